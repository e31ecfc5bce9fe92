"""What follows from a solved calibration, whoever set its targets: weights, replicates and derivatives."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from steelyard.arrays import Floats, Mask, divide, masked
from steelyard.calibration.batch import solve_again
from steelyard.calibration.regression import Regression
from steelyard.calibration.solver import Solution
from steelyard.calibration.system import TOLERANCE
from steelyard.gradient import Gradient
from steelyard.problems import Problem, refusal, warning
from steelyard.steps.calibrate.bounds import Limits
from steelyard.steps.calibrate.layout import Layout
from steelyard.steps.calibrate.wording import name_range
from steelyard.steps.protocol import Adjustment, CellRefit, Context, History, Pullback
from steelyard.words import counted, number


class Solved(Adjustment):
    """A step whose weights solve a calibration. Subclasses say where the targets come from."""

    def __init__(
        self, layout: Layout, solution: Solution, incoming: Floats, bounds: Limits | None, context: Context
    ) -> None:
        """`incoming` is 0 in the rows that get no weight. `bounds` are on the weights."""
        self.layout, self.solution = layout, solution
        self._context, self._incoming, self._bounds = context, incoming, bounds
        self._weighted: Mask = incoming > 0
        self.factors: Floats = masked(layout.units.spread(solution.factors), self._weighted)
        self.weights = incoming * self.factors
        if bounds:  # u × (bound ÷ u) can round past the bound
            self.weights = np.clip(self.weights, *bounds) * self._weighted
        self._by_cell = layout.cells.add_up(self.weights)
        self._reached = layout.on_cells.totals(self._by_cell)
        self._verify()
        if (zeroed := self._weighted & (self.weights == 0)).any():
            self.zeroed = zeroed
        self._fitted = solution, context.variance.residual_weights == "exact"
        """The solution whose regression gives the residuals, and whether its slopes weight that regression."""

    @property
    def weight_limits(self) -> Limits | None:
        return self._bounds

    def followed_by(self, later: Sequence[Adjustment]) -> None:
        """Leave the zeroed rows out of the residuals' fit if a later step drops their derivatives."""
        is_carried = all(step.only_scales or step.carries_zeroed for step in later)
        if self.zeroed is not None and not is_carried and self._context.variance.residual_weights == "input":
            self._fitted = replace(self.solution, slopes=(self.solution.factors != 0) * 1.0), True

    def _verify(self) -> None:
        """Check every total as recomputed from the outgoing weights, whatever the solver believes."""
        misses = self.layout.system.misses_of(self._reached)
        if not misses.max() <= TOLERANCE:
            term, position = self.layout.target(int(misses.argmax()))
            message = f"The weights miss the target of {term.subject(position)}, so they were not kept."
            raise refusal("not-converged", f"{message} Try another distance or fewer targets.")

    @abstractmethod
    def targets(self, history: History) -> Floats:
        """The targets for the replicates in `history`, with a row for each target and a column for each replicate."""

    @abstractmethod
    def through_targets(self, coefficients: Floats) -> list[tuple[int, Gradient]]:
        """From derivatives by the targets to those by the weights of the history that they rest on."""

    def _to_adjust(self, history: History) -> Floats:
        """The replicates' weights that the factors multiply."""
        return history[-1] if self._weighted.all() else history[-1] * self._weighted[:, None]

    def repeat(self, history: History) -> Floats:
        units, progress = self.layout.units, self._context.progress
        incoming = self._to_adjust(history)
        factors = solve_again(
            self.layout.system, self.solution, units.add_up(incoming), self.targets(history), progress
        )
        weights = units.spread(factors)
        weights *= incoming
        return weights

    def _refit_to_fixed_targets(self) -> CellRefit | None:
        """Return `repeat` by cells, unless a target rests on the sample and so differs between replicates."""
        system, units = self.layout.system, self.layout.units
        if self.through_targets(np.zeros((len(system.totals), 1))):
            return None
        totals = self.targets([weights[:, None] for weights in self._context.history])

        def factors(sums: Floats) -> Floats:
            targets = np.repeat(totals, sums.shape[1], axis=1)
            return solve_again(system, self.solution, sums, targets, self._context.progress)

        return CellRefit(units.codes, units.count, self._incoming, factors)

    def pull_back(self, gradient: Gradient) -> Pullback:
        """The derivative by u, which is g·(y − x'B) with g = w/u, and those through estimated targets.

        B is the regression of y on x under the weights u·q·F', or u·q if the variance settings ask for the incoming
        weights. It is also the derivative by the targets.
        """
        system, units = self.layout.system, self.layout.units
        solution, exact = self._fitted
        scale = system.precision * (solution.slopes if exact else np.ones(units.count))
        sums = gradient.sums(units.codes, units.count, self._incoming) * scale[:, None]
        fitted, coefficients = solution.regress(sums, exact)
        residual = gradient + Gradient.lookup(np.full(len(units.codes), -1.0), units.codes, fitted)
        earlier = tuple(self.through_targets(coefficients))
        return Pullback(residual.times(self.factors), earlier, residual, self.through_target_errors(coefficients))

    @property
    def regression(self) -> Regression | None:
        (solution, exact), units = self._fitted, self.layout.units
        scale = solution.system.precision * (solution.slopes if exact else np.ones(units.count))
        inverse = solution.curvature if exact else solution.columns
        weights = self._incoming * units.spread(scale)
        return Regression(solution.system.matrix, units.codes, units.count, weights, inverse)

    def through_target_errors(self, coefficients: Floats) -> Floats | None:
        """From derivatives by the targets to those by the `target_errors`, if there are any."""
        return None

    def broken_bounds(self, later: Sequence[Adjustment], may_scale: bool) -> list[Problem]:
        """Name the later step that takes weights out of this one's bounds, unless another brings them back."""
        return self._broken(later, self._bounds, "weight", may_scale)

    def _broken_factor_bounds(self, later: Sequence[Adjustment], bounds: Limits | None) -> list[Problem]:
        """Do the same for bounds on factors. A combined factor is a later weight ÷ the weight before this step."""
        return self._broken(later, bounds, "factor", may_scale=True)

    def _broken(
        self, later: Sequence[Adjustment], bounds: Limits | None, on: Literal["weight", "factor"], may_scale: bool
    ) -> list[Problem]:
        if not (bounds and later):
            return []
        lower, upper = bounds

        def outside(step: Adjustment, before: Sequence[Adjustment]) -> Floats:
            """A row for each value beyond its bounds, with the value and its excess. The furthest comes last."""
            is_scaled = may_scale and any(one.only_scales for one in before)
            values = step.weights * (self.weights.sum() / step.weights.sum() if is_scaled else 1.0)
            if on == "factor":
                values = divide(values, self._incoming)
            excess = np.maximum(lower - values, values - upper)
            rows = np.flatnonzero((values != 0) & (excess > 1e-9 * np.abs(values)))
            return np.column_stack([values, excess])[rows[np.argsort(excess[rows])]]

        found = {k: outside(step, later[:k]) for k, step in enumerate(later) if not (may_scale and step.only_scales)}
        if not found or not len(last := found[max(found)]):
            return []
        culprit, own = next(k for k, values in found.items() if len(values)), len(self._context.earlier) + 1
        kept = "within each row's bounds" if np.ndim(lower) else name_range((float(lower), float(upper)))
        value, excess = last[-1]
        reach = f"by up to {number(excess)}" if np.ndim(lower) else f"as far as {number(value)}"
        bounded, noun = ("weights", "weight") if on == "weight" else ("adjustment factors", "combined factor")
        message = (
            f"Step {own} kept the {bounded} {kept}, but step {own + culprit + 1} "
            f"({later[culprit].title.lower()}) takes {counted(len(last), noun)} beyond that, "
            f"{reach}. Change the order of the steps, or the bounds."
        )
        return [warning("bounds-broken", message, self._context.where)]
