"""What a report is made of. The web page, the PDF and the workbook each render this one outline."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from steelyard.exhibits import Chart, Field, Grid
from steelyard.words import counted

MOST_ROWS = 1000


@dataclass(frozen=True)
class Heading:
    text: str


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
    chart: Chart


@dataclass(frozen=True)
class Listing:
    grid: Grid
    name: str
    """What it is called away from its heading, as on a sheet of the workbook."""
    caption: str = ""
    is_whole: bool = False
    """Whether a page shows every row, however many. The workbook always does."""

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


@dataclass(frozen=True)
class Outline:
    title: str
    subtitle: str
    chapters: tuple[Chapter, ...]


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
    return [f"{value:,.{count}f}" if math.isfinite(value) else field.text(row) for row, value in enumerate(values)]
