"""A step's rows, collapsed into cells with equal auxiliary values."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from steelyard.arrays import Floats, Ints, Mask, cross, representatives, sum_by
from steelyard.project.base import Names
from steelyard.project.steps import Term
from steelyard.tables.table import Table
from steelyard.targets.population import crossed_by


@dataclass(frozen=True, eq=False)
class Collapsed:
    codes: Ints
    """Each row's cell."""
    count: int
    is_plain: bool = False
    """Every row is its own cell."""

    @staticmethod
    def of(table: Table, terms: Sequence[Term], within: Names, tables: Sequence[Table] = ()) -> "Collapsed":
        """Group the rows that are alike in every term. With a numeric or household term, each row is a cell of its own.

        `tables` gives each term the sample in its own bands, where those differ from `table`.
        """
        if any(term.numeric or term.per for term in terms):
            return Collapsed(np.arange(len(table)), len(table), is_plain=True)
        wanted = zip(tables or [table] * len(terms), (crossed_by(term, within) for term in terms), strict=True)
        crossings = [own.cells(by) for own, by in dict.fromkeys([(table, within), *wanted]) if by]
        return Collapsed(*cross([(cells.codes, len(cells.keys) + 1) for cells in crossings], len(table)))

    @cached_property
    def _rows(self) -> Ints:
        return representatives(self.codes, self.count)

    def pick(self, codes: Ints) -> Ints:
        """From codes for rows to codes for cells."""
        return codes if self.is_plain else codes.take(self._rows)

    def add_up(self, values: Floats) -> Floats:
        return values if self.is_plain else sum_by(self.codes, values, self.count)

    def count_of(self, rows: Mask) -> Floats:
        """Return how many of these rows each cell has."""
        if self.is_plain or not rows.all():
            return self.add_up(rows * 1.0)
        return np.bincount(self.codes, minlength=self.count).astype(np.float64)

    def spread(self, values: Floats) -> Floats:
        return values if self.is_plain else values.take(self.codes, axis=0)
