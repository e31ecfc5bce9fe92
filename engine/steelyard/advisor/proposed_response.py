"""Proposing outcome codes and a nonresponse adjustment, for a file that lists its nonrespondents."""

from collections.abc import Collection, Sequence

import numpy as np

from steelyard.advisor.design_columns import Guess
from steelyard.advisor.outcome_columns import Candidate, outcome_candidates
from steelyard.design.household_columns import households_if_any
from steelyard.design.survey import Survey
from steelyard.problems import Address
from steelyard.project.base import Identifier
from steelyard.tables.outcome_column import find_outcome_column
from steelyard.words import counted, listed

RESPONSE: Address = ("steps",)
_SMALLEST_GROUP = 30
"""In respondents."""


def find_outcome(survey: Survey, names: Sequence[str], roles: Collection[str]) -> Candidate | None:
    """Return the likeliest column of outcomes. `names` are the weighting variables, whose blanks it may explain."""
    table, everyone = survey.table, np.ones(len(survey.table), dtype=np.bool_)
    found = (find_outcome_column(table, table[name].blank, everyone) for name in names)
    if behind := max(filter(None, found), key=lambda one: int(one.respondents.sum()), default=None):
        return Candidate(behind, True)
    return max(outcome_candidates(table, {*names, *roles}), key=lambda one: one.is_evident, default=None)


def guess_response(found: Candidate, survey: Survey, names: Sequence[str], household: Identifier | None) -> Guess:
    """Return the steps as a guess. The response groups are the finest of `names` that every row has."""
    table, outcome, codes = survey.table, found.outcome, found.outcome.codes
    households = households_if_any(survey, household)
    as_one = households is not None and households.agree_on(table[codes.column])
    derived = {variable.name for variable in survey.variables}

    def can_group(name: str) -> bool:
        column = table[name]
        if name in derived or column.blank.any() or (households and not households.agree_on(column)):
            return False
        groups, count = column.groups
        return bool(np.bincount(groups[outcome.respondents], minlength=count).min() >= _SMALLEST_GROUP)

    by = tuple(sorted(filter(can_group, names), key=lambda name: -table[name].groups[1])[:1])
    meanings = {
        "Responded": codes.respondent,
        "Did not": codes.nonrespondent,
        "Ineligible": codes.ineligible,
        "Eligibility unknown": codes.unknown,
    }
    sentences = [
        f"{meaning}: {listed((code or 'blank' for code in own), 20)}." for meaning, own in meanings.items() if own
    ]
    adjustment = "Respondents make up for nonresponse"
    if as_one:
        adjustment += ", by household"
    if by:
        adjustment += f", within {by[0]}"
    sentences.append(f"{counted(int((~outcome.respondents).sum()), 'row')} without answers get weight 0. {adjustment}.")
    steps = outcome.steps(household if as_one else None, by)
    return Guess(
        "Outcome codes", codes.column, " ".join([*sentences, found.remark]).strip(), (RESPONSE, steps), found.is_evident
    )
