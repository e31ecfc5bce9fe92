"""Fitting the model that imputes a yes/no item, and refusing where it cannot be trusted."""

from collections.abc import Iterator

import numpy as np

from steelyard.arrays import Floats, Mask, divide, sum_by
from steelyard.calibration.logistic import LogisticFit
from steelyard.design.stages import Design
from steelyard.estimation.filled import ItemModel
from steelyard.estimation.statistics import Statistic
from steelyard.problems import Address, Problem, Refusal, located, note, refusal, setting, warning
from steelyard.progress import Progress
from steelyard.project.item_imputation import FillBlanks
from steelyard.project.model import Estimate
from steelyard.steps.model_matrix import Model, code_model, name_terms
from steelyard.tables.column import Column
from steelyard.tables.rows import selected
from steelyard.tables.table import Table
from steelyard.words import counted, listed, quoted

_ANSWERS_PER_COEFFICIENT = 10
_SMALL_FRACTION = 0.05


def fit_item(
    spec: Estimate,
    table: Table,
    weights: Floats,
    zeroed: Mask | None,
    wanted: Mask,
    where: Address,
    notes: list[Problem],
) -> ItemModel | None:
    """Return the model that imputes the blanks among the `wanted` rows, if the estimate asks for one.

    It is fitted to the answers of the whole sample, so a subpopulation gets the same figure as a domain would.
    """
    if not (settings := spec.fill_blanks):
        return None
    at, column, weighted = (*where, "fill_blanks"), table[spec.variable], weights != 0
    _check_settings(spec, settings, at)
    rows = weighted if zeroed is None else weighted | zeroed
    y, blank, categories = _answers(spec, column, rows, at)
    fitted, imputed = rows & ~blank & _followed_up(settings, table, at), rows & blank & wanted
    if column.origin.lacking and (files := column.origin.files_without(imputed)):
        message = f"{listed(files)} has no column {quoted(column.name)}, so its rows were never asked."
        raise _without(f"{message} Limit {spec.title} to the other samples.", at)
    model = code_model(settings.terms, table, fitted | imputed, (*at, "terms"))
    usable = _with_predictors(model, table)
    fitted, imputed = fitted & usable, imputed & usable
    _check_categories(model, column.name, y, fitted & weighted, imputed, at)
    trials, successes = (model.cells.add_up(weights * fitted * one) for one in (1.0, y))
    item = ItemModel(model, LogisticFit.of(model.matrix, trials, successes, Progress()), y, fitted, imputed, categories)
    _check_fit(item, weighted, column.name, at)
    notes += _remarks(spec, item, weights, at)
    return item


def large_fractions(spec: Estimate, statistic: Statistic, design: Design, where: Address) -> Iterator[Problem]:
    """Yield a warning if a finite population correction hides part of the imputation's error, and refuse if all."""
    if not spec.fill_blanks:
        return
    domains, at = statistic.domains, (*where, "fill_blanks")
    imputed = abs(statistic.weights - statistic.answered_weights)
    fractions = divide(domains.totals(imputed, design.fractions), domains.totals(imputed))
    if (fractions > 1 - 1e-9).any():
        message = f"A figure of {spec.title} has blanks only among units that were certain to be sampled."
        raise _without(f"{message} Its standard error would miss the imputation. Remove the population sizes.", at)
    if fractions.max() > _SMALL_FRACTION:
        message = (
            f"With sampling fractions of up to {fractions.max():.0%}, the finite population correction also shrinks "
            f"the error of the imputation, so the standard error of {spec.title} is too small. Remove the population "
            "sizes for a cautious one."
        )
        yield warning("imputed-with-correction", message, at)


def item_sentence(spec: Estimate) -> str:
    """Return the sentence of the methods paragraph for an estimate that imputes blanks."""
    assert spec.fill_blanks
    predictors = name_terms(spec.fill_blanks.terms) or "a constant"
    answers = "the answers of those followed up" if spec.fill_blanks.followed_up.column else "all answers"
    return (
        f"For “{spec.title}”, missing answers were replaced by probabilities from a weighted logistic regression on "
        f"{predictors}, fitted to {answers}; standard errors allow for that fit, and assume that the model holds for "
        "those who did not answer."
    )


def _without(message: str, at: Address) -> Refusal:
    return refusal("cannot-impute", message, at, [setting("Leave the blanks out", at, None)])


def _check_settings(spec: Estimate, settings: FillBlanks, at: Address) -> None:
    if "fill_blanks" not in spec.traits.settings:
        raise _without(f"Blanks can be imputed for a mean, a total or a proportion, and {spec.title} is none.", at)
    others = {
        "a decomposition": spec.decompose,
        "multiple imputation": spec.imputation,
        "a small-area model": spec.small_area,
    }
    if other := next((name for name, given in others.items() if given), None):
        raise _without(f"{spec.title} cannot have both imputed blanks and {other}. Make two estimates.", at)
    if spec.variable in (*spec.by, *(one.column for one in spec.where), *settings.columns):
        message = f"{spec.variable} is imputed, so it cannot also be a domain, a condition or a predictor"
        raise _without(f"{message} of {spec.title}.", at)


