"""Making up for nonresponse by response homogeneity groups or by response propensities."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from steelyard.arrays import Floats, Ints, Mask, divide, weighted_quantiles
from steelyard.calibration.logistic import LogisticFit
from steelyard.calibration.probit import ProbitFit
from steelyard.calibration.regression import Regression
from steelyard.calibration.responses import Binomial
from steelyard.exhibits import Section
from steelyard.gradient import Gradient
from steelyard.problems import Address, Problem, Refusal, refusal, setting, warning
from steelyard.project.steps import Nonresponse, Term
from steelyard.steps.fitted import FittedModel
from steelyard.steps.group_effects import GroupEffects
from steelyard.steps.groups import Groups, find_groups, name_groups
from steelyard.steps.model_matrix import Model, code_model, name_terms
from steelyard.steps.protocol import Adjustment, Context, History, Pullback, Response
from steelyard.steps.rates import GroupRates
from steelyard.steps.respondents import describe_counting, find_response
from steelyard.steps.rosters import check_predictors, design_household
from steelyard.targets.blanks import TermContext
from steelyard.targets.merging import Mergeable
from steelyard.words import counted, number, percent, quoted

SEPARATED = 1e-6
LOW_PROPENSITY = 0.1


def adjust_for_nonresponse(spec: Nonresponse, context: Context) -> Adjustment:
    _check_settings(spec, context.where)
    context.require_no_negative_weights()
    response = find_response(spec.respondents, context)
    check_predictors(spec.columns, response, context, (*context.where, "by" if spec.in_groups else "terms"))
    if spec.method == "propensity":
        kind = MultilevelPropensities if spec.effect_by else Propensities
        fitted = kind(spec, replace(response, terms=spec.terms), context)
        adjusted = _in_classes(spec, fitted, context) if spec.classes else fitted
        adjusted.description += describe_counting(spec.respondents, response)
        return adjusted
    groups = find_groups(spec.by, context, "by", spec.merge, known=_households_of(spec, response, context))
    terms = tuple(Term(by=(name,)) for name in spec.by)
    step = GroupRates(groups, replace(response, terms=terms), spec.rates == "weighted", context)
    step.check_groups(spec.by, spec.merge, "respondent", context)
    within = f" within {counted(len(groups.labels), 'group')} formed by {name_groups(spec.by)}" if spec.by else ""
    step.title = "Response groups"
    step.description = f"The respondents' weights were divided by the {spec.rates} response rate{within}."
    step.description += describe_counting(spec.respondents, response)
    return step


def _households_of(spec: Nonresponse, response: Response, context: Context) -> TermContext:
    """Return what the fixes for blanks need to give a household's members one value."""
    household = spec.respondents.unit or design_household(context.survey)
    return TermContext(context.survey, household, response.shares is not None, takes_respondents=False)


def _check_settings(spec: Nonresponse, where: Address) -> None:
    stated = spec.model_dump(exclude_defaults=True)
    if spec.method == "groups":
        foreign = ["terms", "classes", "link", "fit", "effect_by"]
    else:
        foreign = ["by", "merge"] if spec.classes else ["by", "merge", "rates"]
    for key in foreign:
        if key in stated:
            message = f"The setting {key} does not apply to this way of treating nonresponse."
            raise refusal("unused-setting", message, (*where, key), [setting("Remove it", (*where, key), None)])
    if spec.respondents.only:
        message = "Response rates need the nonrespondents too. With respondents only, calibrate in one step instead."
        raise refusal("unused-setting", message, (*where, "respondents"))
    if spec.effect_by and spec.link != "logit":
        message = "Effects by group need the logistic model, and not the probit."
        fixes = [setting("Use the logistic model", (*where, "link"), None)]
        raise refusal("unused-setting", message, (*where, "link"), fixes)
    if spec.method == "propensity" and not (spec.terms or spec.effect_by):
        raise refusal("incomplete", "Choose the variables that response depends on.", (*where, "terms"))


def _is_weighted(spec: Nonresponse) -> bool:
    return spec.fit == "weighted" and not spec.effect_by


