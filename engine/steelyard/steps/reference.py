"""Telling the volunteers from their reference survey, and what both must have."""

from collections.abc import Iterable

from steelyard.arrays import Mask
from steelyard.problems import Address, Problem, Refusal, located, refusal, setting, warning
from steelyard.project.steps import Term
from steelyard.steps.protocol import Context
from steelyard.words import percent, quoted


def reference_rows(name: str | None, context: Context) -> Mask:
    """The rows of the reference survey. Refuses if none is chosen, or if no volunteer has a weight."""
    survey, where = context.survey, (*context.where, "reference")
    if len(survey.samples) == 1:
        message = "Add the reference survey: a probability sample that asked some of the same questions."
        raise refusal("incomplete", message, where)
    if name is None:
        raise refusal("incomplete", "Choose the reference survey: a probability sample of the same population.", where)
    if name not in survey.samples:
        fixes = [setting(f"Use {quoted(other)}", where, other) for other in survey.samples[1:4]]
        raise refusal(
            "unknown-sample", f"There is no sample {quoted(name)}. Choose the reference survey.", where, fixes
        )
    rows = survey.rows_of(name)
    if not context.incoming[~rows].any():
        message = f"Only the reference survey {quoted(name)} has weights, so there are no volunteers to weight."
        raise refusal("no-weights", f"{message} Choose another sample as the reference.", where)
    return rows


def split(name: str | None, context: Context) -> tuple[Mask, Mask]:
    """The rows with a weight in the reference survey, and all others with a weight: the volunteers."""
    context.require_no_negative_weights()
    rows, weighted = reference_rows(name, context), context.incoming > 0
    if not (rows & weighted).any():
        message = (
            f"The reference survey {quoted(name or '')} has no weights left at this step. Move this step up, or remove "
            "the earlier one that uses them."
        )
        raise refusal("no-weights", message, (*context.where, "reference"))
    return rows & weighted, ~rows & weighted


def unweighted_reference(name: str, context: Context) -> list[Problem]:
    if context.survey.design_of(name).is_weighted:
        return []
    message = (
        f"The reference survey {quoted(name)} has no weights, so each of its rows stands only for itself. Unless "
        "it lists the whole population, choose its weight on the Design page."
    )
    return [warning("unweighted-reference", message, (*context.where, "reference"))]


def require_values(terms: Iterable[tuple[Address, Term]], reference: Mask, context: Context) -> None:
    """Refuse a model's column that is blank throughout the volunteers or the reference survey.

    The rules for blanks are meant for single rows, so they do not apply to it.
    """
    problems = []
    for where, term in terms:
        for name in term.columns:
            with located(*where):
                filled = ~context.survey.table[name].blank
            for rows, owner in ((~reference, "the volunteers"), (reference, "the reference survey")):
                if not filled[rows].any():
                    message = (
                        f"{name} has no values for {owner}, and both samples need it. If it goes by another name "
                        "there, pair the two columns on the Data page."
                    )
                    fixes = (setting(f"Remove {term.name}", where, None),)
                    problems.append(Problem("not-in-both-samples", message, where, fixes, subject=name))
    if problems:
        raise Refusal(*problems)


def dropped_reference(reference: Mask, kept: Mask, context: Context) -> list[Problem]:
    share = context.incoming[reference & ~kept].sum() / context.incoming[reference].sum()
    message = (
        f"Rows with blanks were dropped from the reference survey, and with them {percent(share)} of its weight. The "
        "volunteers are weighted to the rest, so totals fall short unless they are calibrated to the population."
    )
    return [warning("reference-rows-dropped", message, context.where)] if share else []
