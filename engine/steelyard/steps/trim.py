"""Trimming: a calibration to the totals that the weights already have, with bounds on the weights."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from steelyard.arrays import Floats, Mask, divide, weighted_quantiles
from steelyard.calibration.feasibility import Undecided, find_conflict
from steelyard.calibration.regression import Regression
from steelyard.calibration.solver import Solution, solve
from steelyard.exhibits import Section, scatter
from steelyard.gradient import Gradient
from steelyard.problems import Problem, Refusal, note, refusal, setting
from steelyard.project.steps import BoundColumns, Calibrate, Term, Trim
from steelyard.steps.calibrate.explain import in_words
from steelyard.steps.calibrate.layout import Layout, lay_out
from steelyard.steps.calibrate.repair import heaviest_category, is_feasible, tightest, with_room
from steelyard.steps.calibrate.solved import Solved
from steelyard.steps.calibrate.wording import name_range
from steelyard.steps.protocol import Adjustment, Context, History, Pullback, zeroed_after
from steelyard.targets.margin import Findings
from steelyard.targets.plan import plan_targets
from steelyard.words import counted, number, percent

_LOW_FLOOR = 0.1

_HEAVY = 0.05
"""Trimming that moves more than this share of the weight is named as a risk of bias."""


class Trimming(Solved):
    """Brings the weights within a floor and a cap, keeping their sum or the latest calibration's totals.

    w = u·exp(x'λ), clipped to the bounds, with λ such that Σ w·x = Σ u·x. So the weights of one cell that stay within
    the bounds all change by the same factor.

    No such factor mends a negative weight. If there are any, every weight below the floor is first raised to it, and
    the totals to keep are still those from before. Without a floor, negative weights stay as they are.
    """

    title = "Trimming"
    carries_zeroed = True

    def __init__(self, spec: Trim, context: Context) -> None:
        _check_settings(spec, context)
        self.spec, self._context, u = spec, context, context.incoming
        latest = next((step.calibration for step in reversed(context.earlier) if step.calibration), None)
        households = {"same_weight_within", "household_distance"}
        self._raking = Calibrate(**latest.spec.model_dump(include=households)) if latest else Calibrate()
        self._keeps_targets = latest is not None and spec.targets == "keep"
        if latest and self._keeps_targets:
            self._plan = latest.plan
        else:
            within, size = latest.spec.within if latest else (), [Term(level="sample")]
            sizes, survey = np.abs(u), context.survey
            self._plan = plan_targets(size, within, context.where, survey, context.population, sizes, sizes, Findings())
        bounds = self._bounds_of(spec)
        within_both = self._within_earlier_bounds(bounds)
        layout, solution = within_both or self._solve(self._lay_out(bounds))
        if not solution.converged:
            raise self._explain(layout, bounds)
        start = _starting_weights(u, bounds[0])
        super().__init__(layout, solution, start, bounds, context)
        if within_both and latest and latest.weight_limits:
            self.weights = np.clip(self.weights, *latest.weight_limits) * self._weighted
        self.zeroed = zeroed_after(context.earlier)
        self._raised: Mask = self._weighted & (start != u)
        self._untouched: Mask = (u < 0) & ~self._weighted
        if self.zeroed is not None:
            self._untouched |= self.zeroed
        self.weights = np.where(self._untouched, u, self.weights)
        self._anchor = max(stage for stage, weights in enumerate(context.history) if not (weights < 0).any())
        """The last stage of the history without negative weights. Raised rows follow its replicates."""
        self._of_anchor = divide(start * self._raised, context.history[self._anchor])
        self._changes = self._count_changes(bounds)
        context.problems.append(note("trimmed", self._changes, context.where))
        if (moved := np.abs(self.weights - u).sum() / 2 / np.abs(u).sum()) > _HEAVY:
            self.bias_risk = f"the trimmed rows differ from the rest (trimming moved {percent(moved)} of the weight)"
        kept = "the calibration's totals" if self._keeps_targets else "their sum"
        self.description = f"The weights were trimmed to {_name_limits(spec)}, keeping {kept}."
        if within_both:
            self.description += " The calibration's bounds on the weights were kept too."
        if self._raised.any():
            self.description += " Negative weights, and the others below the floor, were first raised to it."
        if np.allclose(self.weights, u, rtol=1e-9, atol=0):
            self.description = f"The weights were limited to {_name_limits(spec)}, but no weight needed trimming."

    def _solve(self, layout: Layout) -> tuple[Layout, Solution]:
        return layout, solve(layout.system, self._context.progress)

    def _within_earlier_bounds(self, bounds: tuple[float, float]) -> tuple[Layout, Solution] | None:
        """Trim within each row's bounds on its weight, if the calibration whose targets are kept has such columns.

        If both cannot hold, or its bounds are only constants, that calibration warns of the weights that leave them.
        """
        context = self._context
        latest = next((step.calibration for step in reversed(context.earlier) if not step.carries_zeroed), None)
        if not (self._keeps_targets and latest and latest.weight_limits) or (context.incoming < 0).any():
            return None
        columns = latest.spec.bound_columns
        if columns.on != "weights" or not columns.names:
            return None
        lower, upper = latest.spec.weight_bounds or bounds
        both = max(lower, bounds[0]), min(upper, bounds[1])
        with suppress(Refusal):
            layout, solution = self._solve(self._lay_out(both, columns))
            if solution.converged:
                return layout, solution
        return None

    @property
    def regression(self) -> Regression | None:
        """Keeping only the sum fits next to nothing, so the earlier step's fit is the one that matters."""
        return super().regression if self._keeps_targets else None

    def _bounds_of(self, spec: Trim) -> tuple[float, float]:
        """The floor and the cap as weights, whatever unit they were given in. No floor is −∞."""
        weights = self._context.incoming[self._context.incoming != 0]
        ends = np.array([spec.floor or 0.0, spec.cap])
        if spec.unit == "percentile":
            ends = weighted_quantiles(weights, np.ones(len(weights)), ends / 100)
        elif spec.unit != "weight":
            ends = ends * (weights.mean() if spec.unit == "mean" else np.median(weights))
        if ends[1] <= 0:
            message = "So many weights are negative that the cap is not above 0. Give the cap and the floor as weights."
            raise refusal("invalid-setting", message, (*self._context.where, "unit"))
        if spec.floor and ends[0] <= 0:
            least, where = usual_floor(spec, weights), (*self._context.where, "floor")
            message = f"Percentile {spec.floor:g} of the weights is negative, and a floor must be above 0. Raise it."
            raise refusal("invalid-setting", message, where, [setting(f"Use percentile {least:g}", where, least)])
        return float(ends[0]) if spec.floor else -np.inf, float(ends[1])

    def _lay_out(self, bounds: tuple[float, float], columns: BoundColumns | None = None) -> Layout:
        raking = self._raking.model_copy(update={"weight_bounds": bounds, "bound_columns": columns or BoundColumns()})
        start = _starting_weights(self._context.incoming, bounds[0])
        layout = lay_out(raking, self._plan, start, self._context.where)
        system = layout.system
        held = system.matrix.totals(layout.units.add_up(self._context.incoming * (start > 0)))
        scales = abs(layout.on_cells.as_sparse()).T @ layout.cells.add_up(start)
        scales[scales == 0] = 1.0
        return replace(layout, system=replace(system, totals=held, scales=scales, slack=None))

    def _explain(self, layout: Layout, bounds: tuple[float, float]) -> Refusal:
        context, spec = self._context, self.spec
        try:
            conflict = None if context.effort == "fail" else find_conflict(layout.system, context.progress)
        except Undecided:
            conflict = None
        reason = in_words(conflict, layout, f"weights {name_range(bounds)}") if conflict else ""
        if reason and not spec.floor and (context.incoming < 0).any():
            reason += " These figures leave out the negative weights, which stay as they are without a floor."
        kept = "targets" if self._keeps_targets else "sum of the weights"
        fixes = []
        if context.effort == "repair":

            def works(key: str, value: float) -> bool:
                try:
                    trial = self._lay_out(self._bounds_of(spec.model_copy(update={key: value})))
                except Refusal:
                    return False
                return is_feasible(trial.system, context.progress)

            widest = {"cap": 100.0 if spec.unit == "percentile" else float(f"{spec.cap * 1e6:.1g}")}
            for key, end in (widest | ({"floor": float(f"{spec.floor / 1e4:.1g}")} if spec.floor else {})).items():
                if works(key, end):
                    value = tightest(lambda value: works(key, value), getattr(spec, key), end)  # noqa: B023
                    roomy = self._roomy_cap(value, bounds[1]) if key == "cap" else with_room(value, False)
                    value = roomy if works(key, roomy) else value
                    record = f"The {key} of the trimming was moved from {getattr(spec, key):g} to {value:g}."
                    fixes.append(setting(f"Move the {key} to {value:g}", (*context.where, key), value, record))
            if self._keeps_targets:
                record = "Trimming was allowed to miss the targets."
                fixes.append(setting("Trim, and miss the targets", (*context.where, "targets"), "redistribute", record))
            fixes.append(setting("Do not trim", context.where, None, "The trimming step was removed."))
        message = f"The {kept} cannot be kept when trimming to {_name_limits(spec)}. {reason}".strip()
        return refusal("trim-too-tight", message, context.where, fixes)

    def _roomy_cap(self, lowest: float, stated_as_weight: float) -> float:
        """Return a round cap above the `lowest` that works, and above the mean weight that any category needs."""
        if self.spec.unit == "percentile":
            return min(with_room(lowest, True), round((lowest + 100) / 2, 2))
        weights = self._context.incoming[self._context.incoming != 0]
        needed = heaviest_category(self._plan) * float(weights.mean()) * self.spec.cap / stated_as_weight
        return with_room(max(lowest, needed), True)

    def _count_changes(self, bounds: tuple[float, float]) -> str:
        before = self._context.incoming
        changed = np.abs(self.weights - before) > 1e-9 * np.abs(before)
        capped, raised = (int((np.isclose(self.weights, end, 1e-9, 0) & changed).sum()) for end in bounds[::-1])
        if not changed.any():
            return "No weight was beyond the limits, so none changed."
        floor = f", {raised:,} the floor of {number(bounds[0])}" if self.spec.floor else ""
        others = counted(int(changed.sum()) - capped - raised, "other")
        text = (
            f"{counted(capped, 'weight')} took the cap of {number(bounds[1])}{floor}, and {others} changed to make up."
        )
        if negative := int((before < 0).sum()):
            fate = "raised" if self.spec.floor else "left unchanged, since there is no floor"
            text += f" {counted(negative, 'negative weight was', 'negative weights were')} {fate}."
        return text

    def _to_adjust(self, history: History) -> Floats:
        """A raised row's own weight is near or below 0, where a fixed factor would magnify its noise without limit."""
        incoming = super()._to_adjust(history)
        if not self._raised.any():
            return incoming
        return np.where(self._raised[:, None], history[self._anchor] * self._of_anchor[:, None], incoming)

    def repeat(self, history: History) -> Floats:
        weights = super().repeat(history)
        weights[self._untouched] += history[-1][self._untouched]
        return weights

    def pull_back(self, gradient: Gradient) -> Pullback:
        pulled = super().pull_back(gradient)
        incoming, earlier = pulled.incoming, pulled.earlier
        if self._raised.any():
            earlier += ((self._anchor, incoming.times(self._of_anchor)),)
            incoming = incoming.times(~self._raised * 1.0)
        if self._untouched.any():
            incoming += gradient.times(self._untouched * 1.0)
        return replace(pulled, incoming=incoming, earlier=earlier)

    def targets(self, history: History) -> Floats:
        return self.layout.system.matrix.totals(self.layout.units.add_up(history[-1] * self._weighted[:, None]))

    def through_targets(self, coefficients: Floats) -> list[tuple[int, Gradient]]:
        fitted = self.layout.system.matrix.times(coefficients)
        return [(len(self._context.earlier), Gradient.lookup(self._weighted * 1.0, self.layout.units.codes, fitted))]

    def check_later(self, later: Sequence[Adjustment]) -> list[Problem]:
        """Warn if later steps break the bounds. Scaling breaks only those that were given as weights."""
        return self.broken_bounds(later, may_scale=self.spec.unit != "weight")

    def sections(self) -> list[Section]:
        rows = self.weights != 0
        before, after = self._context.incoming[rows], self.weights[rows]
        return [
            Section(
                "Trimming", self._changes, (scatter("Before and after trimming", "Before", "After", before, after),)
            )
        ]


def usual_floor(spec: Trim, weights: Floats) -> float:
    """Return a low floor in the step's unit: a tenth of the typical weight, or the percentile that reaches it."""
    weights = weights[weights != 0]
    if spec.unit == "percentile":
        return float(np.floor(100 * (weights < _LOW_FLOOR * weights.mean()).mean()) + 1)
    return float(f"{_LOW_FLOOR * weights.mean():.1g}") if spec.unit == "weight" else _LOW_FLOOR


def _starting_weights(incoming: Floats, floor: float) -> Floats:
    """Return the positive weights that are raked, and 0 in the rows that are left alone."""
    if not (incoming < 0).any():
        return incoming
    return np.where(incoming != 0, np.maximum(incoming, max(floor, 0.0)), 0.0)


def _check_settings(spec: Trim, context: Context) -> None:
    if spec.floor and spec.floor >= spec.cap:
        raise refusal("invalid-setting", "The floor must be below the cap.", (*context.where, "floor"))
    if spec.unit == "percentile" and not 50 <= spec.cap <= 100:
        message = "A cap as a percentile must be from 50 to 100, such as 99."
        raise refusal(
            "invalid-setting", message, (*context.where, "cap"), [setting("Use 99", (*context.where, "cap"), 99)]
        )


def _name_limits(spec: Trim) -> str:
    ends = f"between {spec.floor:g} and {spec.cap:g}" if spec.floor else f"at most {spec.cap:g}"
    if spec.unit == "percentile":
        return f"percentiles {spec.floor:g} to {spec.cap:g}" if spec.floor else f"at most percentile {spec.cap:g}"
    return ends if spec.unit == "weight" else f"{ends} times the {spec.unit} weight"