class Propensities(Adjustment):
    """Divides each respondent's weight by its response propensity.

    w = u·R/p, where p is from a logistic or probit regression of R on x, with an intercept and the weights u·a. For a
    weighted fit a = 1. For an unweighted one a is 1/u of the full sample, held fixed in replicates and derivatives.
    Where each household counts once, a is also divided by its number of rows.
    """

    title = "Response propensities"
    response: Response

    def __init__(self, spec: Nonresponse, response: Response, context: Context) -> None:
        where, known = (*context.where, "terms"), _households_of(spec, response, context)
        self._progress = context.progress
        self.model = model = code_model(
            spec.terms, context.survey.table, self._rows_to_fit(spec, known, context), where, known=known
        )
        self._incoming = u = context.incoming * model.rows
        self._respondents = response.respondents & model.rows
        self._counted = response.counts if _is_weighted(spec) else divide(response.counts, u)
        counted_rows = u * self._counted
        trials, successes = model.cells.add_up(counted_rows), model.cells.add_up(counted_rows * self._respondents)
        _check_categories(model, trials, successes, where)
        self.propensities = p = self._fit_model(spec, Binomial(trials, successes), response, context)
        if len(lost := np.flatnonzero(model.rows & (p < SEPARATED))):
            raise _separation(spec, lost, context)
        self._factors = divide(self._respondents * 1.0, p)
        self.weights = u * self._factors
        self.response = replace(response, propensities=p * model.rows)
        self.description = (
            f"The respondents' weights were divided by their response propensities, from {self.source(spec)}"
        )
        if not spec.classes and (low := int((self._factors > 1 / LOW_PROPENSITY).sum())):
            message = (
                f"{counted(low, 'respondent has', 'respondents have')} a propensity under "
                f"{percent(LOW_PROPENSITY, 0)}, for a factor of up to {number(self._factors.max(), 3)}. "
                "Classes of propensities are steadier."
            )
            fixes = [setting("Use five classes", (*context.where, "classes"), 5, "Propensities were put in classes.")]
            context.problems.append(warning("low-propensity", message, context.where, fixes))

    def _rows_to_fit(self, spec: Nonresponse, known: TermContext, context: Context) -> Mask:
        return context.incoming > 0

    def _fit_model(self, spec: Nonresponse, counts: Binomial, response: Response, context: Context) -> Floats:
        """Fit the regression to the counts of the model's cells, and return each row's propensity."""
        model, fit = self.model, LogisticFit.of if spec.link == "logit" else ProbitFit
        self._fit: LogisticFit | ProbitFit = fit(model.matrix, counts.trials, counts.successes, context.progress)
        p = model.cells.spread(self._fit.probabilities)
        if not self._fit.converged:
            raise _separation(spec, np.flatnonzero(model.rows & (p < SEPARATED)), context)
        cases = self._counted * model.rows
        events = cases * self._respondents
        self.fitted_model = FittedModel(
            "Response model", "responding", spec.link, model, self._fit, cases, events, context, response
        )
        return p

    def _refit(self, u: Floats) -> Floats:
        """Return each row's propensity in each replicate."""
        cells, responding = self.model.cells, u * self._respondents[:, None]
        trials, successes = (cells.add_up(values * self._counted[:, None]) for values in (u, responding))
        return cells.spread(self._fit.again(trials, successes, self._progress))

    def source(self, spec: Nonresponse) -> str:
        """Name the model, as the end of a sentence."""
        fit = "a weighted" if _is_weighted(spec) else "an unweighted"
        predictors = name_terms(spec.terms) or "a constant"
        return f"{fit} {'logistic' if spec.link == 'logit' else 'probit'} regression on {predictors}."

    @property
    def regression(self) -> Regression | None:
        return self.model.regression(self.weights)

    def repeat(self, history: History) -> Floats:
        u = history[-1] * self.model.rows[:, None]
        p = self._refit(u)
        weights = divide(u * self._respondents[:, None], p)
        weights[:, ((p < SEPARATED) & (u > 0)).any(axis=0)] = np.nan
        return weights

    def pull_back(self, gradient: Gradient) -> Pullback:
        """The derivative by u, which allows for the estimation of p.

        It is R·(y − h)/p + h, with h = a·p·k·x'H⁻¹ Σ u·R·(1/p − 1)·k·x·y. H is the fit's observed information, and k
        the slope of logit(p) by x'β, which is 1 in a logistic model.
        """
        cells = self.model.cells
        sums = gradient.sums(cells.codes, cells.count, self._incoming * self._respondents * (self._factors - 1))
        scale = self._counted * self.propensities * self.model.rows
        fitted = Gradient.lookup(scale, cells.codes, self._fit.project(sums))
        residual = gradient - fitted
        return Pullback(residual.times(self._factors) + fitted, residual=residual)


