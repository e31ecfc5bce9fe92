"""Telling respondents from nonrespondents."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from steelyard.arrays import Floats, Ints, Mask, cross, first_to_differ
from steelyard.design.households import find_households
from steelyard.design.survey import Survey
from steelyard.mentions import private
from steelyard.problems import Address, Problem, located, note, refusal, setting, warning
from steelyard.project.base import Identifier, Selector, names_of
from steelyard.project.steps import Respondents, Term
from steelyard.steps.protocol import Context, Response
from steelyard.tables.labels import folded, match
from steelyard.tables.rows import require_filled, selected
from steelyard.targets.sizes import SAME_SCALE
from steelyard.words import counted, listed, number, quoted


def find_response(spec: Respondents, context: Context) -> Response:
    """Who responded, from the step's own column, from earlier outcome codes, or all in a file of respondents only."""
    where, sampled = (*context.where, "respondents"), context.incoming != 0
    coded = [step.outcome_codes for step in context.earlier if step.outcome_codes]
    with located(*where):
        if spec.only and (spec.column or coded):
            raise refusal("unused-setting", "A file of respondents only needs no column that marks them. Remove one.")
        if spec.only:
            respondents = sampled
        elif coded and not spec.column:
            respondents = coded[-1].respondents & sampled
        else:
            respondents = marked_rows(spec, "a respondent", context, where) & sampled
        units = _units(spec.unit, context.survey, respondents, sampled) if spec.unit else None
    return Response(respondents, units, only=spec.only)


def marked_rows(spec: Selector, purpose: str, context: Context, where: Address, among: Mask | None = None) -> Mask:
    """The rows that `spec` marks. Refuses if none has a weight, and warns of similar values that it leaves out.

    The checks look at the rows `among`, or else at all that have a weight.
    """
    table, sampled = context.survey.table, context.incoming != 0 if among is None else among
    with located(*where):
        marked = selected(table, spec, purpose)
        categories = table[spec.column].categories
        if not (marked & sampled).any():
            message = (
                f"No row with a weight has {spec.column} {listed(map(quoted, spec.values), joiner='or')}, which marks "
                f"{purpose}. It holds {listed(map(quoted, categories.labels))}; choose among those."
            )
            raise refusal("no-respondents", message)
    chosen = set(match(spec.values, categories.labels, categories.aliases).values())
    spellings = {folded(value) for value in spec.values}
    if alike := [label for label in categories.labels if label not in chosen and folded(label) in spellings]:
        others = private(listed(map(quoted, alike)), instead="another spelling")
        message = f"{spec.column} also has {others}, which does not mark {purpose}. Should it?"
        fixes = [setting("Count it too", (*where, "values"), (*spec.values, *alike))]
        context.problems.append(warning("similar-status", message, where, fixes))
    if blanks := int((categories.blank & sampled & ~marked).sum()):
        message = f"{spec.column} is blank in {counted(blanks, 'row')}, and a blank does not mark {purpose}."
        context.problems.append(note("blank-status", message, where))
    return marked


def _units(identifier: Identifier, survey: Survey, respondents: Mask, sampled: Mask) -> tuple[Ints, int]:
    """Return the units that respond as one: as they are written if their rows agree, or else within their clusters."""
    columns, rows = [survey.table[name] for name in names_of(identifier)], np.flatnonzero(sampled)
    for column in columns:
        require_filled(column, "the responding unit", sampled)
    codes, count = cross([column.groups for column in columns], len(sampled))
    if first_to_differ(respondents[rows] * 1.0, codes[rows], count) is None:
        return codes, count
    units = find_households(survey, identifier, sampled)
    if (at := first_to_differ(respondents[rows] * 1.0, units.codes[rows], units.count)) is not None:
        named = units.name_at(int(rows[at]))
        raise refusal("mixed-unit", f"{named} has both respondents and nonrespondents, so it does not respond as one.")
    return units.codes, units.count


def with_own_scale(response: Response, factors: Floats, scale: float) -> Response:
    """Separate a calibration's response factors from its change of scale, Σw ÷ Σu, if that is far from 1.

    Where design weights do not add up to the population, factor ÷ `scale` is the inverse of the response rate.
    """
    if SAME_SCALE[0] <= scale <= SAME_SCALE[1] or scale <= 0:
        return response
    return replace(response, factors=factors / scale, scale=scale)


def placeholders(terms: Sequence[Term], response: Response, context: Context) -> Iterator[Problem]:
    """Warn of a number that all nonrespondents share, such as −99, which may be a code for a missing value."""
    others = (context.incoming != 0) & ~response.respondents
    for position, term in enumerate(terms):
        if term.numeric and others.sum() >= 5:
            values = context.survey.table[term.numeric].numbers
            theirs = values[others]
            if (theirs == theirs[0]).all() and (values[response.respondents] == theirs[0]).mean() < 0.05:
                value = private(number(theirs[0]), instead="the same")
                message = (
                    f"{term.numeric} is {value} for every nonrespondent, which was taken as their true "
                    "value. If it is a code for a missing value, make it blank."
                )
                yield warning("placeholder", message, (*context.where, "terms", position))
