"""Checks for files in which a household's rows are not all there, or did not all respond."""

from collections.abc import Iterable, Sequence

import numpy as np

from steelyard.arrays import Floats, Mask, cross, divide, sum_by
from steelyard.design.households import find_households
from steelyard.design.survey import Survey
from steelyard.problems import Address, Edit, Fix, Refusal, refusal
from steelyard.project.base import Identifier
from steelyard.project.data import HouseholdSize
from steelyard.project.steps import Calibrate, Term
from steelyard.steps.protocol import Context, Response
from steelyard.tables.derive import sources
from steelyard.tables.households import Coded
from steelyard.words import counted

BY_CHANCE = 0.01


def design_household(survey: Survey) -> Identifier | None:
    return next((design.household for design in survey.nesting.designs if design.household), None)


def shares_of(units: Coded, sampled: Mask) -> Floats:
    """Return each sampled row's share of its unit, so that a unit's rows add up to 1."""
    codes, count = units
    return divide(sampled * 1.0, sum_by(codes, sampled * 1.0, count)[codes])


def lack_rosters(units: Coded, sampled: Mask, respondents: Mask, kinds: Iterable[Mask]) -> bool:
    """Whether the units of one of these `kinds` of nonrespondents evidently have one row each, whatever their size.

    That is so if next to none has several rows, which neither chance nor the nonresponse of single persons explains.
    """
    codes, count = units
    rows, responding = (sum_by(codes, mask * 1.0, count) for mask in (sampled, respondents))
    several = (responding > 0) & (rows > 1)
    if not several.any():
        return False
    share = several.sum() / (responding > 0).sum()
    of_persons = 1 - responding[several].sum() / rows[several].sum()
    for kind in kinds:
        sizes = rows[(sum_by(codes, kind * 1.0, count) > 0) & (responding == 0)]
        unexplained = (sizes == 1).sum() - 2 * of_persons * (rows == 1).sum()
        if unexplained > 0 and (sizes > 1).mean() < share / 10 and (1 - share) ** unexplained < BY_CHANCE:
            return True
    return False


def counting_refusal(unit: Identifier, places: Sequence[Address]) -> Refusal:
    """Ask how to count, for the settings at `places`, where nonrespondents lack rosters."""
    message = (
        "Households that responded have a row for each member, but others have only one row. Rates over rows would "
        "overstate the response and leave the weights too small. Count each household once."
    )
    once = tuple(edit for at in places for edit in (((*at, "unit"), unit), ((*at, "count"), "units")))
    fixes = [
        Fix("Count each household once", once, "Response was counted by household."),
        Fix("Every member has a row: count rows", tuple(((*at, "count"), "rows") for at in places)),
    ]
    return refusal("no-rosters", message, places[0], fixes)


def sizes_from_rows(survey: Survey) -> set[str]:
    """Return the variables that count a household's rows, and those made from them."""
    names: set[str] = set()
    for variable in survey.variables:
        if isinstance(variable, HouseholdSize) or names.intersection(sources(variable)):
            names.add(variable.name)
    return names


def check_predictors(names: Iterable[str], response: Response, context: Context, where: Address) -> None:
    """Refuse a size that nonrespondents lack and, where units count once, a variable that differs within one."""
    sampled = context.incoming != 0
    for name in names:
        if response.lacks_rosters and name in sizes_from_rows(context.survey):
            message = (
                f"{name} comes from counting rows, and nonresponding households have one row whatever their size, so "
                "all their weight would go to households of one. Remove it here, and calibrate to it afterwards."
            )
            raise refusal("size-unknown", message, where, subject=name)
        if response.shares is not None and response.units:
            column, (codes, count) = context.survey.table[name], response.units
            rows = sampled & ~column.blank
            units, values = (codes[rows], count), (column.groups[0][rows], column.groups[1])
            if cross([units, values], int(rows.sum()))[1] > len(np.unique(units[0])):
                message = (
                    f"{name} differs between the members of a household, and each household counts once here. "
                    "Choose a variable that describes the household, or count rows."
                )
                raise refusal("varies-in-household", message, where, subject=name)


def check_calibration(spec: Calibrate, response: Response | None, context: Context) -> None:
    """Refuse targets that the missing or nonresponding members of households would distort."""
    for position, term in enumerate(spec.terms):
        where = (*context.where, "terms", position)
        if response and response.lacks_rosters and term.level == "sample" and not spec.reference:
            check_predictors(term.columns, Response(response.respondents, lacks_rosters=True), context, where)
            if not term.per and spec.respondents and spec.respondents.count != "rows":
                raise _persons_unknown(term, spec, context, where)
        if term.per and any(not other.per for other in spec.terms):
            _require_whole_households(term, response, context, where)


def _persons_unknown(term: Term, spec: Calibrate, context: Context, where: Address) -> Refusal:
    unit = (spec.respondents and spec.respondents.unit) or design_household(context.survey)
    message = (
        f"The targets of {term.name} count the sample's rows, but nonresponding households have one row whatever "
        "their size, so they would be too small. Count households instead."
    )
    edits = tuple(((*where[:-1], k, "per"), unit) for k, one in enumerate(spec.terms) if one.level == "sample")
    return refusal("no-rosters", message, where, [Fix("Count households", edits)] if unit else [])


def _require_whole_households(term: Term, own: Response | None, context: Context, where: Address) -> None:
    """Refuse households by size beside targets for persons, if some members have lost their weight."""
    responses = [*(step.response for step in context.earlier), own]
    treated = [(k, one) for k, one in enumerate(responses) if one and one.cause == "nonresponse" and not one.only]
    if not treated or not term.per or not term.columns:
        return
    weighted = (context.incoming != 0) & treated[-1][1].respondents
    households = find_households(context.survey, term.per, weighted)
    before = households.sizes(context.history[treated[0][0]] != 0)
    after = households.sizes(weighted)
    if not (partial := int(((after > 0) & (after < before)).sum())):
        return
    sizes = households.sizes(households.is_known)[households.codes][weighted].astype(np.intp)

    def follows_size(name: str) -> bool:
        codes, count = context.survey.table[name].groups
        pairs = cross([(sizes, int(sizes.max()) + 1), (codes[weighted], count)], len(sizes))[1]
        return len(np.unique(codes[weighted])) > 1 and pairs == len(np.unique(sizes))

    derived = sizes_from_rows(context.survey)
    if not any(name in derived or follows_size(name) for name in term.columns):
        return
    message = (
        f"In {counted(partial, 'household')} only some members responded. The targets of {term.name} count all "
        "members and those for persons only the respondents, so meeting both would distort the weights. Count such "
        "households as nonrespondents, or do without this variable and let members' weights differ."
    )
    at = ("steps", treated[0][0], "respondents")
    whole = (((*at, "unit"), term.per), ((*at, "count"), "units"), ((*at, "partial"), "nonrespondents"))
    apart: list[Edit] = [((*context.where, key), None) for key in ("same_weight_within", "household_distance")]
    fixes = [
        Fix("Count such households as nonrespondents", whole, "Partly responding households were nonrespondents."),
        Fix("Remove it, and let members' weights differ", (*apart, (where, None)), f"{term.name} was removed."),
    ]
    raise refusal("partial-households", message, where, fixes)
