"""Empirical likelihood: weights that meet the targets under a model of selection that may hold the study variable."""

from collections.abc import Sequence

from steelyard.arrays import Floats
from steelyard.calibration.regression import Regression
from steelyard.calibration.tilting import Tilt, solve_tilting
from steelyard.exhibits import Section
from steelyard.gradient import Gradient
from steelyard.problems import APPEND, Problem, refusal, setting
from steelyard.project.steps import Calibrate, Term
from steelyard.project.volunteers import EmpiricalLikelihood
from steelyard.steps.calibrate.layout import lay_out
from steelyard.steps.calibrate.remarks import missed_later, thin_categories
from steelyard.steps.model_matrix import Model, code_model, name_terms
from steelyard.steps.protocol import Adjustment, Context, History, Pullback
from steelyard.steps.reference import reference_rows, require_values, unweighted_reference
from steelyard.steps.scale import unscaled_final
from steelyard.steps.volunteers import identification, selection, wording
from steelyard.steps.volunteers.columns import arrange, rows_with_assumed
from steelyard.steps.volunteers.fitting import Fitting
from steelyard.steps.volunteers.sensitivity import sensitivity
from steelyard.targets.plan import Plan, plan_targets
from steelyard.targets.reconciling import reconcile


class Likelihood(Adjustment):
    """Weights volunteers by empirical likelihood under a model of selection (Marella 2023).

    The chance of taking part is proportional to π = exp(z'γ), and h is a row's constraint variables less their known
    means. Then w ∝ u ÷ (π + λ'h), with Σ w·h = 0 and Σ w the population size. With as many constraints as parameters λ
    = 0, which is raking with the instruments z. An assumed coefficient is a part of γ that is held fixed.
    """

    title = "Empirical likelihood"
    bias_risk = wording.WRONG_MODEL

    def __init__(self, spec: EmpiricalLikelihood, context: Context) -> None:
        self.spec, self._context = spec, context
        survey, where, history = context.survey, context.where, context.history
        context.require_no_negative_weights()
        _check_terms(spec, context)
        stage, sampled, rows = len(context.earlier), context.incoming, context.incoming > 0
        if spec.reference is not None:
            reference = reference_rows(spec.reference, context)
            context.problems.extend(unweighted_reference(spec.reference, context))
            shared = (((*where, "terms", i), term) for i, term in enumerate(spec.terms) if term.level == "sample")
            require_values(shared, reference, context)
            stage = max(at for at, weights in enumerate(history) if weights[reference].any())
            sampled, rows = history[stage] * reference, rows & ~reference
        if spec.assumed:
            rows = rows_with_assumed(spec.assumed, survey.table, rows, (*where, "assumed"))
        model = code_model(spec.selection, survey.table, rows, (*where, "selection"))
        if not model.rows.any():
            raise refusal("no-weights", "Dropping blanks leaves no volunteers. Choose another rule for them.")
        incoming = context.incoming * model.rows
        plan = plan_targets(
            spec.terms, (), where, survey, context.population, incoming, sampled, context.findings, spec.reference
        )
        _require_size(plan, context)
        self.fitting, self.tilt = self._solve(plan, model, incoming * plan.weighted, stage)
        self.weights = self.fitting.incoming * self.fitting.factors(self.tilt)
        self._record_totals(self.weights)
        for term in plan.terms:
            term.margin.result = term.margin.final
        context.problems.extend(identification.weakness(spec, self.tilt, int((self.weights > 0).sum()), context))
        context.problems.extend([*selection.misfit(spec, self.fitting, self.tilt, context), *thin_categories(plan)])
        if plan.base.is_known:
            self.counts_population = True
        elif spec.reference is not None:
            self.counts_population = survey.design_of(spec.reference).is_weighted
        self.description = wording.describe_likelihood(spec)

    def _solve(self, plan: Plan, model: Model, incoming: Floats, stage: int) -> tuple[Fitting, Tilt]:
        spec, context = self.spec, self._context
        reconcile(plan.terms, plan.shared)
        layout = lay_out(Calibrate(), plan, incoming, context.where)
        columns = arrange(spec, layout, model, context.survey.table, incoming)
        identification.require_identified(spec, columns, context)
        fitting = Fitting(plan, layout, columns, incoming, stage)
        problem = fitting.problem(spec.assumed.coefficient if spec.assumed else 0.0)
        if (tilt := solve_tilting(problem, context.progress)) is None:
            raise identification.no_root(spec, problem, context)
        if not fitting.meets(fitting.size * columns.weights * tilt.factors, fitting.totals):
            message = (
                f"The targets of {name_terms(spec.terms)} contradict each other: among the volunteers some of these "
                "variables follow from the others, but their targets do not. Correct them, or remove one."
            )
            raise refusal("contradictory-targets", message, (*context.where, "terms"))
        return fitting, tilt

    def _record_totals(self, weights: Floats) -> None:
        plan, layout = self.fitting.plan, self.fitting.layout
        by_cell = layout.cells.add_up(weights)
        for term, totals in zip(plan.terms, layout.by_term(by_cell), strict=True):
            term.margin.final = totals
        layout.note_unanswered(plan, by_cell)

    @property
    def regression(self) -> Regression | None:
        return self.fitting.columns.regression(self.weights)

    def repeat(self, history: History) -> Floats:
        return self.fitting.again(self.tilt, history[-1], history[self.fitting.stage], self._context.progress)

    def pull_back(self, gradient: Gradient) -> Pullback:
        return self.fitting.pull_back(self.tilt, gradient)

    def check_later(self, later: Sequence[Adjustment]) -> list[Problem]:
        if not later:
            return []
        plan = self.fitting.plan
        self._record_totals(unscaled_final(self, later))
        is_superseded = any(step.calibration and not step.calibration.spec.match_groups for step in later)
        return missed_later(plan, self._context.where, is_superseded)

    def sections(self) -> list[Section]:
        spec, context = self.spec, self._context
        return [
            selection.compared(spec, self.fitting, self.weights, context),
            selection.section(spec, self.fitting, self.tilt, context),
            *([sensitivity(spec.assumed, self.fitting, self.tilt, context)] if spec.assumed else []),
            wording.assumptions_of_likelihood(spec),
        ]


def _check_terms(spec: EmpiricalLikelihood, context: Context) -> None:
    where = (*context.where, "terms")
    if not any(term.columns for term in spec.terms):
        message = "Choose the variables whose totals or shares are known. They are the likelihood's constraints."
        raise refusal("incomplete", message, where)
    for position, term in enumerate(spec.terms):
        place = (*where, position)
        if term.slack:
            message = f"Empirical likelihood meets its targets exactly, so {term.name} can have no slack."
            raise refusal("unused-setting", message, place, [setting("Remove the slack", (*place, "slack"), None)])
        if term.level == "sample" and spec.reference is None:
            message = (
                f"The volunteers cannot give their own target for {term.name}. Choose a reference survey on the "
                "Method page, or give the population's figure."
            )
            raise refusal("incomplete", message, place, [setting("Give the figure", (*place, "level"), None)])


def _require_size(plan: Plan, context: Context) -> None:
    """Refuse totals without a population size, which is needed to turn them into constraints on means."""
    totals = [term.margin for term in plan.terms if term.margin.source != "sample" and term.margin.unit == "count"]
    if totals and not plan.base.is_known:
        where = (*context.where, "terms")
        message = f"Empirical likelihood needs the population size, to turn the total of {totals[0].name} into a mean."
        raise refusal("incomplete", message, where, [setting("Add the population size", (*where, APPEND), Term())])
