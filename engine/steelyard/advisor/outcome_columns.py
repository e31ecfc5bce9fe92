"""Finding the column of fieldwork outcomes in a file whose weighting variables are known for every row."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from steelyard.arrays import Floats, Mask, divide
from steelyard.project.base import Names
from steelyard.tables.column import Column
from steelyard.tables.outcome_column import OutcomeColumn, outcome_with, outcome_without
from steelyard.tables.outcome_words import MOST_CODES, is_named_as_outcome, lost_codes, means_response
from steelyard.tables.table import Table

_AAPOR = r"[1-4](\d|\.\d+)"
_YES = ("1", "yes", "y", "true")


@dataclass(frozen=True, eq=False)
class Candidate:
    outcome: OutcomeColumn
    is_evident: bool
    remark: str = ""
    """What the analyst should check."""


def outcome_candidates(table: Table, taken: Collection[str]) -> Iterator[Candidate]:
    """Yield the columns whose values, name or blanks speak of outcomes. Those in `taken` have other roles."""
    gaps = [column.blank for column in table.columns.values() if column.blank.any() and not column.blank.all()]
    blanks_by_row = np.zeros(len(table))
    for blank in gaps:
        blanks_by_row += blank
    for name, column in table.columns.items():
        if name in taken or not 1 < column.groups[1] <= MOST_CODES:
            continue
        if all(map(means_response, column.categories.labels)) and not column.blank.any():
            continue
        lost, is_named = lost_codes(column), is_named_as_outcome(column)
        needed = 1 if lost or is_named else _blank_columns_needed(column, len(table.columns), len(gaps))
        empty, emptied = _without_answers(column, gaps, blanks_by_row, needed)
        if lost:
            yield from _by_words(column, lost, empty)
        elif empty:
            yield _by_blanks(column, empty, is_named and emptied > 1)
        elif is_named:
            yield _by_name(column)


def _is_aapor(column: Column) -> bool:
    """Whether the codes are like 11, 21 and 3.1, whose first digit is AAPOR's class of outcome."""
    labels = column.categories.labels
    return all(re.fullmatch(_AAPOR, code) for code in labels) and {"1", "2"} <= {code[0] for code in labels}


def _blank_columns_needed(column: Column, columns: int, with_blanks: int) -> float:
    """Return how many columns must be blank with a code, for that to be more than a question that skips others."""
    most = max(3, columns / 3)
    return min(most, max(2, with_blanks)) if _is_aapor(column) else most


def _without_answers(column: Column, gaps: list[Mask], blanks_by_row: Floats, needed: float) -> tuple[Names, int]:
    """Return the codes in whose rows at least `needed` other columns are wholly blank, and how many those are."""
    labels, codes, rows = column.categories.labels, column.categories.codes, column.categories.counts[:-1]
    means = divide(np.bincount(codes, blanks_by_row, len(labels) + 1)[:-1] * 1.0, rows * 1.0)
    if len(labels) < 2 or np.ptp(means) < needed / 2:
        return (), 0
    is_blank = np.array([np.bincount(codes[blank], minlength=len(labels) + 1)[:-1] == rows for blank in gaps])
    counts = is_blank.sum(axis=0)
    is_empty = 2 * counts > counts.min() + counts.max()
    emptied = int((is_blank[:, is_empty].all(axis=1) & ~is_blank.all(axis=1)).sum())
    if not is_empty.any() or emptied < needed:
        return (), 0
    return tuple(label for label, flag in zip(labels, is_empty, strict=True) if flag), emptied


def _by_words(column: Column, lost: Names, empty: Names) -> Iterator[Candidate]:
    """A code whose words say nothing, such as "Other", is read by its blanks where nonrespondents have some."""
    others = [code for code in column.categories.labels if code not in lost]
    if set(empty) & set(lost):
        responding = [code for code in others if code not in empty]
    else:
        responding = list(filter(means_response, others)) or others
    outcome = outcome_with(column, responding or [""])
    if outcome.respondents.any():
        yield Candidate(outcome, True)


def _by_blanks(column: Column, empty: Names, is_evident: bool) -> Candidate:
    labels = column.categories.labels
    if _is_aapor(column) and set(empty) == {code for code in labels if code[0] != "1"}:
        return _as_aapor(column, is_evident or is_named_as_outcome(column))
    remark = "If some were ineligible, mark them on the Method page."
    if not is_evident:
        remark = "Other columns are blank in those rows. Tick it if they did not take part in the survey."
    return Candidate(outcome_without(column, empty), is_evident, remark)


def _by_name(column: Column) -> Candidate:
    if _is_aapor(column):
        return _as_aapor(column, is_evident=False)
    labels, counts = column.categories.labels, column.categories.counts[:-1]
    responding = [code for code in labels if means_response(code) or code.casefold() in _YES]
    remark = "Tick it if it tells who took part in the survey, and check these meanings on the Method page."
    return Candidate(outcome_with(column, responding or [labels[int(counts.argmax())]]), False, remark)


def _as_aapor(column: Column, is_evident: bool) -> Candidate:
    labels = column.categories.labels
    first, second, third, fourth = (tuple(code for code in labels if code[0] == digit) for digit in "1234")
    outcome = outcome_with(column, first)
    blank = ("",) if column.blank.any() else ()
    codes = outcome.codes.model_copy(
        update={"nonrespondent": (*second, *blank), "unknown": third, "ineligible": fourth}
    )
    remark = "The codes were read as AAPOR's. If yours differ, correct them on the Method page."
    return Candidate(OutcomeColumn(codes, outcome.without_answers, outcome.respondents), is_evident, remark)
