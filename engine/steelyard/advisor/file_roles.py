"""Telling which of two files is the sample, and whether the other is a table of totals or a frame."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from steelyard.advisor.design_columns import named_identifier
from steelyard.problems import Refusal
from steelyard.progress import Progress
from steelyard.tables.formats import statistical
from steelyard.tables.formats.source import Source
from steelyard.tables.labels import match
from steelyard.tables.reader import read_head
from steelyard.tables.summary import ColumnSummary, summarise
from steelyard.tables.table import Table

_FEWEST_RESPONDENTS = 30
_MOST_CODES = 20


@dataclass(frozen=True)
class Roles:
    sample: Path
    population: Path
    kind: Literal["totals", "frame"]


def tell_roles(first: Path, second: Path, progress: Progress, may_swap: bool = True) -> Roles:
    """A guess from the files' first rows, for the analyst to confirm. Without `may_swap`, `first` is the sample."""
    files = [_Head(first, progress), _Head(second, progress)]
    smaller, larger = sorted(files, key=lambda file: file.size) if may_swap else files
    share_an_identifier = bool(match(smaller.unique_columns(), larger.unique_columns()))
    share_columns = bool(match(smaller.columns, list(larger.columns)))
    if share_an_identifier or (share_columns and all(file.lists_units() for file in files)):
        return Roles(smaller.path, larger.path, "frame")
    if may_swap and files[1].likeness() > files[0].likeness():
        return Roles(second, first, "totals")
    return Roles(first, second, "totals")


class _Head:
    """A file's first rows, read as a sample would be."""

    def __init__(self, path: Path, progress: Progress) -> None:
        self.path = path
        self.table: Table | None = None
        self.columns: dict[str, ColumnSummary] = {}
        self.rows = 0
        self.size = (0, 0)
        try:
            self.table = read_head(Source(path, progress=progress))
        except Refusal:
            return
        self.columns, self.rows = summarise(self.table, progress), len(self.table)
        # The head of a long file does not tell how many rows follow.
        self.size = (min(self.rows, 10_000), path.stat().st_size)

    def unique_columns(self) -> list[str]:
        """Those of its first columns that could identify its rows. Figures, which also differ, stand further right."""
        first = list(self.columns.values())[: min(2, len(self.columns) - 1)]
        return [c.name for c in first if c.distinct == self.rows >= _FEWEST_RESPONDENTS]

    def likeness(self) -> int:
        """Points for what speaks for a row per respondent, less points for what speaks for published figures."""
        if self.table is None:
            return -10
        grouping = [c for c in self.columns.values() if 2 <= len(c.counts) <= self.rows / 3]
        # A published table repeats each label equally often, and a sample hardly ever does.
        even = [c for c in grouping if min(c.counts) == max(c.counts)]
        evidence = (
            (3, self.path.suffix.lower() in statistical.SUFFIXES),
            (3, named_identifier(self.columns.values(), self.rows) is not None),
            (2, any(c.blanks < self.rows / 10 for c in grouping) and len(even) <= len(grouping) / 2),
            (-2, len(even) > len(grouping) / 2),
            (-2, any(re.fullmatch(r"column \d+", name) for name in self.columns)),
            (-4, self.rows < _FEWEST_RESPONDENTS),
        )
        return sum(points for points, holds in evidence if holds)

    def lists_units(self) -> bool:
        """Whether it surely has a row for each unit. Totals taken for a frame would count each cell once."""
        if self.table is None or self.likeness() < 2:
            return False
        if named_identifier(self.columns.values(), self.rows):
            return True
        figures = [c.name for c in self.columns.values() if c.kind == "number" and c.distinct > _MOST_CODES]
        # All but one column of figures may be labels too, such as single years of age.
        most_varied = max(figures, key=lambda name: self.columns[name].distinct, default=None)
        labels = [c.name for c in self.columns.values() if c.name != most_varied and c.categories]
        try:
            return (
                bool(labels) and len(self.table.cells(labels).keys) < 0.9 * self.rows and not self._has_blanks(labels)
            )
        except Refusal:
            return False

    def _has_blanks(self, names: list[str]) -> bool:
        return any(self.columns[name].blanks > self.rows / 10 for name in names)
