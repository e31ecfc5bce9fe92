"""Telling respondents from nonrespondents."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from steelyard.arrays import Floats, Mask, cross, first_to_differ, sum_by
from steelyard.design.households import find_households
from steelyard.design.survey import Survey
from steelyard.mentions import private
from steelyard.problems import Address, Fix, Problem, Refusal, before, located, note, refusal, setting, warning
from steelyard.project.base import Identifier, Selector, names_of
from steelyard.project.steps import Nonresponse, Respondents, Term
from steelyard.steps.protocol import Context, Response
from steelyard.steps.rosters import counting_refusal, design_household, lack_rosters, shares_of
from steelyard.tables.households import Coded
from steelyard.tables.labels import folded, match
from steelyard.tables.rows import require_filled, selected
from steelyard.targets.sizes import SAME_SCALE
from steelyard.words import counted, listed, number, quoted

MOST_STATUSES = 20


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
        if coded and not spec.column and not spec.count and coded[-1].spec.count:
            spec = spec.model_copy(update={"unit": spec.unit or coded[-1].spec.unit, "count": coded[-1].spec.count})
        if not spec.unit and (spec.count == "units" or spec.partial != "ask"):
            raise refusal("incomplete", "Choose the columns of the household that responds as one.", (*where, "unit"))
        units = None
        if spec.unit:
            units = find_units(spec.unit, context.survey, respondents, sampled, may_span=spec.count != "units")
            respondents = _as_one(spec, units, respondents, context)
        shares = shares_of(units, sampled) if units and spec.count == "units" else None
        is_short = not spec.only and _lacks_rosters(spec, units, respondents, context)
    return Response(respondents, units, only=spec.only, shares=shares, lacks_rosters=is_short)


def describe_counting(spec: Respondents, response: Response) -> str:
    """Return the sentences on households that end a step's description, if any."""
    text = "" if response.shares is None else " Each household counted once."
    if spec.partial != "ask":
        text += f" Households in which only some members responded counted as {spec.partial}."
    return text


def _lacks_rosters(spec: Respondents, units: Coded | None, respondents: Mask, context: Context) -> bool:
    """Whether nonresponding households have one row each. Refuses if so and nothing says how to count."""
    survey, sampled = context.survey, context.incoming != 0
    unit = spec.unit or design_household(survey)
    if not unit:
        return False
    if units is None or spec.count != "units":
        units = find_units(unit, survey, respondents, sampled, may_span=False)
    kinds = [sampled & ~respondents]
    coded = [step.outcome_codes.spec.column for step in context.earlier if step.outcome_codes]
    statuses = survey.table[spec.column or coded[-1]].groups[0]
    kinds += [kinds[0] & (statuses == status) for status in np.unique(statuses[kinds[0]])[:MOST_STATUSES]]
    if not lack_rosters(units, sampled, respondents, kinds):
        return False
    places: list[Address] = [] if spec.count else [(*context.where, "respondents")]
    if spec.count != "rows":
        steps = enumerate(context.earlier)
        places += [("steps", k) for k, step in steps if step.outcome_codes and not step.outcome_codes.spec.count]
    if places:
        raise counting_refusal(unit, places)
    return True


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


def find_units(identifier: Identifier, survey: Survey, respondents: Mask, sampled: Mask, may_span: bool) -> Coded:
    """Return the units that respond as one, told apart within their clusters.

    With `may_span` they are taken as they are written, across clusters, if their rows agree in response.
    """
    columns, rows = [survey.table[name] for name in names_of(identifier)], np.flatnonzero(sampled)
    for column in columns:
        require_filled(column, "the responding unit", sampled)
    codes, count = cross([column.groups for column in columns], len(sampled))
    agree = first_to_differ(respondents[rows] * 1.0, codes[rows], count) is None
    if agree and may_span:
        return codes, count
    try:
        units = find_households(survey, identifier, sampled)
    except Refusal:
        if agree:  # numbers that started again in each stratum would not all agree in response
            return codes, count
        raise
    return units.codes, units.count


def _as_one(spec: Respondents, units: Coded, respondents: Mask, context: Context) -> Mask:
    """Return the respondents once each partly responding unit is settled as `spec.partial` says."""
    (codes, count), sampled = units, context.incoming != 0
    some, not_all = (sum_by(codes, rows * 1.0, count) > 0 for rows in (respondents, sampled & ~respondents))
    mixed = (some & not_all)[codes] & sampled
    if not mixed.any():
        return respondents
    if spec.partial == "respondents":
        return np.asarray(respondents | mixed)
    if spec.partial == "nonrespondents":
        if not (respondents & ~mixed).any():
            raise refusal("no-respondents", "There is no household in which every member responded.")
        return np.asarray(respondents & ~mixed)
    named = find_households(context.survey, spec.unit or (), sampled).name_at(int(mixed.argmax()))
    message = (
        f"{named} has both respondents and nonrespondents, so it does not respond as one. That is so in "
        f"{counted(int((some & not_all).sum()), 'household')}. Count them as nonrespondents, or keep them and make up "
        "for their missing members in a further step."
    )
    at = (*context.where, "respondents", "partial")
    persons = Nonresponse(respondents=Respondents(column=spec.column, values=spec.values, count="rows"))
    further = ((at, "respondents"), (("steps", before(len(context.earlier) + 1)), persons))
    fixes = [
        setting("Count such households as nonrespondents", at, "nonrespondents"),
        Fix("Keep them, and add a step for persons", further),
    ]
    raise refusal("mixed-unit", message, fixes=fixes)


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
