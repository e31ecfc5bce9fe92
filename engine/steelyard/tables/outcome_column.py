"""Recognising a column of outcome codes from the blanks that go with its values."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from steelyard.arrays import Mask
from steelyard.project.base import Identifier, Names
from steelyard.project.steps import Nonresponse, Outcomes, Respondents
from steelyard.tables.column import Column
from steelyard.tables.outcome_words import INELIGIBLE, MOST_CODES, NONRESPONSE, UNKNOWN, lost_codes
from steelyard.tables.table import Table

_NAME = r"(?i)outcome|disposition|result.?code|respon(se|ded|dent)"


@dataclass(frozen=True, eq=False)
class OutcomeColumn:
    codes: Outcomes
    without_answers: Names
    """The codes whose rows are blank."""
    respondents: Mask

    def steps(self, household: Identifier | None, by: Names = ()) -> tuple[Outcomes, Nonresponse]:
        """Return the steps that read the codes and adjust for nonresponse within the groups of `by`.

        With a `household`, both count each household once.
        """
        counting = {"unit": household, "count": "units"} if household else {}
        return self.codes.model_copy(update=counting), Nonresponse(
            respondents=Respondents.model_validate(counting), by=by
        )


def find_outcome_column(table: Table, blank: Mask, rows: Mask) -> OutcomeColumn | None:
    """Return the column whose codes for nonresponse account for most of a variable's blanks among `rows`.

    A question that only some were asked also has blanks that go with another's answers. So the column's name or codes
    must speak of response, or else its rows must be blank in many columns.
    """
    blank, found = blank & rows, []
    for column in table.columns.values() if blank.any() else ():
        if not 1 < column.groups[1] <= MOST_CODES or (column.blank & rows).any():
            continue
        labels, codes = column.categories.labels, column.categories.codes
        present, answered = (np.bincount(codes[at], minlength=len(labels) + 1) > 0 for at in (rows, rows & ~blank))
        is_empty = present & ~answered
        silent = is_empty[codes] & rows
        if not answered.any() or 2 * silent.sum() < blank.sum():
            continue
        empty = tuple(label for label, flag in zip(labels, is_empty, strict=False) if flag)
        is_named = _speaks_of_response(column, empty)
        emptied = sum(bool(one.blank[silent].all() and not one.blank.all()) for one in table.columns.values())
        if is_named or emptied >= max(3, len(table.columns) / 3):
            read = outcome_without(column, (*empty, *lost_codes(column)))
            outcome = replace(read, without_answers=empty, respondents=rows & read.respondents)
            found.append(((is_named, int(silent.sum()), len(labels)), outcome))
    return max(found, key=lambda pair: pair[0])[1] if found else None


def _speaks_of_response(column: Column, codes: Names) -> bool:
    if re.search(_NAME, column.name):
        return True
    # "Refused" alone is an answer that any question can have.
    telling = (code for code in codes if code.casefold() != "refused")
    return any(re.search(pattern, code) for code in telling for pattern in (NONRESPONSE, INELIGIBLE))


def outcome_without(column: Column, lost: Collection[str]) -> OutcomeColumn:
    """Read a column in which all but these codes mean a response. A blank does only if no code is left for that."""
    return outcome_with(column, [code for code in column.categories.labels if code not in lost] or [""])


def outcome_with(column: Column, responding: Collection[str]) -> OutcomeColumn:
    """Read a column in which these codes mean a response, and the others what their words say. "" is a blank."""
    every = (*column.categories.labels, "") if column.blank.any() else column.categories.labels
    others = tuple(code for code in every if code not in responding)
    unknown = tuple(code for code in others if re.search(UNKNOWN, code.replace("_", " ")))
    ineligible = tuple(code for code in others if re.search(INELIGIBLE, code.replace("_", " ")) and code not in unknown)
    codes = Outcomes(
        column=column.name,
        respondent=tuple(code for code in every if code in responding),
        nonrespondent=tuple(code for code in others if code not in (*unknown, *ineligible)),
        ineligible=ineligible,
        unknown=unknown,
    )
    return OutcomeColumn(codes, others, np.array([code in responding for code in every])[column.categories.codes])
