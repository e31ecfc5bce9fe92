"""Targets as their source states them, before they are matched to the sample."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Literal

import numpy as np
import pyarrow as pa

from steelyard.arrays import Floats
from steelyard.problems import Problem, Refusal, refusal
from steelyard.project.base import Names
from steelyard.project.data import Blanks, Variable
from steelyard.tables.column import BLANK_MARKERS, Column, Origin
from steelyard.tables.derive import derive_frame, needed, sources
from steelyard.tables.layout import is_total
from steelyard.tables.matching import match
from steelyard.tables.table import Key, Table, joined
from steelyard.words import quoted


@dataclass(frozen=True, eq=False)
class Listing:
    """A value for each key. An empty label is a blank. A key that could not be split has one label."""

    variables: Names
    numeric: str | None
    keys: tuple[Key, ...]
    values: Floats
    origin: str
    """In words, such as "totals.csv"."""
    unit: Literal["count", "percent"] | None = None
    codes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """For each variable with value labels, the code behind each label."""
    fault: Problem | None = None
    """What is wrong with it, which matters only if a term asks for it."""
    total: float | None = None
    """What its Total row says."""
    notes: tuple[Problem, ...] = ()
    """From reading the part of a frame that its preview does not cover."""

    @property
    def may_be_shares(self) -> bool:
        """Its sum then tells nothing about the population's size."""
        total = self.values[[not any(map(is_total, key)) for key in self.keys]].sum()
        near = bool(self.variables) and (abs(total - 100) <= 20 or abs(total - 1) <= 0.2)
        return self.unit == "percent" or (self.unit is None and near)

    def labels(self, variable: str) -> list[str]:
        position = self.variables.index(variable)
        return list(dict.fromkeys(key[position] for key in self.keys if len(key) == len(self.variables)))

    def covers(self, by: Names, variables: Sequence[Variable]) -> bool:
        known = set(self.variables)
        for variable in variables:
            if known.issuperset(sources(variable)):
                known.add(variable.name)
        return known.issuperset(by)

    def checked(self, table: Table) -> "Listing":
        """Without its Total rows, unless the sample has a category of that name. Refuses a faulty listing."""
        if self.fault:
            raise Refusal(self.fault)

        @cache
        def is_sum(variable: str, label: str) -> bool:
            return is_total(label) and not (variable in table and match([label], table[variable].categories.labels))

        marks = [[is_sum(*pair) for pair in zip(self.variables, key, strict=False)] for key in self.keys]
        kept = [i for i, mark in enumerate(marks) if not any(mark)]
        grand = [float(value) for mark, value in zip(marks, self.values, strict=True) if mark and all(mark)]
        keys = tuple(self.keys[i] for i in kept)
        if repeated := [key for key, count in Counter(keys).items() if count > 1]:
            subject = f"{joined(self.variables)} {quoted(joined(repeated[0]))}" if self.variables else self.numeric
            message = f"{self.origin} gives {subject or 'the population size'} more than once. Remove the repeats."
            raise refusal("repeated-target", message)
        return replace(self, keys=keys, values=self.values[kept], total=grand[0] if len(grand) == 1 else None)

    def regrouped(self, by: Names, variables: Sequence[Variable]) -> "Listing":
        """Recoded as the sample is, and added up to the variables `by`."""
        wanted = needed(by, variables)
        applied = [v for v in variables if v.name in wanted and not (isinstance(v, Blanks) and v.rule != "merge")]
        if by == self.variables and not applied:
            return self
        if odd := [key for key in self.keys if len(key) != len(self.variables)]:
            message = f"{self.origin} has {quoted(odd[0][0])} under {joined(self.variables)}."
            raise refusal("invalid-target", f"{message} Give one category for each variable, joined by *.")
        origin = Origin(self.origin, np.arange(1, len(self.keys) + 1))
        columns = {
            name: Column(name, pa.array([key[i] for key in self.keys], pa.large_string()), origin, named=BLANK_MARKERS)
            for i, name in enumerate(self.variables)
        }
        sums = add_up(derive_frame(Table(columns, origin), applied), by, self.values)
        return replace(self, variables=by, keys=tuple(sums), values=np.array(list(sums.values())))


def add_up(table: Table, by: Names, values: Floats) -> dict[Key, float]:
    """The sum of the values in each cell. A cell with a blank has only empty labels."""
    cells = table.cells(by)
    sums = np.bincount(cells.codes, values, len(cells.keys) + 1).tolist()
    blank = {("",) * len(by): sums[-1]} if cells.blank.any() else {}
    return dict(zip(cells.keys, sums, strict=False)) | blank


def split(label: str, count: int) -> Key:
    parts = tuple(part.strip() for part in label.split("*"))
    return () if count == 0 else parts if len(parts) == count else (label.strip(),)
