"""Telling the columns that describe a household from those that describe its members."""

from contextlib import suppress

import numpy as np

from steelyard.design.households import Households, find_households
from steelyard.design.survey import Survey
from steelyard.problems import Refusal
from steelyard.project.base import Identifier

_LEAST_EVIDENCE = 5
"""Members can agree by chance in fewer households."""


def households_if_any(survey: Survey, identifier: Identifier | None) -> Households | None:
    """Return the households, or None where they cannot be told, which is reported wherever they are needed."""
    with suppress(Refusal):
        return find_households(survey, identifier) if identifier else None
    return None


def describes_households(survey: Survey, identifier: Identifier | None, name: str) -> bool:
    """Whether several households have a column filled in for more than one member, and members never differ."""
    households = households_if_any(survey, identifier)
    if households is None or name not in survey.table:
        return False
    column = survey.table[name]
    with_several = int(np.count_nonzero(households.sizes(~column.blank) > 1))
    return households.agree_on(column) and with_several >= _LEAST_EVIDENCE
