"""Proposing outcome codes and a nonresponse adjustment, for a file that lists its nonrespondents."""

from collections.abc import Sequence

import numpy as np

from steelyard.advisor.design_columns import Guess
from steelyard.design.household_columns import households_if_any
from steelyard.design.survey import Survey
from steelyard.problems import Address
from steelyard.project.base import Identifier
from steelyard.tables.outcome_column import OutcomeColumn, find_outcome_column
from steelyard.words import counted, listed

RESPONSE: Address = ("steps",)
_SMALLEST_GROUP = 30
"""In respondents."""


def outcome_behind(survey: Survey, names: Sequence[str]) -> OutcomeColumn | None:
    """Return the outcome column that explains the blanks of one of these weighting variables."""
    table, everyone = survey.table, np.ones(len(survey.table), dtype=np.bool_)
    found = (find_outcome_column(table, table[name].blank, everyone) for name in names)
    return max(filter(None, found), key=lambda one: int(one.respondents.sum()), default=None)


def guess_response(outcome: OutcomeColumn, survey: Survey, names: Sequence[str], household: Identifier | None) -> Guess:
    """Return the steps as a guess. The response groups are the finest of `names` that every row has."""
    table, codes = survey.table, outcome.codes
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
    sentences = [f"{meaning}: {listed(values, 20)}." for meaning, values in meanings.items() if values]
    adjustment = "Respondents make up for nonresponse"
    if as_one:
        adjustment += ", by household"
    if by:
        adjustment += f", within {by[0]}"
    sentences.append(f"{counted(int((~outcome.respondents).sum()), 'row')} without answers get weight 0. {adjustment}.")
    steps = outcome.steps(household if as_one else None, by)
    return Guess("Outcome codes", codes.column, " ".join(sentences), (RESPONSE, steps), True)
