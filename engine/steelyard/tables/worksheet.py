"""A sheet, a text file or a pasted range as a raw grid of cells, with nothing assumed about its layout."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from steelyard.problems import Problem
from steelyard.project.data import Reading

Position = tuple[int, int]
"""A row and a column, counted from 0."""


def column_letters(column: int) -> str:
    """Return a column's name in a spreadsheet: 0 is A, and 26 is AA."""
    before, last = divmod(column, 26)
    return (column_letters(before - 1) if before else "") + chr(ord("A") + last)


def position_of(name: str) -> Position:
    """Return the row and column, counted from 0, of a cell's name such as B3."""
    letters = name.rstrip("0123456789")
    column = sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))
    return int(name[len(letters) :]) - 1, column - 1


class Area(NamedTuple):
    """A rectangle of cells, counted from 0, with both ends included. As text it reads like A3:B7."""

    top: int
    left: int
    bottom: int
    right: int

    @staticmethod
    def named(name: str) -> "Area":
        return Area.around(map(position_of, re.findall(r"[A-Z]+\d+", name)))

    @staticmethod
    def around(positions: Iterable[Position]) -> "Area":
        rows, columns = zip(*positions, strict=True)
        return Area(min(rows), min(columns), max(rows), max(columns))

    @property
    def rows(self) -> range:
        return range(self.top, self.bottom + 1)

    @property
    def columns(self) -> range:
        return range(self.left, self.right + 1)

    def holds(self, row: int, column: int) -> bool:
        return self.top <= row <= self.bottom and self.left <= column <= self.right

    def __str__(self) -> str:
        first, last = f"{column_letters(self.left)}{self.top + 1}", f"{column_letters(self.right)}{self.bottom + 1}"
        return first if first == last else f"{first}:{last}"


@dataclass(frozen=True, eq=False)
class Worksheet:
    name: str
    """Empty for a text file or a pasted range."""
    rows: Sequence[Sequence[str]]
    """Each cell's trimmed text. Rows may differ in length."""
    numbers: Mapping[Position, float] = field(default_factory=dict)
    """The cells that are stored as numbers. One that is formatted as a percentage is in percent, like its text."""
    indents: Mapping[Position, int] = field(default_factory=dict)
    """In spaces, where there is an indent."""
    merges: tuple[Area, ...] = ()
    """The text of a merged range stands in its first cell."""

    @property
    def width(self) -> int:
        return max(map(len, self.rows), default=0)

    def text(self, row: int, column: int) -> str:
        """Empty outside the sheet."""
        cells = self.rows[row] if 0 <= row < len(self.rows) else ()
        return cells[column] if 0 <= column < len(cells) else ""

    def filled(self, area: Area) -> Iterator[Position]:
        """The cells of an area that are not empty."""
        for row in range(max(area.top, 0), min(area.bottom + 1, len(self.rows))):
            cells = self.rows[row]
            yield from ((row, c) for c in range(max(area.left, 0), min(area.right + 1, len(cells))) if cells[c])


@dataclass(frozen=True, eq=False)
class Workbook:
    """A file's worksheets. A text file has one."""

    file: str
    sheets: tuple[Worksheet, ...]
    detected: Reading = Reading()
    names: tuple[str, ...] = ()
    """Of every visible sheet, also where only one was asked for."""
    notes: tuple[Problem, ...] = ()
