"""The modified regression estimators MR1 and MR2 (Singh), and their blend RC (Fuller and Rao).

The first wave is calibrated as usual. Each later one is also calibrated on z = (1 − α)·z₁ + α·z₂, to the previous
wave's estimate of y. For a unit of both waves z₁ = y before and z₂ = y + k·(y before − y), where 1/k is the weighted
share of such units. For a new unit z₁ is the previous wave's mean and z₂ = y.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from steelyard.arrays import Floats, Ints, Mask, divide
from steelyard.calibration.inverse import Inverse
from steelyard.calibration.matrix import Gram, Sparse
from steelyard.calibration.regression import Regression
from steelyard.exhibits import Grid, Section, figures, texts
from steelyard.gradient import Gradient
from steelyard.problems import Problem, located, refusal, setting, warning
from steelyard.project.panels import USUAL_ALPHA, Composite
from steelyard.project.steps import Term
from steelyard.steps.panels.base import MISS, AcrossWaves
from steelyard.steps.protocol import Context, History, Pullback
from steelyard.tables.rows import require_filled
from steelyard.words import listed, number, percent

_MOST_CARRIED = 200


@dataclass(frozen=True, eq=False)
class _Wave:
    rows: Ints
    targets: Ints
    x: sparse.csr_array
    y: Floats
    matched: Mask
    before: Floats
    """y in the previous wave, and 0 for new units."""


@dataclass(frozen=True, eq=False)
class _Fit:
    incoming: Floats
    weights: Floats
    z: Floats
    inverse: Inverse
    multipliers: Floats
    controls: Floats
    mean: Floats
    growth: float
    is_met: bool


class CompositeRegression(AcrossWaves):
    """Calibrates wave after wave by w = u·(1 + (x, z)'λ), with z as the module defines it.

    α is 0 for MR1 and 1 for MR2 (Singh 1996), and between them for RC (Fuller and Rao 2001). The target of z is the
    previous wave's estimate of y, times the growth of the population between the two waves.
    """

    def __init__(self, spec: Composite, context: Context) -> None:
        where = context.where
        if spec.alpha is not None and spec.estimator != "RC":
            fixes = [setting("Remove it", (*where, "alpha"), None)]
            raise refusal("unused-setting", "Only RC has a mixing factor. Remove it.", (*where, "alpha"), fixes)
        super().__init__(spec, context)
        self._alpha = {"MR1": 0.0, "MR2": 1.0, "RC": USUAL_ALPHA if spec.alpha is None else spec.alpha}[spec.estimator]
        with located(*where, "carry"):
            self._names, y = self._carried(spec.carry)
        owners = np.concatenate([term.groups[targeted] for term, targeted in self.layout.columns])
        groups = [self.plan.shared.groups.index((label,)) for label in self.waves.labels]
        self._sizes = self.plan.base.sizes[groups] if self.plan.base.is_known else None
        self._each = [self._wave(wave, np.flatnonzero(owners == group), y) for wave, group in enumerate(groups)]
        self._fits = self._run(self._incoming, self.layout.system.totals)
        if not self._fits[-1].is_met:
            message = (
                f"In {self.waves.name(len(self._fits) - 1)}, no weights meet both the targets and the previous wave's "
                "estimates. Carry fewer variables, merge rare categories, and carry none that has a target."
            )
            raise refusal("controls-conflict", message, (*where, "carry"))
        name = spec.estimator
        self.title = f"Composite estimator {name}"
        method = f"the regression composite estimator (RC, α = {number(self._alpha)})"
        carried = listed((" × ".join(term.columns) for term in spec.carry), 30)
        more = f"From the second wave on, the previous wave's estimates of {carried} served as further targets."
        self.keep(
            self._joined(self._fits), method if name == "RC" else f"the modified regression estimator {name}", more
        )
        context.problems.extend(self._uneven_overlap())

    def _carried(self, terms: tuple[Term, ...]) -> tuple[list[str], Floats]:
        table, names, blocks = self._context.survey.table, list[str](), []
        if not terms:
            raise refusal("incomplete", "Choose the study variables to carry from each wave to the next.")
        for term in terms:
            if term != Term(by=term.by, numeric=term.numeric) or not term.columns:
                raise refusal("unused-setting", "A carried variable takes only `by` and `numeric`, and needs one.")
            for name in term.columns:
                require_filled(table[name], "which is carried from wave to wave", self._weighted)
            cells = table.cells(term.by)
            names += [": ".join(filter(None, (" × ".join(term.columns), label))) for label in cells.labels]
            if len(names) > _MOST_CARRIED:
                raise refusal(
                    "too-large", f"Up to {_MOST_CARRIED} categories and numbers can be carried. Choose fewer."
                )
            values = np.nan_to_num(table[term.numeric].numbers) if term.numeric else np.ones(len(table))
            blocks.append((cells.codes[:, None] == np.arange(len(cells.keys))) * values[:, None])
        return names, np.hstack(blocks)

    def _wave(self, wave: int, targets: Ints, y: Floats) -> _Wave:
        rows, earlier = self.waves.earlier_rows(wave, self._weighted)
        matched = earlier >= 0
        if wave and not matched.any():
            message = f"{self.waves.name(wave)} shares no weighted unit with {self.waves.name(wave - 1)} before it."
            raise refusal("no-overlap", f"{message} Check the order of the waves.", (*self._context.where, "order"))
        return _Wave(rows, targets, self.x[rows][:, targets], y[rows], matched, y[earlier] * matched[:, None])

    def _run(self, incoming: Floats, totals: Floats) -> list[_Fit]:
        """Calibrate the waves in order and return their fits, ending with the first that misses a target."""
        fits: list[_Fit] = []
        for position, wave in enumerate(self._each):
            u, z, controls, mean, growth = incoming[wave.rows], wave.y[:, :0], np.zeros(0), np.zeros(0), 1.0
            if fits:
                last, y, matched = fits[-1], self._each[position - 1].y, wave.matched[:, None]
                sizes = (last.incoming.sum(), u.sum()) if self._sizes is None else self._sizes[position - 1 :]
                mean, growth = last.incoming @ y / last.incoming.sum(), sizes[1] / sizes[0]
                change = matched * (wave.before - wave.y) * divide(u.sum(), u @ wave.matched, np.nan)
                z = (1 - self._alpha) * np.where(matched, wave.before, mean) + self._alpha * (wave.y + change)
                controls = growth * (last.weights @ y)
            goals = np.append(totals[wave.targets], controls)
            scales = np.append(self.layout.system.scales[wave.targets], np.abs(u) @ np.abs(z) + np.abs(controls))
            inverse, weights, multipliers = _inverse(wave.x, np.nan_to_num(z), u), u, np.zeros(len(goals))
            for _ in range(2):  # the second pass takes up the rounding of the first
                multipliers = multipliers + inverse.solve(goals - _totals(wave.x, z, weights))
                weights = u * (1 + _times(wave.x, z, multipliers))
            is_met = bool((np.abs(goals - _totals(wave.x, z, weights)) <= MISS * scales).all())
            fits.append(_Fit(u, weights, z, inverse, multipliers, controls, mean, growth, is_met))
            if not is_met:
                break
        return fits

    def _joined(self, fits: list[_Fit]) -> Floats:
        weights = np.zeros(len(self._incoming))
        for wave, fit in zip(self._each, fits, strict=True):
            weights[wave.rows] = fit.weights
        return weights

    @property
    def regression(self) -> Regression | None:
        """Each wave's fit on its own x and z."""
        pairs = zip(self._each, self._fits, strict=True)
        blocks = [sparse.hstack([wave.x, sparse.csr_array(fit.z)]) for wave, fit in pairs]
        rows = np.concatenate([wave.rows for wave in self._each])
        codes = np.full(len(self._incoming), len(rows))
        codes[rows] = np.arange(len(rows))
        matrix = sparse.csr_array(sparse.block_diag(blocks))
        matrix.resize((len(rows) + 1, matrix.shape[1]))
        return Regression.of(Sparse(matrix), codes, len(rows) + 1, self._incoming)

    def repeat(self, history: History) -> Floats:
        incoming, targets = history[-1], self.targets(history)
        found = np.full(incoming.shape, np.nan)
        for k in np.flatnonzero(np.isfinite(incoming).all(axis=0)):
            self._context.progress.check()
            if (fits := self._run(incoming[:, k], targets[:, k]))[-1].is_met:
                found[:, k] = self._joined(fits)
        return found

    def pull_back(self, gradient: Gradient) -> Pullback:
        """The derivative by u: (w/u)·e with e the residual of y on (x, z), plus the effects through z and its target.

        Waves are taken from last to first, since each passes a derivative on to the weights of the one before.
        """
        by_weight, alpha = gradient.dense(), self._alpha
        found, by_target = np.zeros(by_weight.shape), np.zeros((self.x.shape[1], gradient.width))
        for position, (wave, fit) in reversed(list(enumerate(zip(self._each, self._fits, strict=True)))):
            u, w, count, own = fit.incoming, fit.weights, len(wave.targets), by_weight[wave.rows]
            coefficients = fit.inverse.solve(_totals(wave.x, fit.z, u[:, None] * own))
            e = own - _times(wave.x, fit.z, coefficients)
            found[wave.rows] += (w / u)[:, None] * e
            by_target[wave.targets] = coefficients[:count]
            if not position:
                break
            last, before = self._each[position - 1], self._fits[position - 1].incoming
            b, pull, new = coefficients[count:], fit.multipliers[count:], ~wave.matched
            change, overlap = wave.matched[:, None] * (wave.before - wave.y), u @ wave.matched
            by_mean = (1 - alpha) * (np.outer(pull, (u * new) @ e) - (w @ new) * b)
            by_k = alpha * ((u * (change @ pull)) @ e - (w @ change) @ b)
            found[last.rows] += (last.y - fit.mean) @ by_mean / before.sum()
            found[wave.rows] += np.outer((1 - wave.matched * (u.sum() / overlap)) / overlap, by_k)
            by_weight[last.rows] += fit.growth * last.y @ b
            if self._sizes is None:
                found[wave.rows] += fit.controls @ b / u.sum()
                found[last.rows] -= fit.controls @ b / before.sum()
        return Pullback(Gradient.of(found), tuple(self.through_targets(by_target)))

    def _uneven_overlap(self) -> list[Problem]:
        """Warn if strata rotate at different rates, since the matched units then do not represent their wave."""
        for position, wave in enumerate(self._each[1:], 1):
            strata, units = self.waves.strata[wave.rows], self.waves.survey.design.stages[0].units[wave.rows]
            sizes = np.bincount(strata[np.unique(units, return_index=True)[1]], minlength=strata.max() + 1)
            shares, mean = (
                divide(np.bincount(strata, wave.matched) * 1.0, np.bincount(strata) * 1.0),
                wave.matched.mean(),
            )
            gaps = np.abs(shares - mean) - np.maximum(0.1, 3.5 * np.sqrt(divide(mean * (1 - mean), sizes * 1.0, 1.0)))
            if gaps.max() > 0:
                message = (
                    f"In {self.waves.name(position)}, {percent(mean, 0)} of the units were in the wave before, but "
                    f"{percent(shares[gaps.argmax()], 0)} in one stratum. Composite estimators are biased if strata "
                    "rotate at different rates. The multivariate regression estimator is not."
                )
                return [warning("uneven-overlap", message, self._context.where)]
        return []

    def sections(self) -> list[Section]:
        later = list(zip(self.waves.labels, self._each, self._fits, strict=True))[1:]
        fields = (
            texts("Wave", [label for label, _, _ in later for _ in self._names]),
            texts("Variable", self._names * len(later)),
            figures("Previous wave's estimate", np.concatenate([fit.controls for *_, fit in later])),
            figures("Before", np.concatenate([fit.incoming @ fit.z for *_, fit in later])),
            figures("After", np.concatenate([fit.weights @ fit.z for *_, fit in later])),
        )
        text = (
            "Each wave reproduces the previous wave's estimates, scaled to its own population size, from what its "
            "units tell about that wave. They are estimates, and their variance is carried."
        )
        return [*super().sections(), Section("Carried totals", text, (Grid("Carried totals", fields),))]


def _totals(x: sparse.csr_array, z: Floats, weights: Floats) -> Floats:
    return np.concatenate([x.T @ weights, z.T @ weights])


def _times(x: sparse.csr_array, z: Floats, coefficients: Floats) -> Floats:
    return np.asarray(x @ coefficients[: x.shape[1]] + z @ coefficients[x.shape[1] :])


def _inverse(x: sparse.csr_array, z: Floats, weights: Floats) -> Inverse:
    crossed = _totals(x, z, weights[:, None] * z)
    own = (x.T @ (sparse.diags_array(weights) @ x)).toarray()
    inner = np.hstack([np.vstack([own, crossed[: len(own)].T]), crossed])
    return Inverse(Gram(np.arange(0), np.arange(len(inner)), np.zeros(0), np.zeros((0, len(inner))), inner))
