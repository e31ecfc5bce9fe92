"""Headers of several rows, as Qualtrics and SurveyMonkey write them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from steelyard.problems import Address, Problem, note, warning
from steelyard.tables.column import BLANK_MARKERS, Dictionary
from steelyard.tables.numbers import looks_numeric
from steelyard.tables.table import Table, distinct_names
from steelyard.words import listed

Row = Sequence[str]

_ROWS_TRIED = 300
_IMPORT_ID = re.compile(r"""\{\s*["']+ImportId["']""")
_QUALTRICS_DATES = ("StartDate", "EndDate", "RecordedDate")
_WHOLE_QUESTION = ("Response", "Open-Ended Response")


@dataclass(frozen=True)
class Heading:
    """The rows from `start` up to, but not including, `end`. The data follow them."""

    start: int
    end: int
    cells: Row
    """Each column's name as the file has it, which may be empty or repeated."""
    labels: Row = ()
    is_guessed: bool = False
    """Its last row could also be a respondent's."""

    def described(self, names: Sequence[str]) -> dict[str, Dictionary]:
        return {name: Dictionary(label) for name, label in zip(names, self.labels, strict=False) if label != name}

    @property
    def names(self) -> list[str]:
        return distinct_names(self.cells)

    def notes(self, file: str, where: Address) -> list[Problem]:
        if self.end == self.start + 1:
            return []
        rows = listed(range(self.start + 1, self.end + 1))
        message = f"Rows {rows} of {file} were read as its header, and not as data."
        if self.is_guessed:
            advice = f"Row {self.end} has text above every column of numbers. If it is a respondent's, correct it."
            return [warning("units-row", f"{message} {advice}", where)]
        return [note("header-rows", message, where)]


def read_heading(rows: Sequence[Row], start: int) -> Heading:
    """Return the header that begins at this position among a file's first rows (trimmed)."""
    names = rows[start]
    below = [i for i in range(start + 1, len(rows)) if any(rows[i])]
    if not below:
        return Heading(start, start + 1, names)
    second, body = rows[below[0]], [rows[i] for i in below[1:]]
    if any(map(_IMPORT_ID.match, second)):
        return Heading(start, below[0] + 1, names)
    questions = [" ".join(cell.split()) for cell in second]
    if body and any(map(_IMPORT_ID.match, body[0])):
        return Heading(start, below[1] + 1, names, questions)
    if _are_questions(names, second, body):
        return Heading(start, below[0] + 1, names, questions)
    if are_options(names, second, body):
        return Heading(start, below[0] + 1, _with_options(names, second))
    if _are_units(second, body):
        return Heading(start, below[0] + 1, names, questions, is_guessed=True)
    return Heading(start, start + 1, names)


def without_extra_header_rows(table: Table, where: Address) -> Table:
    """Return a sheet's table, read with one header row, as it is with all the rows of its header."""
    start = (table.detected.header_row or 1) - 1
    head = table.take(np.arange(min(len(table), _ROWS_TRIED)))
    numbers = head.origin.rows.tolist()
    if not numbers or numbers[0] > start + _ROWS_TRIED:
        return table
    by_number = dict(zip(numbers, zip(*(column.texts for column in head.columns.values()), strict=True), strict=True))
    by_number[start + 1] = tuple("" if re.fullmatch(r"column \d+", name) else name for name in table.columns)
    heading = read_heading([by_number.get(number, ()) for number in range(1, numbers[-1] + 1)], start)
    if heading.end == start + 1:
        return table
    data, names = table.take(np.flatnonzero(table.origin.rows > heading.end)), heading.names
    described = heading.described(names)
    columns = {
        name: replace(column, name=name, dictionary=described.get(name, column.dictionary))
        for name, column in zip(names, data.columns.values(), strict=True)
    }
    return replace(data, columns=columns).noting(*heading.notes(table.origin.file, where))


def _column(body: Sequence[Row], position: int) -> list[str]:
    return [row[position] for row in body if position < len(row) and row[position]]


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text).casefold()


def _are_questions(names: Row, second: Row, body: Sequence[Row]) -> bool:
    """Qualtrics' workbooks, and its older text files, have the questions' text but no row of import ids."""
    if any(map(looks_numeric, second)):
        return False
    if (names[0], second[0]) == ("V1", "ResponseID"):
        return True
    signs = 0
    for position, (name, cell) in enumerate(zip(names, second, strict=False)):
        is_echo = bool(_letters(name)) and _letters(name) == _letters(cell)
        is_no_date = name in _QUALTRICS_DATES and cell not in ("", *BLANK_MARKERS) and not re.search(r"\d", cell)
        if (is_echo or is_no_date) and cell not in _column(body, position):
            signs += 2 if is_no_date or name == "ResponseId" else 1
    return signs >= 2 and len(second) == len(names) and all(b for a, b in zip(names, second, strict=True) if a)


def _are_units(second: Row, body: Sequence[Row]) -> bool:
    """Whether the row describes the columns. A respondent would have a number, or an answer that others gave too."""
    if len(body) < 3 or any(map(looks_numeric, second)) or any(c in _column(body, i) for i, c in enumerate(second)):
        return False
    over = _over_figures(second, body)
    lacks_id = 0 in over or (not second[0] and len(_column(body, 0)) == len(body))
    return len(over) >= (2 if lacks_id else 3)


def are_options(first: Row, second: Row, body: Sequence[Row]) -> bool:
    """Whether the second row names the answer options of the questions in the first, as in SurveyMonkey's files."""
    pairs = list(zip(first, second, strict=False))
    if not pairs or not first[0]:
        return False
    lacks_id = not second[0] and len(_column(body, 0)) == len(body)
    spans = any(option and not question for question, option in pairs)
    markers = {cell for i, cell in enumerate(second) if cell in _WHOLE_QUESTION and cell not in _column(body, i)}
    if markers:
        return lacks_id or spans or "Open-Ended Response" in markers
    if first[0] == "Respondent ID":
        return lacks_id
    return lacks_id and spans and not any(map(looks_numeric, second)) and bool(_over_figures(second, body))


def _with_options(questions: Row, options: Row) -> list[str]:
    names, question = [], ""
    for position in range(max(len(questions), len(options))):
        own, option = (row[position] if position < len(row) else "" for row in (questions, options))
        question = own or question
        if not option:
            names.append(own)
        else:
            names.append(question if option in _WHOLE_QUESTION else f"{question} - {option}")
    return names


def are_sections(first: Row, second: Row, body: Sequence[Row]) -> bool:
    """Whether the first row only groups the columns, which the second names."""
    named = [i for i, cell in enumerate(second) if cell]
    headed = {i for i, cell in enumerate(first) if cell}
    if not headed < set(named) or any(looks_numeric(cell) or cell in BLANK_MARKERS for cell in second):
        return False
    return bool(_over_figures(second, body)) and not any(second[i] in _column(body, i) for i in named)


def _over_figures(row: Row, body: Sequence[Row]) -> list[int]:
    """The positions at which a text of this row stands over a column of numbers, as a name does."""
    positions = []
    for position, cell in enumerate(row):
        if cell and cell not in BLANK_MARKERS:
            below = [text for text in _column(body, position) if text not in BLANK_MARKERS]
            if below and all(map(looks_numeric, below)):
                positions.append(position)
    return positions
