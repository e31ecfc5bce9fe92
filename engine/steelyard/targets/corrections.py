"""The analyst's corrections to how a totals file is read, and whether they still fit the file."""

import hashlib
from collections.abc import Container, Iterator, Sequence
from typing import NamedTuple

from steelyard.problems import Problem, setting
from steelyard.project.data import Correction
from steelyard.tables.labels import folded
from steelyard.tables.numbers import looks_numeric
from steelyard.tables.worksheet import Area, Workbook, Worksheet
from steelyard.words import quoted

_FURTHEST_MOVE = (40, 4)
"""In rows and columns."""
_MOST_CELLS_MOVED = 500


class Placed(NamedTuple):
    sheet: int
    area: Area
    variable: str | None


def correction(sheet: Worksheet, area: Area, variable: str | None) -> Correction:
    """Say that a range's labels are the categories of `variable`. Without one, its figures are left out."""
    return Correction(sheet=sheet.name, cells=str(area), variable=variable, check=_digest(sheet, area))


def _digest(sheet: Worksheet, area: Area) -> str:
    """Of the words in a range and the nearest to its left and above it, so that new figures do not change it."""

    def is_words(text: str) -> bool:
        return bool(text) and not looks_numeric(text)

    def nearest(cells: Iterator[str]) -> str:
        return next(filter(is_words, cells), "")

    filled = list(sheet.filled(area))
    texts = [sheet.text(*cell) if is_words(sheet.text(*cell)) else "#" for cell in filled]
    for row in dict.fromkeys(row for row, _ in filled):
        if not is_words(sheet.text(row, area.left)):
            texts.append(nearest(sheet.text(row, column) for column in reversed(range(area.left))))
    for column in dict.fromkeys(column for _, column in filled):
        if column == area.left or not is_words(sheet.text(area.top, column)):
            texts.append(nearest(sheet.text(row, column) for row in reversed(range(area.top))))
    return hashlib.sha256("\n".join(map(folded, texts)).encode()).hexdigest()[:12]


def placed_corrections(
    book: Workbook, corrections: Sequence[Correction], columns: Container[str], problems: list[Problem]
) -> list[Placed]:
    """Those that fit the file. Each of the others adds an error to `problems`."""
    placed = []
    names = [sheet.name for sheet in book.sheets]
    for position, one in enumerate(corrections):
        where, area = ("population", "corrections", position), Area.named(one.cells)
        at = names.index(one.sheet) if one.sheet in names else 0 if len(names) == 1 else None
        fixes = [setting("Remove the correction", where, None)]
        if at is None:
            fault = f"{book.file} has no sheet {quoted(one.sheet)}"
        elif one.variable is not None and one.variable not in columns:
            fault = f"the sample has no column {quoted(one.variable)}"
        elif one.check not in (None, _digest(book.sheets[at], area)):
            fault = f"{book.file} now has other labels there"
            if moved := _moved(book.sheets[at], area, one.check):
                fixes.insert(0, setting(f"Move it to {moved}", (*where, "cells"), str(moved)))
            else:
                fixes.append(setting("It still applies", where, correction(book.sheets[at], area, one.variable)))
        else:
            placed.append(Placed(at, area, one.variable))
            continue
        said = f"are {one.variable}" if one.variable else "are left out"
        message = f"You said that cells {one.cells} {said}, but {fault}. Look at the sheet, and correct it again."
        problems.append(Problem("stale-correction", message, where, tuple(fixes)))
    return placed


def _moved(sheet: Worksheet, area: Area, check: str | None) -> Area | None:
    """The one place nearby that has the same labels."""
    if len(area.rows) * len(area.columns) > _MOST_CELLS_MOVED:
        return None
    rows, columns = _FURTHEST_MOVE
    shifted = (
        Area(area.top + down, area.left + right, area.bottom + down, area.right + right)
        for down in range(-min(rows, area.top), rows + 1)
        for right in range(-min(columns, area.left), columns + 1)
    )
    found = [one for one in shifted if sheet.text(one.top, one.left) and _digest(sheet, one) == check]
    return found[0] if len(found) == 1 else None
