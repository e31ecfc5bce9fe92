"""What a report is made of. Every format renders this one outline, and takes its numbers from it."""

import math
import unicodedata
from collections import Counter
from dataclasses import dataclass, replace
from itertools import groupby
from string import ascii_uppercase
from typing import Literal

import numpy as np

from steelyard.exhibits import Chart, Field, Grid
from steelyard.words import counted, fixed

MOST_ROWS = 1000


@dataclass(frozen=True)
class Heading:
    """The start of a subsection."""

    text: str
    number: str = ""
    """Such as "2.1". Empty on the opening page."""


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Items:
    lines: tuple[str, ...]


@dataclass(frozen=True)
class Facts:
    pairs: tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Tiles:
    """The few figures that a reader looks for first."""

    pairs: tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Box:
    tone: Literal["fit", "doubtful"]
    title: str
    text: str = ""
    lines: tuple[str, ...] = ()


@dataclass(frozen=True)
class Figure:
    """A chart, without a title of its own once it is numbered."""

    chart: Chart
    caption: str = ""
    number: str = ""

    @property
    def label(self) -> str:
        return f"Figure {self.number}" if self.number else ""


@dataclass(frozen=True)
class HeaderCell:
    """A heading of a table: its first column, and how many columns and rows it spans."""

    text: str
    column: int
    columns: int = 1
    rows: int = 1


@dataclass(frozen=True)
class Listing:
    grid: Grid
    name: str
    """What it is called away from its heading, as on a sheet of the workbook."""
    caption: str = ""
    is_whole: bool = False
    """Whether a page shows every row, however many. The workbook always does."""
    notes: tuple[str, ...] = ()
    """Footnotes, each with its own mark if it has one."""
    base_rows: int = 0
    """How many of the last rows are bases or totals, to be set apart by a rule."""
    strong_rows: tuple[int, ...] = ()
    """The rows to print in bold, such as nets."""
    has_total: bool = False
    """Whether the first column of figures is a total, which each panel of a wide table then repeats."""
    naming_turn: int = 0
    """Sheets are named in this order, so that a move to the appendix does not change which of two alike gets "(2)"."""
    number: str = ""

    @property
    def label(self) -> str:
        return f"Table {self.number}" if self.number else ""

    @property
    def stays_whole(self) -> bool:
        """Whether it is short enough to keep on one page. A crosstab may be longer: it needs its bases and key."""
        return self.shown <= (18 if self.base_rows else 10)

    @property
    def footnotes(self) -> tuple[str, ...]:
        """Everything that a page prints under the table."""
        return (*self.notes, self.remark) if self.remark else self.notes

    def header(self) -> list[list[HeaderCell]]:
        """Return the rows of headings, from the top. A column's own title reaches down to the last of them."""
        fields = self.grid.fields
        depth = 1 + max((len(field.over) for field in fields), default=0)
        rows: list[list[HeaderCell]] = [[] for _ in range(depth)]
        for level, row in enumerate(rows):
            paths = [field.over[: level + 1] if len(field.over) > level else None for field in fields]
            for path, run in groupby(range(len(fields)), paths.__getitem__):
                columns = list(run)
                if path:
                    row.append(HeaderCell(path[-1], columns[0], len(columns)))
                else:
                    own = [k for k in columns if len(fields[k].over) == level]
                    row.extend(HeaderCell(fields[k].title, k, 1, depth - level) for k in own)
        return rows

    @property
    def shown(self) -> int:
        return len(self.grid) if self.is_whole else min(len(self.grid), MOST_ROWS)

    @property
    def remark(self) -> str:
        if self.shown == len(self.grid):
            return ""
        return f"The first {self.shown:,} of {counted(len(self.grid), 'row')}. The workbook of tables has them all."

    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(_cells(field, self.shown) for field in self.grid.fields), strict=True))


Part = Heading | Paragraph | Items | Facts | Tiles | Box | Figure | Listing


@dataclass(frozen=True)
class Chapter:
    key: str
    title: str
    parts: tuple[Part, ...]
    is_appendix: bool = False
    number: str = ""
    """Such as "2", or "A" for an appendix."""

    @property
    def label(self) -> str:
        return f"Appendix {self.number}" if self.is_appendix else self.number

    @property
    def headings(self) -> list[Heading]:
        return [part for part in self.parts if isinstance(part, Heading)]


@dataclass(frozen=True)
class Outline:
    title: str
    subtitle: str
    chapters: tuple[Chapter, ...]
    opening: tuple[Part, ...] = ()
    """The first page, under the title and before the contents. Nothing on it is numbered."""

    @property
    def title_size(self) -> float:
        """In points. A long title is set smaller, to leave the opening its page."""
        width = text_width(self.title)
        return 23.0 if width <= 40 else 16.0 if width <= 100 else 12.0


def text_width(text: str) -> int:
    """Return a text's length in Latin letters. A Chinese, Japanese or Korean character takes two."""
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in text)


def numbered(report: Outline) -> Outline:
    """Return the report with a number for every chapter, heading, table and figure, and a caption for the last two.

    Tables and figures are counted within their chapter, as in "Table 2.1". Empty chapters are dropped.
    """
    filled = [chapter for chapter in report.chapters if chapter.parts]
    body = [_numbered(one, str(k)) for k, one in enumerate((one for one in filled if not one.is_appendix), 1)]
    appendices = map(_numbered, (one for one in filled if one.is_appendix), ascii_uppercase)
    return replace(report, chapters=(*body, *appendices))


def _numbered(chapter: Chapter, number: str) -> Chapter:
    counts: Counter[type] = Counter()
    parts: list[Part] = []
    subject = chapter.title
    for part in chapter.parts:
        counts[type(part)] += 1
        own = f"{number}.{counts[type(part)]}"
        if isinstance(part, Heading):
            subject = part.text
            parts.append(replace(part, number=own))
        elif isinstance(part, Figure):
            parts.append(Figure(replace(part.chart, title=""), part.caption or part.chart.title or subject, own))
        elif isinstance(part, Listing):
            parts.append(replace(part, caption=part.caption or part.name or subject, number=own))
        else:
            parts.append(part)
    return replace(chapter, parts=tuple(parts), number=number)


def decimals(field: Field) -> int | None:
    """Return how many decimals line up a column of numbers, or None if their sizes differ too much for that.

    The largest gets four significant digits and the smallest two, unless fewer decimals show them all exactly.
    """
    sizes = np.abs(np.asarray(field.values, dtype=np.float64))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    if not len(sizes):
        return 0
    enough = max(0, 3 - math.floor(math.log10(sizes.max())))
    count = max(enough, 1 - math.floor(math.log10(sizes.min())))
    if count > min(6, enough + 3) or sizes.max() >= 1e15:
        return None
    return next((fewer for fewer in range(count) if np.allclose(sizes.round(fewer), sizes, 1e-9, 0)), count)


def _cells(field: Field, rows: int) -> list[str]:
    if field.style != "number" or (count := decimals(field)) is None:
        return [field.text(row) for row in range(rows)]
    values = np.asarray(field.values[:rows], dtype=np.float64) + 0.0
    return [fixed(value, count) if math.isfinite(value) else field.text(row) for row, value in enumerate(values)]
