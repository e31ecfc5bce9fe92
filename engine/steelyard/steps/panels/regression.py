"""The multivariate regression estimator (Konrad and Berger 2023).

With X a sampled unit's weighted auxiliary values in all waves, g = 1 + c·(X − X̄)'λ, where X̄ is the c-weighted mean of
its rotation group. Centring takes the place of the paper's design variables (its Theorem 1).
"""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
from scipy import sparse

from steelyard.arrays import Floats, Ints, divide, sum_by
from steelyard.design.linking import rotation_groups
from steelyard.gradient import Gradient
from steelyard.problems import Problem, refusal, setting, warning
from steelyard.project.panels import PanelRegression
from steelyard.steps.panels.base import MISS, AcrossWaves
from steelyard.steps.protocol import Adjustment, Context, History, Pullback
from steelyard.words import counted

_REDUNDANT = 1e-12
_CONSTANT = 1e-7
"""A combination of auxiliaries with less than this share of its squares within rotation groups is not centred."""
_UNITS_PER_TARGET = 10


def _members(codes: Ints, count: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))), (count, len(codes)))


class MultivariateRegression(AcrossWaves):
    """Weights all waves at once: w = u·g, with one g for each first-stage unit and λ such that Σ w·x = T."""

    def __init__(self, spec: PanelRegression, context: Context) -> None:
        super().__init__(spec, context)
        self._is_published = spec.variance == "published"
        waves, used, stage = self.waves, self._weighted, self.waves.survey.design.stages[0]
        self._units, count = stage.units, len(stage.strata)
        self._groups, groups = rotation_groups(
            (self._units[used], count), (waves.codes[used], len(waves)), waves.strata[used]
        )
        self._of_unit, self._of_group = _members(self._units, count), _members(self._groups, groups)
        self._sums = self._of_unit @ self._incoming
        self._c = self._corrections() * (self._sums > 0)
        self._values = self._by_unit(self._incoming)
        self._basis, self._centred = self._directions()
        self._means = self._group_means(np.ones(count))
        self._system = self._jacobian(self._values, self._means)
        weights, self._multipliers = self._weigh(self._incoming, self._means, self._system, self.layout.system.totals)
        self.title = "Multivariate regression"
        published = "Its published variance estimator took the place of linearisation." if self._is_published else ""
        self.keep(weights, "the multivariate regression estimator of Konrad and Berger", published)
        context.problems.extend(self._doubts())

    def _corrections(self) -> Floats:
        """Each first-stage unit's finite population correction c (Konrad and Berger 2023).

        For two waves c = 1 − π₁ − π₂ + π₁θ, where π is the unit's inclusion probability in a wave and θ the share of
        its stratum's first sample that stays. For more waves c = 1. A unit that is always taken has 0.
        """
        waves, design, count = self.waves, self.waves.survey.design, len(self._sums)
        is_known = design.weights.max() > 1 and design.weights[design.weights > 0].min() > 1 - 1e-9
        by_row = (
            waves.fractions if waves.is_clustered or not is_known else divide(np.ones(len(waves.codes)), design.weights)
        )
        if len(waves) > 2:
            return np.sign(sum_by(self._units, (by_row < 1 - 1e-9) * 1.0, count))
        pi, strata = np.zeros((2, count)), np.full((2, count), -1)
        pi[waves.codes, self._units], strata[waves.codes, self._units] = by_row, waves.strata
        both, size = (strata >= 0).all(axis=0), int(strata.max()) + 1
        shared = sparse.csr_array((np.ones(both.sum()), (strata[0, both], strata[1, both])), (size, size))
        n = [np.bincount(own[own >= 0], minlength=size) * 1.0 for own in strata]
        n12 = [shared.sum(axis=1), shared.sum(axis=0)]
        for wave, links in enumerate((shared, shared.T)):
            # In the wave that a unit missed, its probability follows the size of the stratum's sample.
            growth = divide(divide(links @ n[1 - wave], n12[wave]), n[wave])
            alone = strata[1 - wave] < 0
            pi[1 - wave, alone] = pi[wave, alone] * growth[strata[wave, alone]]
        kept = [divide(n12[wave], n[wave])[strata[wave]] * pi[wave] for wave in (0, 1)]
        c: Floats = 1 - pi.sum(axis=0) + np.where(strata[0] >= 0, kept[0], kept[1])
        return np.where(c > 1e-9, c, 0.0)

    def _by_unit(self, weights: Floats) -> sparse.csr_array:
        return self._of_unit @ (sparse.diags_array(weights) @ self.x)

    def _group_means(self, counts: Floats) -> sparse.csr_array:
        """X̄, the c-weighted mean of X in each rotation group. `counts` say how often a replicate has each unit."""
        weights = self._c * counts
        shares = divide(weights, (self._of_group @ weights)[self._groups])
        return self._of_group @ (sparse.diags_array(shares) @ self._values)

    def _products(self, values: sparse.csr_array, means: sparse.csr_array) -> tuple[Floats, Floats]:
        scaled = sparse.diags_array(self._c) @ values
        return (scaled.T @ self._values).toarray(), ((self._of_group @ scaled).T @ means).toarray()

    def _directions(self) -> tuple[Floats, Floats]:
        """Independent combinations of the targets, and which of them vary within rotation groups.

        The others, such as the population size under equal weights, could not be met if they were centred.
        """
        whole, between = self._products(self._values, self._group_means(np.ones(len(self._c))))
        scales = divide(np.ones(len(whole)), np.sqrt(np.diag(whole)))
        sizes, vectors = np.linalg.eigh(whole * scales * scales[:, None])
        kept = sizes > _REDUNDANT * max(sizes.max(), 1.0)
        basis = scales[:, None] * vectors[:, kept] / np.sqrt(sizes[kept])
        within, turn = np.linalg.eigh(basis.T @ (whole - between) @ basis)
        return basis @ turn, (within > _CONSTANT) * 1.0

    def _jacobian(self, values: sparse.csr_array, means: sparse.csr_array) -> Floats:
        """The derivative of the weighted totals by λ: Σ c·X(X − X̄)', in the basis of `_directions`."""
        whole, between = self._products(values, means)
        return self._basis.T @ (whole @ self._basis - between @ (self._basis * self._centred))

    def _shifts(self, multipliers: Floats, means: sparse.csr_array) -> Floats:
        """g − 1 for each unit."""
        centres = means @ (self._basis @ (multipliers * self._centred))
        return np.asarray(self._c * (self._values @ (self._basis @ multipliers) - centres[self._groups]))

    def _weigh(
        self, incoming: Floats, means: sparse.csr_array, system: Floats, totals: Floats
    ) -> tuple[Floats, Floats]:
        """The weights that meet `totals`, and their λ. A second pass corrects the rounding of the first."""
        weights, multipliers = incoming, np.zeros(len(system))
        with suppress(np.linalg.LinAlgError):
            for _ in range(2):
                multipliers = multipliers + np.linalg.solve(system, self._basis.T @ (totals - self.x.T @ weights))
                weights = incoming * (1 + self._shifts(multipliers, means))[self._units]
        return weights, multipliers

    def repeat(self, history: History) -> Floats:
        incoming, targets = history[-1] * self._weighted[:, None], self.targets(history)
        found = np.full(incoming.shape, np.nan)
        for k in np.flatnonzero(np.isfinite(incoming).all(axis=0)):
            self._context.progress.check()
            own, means = incoming[:, k], self._group_means(divide(self._of_unit @ incoming[:, k], self._sums))
            weights = self._weigh(own, means, self._jacobian(self._by_unit(own), means), targets[:, k])[0]
            if (np.abs(self.x.T @ weights - targets[:, k]) <= MISS * self.layout.system.scales).all():
                found[:, k] = weights
        return found

    def _fit(self, gradient: Gradient) -> tuple[Floats, Floats, Floats]:
        """B, each unit's weighted residual, and the c-weighted means of those in each group."""
        totals = gradient.sums(self._units, len(self._c), self._incoming)
        scaled, basis = self._c[:, None] * totals, self._basis
        sums = basis.T @ (self._values.T @ scaled) - (basis * self._centred).T @ (
            self._means.T @ (self._of_group @ scaled)
        )
        coefficients = basis @ np.linalg.solve(self._system.T, sums)
        residuals = totals - self._values @ coefficients
        means = divide(self._of_group @ (self._c[:, None] * residuals), (self._of_group @ self._c)[:, None])
        return coefficients, residuals, means

    def pull_back(self, gradient: Gradient) -> Pullback:
        """The derivative by u: g·(y − x'B), less the effect of a unit's weight on the mean of its rotation group."""
        coefficients, _, means = self._fit(gradient)
        cells, units = self.layout.cells.codes, self._units
        fitted = Gradient.lookup(self.factors, cells, self.layout.on_cells.times(coefficients))
        pull = divide(self._shifts(self._multipliers * self._centred, self._means), self._sums)
        recentred = Gradient.lookup(pull[units] * self._weighted, self._groups[units], means)
        return Pullback(gradient.times(self.factors) - fitted - recentred, tuple(self.through_targets(coefficients)))

    def own_variance(self, later: Sequence[Adjustment]) -> Callable[[Gradient], Floats] | None:
        """Konrad and Berger's (2023) equation 27, if the step asks for it.

        It is Σ c·e² over the first-stage units, where e is a unit's weighted residual less its group's mean.
        """

        def estimator(gradient: Gradient) -> Floats:
            _, residuals, means = self._fit(gradient)
            return np.asarray(self._c @ (residuals - means[self._groups]) ** 2)

        return estimator if self._is_published else None

    def check_later(self, later: Sequence[Adjustment]) -> list[Problem]:
        context, where = self._context, (*self._context.where, "variance")
        is_estimated = any(term.follows_sample or term.margin.source == "sample" for term in self.plan.terms)
        if self._is_published and (later or context.earlier or is_estimated or context.variance.uses_replicates):
            message = (
                "The published variance is for this step alone, with known totals and without replicates. The "
                "project's own method passes through every step."
            )
            raise refusal("unsuited-variance", message, where, [setting("Use the project's method", where, None)])
        return super().check_later(later)

    def _doubts(self) -> list[Problem]:
        """Warn of too few units for the targets, and of targets further off than sampling explains.

        The second check rests on Σ (g − 1)² ÷ c being about chi-square on the number of targets.
        """
        found, where, targets = [], self._context.where, len(self._system)
        spare = np.count_nonzero(self._c) - len(np.unique(self._groups[self._c > 0]))
        if spare < _UNITS_PER_TARGET * targets:
            message = (
                f"{counted(targets, 'target')} rest on {counted(int(np.count_nonzero(self._c)), 'first-stage unit')}, "
                "so the weights may be unstable and standard errors too small. Use fewer, or calibrate wave by wave."
            )
            found.append(warning("few-units", message, where))
        distance = divide(self._shifts(self._multipliers * self._centred, self._means) ** 2, self._c).sum()
        if distance > 4 * targets + 20:
            message = (
                "The targets are further from the incoming weights' estimates than sampling explains, which this "
                "estimator takes badly. Check the targets and design weights, treat nonresponse first, or calibrate "
                "wave by wave."
            )
            found.append(warning("targets-far", message, where))
        return found
