"""Targets as their source states them, before they are matched to the sample."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import chain, combinations
from typing import Literal

import numpy as np
import pyarrow as pa

from steelyard.arrays import Floats, Ints, Mask, divide, sum_by
from steelyard.problems import Problem, Refusal, refusal
from steelyard.project.base import Names
from steelyard.project.data import Blanks, Variable
from steelyard.tables.column import BLANK_MARKERS, Column, Origin
from steelyard.tables.derive import derive_frame, needed, shaping, sources
from steelyard.tables.labels import match
from steelyard.tables.layout import is_total
from steelyard.tables.table import Key, Table, joined
from steelyard.targets.layouts import lexicon
from steelyard.targets.mapping import Cell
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
    unit: Literal["count", "percent", "mean"] | None = None
    codes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """For each variable with value labels, the code behind each label."""
    fault: Problem | None = None
    """What is wrong with it, which matters only if a term asks for it."""
    total: float | None = None
    """What its Total row says."""
    notes: tuple[Problem, ...] = ()
    """For the term that uses it."""
    cells: tuple[tuple[Cell, ...], ...] = ()
    """For each key, the cells of the totals file that it came from."""
    respelled: tuple[tuple[str, str], ...] = ()
    """The file's labels that are given here in the sample's spelling."""
    left_out: float = 0.0
    """The share of the source's population that was left out as not surveyed."""
    unsurveyed: Mapping[Cell, str] = field(default_factory=dict)
    """The cells that were, each with the reason."""
    counts: Literal["persons", "households", "likely households"] | None = None
    """What a table of the totals file counts, if the project has households and something tells."""

    @cached_property
    def may_be_shares(self) -> bool:
        """Its sum then tells nothing about the population's size."""
        sums = set(filter(is_total, set(chain.from_iterable(self.keys))))
        total = (self.values[[sums.isdisjoint(key) for key in self.keys]] if sums else self.values).sum()
        near = bool(self.variables) and (abs(total - 100) <= 20 or abs(total - 1) <= 0.2)
        return self.unit == "percent" or (self.unit is None and (near or self.shares_within is not None))

    @property
    def is_of_households(self) -> bool:
        return self.counts in ("households", "likely households")

    @cached_property
    def is_split(self) -> bool:
        """Whether every key has a label for each variable."""
        return all(len(key) == len(self.variables) for key in self.keys)

    @cached_property
    def shares_within(self) -> Names | None:
        """If the values are shares, the variables in each of whose cells they add up to 100 or to 1."""
        if self.numeric or self.unit == "count" or not (self.keys and self.is_split) or self.values.max() > 100.5:
            return None
        misses = {}
        for count in range(min(len(self.variables), 3)):
            for names in combinations(self.variables, count):
                sums = np.bincount(self.groups(names), self.values)
                misses[names] = min(float(np.abs(sums / whole - 1).max()) for whole in (1, 100))
        # Where a square table adds up both ways, sex is the less likely to be what it is split by.
        best = min(misses, key=lambda by: (round(misses[by], 9), lexicon.has(" ".join(by), lexicon.SEX)), default=None)
        allowed = 0.2 if self.unit == "percent" else 0.02 if best else 0.05
        return best if best is not None and misses[best] <= allowed else None

    def groups(self, names: Names) -> Ints:
        """A code for each key's cell of these variables."""
        positions, codes = [self.variables.index(name) for name in names], dict[Key, int]()
        return np.array([codes.setdefault(tuple(key[i] for i in positions), len(codes)) for key in self.keys], np.intp)

    def labels(self, variable: str) -> list[str]:
        return list(self._labels[self.variables.index(variable)])

    @cached_property
    def _labels(self) -> list[dict[str, None]]:
        """The distinct labels of each variable, in the keys that have one for each."""
        count = len(self.variables)
        whole = [key for key in self.keys if len(key) == count]
        return [dict.fromkeys([key[position] for key in whole]) for position in range(count)]

    @cached_property
    def table(self) -> Table:
        """A row for each key."""
        origin = Origin(self.origin, np.arange(1, len(self.keys) + 1))
        columns = {
            name: Column(name, pa.array([key[i] for key in self.keys], pa.large_string()), origin, named=BLANK_MARKERS)
            for i, name in enumerate(self.variables)
        }
        return Table(columns, origin)

    def covers(self, by: Names, variables: Sequence[Variable]) -> bool:
        known = set(self.variables)
        for variable in variables:
            if known.issuperset(sources(variable)):
                known.add(variable.name)
        return known.issuperset(by)

    def noting(self, *notes: Problem) -> "Listing":
        return replace(self, notes=self.notes + notes) if notes else self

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

    def without(self, rows: Mask, reason: str, are_shares: bool) -> "Listing":
        """Return the listing without the rows of a part that was not surveyed. Shares become shares of the rest."""
        values, kept = self.values, np.flatnonzero(~rows).tolist()
        if are_shares and self.shares_within is not None:
            groups = self.groups(self.shares_within)
            values = values * divide(sum_by(groups, values, 0), sum_by(groups, values * ~rows, 0))[groups]
        share = float(divide(self.values[rows].sum(keepdims=True), self.values.sum())[0])
        gone = {cell: reason for i in np.flatnonzero(rows) for cell in self.cells[i]} if self.cells else {}
        return replace(
            self,
            keys=tuple(self.keys[i] for i in kept),
            values=values[kept],
            cells=tuple(self.cells[i] for i in kept) if self.cells else (),
            total=None,
            left_out=1 - (1 - self.left_out) * (1 - share),
            unsurveyed={**self.unsurveyed, **gone},
        )

    def relabelled(self, variable: str, labels: Mapping[str, str]) -> "Listing":
        """Return the listing with other labels for one variable. Keys that become equal are added up."""
        at = self.variables.index(variable)
        keys = ((*key[:at], labels.get(key[at], key[at]), *key[at + 1 :]) for key in self.keys)
        return self._added_up(self.variables, keys) if labels else self

    def regrouped(self, by: Names, variables: Sequence[Variable]) -> "Listing":
        """Recoded as the sample is, and added up to the variables `by`."""
        applied = applied_to_targets(by, variables)
        if by == self.variables and not applied:
            return self
        if odd := [key for key in self.keys if len(key) != len(self.variables)]:
            message = f"{self.origin} has {quoted(odd[0][0])} under {joined(self.variables)}."
            raise refusal("invalid-target", f"{message} Give one category for each variable, joined by *.")
        cells = derive_frame(self.table, applied).cells(by)
        keys = (*cells.keys, ("",) * len(by))
        return self._added_up(by, (keys[code] for code in cells.codes.tolist()))

    def _added_up(self, by: Names, keys: Iterable[Key]) -> "Listing":
        """Return the listing with each old key replaced by its entry of `keys`, adding up those that become equal."""
        members: dict[Key, list[int]] = defaultdict(list)
        for position, key in enumerate(keys):
            members[key].append(position)
        if self.unit == "mean" and any(len(own) > 1 for own in members.values()):
            raise means_do_not_add_up(self.numeric, self.origin)
        values = self.values.tolist()
        return replace(
            self,
            variables=by,
            keys=tuple(members),
            values=np.array([sum(values[i] for i in own) for own in members.values()]),
            cells=tuple(tuple(c for i in own for c in self.cells[i]) for own in members.values()) if self.cells else (),
        )


def means_do_not_add_up(numeric: str | None, origin: str) -> Refusal:
    message = (
        f"The means of {numeric} in {origin} are for finer categories than those of the weighting, and means cannot "
        "be added up. Give one mean for each category, or give totals."
    )
    return refusal("means-not-added", message)


def applied_to_targets(names: Iterable[str], variables: Sequence[Variable]) -> list[Variable]:
    """The derived variables that these names need, without the rules for blanks that only a sample can follow."""
    wanted = shaping(needed(names, variables), variables)
    return [one for one in wanted if not (isinstance(one, Blanks) and one.rule != "merge")]


def add_up(table: Table, by: Names, values: Floats) -> dict[Key, float]:
    """The sum of the values in each cell. A cell with a blank has only empty labels."""
    cells = table.cells(by)
    sums = np.bincount(cells.codes, values, len(cells.keys) + 1).tolist()
    blank = {("",) * len(by): sums[-1]} if cells.blank.any() else {}
    return dict(zip(cells.keys, sums, strict=False)) | blank


def split(label: str, count: int) -> Key:
    parts = tuple(part.strip() for part in label.split("*"))
    return () if count == 0 else parts if len(parts) == count else (label.strip(),)
