"""Marella's (2023) mixed estimator: mass imputation, then the propensity to be among the volunteers."""

from dataclasses import replace

import numpy as np

from steelyard.arrays import Floats, Mask, divide
from steelyard.block import Block
from steelyard.calibration.logistic import LogisticFit
from steelyard.calibration.matrix import Blocks
from steelyard.exhibits import Section
from steelyard.gradient import Gradient
from steelyard.problems import note, refusal, setting, warning
from steelyard.project.matching import Match, Mixed
from steelyard.project.sample_names import reference_title
from steelyard.steps.matching import exhibits
from steelyard.steps.matching.pairs import find_pairs, with_history
from steelyard.steps.matching.smoothing import Smoothing
from steelyard.steps.matching.space import blocks_by_row
from steelyard.steps.matching.wording import METRICS
from steelyard.steps.model_matrix import Model, code_model, name_terms
from steelyard.steps.nonresponse import SEPARATED
from steelyard.steps.protocol import Adjustment, Context, History, Pullback
from steelyard.steps.reference import split
from steelyard.steps.respondents import marked_rows
from steelyard.steps.volunteers.wording import WRONG_MODEL
from steelyard.targets.balance import balance
from steelyard.words import counted, listed, quoted

_EVENTS_PER_COEFFICIENT = 10
_SMOOTHED = (
    "For the empirical-likelihood form, the inverse propensities were then replaced by the fitted values of a "
    "log-linear regression on the same variables among the volunteers, scaled to the same sum of weights."
)
_ASSUMPTIONS = (
    "The intervals assume that membership is recorded without error, that the logistic model is right, and that "
    "volunteering is unrelated to the study variables once the covariates are given, on which the imputation rests. "
    "Standard errors hold the imputed values fixed; they do not cover bias from selection."
)


def _check_intercept(spec: Mixed, context: Context) -> None:
    constant = next((term for term in (*spec.covariates, *spec.study) if term.by and not term.numeric), None)
    if constant and not spec.intercept:
        where = (*context.where, "intercept")
        message = (
            f"The categories of {constant.name} together act as an intercept, so the model cannot do without one. "
            "Keep the intercept, or use numbers only, such as 0 and 1."
        )
        raise refusal("unused-setting", message, where, [setting("Keep the intercept", where, None)])