def _answers(spec: Estimate, column: Column, rows: Mask, at: Address) -> tuple[Floats, Mask, tuple[str, ...]]:
    """Return the item as 0 and 1, its blanks, and the labels of its figures."""
    if not spec.has_categories:
        blank = np.isnan(column.numbers)
        if not np.isin(column.numbers[rows & ~blank], (0, 1)).all():
            message = f"Only a yes/no item can be imputed, and {column.name} holds numbers other than 0 and 1."
            raise _without(f"{message} If it has two codes, estimate its proportions.", at)
        return (column.numbers == 1) * 1.0, blank, ("",)
    found = column.categories
    given = np.unique(found.codes[rows & ~found.blank])
    if column.ticks or len(given) != 2:
        holds = "allows several answers" if column.ticks else f"has {counted(len(given), 'category', 'categories')}"
        raise _without(f"Only a yes/no item can be imputed, and {column.name} {holds}. Recode it into two.", at)
    return (found.codes == given[1]) * 1.0, found.blank, tuple(found.labels[code] for code in given)


def _followed_up(settings: FillBlanks, table: Table, at: Address) -> Mask:
    if not (settings.followed_up.column or settings.followed_up.values):
        return np.ones(len(table), dtype=np.bool_)
    with located(*at, "followed_up"):
        return selected(table, settings.followed_up, "a row that was followed up")


def _with_predictors(model: Model, table: Table) -> Mask:
    """Return the rows that have a value of every predictor, once the rules for blanks have been applied."""
    rows = model.rows.copy()
    for term, block in zip(model.terms, model.matrix.blocks, strict=False):
        rows &= block.codes[model.cells.codes] < block.size
        if term.numeric:
            rows &= ~np.isnan(table[term.numeric].numbers)
    return rows


def _check_categories(model: Model, name: str, y: Floats, fitted: Mask, imputed: Mask, at: Address) -> None:
    if len(np.unique(y[fitted])) < 2:
        raise _without(f"The rows that the model is fitted to must give both answers to {name}, and do not.", at)
    for position, (term, block) in enumerate(zip(model.terms, model.matrix.blocks, strict=False)):
        codes, labels = block.codes[model.cells.codes], list(model.categories[position])
        answers, yes, blanks = (sum_by(codes, one * 1.0, block.size + 1)[:-1] for one in (fitted, fitted * y, imputed))
        is_alike = (answers > 0) & ((yes == 0) | (yes == answers)) & (term.numeric is None)
        for lacking, what in (((answers == 0) & (blanks > 0), "no answers"), (is_alike, "only one kind of answer")):
            if lacking.any():
                message = (
                    f"The model has {what} to {name} where {term.name} is "
                    f"{listed(quoted(labels[i]) for i in np.flatnonzero(lacking))}, so it cannot be fitted there. "
                    "Merge categories, or remove the predictor."
                )
                raise refusal("separation", message, (*at, "terms", position))


def _check_fit(item: ItemModel, weighted: Mask, name: str, at: Address) -> None:
    from steelyard.steps.nonresponse import SEPARATED

    p = item.fit.probabilities[item.model.cells.codes[item.fitted & weighted]]
    if not item.fit.converged or (np.minimum(p, 1 - p) < SEPARATED).any():
        message = (
            f"The predictors tell some answers to {name} with certainty (separation), so the model cannot be fitted. "
            "Remove a predictor, or band it."
        )
        raise refusal("separation", message, (*at, "terms"))
    needed = (item.fitted & weighted) | item.imputed
    if len(item.model.regression(needed * 1.0).inverse.kept) > item.fit.rank:
        message = (
            f"Some rows with a blank in {name} have a combination of predictors that the answers say nothing about. "
            "Merge categories, or remove a predictor."
        )
        raise refusal("separation", message, (*at, "terms"))


def _remarks(spec: Estimate, item: ItemModel, weights: Floats, at: Address) -> Iterator[Problem]:
    fitted, imputed = item.fitted & (weights != 0), item.imputed & (weights != 0)
    message = (
        f"{spec.subject} imputes {counted(int(imputed.sum()), 'blank')} from {counted(int(fitted.sum()), 'answer')}. "
        "Its n, design effect and degrees of freedom count only those who answered."
    )
    yield note("blanks-imputed", message, at)
    if spec.fill_blanks and not spec.fill_blanks.columns:
        message = (
            f"The model of {spec.variable} has no predictors, so every blank gets the share among all who answered. "
            "That leaves the whole sample's share as it was, and removes no bias. Choose predictors."
        )
        yield note("no-predictors", message, (*at, "terms"))
    yes = int(item.y[fitted].sum())
    if (rarer := min(yes, int(fitted.sum()) - yes)) < _ANSWERS_PER_COEFFICIENT * item.fit.rank:
        message = (
            f"The model of {spec.variable} has {counted(item.fit.rank, 'coefficient')}, but its rarer answer only "
            f"{counted(rarer, spec.noun)}. With fewer than {_ANSWERS_PER_COEFFICIENT} for each coefficient, the "
            "imputation is unsteady. Use fewer predictors."
        )
        yield warning("few-answers", message, at)
