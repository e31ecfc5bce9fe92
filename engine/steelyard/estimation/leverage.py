"""By how much fitting the weighting's regression shrinks the estimated variance."""

import numpy as np
from scipy import sparse

from steelyard.arrays import Floats, sum_by
from steelyard.calibration.regression import Regression
from steelyard.design.units import Units

VANISHING = 1e-7
"""A variance that is expected to keep less than this share of the true one tells nothing."""
_EXACT_WORK = 50_000_000
_FEW_ENTRIES = 30_000
"""So many are added up sooner than sparse matrices are built."""
_PROBED_ERROR = 0.003
_FEWEST_PROBES, _MOST_PROBES = 3, 200


def kept_share(regression: Regression, weights: Floats, units: Units) -> float:
    """Return 1 ÷ κ: the expected estimate of the variance ÷ the true one, if y is x'β plus a shock for each unit.

    With each unit's W = Σw, S = Σa·x and T = Σw·x, the fit takes H = T̃·M·S' of the shocks, where M = (Σ a·xx')⁻¹ and a
    tilde subtracts the stratum's mean. The share kept is 1 − Σ k·(2·W·diag(H) − ΣH²) ÷ ΣW², with k = n ÷ (n − 1).
    """
    sizes, width = units.add_up(weights), regression.matrix.width
    if not sizes.any():
        return 1.0
    factors = units.factors[units.strata]
    if units.count * width * min(units.count, width) > _EXACT_WORK:
        kept = 1 - _probed_loss(regression, weights, units, sizes)
        if kept > 0.5:  # below that, the probes' error would matter
            return float(kept)
    s, t = (_unit_totals(regression, values, units) for values in (regression.weights, weights))
    t = regression.inverse.solve(units.centred(t).T).T
    taken = (t @ s.T) @ s if units.count < width else t @ (s.T @ s)
    return float(1 - factors @ ((2 * sizes[:, None] * s - taken) * t).sum(axis=1) / (sizes @ sizes))


def _unit_totals(regression: Regression, weights: Floats, units: Units) -> Floats:
    if len(weights) * (width := regression.matrix.width) <= _FEW_ENTRIES:
        return units.add_up(weights[:, None] * regression.matrix.times(np.eye(width))[regression.codes])
    by_cell = sparse.csr_array((weights, (units.codes, regression.codes)), (units.count + 1, regression.count))
    return np.asarray((by_cell @ regression.matrix.as_sparse()).toarray()[:-1])


def _probed_loss(regression: Regression, weights: Floats, units: Units, sizes: Floats) -> float:
    """Estimate 1 − `kept_share` from H·z for a few vectors z of random signs (Hutchinson 1989).

    With G units of like weight, m vectors miss a loss L by at most about √(2L ÷ (G·m)).
    """
    matrix, factors, squares = regression.matrix, units.factors[units.strata], sizes @ sizes
    effective = squares**2 / (sizes**2 @ sizes**2)
    generator, losses = np.random.default_rng(1), list[float]()
    for _ in range(_MOST_PROBES):
        signs = generator.integers(2, size=units.count + 1, dtype=np.int8) * 2.0 - 1
        signs[-1] = 0
        by_cell = sum_by(regression.codes, regression.weights * signs[units.codes], regression.count)
        fitted = matrix.times(regression.inverse.solve(matrix.totals(by_cell)))
        taken = units.centred(units.add_up(weights * fitted[regression.codes])[:, None])[:, 0]
        losses.append(float(factors @ ((2 * sizes * signs[:-1] - taken) * taken) / squares))
        if len(losses) >= max(_FEWEST_PROBES, 2 * np.mean(losses) / (effective * _PROBED_ERROR**2)):
            break
    return float(np.mean(losses))
