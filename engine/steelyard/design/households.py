"""Households, or any other units above the row."""

from dataclasses import dataclass

import numpy as np

from steelyard.arrays import Floats, Ints, Mask, cross, divide, sum_by
from steelyard.design.survey import Survey
from steelyard.problems import refusal
from steelyard.project.base import Identifier, names_of
from steelyard.tables.column import Column
from steelyard.tables.rows import require_filled
from steelyard.words import quoted


@dataclass(frozen=True, eq=False)
class Households:
    columns: tuple[Column, ...]
    codes: Ints
    """Each row's household."""
    count: int

    def name_at(self, row: int) -> str:
        """Name a row's household, for the message of a problem."""
        return ", ".join(f"{column.name} {quoted(column.text(row))}" for column in self.columns)

    def shares(self, members: Mask) -> Floats:
        """Return 1 ÷ the number of a household's `members` in each of their rows, and 0 in the other rows."""
        return divide(members * 1.0, sum_by(self.codes, members * 1.0, self.count)[self.codes])

    def require_same(self, column: Column, among: Mask) -> None:
        """Refuse a column that differs between the members of a household, with an example."""
        rows, values = np.flatnonzero(among), column.groups[0]
        last = np.zeros(self.count, dtype=np.intp)
        last[self.codes[rows]] = rows
        if (differing := rows[values[rows] != values[last[self.codes[rows]]]]).size:
            row = int(differing[0])
            other = int(last[self.codes[row]])
            raise refusal(
                "varies-in-household",
                f"{column.name} must be the same for all members of a household, but {self.name_at(row)} has "
                f"{quoted(column.text(row))} and {quoted(column.text(other))} in {column.origin.place([row, other])}. "
                "Choose a column that describes the household, or count persons.",
                subject=column.name,
            )


def find_households(survey: Survey, identifier: Identifier, among: Mask | None = None) -> Households:
    """Return the rows' households. The rows of `among`, or else all, must have one.

    A number that recurs in another cluster or sample is another household.
    """
    table, first = survey.table, survey.design.stages[0]
    columns = tuple(table[name] for name in names_of(identifier))
    for column in columns:
        require_filled(column, "the household", among)
    parts = [column.groups for column in columns]
    if survey.sample_column:
        parts.append(table[survey.sample_column].groups)
    if len(survey.samples) == 1 and first.units.max() + 1 < len(table):
        parts.append((first.units, len(first.strata)))
    return Households(columns, *cross(parts, len(table)))
