"""Trimming: a calibration to the totals that the weights already have, with bounds on the weights."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from steelyard.arrays import Floats, weighted_quantiles
from steelyard.calibration.feasibility import Undecided, find_conflict
from steelyard.calibration.solver import solve
from steelyard.exhibits import Section, scatter
from steelyard.gradient import Gradient
from steelyard.problems import Problem, Refusal, note, refusal, setting
from steelyard.project.steps import Calibrate, Term, Trim
from steelyard.steps.calibrate.explain import in_words
from steelyard.steps.calibrate.layout import Layout, lay_out
from steelyard.steps.calibrate.repair import is_feasible, tightest
from steelyard.steps.calibrate.solved import Solved
from steelyard.steps.calibrate.wording import name_range
from steelyard.steps.protocol import Adjustment, Context, History
from steelyard.targets.margin import Findings
from steelyard.targets.plan import plan_targets
from steelyard.words import counted, number


class Trimming(Solved):
    """Brings the weights within a floor and a cap, keeping their sum or the latest calibration's totals.

    w = u·exp(x'λ), clipped to the bounds, with λ such that Σ w·x = Σ u·x. So the weights of one cell that stay within
    the bounds all change by the same factor.
    """

    title = "Trimming"

    def __init__(self, spec: Trim, context: Context) -> None:
        context.require_no_negative_weights()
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
            self._plan = plan_targets(size, within, context.where, context.survey, context.population, u, u, Findings())
        bounds = self._bounds_of(spec)
        layout = self._lay_out(bounds)
        solution = solve(layout.system, context.progress)
        if not solution.converged:
            raise self._explain(layout, bounds)
        super().__init__(layout, solution, u, bounds, context)
        self._changes = self._count_changes(bounds)
        context.problems.append(note("trimmed", self._changes, context.where))
        kept = "the calibration's totals" if self._keeps_targets else "their sum"
        self.description = f"The weights were trimmed to {_name_limits(spec)}, keeping {kept}."

    def _bounds_of(self, spec: Trim) -> tuple[float, float]:
        """The floor and the cap as weights, whatever unit they were given in. No floor is −∞."""
        weights = self._context.incoming[self._context.incoming > 0]
        ends = np.array([spec.floor or 0.0, spec.cap])
        if spec.unit == "percentile":
            ends = weighted_quantiles(weights, np.ones(len(weights)), ends / 100)
        elif spec.unit != "weight":
            ends = ends * (weights.mean() if spec.unit == "mean" else np.median(weights))
        return float(ends[0]) if spec.floor else -np.inf, float(ends[1])

    def _lay_out(self, bounds: tuple[float, float]) -> Layout:
        raking = self._raking.model_copy(update={"weight_bounds": bounds})
        layout = lay_out(raking, self._plan, self._context.incoming, self._context.where)
        system = layout.system
        held = system.matrix.totals(system.weights)
        scales = abs(layout.on_cells.as_sparse()).T @ layout.cells.add_up(self._context.incoming)
        scales[scales == 0] = 1.0
        return replace(layout, system=replace(system, totals=held, scales=scales, slack=None))

    def _explain(self, layout: Layout, bounds: tuple[float, float]) -> Refusal:
        context, spec = self._context, self.spec
        try:
            conflict = None if context.effort == "fail" else find_conflict(layout.system, context.progress)
        except Undecided:
            conflict = None
        reason = in_words(conflict, layout, f"weights {name_range(bounds)}") if conflict else ""
        kept = "targets" if self._keeps_targets else "sum of the weights"
        fixes = []
        if context.effort == "repair":

            def works(key: str, value: float) -> bool:
                trial = self._lay_out(self._bounds_of(spec.model_copy(update={key: value})))
                return is_feasible(trial.system, context.progress)

            widest = {"cap": 100.0 if spec.unit == "percentile" else float(f"{spec.cap * 1e6:.1g}")}
            for key, end in (widest | ({"floor": float(f"{spec.floor / 1e4:.1g}")} if spec.floor else {})).items():
                if works(key, end):
                    value = tightest(lambda value: works(key, value), getattr(spec, key), end)  # noqa: B023
                    record = f"The {key} of the trimming was moved from {getattr(spec, key):g} to {value:g}."
                    fixes.append(setting(f"Move the {key} to {value:g}", (*context.where, key), value, record))
            if self._keeps_targets:
                record = "Trimming was allowed to miss the targets."
                fixes.append(setting("Trim, and miss the targets", (*context.where, "targets"), "redistribute", record))
            fixes.append(setting("Do not trim", context.where, None, "The trimming step was removed."))
        message = f"The {kept} cannot be kept when trimming to {_name_limits(spec)}. {reason}".strip()
        return refusal("trim-too-tight", message, context.where, fixes)

    def _count_changes(self, bounds: tuple[float, float]) -> str:
        changed = np.abs(self.weights - self._incoming) > 1e-9 * self._incoming
        capped, raised = (int((np.isclose(self.weights, end, 1e-9, 0) & changed).sum()) for end in bounds[::-1])
        if not changed.any():
            return "No weight was beyond the limits, so none changed."
        floor = f", {raised:,} the floor of {number(bounds[0])}" if self.spec.floor else ""
        others = counted(int(changed.sum()) - capped - raised, "other")
        return (
            f"{counted(capped, 'weight')} took the cap of {number(bounds[1])}{floor}, and {others} changed to make up."
        )

    def targets(self, history: History) -> Floats:
        return self.layout.system.matrix.totals(self.layout.units.add_up(history[-1] * self._weighted[:, None]))

    def through_targets(self, coefficients: Floats) -> list[tuple[int, Gradient]]:
        fitted = self.layout.system.matrix.times(coefficients)
        return [(len(self._context.earlier), Gradient.lookup(self._weighted * 1.0, self.layout.units.codes, fitted))]

    def check_later(self, later: Sequence[Adjustment]) -> list[Problem]:
        """Warn if later steps break the bounds. Scaling breaks only those that were given as weights."""
        return self.broken_bounds(later, may_scale=self.spec.unit != "weight")

    def sections(self) -> list[Section]:
        before, after = self._incoming[self._weighted], self.weights[self._weighted]
        return [
            Section(
                "Trimming", self._changes, (scatter("Before and after trimming", "Before", "After", before, after),)
            )
        ]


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