class MultilevelPropensities(Propensities):
    """Propensities from an unweighted logistic regression with a random effect for each group, taken at its mode."""

    def _rows_to_fit(self, spec: Nonresponse, known: TermContext, context: Context) -> Mask:
        self._groups = groups = find_groups(spec.effect_by, context, "effect_by", known=known)
        return groups.codes < len(groups.labels)

    def _fit_model(self, spec: Nonresponse, counts: Binomial, response: Response, context: Context) -> Floats:
        self._effects = GroupEffects(spec.effect_by, self._groups, self.model, self._counted, response, context)
        return self._effects.propensities

    def _refit(self, u: Floats) -> Floats:
        return self._effects.again(u)

    def source(self, spec: Nonresponse) -> str:
        return f"{super().source(spec)} {self._effects.description}"

    def pull_back(self, gradient: Gradient) -> Pullback:
        """The derivative by u: R·y/p, plus what acts through the row's counts in the fit.

        The residual is p times the change that a row's responding makes.
        """
        by_weight, by_responding = self._effects.through_fit(gradient, -self.weights * (1 - self.propensities))
        residual = gradient + by_responding.times(self.propensities)
        return Pullback(residual.times(self._factors) + by_weight, residual=residual)

    def sections(self) -> list[Section]:
        return [self._effects.section()]

    def check_later(self, later: Sequence[Adjustment]) -> list[Problem]:
        terms = [term for step in later if step.calibration for term in step.calibration.spec.terms]
        if any(set(self._effects.by) <= set(term.by) and not term.numeric for term in terms):
            return []
        return self._effects.offer_calibration()


def _check_categories(model: Model, trials: Floats, successes: Floats, where: Address) -> None:
    problems = []
    for position, (term, block) in enumerate(zip(model.terms, model.matrix.blocks, strict=False)):
        sampled, responding = (replace(block, values=None).totals(values) for values in (trials, successes))
        labels, keys = list(model.categories[position]), list(model.categories[position].values())
        place = (*where, position)
        categories = Mergeable(place, term.name, term.merge, labels, keys, responding, responding, sampled)
        for empty in np.flatnonzero((sampled > 0) & (responding == 0))[:3].tolist():
            fixes = tuple(categories.with_neighbours(empty))
            message = (
                f"Nobody responded in {term.name} {quoted(labels[empty])}, so its propensity is 0 (separation) and "
                "its weight would be lost. Merge it with another category."
            )
            problems.append(Problem("separation", message, place, fixes, subject=labels[empty]))
    if problems:
        raise Refusal(*problems)


def _separation(spec: Nonresponse, lost: Ints, context: Context) -> Refusal:
    where = (*context.where, "terms")
    place = f": {context.survey.table.origin.place(lost)} get a propensity of 0" if len(lost) else ""
    message = (
        f"{name_terms(spec.terms)} tell some nonrespondents from all respondents perfectly (separation){place}, "
        "so their weight would be lost. Remove a variable, or band it."
    )
    fixes = [
        setting(f"Remove {term.name}", (*where, i), None, f"{term.name} was removed from the response model.")
        for i, term in enumerate(spec.terms[:6])
    ]
    return refusal("separation", message, where, fixes)


def _in_classes(spec: Nonresponse, fitted: Propensities, context: Context) -> GroupRates:
    """Adjust by response rates within classes of the fitted propensities.

    The classes are cut at unweighted quantiles, and stay fixed in replicates and derivatives.
    """
    rows, count = fitted.model.rows, spec.classes or 1
    p = np.round(fitted.propensities, 10)
    cases = np.flatnonzero(rows)
    if fitted.response.shares is not None and fitted.response.units:
        cases = cases[np.unique(fitted.response.units[0][cases], return_index=True)[1]]
    tops = np.unique(weighted_quantiles(p[cases], np.ones(len(cases)), np.arange(1, count + 1) / count))
    labels = [f"The class of propensities up to {percent(top)}" for top in tops]
    groups = Groups(np.where(rows, np.searchsorted(tops, p), len(tops)), labels, [(label,) for label in labels])
    step = GroupRates(groups, fitted.response, spec.rates == "weighted", context)
    try:
        step.check_groups((), (), "respondent", context)
    except Refusal as refused:
        fewer = setting(f"Use {count - 1} classes", (*context.where, "classes"), count - 1 if count > 2 else None)
        raise Refusal(*(replace(problem, fixes=(fewer,)) for problem in refused.problems)) from None
    step.response = replace(step.response, propensities=fitted.response.propensities)
    step.title, step.fitted_model = "Propensity classes", fitted.fitted_model
    step.description = (
        f"The respondents' weights were divided by the {spec.rates} response rate within {len(tops)} classes of "
        f"response propensities, from {fitted.source(spec)}"
    )
    return step
