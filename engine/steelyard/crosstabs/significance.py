"""Tests from estimates and their covariance. The formulas are in docs/methods.md."""

from functools import cache

import numpy as np
from scipy import linalg, special

from steelyard.arrays import Floats, divide
from steelyard.crosstabs.records import Association
from steelyard.project.crosstabs import Correction

RAO_SCOTT, WALD = "Rao–Scott", "Adjusted Wald"
_SINGULAR = 1e-10


@cache
def contrasts(size: int) -> Floats:
    """Return size − 1 orthonormal rows that each add up to 0."""
    return np.asarray(linalg.helmert(size))


@cache
def _interactions(rows: int, columns: int) -> Floats:
    return np.kron(contrasts(rows), contrasts(columns))


def rao_scott(shares: Floats, covariance: Floats, freedom: float, is_classic: bool) -> Association:
    """Test independence in a table of cell shares, with Rao and Scott's second-order correction.

    F = X² ÷ tr Δ, on b = (tr Δ)² ÷ tr Δ² and b·`freedom` degrees of freedom. The sample size cancels.
    Noise in Δ makes b too small and the test too cautious, so unless `is_classic`, Huynh and Feldt's estimate is used.
    """
    expected = np.outer(shares.sum(axis=1), shares.sum(axis=0))
    interactions = _interactions(*shares.shape)
    scaled = divide(interactions, shares.ravel())
    simple, actual = scaled @ interactions.T, scaled @ covariance @ scaled.T
    effects = np.linalg.solve(simple, actual) if shares.all() else np.linalg.pinv(simple, _SINGULAR) @ actual
    trace = float(np.trace(effects))
    if not trace > _SINGULAR**2:
        return Association(RAO_SCOTT, reason="The table has no sampling variance to test it against.")
    df1 = trace**2 / float((effects * effects.T).sum())
    if not is_classic and freedom > df1:
        df1 = float(np.clip(((freedom + 1) * df1 - 2) / (freedom - df1), df1, max(df1, len(effects))))
    return _with_p(RAO_SCOTT, float(((shares - expected) ** 2 / expected).sum()) / trace, df1, df1 * freedom)


def wald_independence(counts: Floats, covariance: Floats, freedom: float) -> Association:
    """Test that each weighted count Nᵢⱼ equals Nᵢ₊·N₊ⱼ ÷ N."""
    (rows, columns), total = counts.shape, counts.sum()
    down, across = counts.sum(axis=1) / total, counts.sum(axis=0) / total
    slopes = np.kron((np.eye(rows) - down[:, None])[1:], (np.eye(columns) - across[:, None])[1:])
    return wald(slopes @ counts.ravel(), slopes @ covariance @ slopes.T, freedom)


def wald(differences: Floats, covariance: Floats, freedom: float) -> Association:
    """Test that k differences are all 0: F = W·(ν − k + 1) ÷ (k·ν), on k and ν − k + 1 degrees of freedom."""
    count, spread = len(differences), np.sqrt(np.abs(np.diag(covariance)))
    if freedom < count:
        return Association(WALD, reason="The design has too few degrees of freedom for so many cells.")
    correlations, standardised = divide(covariance, np.outer(spread, spread)), divide(differences, spread)
    if np.linalg.eigvalsh(correlations)[0] < _SINGULAR:
        return Association(WALD, reason="Some differences between the cells have no sampling variance.")
    statistic = float(standardised @ np.linalg.solve(correlations, standardised))
    return _with_p(WALD, statistic * (freedom - count + 1) / (count * freedom), count, freedom - count + 1)


def _with_p(method: str, f: float, df1: float, df2: float) -> Association:
    return Association(method, f, df1, df2, float(special.fdtrc(df1, df2, f)))


def over_options(tests: list[Association]) -> Association:
    """Test a multiple-response question by its options' own tests: the smallest p times their number (Bonferroni)."""
    if not (made := [test for test in tests if not test.reason]):
        return tests[0]
    best = min(made, key=lambda test: test.p)
    return Association(f"{best.method} by option, Bonferroni", best.f, best.df1, best.df2, min(1, best.p * len(made)))


def corrected(p: Floats, correction: Correction) -> Floats:
    """Correct each row of p-values for their number. NaN stands for a test that was not made, and does not count."""
    if correction == "none" or not p.size:
        return p
    counts = np.isfinite(p).sum(axis=1, keepdims=True)
    if correction == "bonferroni":
        return np.asarray(np.minimum(p * counts, 1.0))
    order, ranks = np.argsort(p, axis=1), np.arange(1, p.shape[1] + 1)
    rising = np.take_along_axis(p, order, axis=1)
    if correction == "holm":
        adjusted = np.maximum.accumulate(rising * (counts - ranks + 1), axis=1)
    else:
        adjusted = np.fmin.accumulate((rising * counts / ranks)[:, ::-1], axis=1)[:, ::-1]
    found = np.empty(p.shape)
    np.put_along_axis(found, order, np.minimum(adjusted, 1.0), axis=1)
    return found