class MixedImputation(Adjustment):
    """Weights volunteers by their inverse propensity, fitted on imputed study variables (Marella 2023).

    Each reference unit takes the study variables of its nearest volunteer. Membership of the volunteer sample is fitted
    in the reference survey to those and the covariates, by weighted logistic regression. A volunteer gets w = u/p, with
    p from its own values. The empirical-likelihood form then smooths 1/p.
    """

    title = "Mixed imputation"
    counts_population = True
    bias_risk = WRONG_MODEL

    def __init__(self, spec: Mixed, context: Context) -> None:
        self._spec, self._context, where, u = spec, context, context.where, context.incoming
        reference, volunteers = split(spec.reference, context)
        _check_intercept(spec, context)
        study = code_model(spec.study, context.survey.table, volunteers, (*where, "study"), constant=not spec.study)
        search = Match(covariates=spec.covariates, metric=spec.metric, replacement=True, seed=spec.seed)
        self._pairs = pairs = find_pairs(search, reference, reference | study.rows, context)
        if not any(term.columns for term in spec.study):
            raise refusal("incomplete", "Choose the study variables to impute.", (*where, "study"))
        self._fitted: Mask = reference & pairs.model.rows
        inner = with_history(context, [u * self._fitted])
        purpose = "a unit of the reference survey that is among the volunteers"
        self._members = marked_rows(spec.members, purpose, inner, (*where, "members")) & self._fitted
        donors = np.arange(len(u))
        donors[pairs.units] = pairs.partners
        *covariates, constant = blocks_by_row(pairs.model)
        imputed = [block.take(donors) for block in blocks_by_row(study)]
        self._check_categories(pairs.model, covariates, "covariates")
        self._check_categories(study, imputed, "study")
        matrix = Blocks([*covariates, *imputed, constant] if spec.intercept else [*covariates, *imputed])
        self._fit = LogisticFit.of(matrix, u * self._fitted, u * self._members, context.progress)
        self.propensities = self._fit.probabilities
        self._check_fit(volunteers)
        self._factors = divide(pairs.pool * 1.0, self.propensities)
        self.weights, self.imputed = u * self._factors, pairs.imputed
        self._with_constant = Blocks([*covariates, *imputed, constant])
        self._smoothing, smoothed = None, ""
        if spec.form == "empirical-likelihood":
            self._smoothing = Smoothing(self._with_constant, pairs.pool, u, self.propensities)
            self.weights, smoothed = self._smoothing.weights, f"{_SMOOTHED} "
        without = "" if spec.intercept else " without an intercept"
        self.description = (
            f"Each unit of {reference_title(spec.reference)} took the values of {name_terms(spec.study)} from "
            f"its nearest volunteer, by {METRICS[spec.metric]} on {name_terms(spec.covariates)} (ties at random, seed "
            f"{spec.seed}). Membership of the volunteer sample was fitted there to the covariates and these values by "
            f"weighted logistic regression{without}, and the volunteers' "
            f"weights were divided by their fitted propensities (Marella 2023). {smoothed}{_ASSUMPTIONS}"
        )

    def _check_categories(self, model: Model, blocks: list[Block], key: str) -> None:
        """A category without members has a propensity of 0, or none at all."""
        for position, (term, block) in enumerate(zip(model.terms, blocks, strict=True)):
            counting = replace(block, values=None)
            used, members = (counting.totals(rows * 1.0) for rows in (self._fitted | self._pairs.pool, self._members))
            labels = list(model.categories[position])
            if len(empty := np.flatnonzero((used > 0) & (members == 0))):
                message = (
                    f"No member in the reference survey has {term.name} {listed(quoted(labels[i]) for i in empty)}, "
                    "so no propensity can be fitted there. Merge categories, or remove the variable."
                )
                raise refusal("separation", message, (*self._context.where, key, position))

    def _check_fit(self, volunteers: Mask) -> None:
        context, pairs = self._context, self._pairs
        where, members, others = context.where, int(self._members.sum()), int((self._fitted & ~self._members).sum())
        if not others:
            message = "Every unit of the reference survey is marked as a volunteer. Choose only the values that do so."
            raise refusal("separation", message, (*where, "members"))
        if not self._fit.solution.converged or (self.propensities[self._fitted | pairs.pool] < SEPARATED).any():
            message = (
                "The variables tell members from other units perfectly (separation), so some propensities are 0. "
                "Remove a variable, or band it."
            )
            raise refusal("separation", message, (*where, "covariates"))
        if min(members, others) < _EVENTS_PER_COEFFICIENT * (rank := len(self._fit.solution.columns.kept)):
            message = (
                f"The model has {counted(rank, 'coefficient')}, but the reference survey only "
                f"{counted(members, 'member')} and {counted(others, 'other unit')}. With fewer than "
                f"{_EVENTS_PER_COEFFICIENT} of each for a coefficient, the weights are unsteady."
            )
            context.problems.append(warning("few-members", message, where))
        if dropped := int((volunteers & ~pairs.pool).sum()) + len(pairs.unmatched):
            message = (
                f"The rules for blanks leave out {counted(dropped, 'row')}, of which {len(pairs.unmatched):,} in the "
                "reference survey. Nothing makes up for them, so totals may be too small."
            )
            context.problems.append(warning("unmatched", message, where))
        message = (
            "Imputed values say nothing about membership that the covariates do not. Expect this estimator to remove "
            "no more bias than mass imputation does where volunteering depends on the study variables."
        )
        context.problems.append(note("mixed-is-ignorable", message, where))

    def repeat(self, history: History) -> Floats:
        u, pool = history[-1], self._pairs.pool[:, None]
        p = self._fit.again(u * self._fitted[:, None], u * self._members[:, None], self._context.progress)
        weights = divide(u * pool, p)
        weights[:, ((p < SEPARATED) & pool & (u > 0)).any(axis=0)] = np.nan
        if self._smoothing:
            for column in np.flatnonzero(np.isfinite(weights).all(axis=0) & weights.any(axis=0)):
                self._context.progress.check()
                weights[:, column] = Smoothing(self._with_constant, pool[:, 0], u[:, column], p[:, column]).weights
        return weights

    def pull_back(self, gradient: Gradient) -> Pullback:
        """The derivative by u, with the imputed values held fixed.

        It is y/p for a volunteer, and −(δ − p)·x'(Σ u·p(1 − p)·xx')⁻¹ Σ w(1 − p)·x·y for a reference unit with
        membership δ.
        """
        p, rows = self.propensities, np.arange(len(self.weights))
        if self._smoothing:
            direct, by_log_factor = self._smoothing.pull_back(gradient)
        else:
            direct, by_log_factor = gradient.times(self._factors), gradient.times(self.weights)
        fitted = self._fit.project(by_log_factor.times(1 - p).dense())
        return Pullback(direct + Gradient.lookup((p - self._members) * self._fitted, rows, fitted))

    def sections(self) -> list[Section]:
        pairs, u, table = self._pairs, self._context.incoming, self._context.survey.table
        others = {"Before": u * pairs.pool, "After": self.weights}
        found = balance(table, self._spec.covariates, ("Reference", u * pairs.reference), others, "Balance")
        groups = {"Reference": u * self._fitted, "Volunteers": u * pairs.pool}
        charts = exhibits.distances(pairs), exhibits.overlap("Propensity to be a volunteer", self.propensities, groups)
        shown = (*found[:1], *charts, *found[1:], exhibits.counts(pairs, u))
        return [Section(self.title, f"{exhibits.summary(pairs)} {_ASSUMPTIONS}", shown)]
