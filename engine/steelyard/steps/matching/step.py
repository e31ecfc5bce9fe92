"""Matching, in which the units of a reference survey give their weights to volunteers (Liu and Valliant 2023)."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from steelyard.arrays import Floats, Mask
from steelyard.calibration.regression import Regression
from steelyard.design.replicates import switch_to
from steelyard.exhibits import Section
from steelyard.gradient import Gradient
from steelyard.problems import Problem, Refusal, located, note, refusal, setting
from steelyard.project.matching import Match
from steelyard.project.steps import Calibrate
from steelyard.steps.calibrate.step import Calibration
from steelyard.steps.matching import remarks, wording
from steelyard.steps.matching.donation import Donation
from steelyard.steps.matching.exhibits import matching_section
from steelyard.steps.matching.pairs import find_pairs, with_history
from steelyard.steps.matching.published import Published
from steelyard.steps.protocol import Adjustment, Context, History, Pullback
from steelyard.steps.reference import split
from steelyard.steps.scale import unscaled_final
from steelyard.targets.blanks import without_blanks
from steelyard.targets.margin import Findings
from steelyard.words import counted


def match(spec: Match, context: Context) -> Adjustment:
    _check_settings(spec, context)
    matched = Matched(spec, context)
    return MatchedAndCalibrated(matched, context) if spec.estimator in ("MC1", "MC2") else matched


class Matched(Adjustment):
    """Gives each volunteer the sum of the weights of the reference units matched to it.

    This is estimator M1 of Liu and Valliant (2023), or M2 if the reference survey is calibrated first.
    """

    bias_risk = "the volunteers differ from the units that they were matched to in what you estimate"

    def __init__(self, spec: Match, context: Context) -> None:
        self.spec, self._context, name = spec, context, spec.reference or ""
        reference, volunteers = split(spec.reference, context)
        self.pairs = pairs = find_pairs(spec, reference, _with_values(spec, reference, volunteers, context), context)
        self._first = first = _calibrated(spec, reference, context) if spec.estimator in ("M2", "MC2") else None
        self._donation = Donation(pairs, first.weights + context.incoming * volunteers if first else context.incoming)
        self.weights, self.donors = self._donation.weights, self._donation.donors
        self.imputed = pairs.imputed if spec.is_mass_imputation else None
        stated = [step.counts_population for step in (*context.earlier, *filter(None, [first]))]
        self.counts_population = [context.survey.design_of(name).is_weighted, *(s for s in stated if s is not None)][-1]
        if not context.earlier:
            self.survey = self._donation.narrowed(context.survey, name)
        x = (first.layout.on_cells, first.layout.cells) if first else (pairs.model.matrix, pairs.model.cells)
        self.published = Published(spec, pairs, self.weights, *x, first.plan if first else None, context)
        self.title, self.description = wording.title(spec), wording.describe(spec, pairs, first)
        self.equation: int | None = None
        context.problems.extend(remarks.on_pairs(spec, pairs, context))

    @property
    def regression(self) -> Regression | None:
        """Volunteers who are used several times add their residuals from a fit on the covariates."""
        if len(self._donation.shared):
            return self.pairs.model.regression(abs(self.weights))
        return self._first.regression if self._first else None

    def repeat(self, history: History) -> Floats:
        incoming = history[-1]
        if self._first:
            incoming = self._first.repeat(history) + incoming * self.pairs.pool[:, None]
        return self._donation.repeat(incoming)

    def pull_back(self, gradient: Gradient) -> Pullback:
        gradient = self._donation.pull_back(gradient)
        if not self._first:
            return Pullback(gradient)
        pulled = self._first.pull_back(gradient)
        return Pullback(pulled.incoming + gradient.times(self.pairs.pool * 1.0), pulled.earlier)

    def own_variance(self, later: Sequence[Adjustment]) -> Callable[[Gradient], Floats] | None:
        return self.published.estimator(later)

    def check_later(self, later: Sequence[Adjustment]) -> list[Problem]:
        self.equation = self.published.equation(later)
        self.description += wording.assumptions(self.spec, self.equation)
        found = self.published.check(later)
        if not any(step.calibration for step in later):
            found += remarks.imbalance(self.pairs, self._context)
        if self._first:
            found += self._missed_by_volunteers(self._first, later)
        return found

    def _missed_by_volunteers(self, first: Calibration, later: Sequence[Adjustment]) -> list[Problem]:
        """Record the totals that the final weights reach, and note that M2 meets its targets only roughly."""
        final, where = unscaled_final(self, later), self._context.where
        for term, totals in zip(first.plan.terms, first.layout.by_term(first.layout.cells.add_up(final)), strict=True):
            term.margin.final = totals
        first.layout.note_unanswered(first.plan, first.layout.cells.add_up(final))
        message = (
            "M2 makes the reference survey meet the targets. The volunteers, who take over its weights, meet them "
            "only as closely as they match."
        )
        fixes = [setting("Calibrate the volunteers too (MC2)", (*where, "estimator"), "MC2")]
        return [note("targets-approximate", message, where, fixes)]

    def sections(self) -> list[Section]:
        return [matching_section(self.spec, self.pairs, {"Matched": self.weights}, self.equation, self._context)]


class MatchedAndCalibrated(Calibration):
    """Calibrates the matched volunteers: estimators MC1 and MC2 of Liu and Valliant (2023).

    MC1 starts from the weights of M1, and MC2 from those of M2. Later steps see a calibration, so trimming keeps its
    targets.
    """

    groups_share_population = False

    def __init__(self, matched: Matched, context: Context) -> None:
        self.matched, self._outer, spec = matched, context, matched.spec
        if negative := int((matched.weights < 0).sum()):
            message = (
                f"Calibrating the reference survey gives {counted(negative, 'volunteer')} a negative weight, which "
                "cannot be calibrated again. Use raking, or calibrate the volunteers only."
            )
            fixes = [
                setting("Use raking", (*context.where, "distance"), "raking", "The distance was changed to raking."),
                setting("Use MC1", (*context.where, "estimator"), "MC1", "The estimator was changed to MC1."),
            ]
            raise refusal("negative-incoming-weight", message, context.where, fixes)
        super().__init__(_calibration(spec, spec.reference), with_history(context, [*context.history, matched.weights]))
        self.survey, self.counts_population = matched.survey, self.counts_population or matched.counts_population
        self.donors, self.bias_risk = matched.donors, matched.bias_risk
        x = self.layout.on_cells, self.layout.cells
        self.published = Published(spec, matched.pairs, self.weights, *x, self.plan, context)
        self.title, self.description = matched.title, f"{matched.description} {self.description}"
        self.equation: int | None = None

    def repeat(self, history: History) -> Floats:
        return super().repeat([*history, self.matched.repeat(history)])

    def cell_refit(self) -> None:
        """The matching comes first, and needs every row."""

    def pull_back(self, gradient: Gradient) -> Pullback:
        outer = super().pull_back(gradient)
        inner = self.matched.pull_back(outer.incoming)
        return Pullback(inner.incoming, outer.earlier + inner.earlier)

    def own_variance(self, later: Sequence[Adjustment]) -> Callable[[Gradient], Floats] | None:
        return self.published.estimator(later)

    def check_later(self, later: Sequence[Adjustment]) -> list[Problem]:
        self.equation = self.published.equation(later)
        self.description += wording.assumptions(self.matched.spec, self.equation)
        return self.published.check(later) + super().check_later(later)

    def sections(self) -> list[Section]:
        matched = self.matched
        stages = {"Matched": matched.weights, "Calibrated": self.weights}
        return [matching_section(matched.spec, matched.pairs, stages, self.equation, self._outer), *super().sections()]


def _check_settings(spec: Match, context: Context) -> None:
    where = context.where
    for key in ("terms", "distance", "bounds"):
        if spec.estimator == "M1" and getattr(spec, key) != Match.model_fields[key].default:
            message = f"M1 does not calibrate, so it takes no {'targets' if key == 'terms' else key}."
            fixes = [
                setting("Calibrate (MC1)", (*where, "estimator"), "MC1"),
                setting("Remove the setting", (*where, key), None),
            ]
            raise refusal("unused-setting", message, (*where, "estimator"), fixes)
    if context.variance.method == "two-phase":
        message = "The two-phase formulas do not cover matching. Choose another variance method."
        fixes = [switch_to("linearization", context.variance)]
        raise refusal("unsuited-variance", message, ("variance", "method"), fixes)
    for position, term in enumerate(spec.terms):
        if term.level == "sample" and spec.estimator != "MC1":
            message = (
                f"{spec.estimator} calibrates the reference survey, so the targets of {term.name} cannot come from "
                "that survey. Give known totals, or calibrate the volunteers only."
            )
            fixes = [setting("Use MC1", (*where, "estimator"), "MC1")]
            raise refusal("unused-setting", message, (*where, "terms", position), fixes)


def _with_values(spec: Match, reference: Mask, volunteers: Mask, context: Context) -> Mask:
    """The reference rows, and the volunteers that the calibration would not drop for a blank."""
    problems: list[Problem] = []
    for position, term in enumerate(spec.terms):
        with located(*(place := (*context.where, "terms", position))):
            columns = [(name, name == term.numeric) for name in term.columns]
            is_known = term.level == "population"
            volunteers = without_blanks(context.survey.table, columns, volunteers, place, problems, is_known)
    if problems:
        raise Refusal(*problems)
    return reference | volunteers


def _calibration(spec: Match, reference: str | None = None) -> Calibrate:
    return Calibrate(terms=spec.terms, distance=spec.distance, bounds=spec.bounds, reference=reference)


def _calibrated(spec: Match, reference: Mask, context: Context) -> Calibration:
    """Calibrate the reference survey alone. MC2 shows these targets only if this calibration fails."""
    inner = with_history(context, [*context.history[:-1], context.incoming * reference])
    if spec.estimator == "M2":
        return Calibration(_calibration(spec), inner)
    apart = Findings()
    try:
        return Calibration(_calibration(spec), replace(inner, findings=apart))
    except Refusal:
        context.findings.margins.extend(apart.margins)
        context.findings.mergeable.extend(apart.mergeable)
        raise
