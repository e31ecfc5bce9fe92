"""What the panel steps share, and the one that only links the waves."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from steelyard.arrays import Floats, divide
from steelyard.exhibits import Section
from steelyard.gradient import Gradient
from steelyard.problems import APPEND, Fix, Problem, refusal, setting, warning
from steelyard.project.model import Project
from steelyard.project.panels import Composite, OverWaves, PanelRegression, by_wave
from steelyard.project.steps import Calibrate
from steelyard.steps.calibrate.step import Calibration
from steelyard.steps.calibrate.wording import describe
from steelyard.steps.panels.exhibits import overlap_section
from steelyard.steps.panels.waves import Waves, find_waves
from steelyard.steps.protocol import Adjustment, Context, History, Pullback
from steelyard.words import counted, listed

MISS = 1e-9
"""The largest miss of a target, as a share of its scale."""


class Linking(Adjustment):
    """Links the units that waves share, so that standard errors allow for the overlap. No weight changes."""

    title = "Linked waves"

    def __init__(self, spec: OverWaves, context: Context, waves: Waves | None = None) -> None:
        self.waves = waves or find_waves(spec, context)
        self.survey, self.weights = self.waves.survey, context.incoming
        self._given, self._context = spec, replace(context, survey=self.waves.survey)
        context.problems.extend(self._pooled_response())
        labels = listed((f"“{label}”" for label in self.waves.labels), 12)
        self.description = (
            f"The {counted(len(self.waves), 'wave')} ({labels}) were linked by {spec.unit}. Standard errors allow for "
            f"their overlap, taking as fixed the number of {'clusters' if self.waves.is_clustered else 'units'} in "
            "each stratum that were sampled in each combination of waves."
        )

    def repeat(self, history: History) -> Floats:
        return history[-1]

    def pull_back(self, gradient: Gradient) -> Pullback:
        return Pullback(gradient)

    def sections(self) -> list[Section]:
        return [overlap_section(self, self._given, self.waves, self._context.incoming)]

    def _pooled_response(self) -> Iterator[Problem]:
        wave = self.waves.column
        for position, step in enumerate(self._context.earlier):
            terms = step.response.terms if step.response and step.response.cause == "nonresponse" else None
            if terms is not None and not any(wave in term.by for term in terms) and not step.calibration:
                message = (
                    f"Step {position + 1} takes response to be the same in all waves, so a change in response can "
                    f"pass for a change in the population. Add {wave} to its groups or predictors."
                )
                yield warning("response-across-waves", message, ("steps", position))

    def check_later(self, later: Sequence[Adjustment]) -> list[Problem]:
        wave, found = self.waves.column, []
        for position, step in enumerate((*self._context.earlier, self, *later)):
            if step is self or not step.calibration or wave in step.calibration.spec.within:
                continue
            if any(wave not in term.by and term.level == "population" for term in step.calibration.spec.terms):
                found.append(self._together(position))
        return found

    def _together(self, position: int) -> Problem:
        message = (
            f"Step {position + 1} weights all waves together, so each stands for only a part of the population. For "
            f"levels and change, weight separately within {self.waves.column}."
        )
        fixes = [setting("Weight each wave separately", ("steps", position, "within", APPEND), self.waves.column)]
        return warning("waves-weighted-together", message, ("steps", position), fixes)

    def check_project(self, project: Project) -> list[Problem]:
        """Warn of scaling steps and estimates that add the waves together."""
        wave, found = self.waves.column, []
        for position, step in enumerate(project.steps):
            if step.scales_to_size and wave not in step.separate_within:
                found.append(self._together(position))
        for position, spec in enumerate(project.estimates):
            if spec.variable and wave not in (*spec.by, *spec.held_constant, spec.variable):
                where = ("estimates", position)
                effect = f"counts the population {len(self.waves)} times" if spec.traits.is_total else "pools them"
                fix = Fix("Estimate each wave", ((where, by_wave(spec, wave, self.waves.labels[0])),))
                message = f"{spec.title} does not tell the waves apart, so it {effect}."
                found.append(warning("waves-added-up", message, where, [fix]))
        return found


class AcrossWaves(Linking, Calibration):
    """The base of the estimators that borrow information across waves.

    It first calibrates each wave linearly, which checks the targets. A subclass then passes its own weights to `keep`.
    """

    groups_share_population = False

    def __init__(self, spec: PanelRegression | Composite, context: Context) -> None:
        Linking.__init__(self, spec, context, find_waves(spec, context, needs_order=spec.needs_order))
        self._linked, context = self.description, self._context
        if context.variance.method == "two-phase":
            where, message = ("variance", "method"), "The two-phase estimators do not cover estimators across waves."
            raise refusal("unsuited-variance", message, where, [setting("Use linearisation", where, "linearization")])
        if context.variance.residual_weights != "exact":
            where, message = ("variance", "residual_weights"), "Estimators across waves have exact residuals only."
            raise refusal("unused-setting", message, where, [setting("Use exact residuals", where, None)])
        for position, term in enumerate(spec.terms):
            if term.slack:
                place, message = (*context.where, "terms", position), f"{term.name} has slack, which only a calibration"
                fixes = [setting("Meet it exactly", (*place, "slack"), None)]
                raise refusal("unused-setting", f"{message} takes. Remove it.", place, fixes)
        Calibration.__init__(self, Calibrate(distance="linear", terms=spec.terms, within=(self.waves.column,)), context)
        self.x = self.layout.on_cells.as_sparse()[self.layout.cells.codes]
        """Rows × targets. A row has values only for its own wave's targets."""

    def cell_refit(self) -> None:
        """Replicates need the rows, to link the waves."""

    def keep(self, weights: Floats, method: str, more: str = "") -> None:
        """Take these weights, once the targets have been recomputed from them."""
        misses = np.abs(self.x.T @ weights - self.layout.system.totals) / self.layout.system.scales
        if not misses.max() <= MISS:
            term, position = self.layout.target(int(np.nan_to_num(misses, nan=np.inf).argmax()))
            message = (
                f"The weights miss the target of {term.subject(position)}, so they were not kept. Use fewer targets, "
                "or calibrate wave by wave."
            )
            raise refusal("not-converged", message)
        self.weights, self.factors = weights, divide(weights, self._incoming)
        for term, totals in zip(self.plan.terms, self.layout.by_term(self.layout.cells.add_up(weights)), strict=True):
            term.margin.result = term.margin.final = totals
        self.layout.note_unanswered(self.plan, self.layout.cells.add_up(weights))
        targets = describe(self.spec.model_copy(update={"within": ()}), self.plan).partition(" on ")[2]
        self.description = (
            f"{self._linked} The weights were adjusted by {method}, in each wave on {targets} {more}".strip()
        )

    def check_later(self, later: Sequence[Adjustment]) -> list[Problem]:
        found = Linking.check_later(self, later) + Calibration.check_later(self, later)
        if any(step.calibration for step in later):
            message = (
                "A later calibration changes these weights again, which can undo what they borrow across waves. "
                "Put its targets in this step."
            )
            found.append(warning("recalibrated", message, self._context.where))
        return found
