"""Replicate weights that come with the file."""

from collections import defaultdict
from collections.abc import Iterable
from copy import copy
from string import digits

import numpy as np

from steelyard import limits
from steelyard.arrays import Floats
from steelyard.design.replicates import Replicates
from steelyard.design.stages import Design
from steelyard.problems import Address, Fix, Problem, located, refusal, setting, warning
from steelyard.project.data import ReplicateColumns, ReplicateType
from steelyard.tables.column import Column, Origin
from steelyard.tables.table import Table
from steelyard.words import counted, number, quoted

_MOST_NEGATIVE = 0.05
"""The share of a replicate's weight that may be negative."""
_ROWS_INSPECTED = 2_000
_NAMES: dict[ReplicateType, str] = {
    "bootstrap": "bootstrap ",
    "brr": "balanced ",
    "jackknife": "jackknife ",
    "paired-jackknife": "paired jackknife ",
    "successive-difference": "successive-difference ",
    "other": "",
}


def numbered_columns(names: Iterable[str], weight: str | None) -> dict[str, list[str]]:
    """The sets of columns that differ only in a final number, by prefix. The full sample's weight is in none.

    A set with a gap in its numbers is left out: it is something else, or has lost a replicate.
    """
    prefixes = {tuple(members): prefix for prefix, members in _sets(names, weight).items()}
    return {prefix: list(members) for members, prefix in prefixes.items()}


def _sets(names: Iterable[str], weight: str | None) -> dict[str, list[str]]:
    """Return the columns for every prefix that names a set. One that ends in a digit must count from 0 or 1."""
    found = defaultdict(list)
    for name in names:
        if (stem := name.rstrip(digits)) not in ("", name) and name != weight:
            for end in {len(stem), *range(max(len(stem), len(name) - 4), len(name))}:
                found[name[:end]].append((int(name[end:][-18:]), name))
    sets, claimed = {}, set[str]()
    for prefix in sorted(found, key=len):
        numbers, ordered = zip(*sorted(found[prefix]), strict=True)
        is_whole = len(numbers) > 1 and numbers == tuple(range(numbers[0], numbers[0] + len(numbers)))
        if is_whole and (prefix[-1] not in digits or (numbers[0] <= 1 and claimed.isdisjoint(ordered))):
            sets[prefix] = list(ordered)
        # rep10 to rep19 are part of rep1 to rep80, and no set with the prefix rep1.
        if sum(number < 10 for number in numbers) >= 8 or (is_whole and numbers[0] < 100):
            claimed.update(ordered)
    return sets


class Supplied(Replicates):
    """One sample's replicate weights, on its own rows.

    `where` is the address of `spec`, and `weight_at` that of the sample's design weight, whose column is `weight`.
    """

    def __init__(
        self,
        table: Table,
        design: Design,
        spec: ReplicateColumns,
        where: Address,
        weight: str | None,
        weight_at: Address,
    ) -> None:
        self._spec, self._where, self._remarks = spec, where, list[str]()
        with located(*where, "prefix"):
            names = _names(table, spec, weight, (*where, "prefix"))
            columns = {name: _filled(table[name], design.weights) for name in names}
        if repeated := _full_sample_column(columns, design.weights, spec):
            names.remove(repeated)
            self._remarks.append(f"{repeated} is the full sample's weight")
        self._names, self._origin = names, table.origin
        self._columns = [columns[name] for name in names]
        self.full_sample = design.weights
        self._check_size(design, spec, weight_at)
        self.scales = _scales(spec, len(names), where)
        self.degrees_of_freedom = min(design.degrees_of_freedom, len(names) - 1)
        self._owner = "the sample"
        self._describe()

    def _describe(self) -> None:
        names, spec = self._names, self._spec
        remarks = [f"{names[0]} to {names[-1]}", *self._remarks]
        if spec.fay:
            remarks.append(f"Fay coefficient {number(spec.fay)}")
        self.description = (
            f"the {len(names):,} {_NAMES[spec.type or 'other']}replicate weights that came with {self._owner} "
            f"({'; '.join(remarks)})"
        )

    def of_sample(self, name: str) -> "Supplied":
        """Return the same replicates, described as those of the sample with this name."""
        named = copy(self)
        named._owner = f"the sample {quoted(name)}"
        named._describe()
        return named

    def without_negatives(self) -> "Supplied":
        """Return the replicates with their few negative values set to 0, since the steps cannot run on them."""
        if not (negatives := sum(int((values < 0).sum()) for values in self._columns)):
            return self
        clipped = copy(self)
        with located(*self._where, "prefix"):
            clipped._columns = [
                _without_negatives(name, values, self._origin)
                for name, values in zip(self._names, self._columns, strict=True)
            ]
        clipped._remarks = [*self._remarks, f"{counted(negatives, 'negative value')} set to 0"]
        clipped._describe()
        return clipped

    def doubts(self) -> list[Problem]:
        """Warn if the columns vary far more or less than replicates of the stated type do.

        Whatever the type, a row's factors f have Σ scale·(f − 1)² near 1, since that is the row's own part in the
        variance of a total. A finite population correction makes it smaller.
        """
        spec, count = self._spec, len(self._columns)
        if spec.type in (None, "other"):
            return []
        rows = np.flatnonzero(self.full_sample > 0)
        rows = rows[:: len(rows) // _ROWS_INSPECTED + 1]
        factors = np.column_stack([column[rows] for column in self._columns])
        if not spec.multipliers:
            factors = factors / self.full_sample[rows, None]
        squares = ((factors - 1) ** 2).sum(axis=1)
        if not (squares := squares[squares > 1e-6]).size:  # rows taken with certainty tell nothing
            return []
        spread = float(np.median(squares))
        if 0.35 < (ratio := spread * self.scales[0]) < 1.8:
            return []
        fixes = [
            Fix(f"Take them as {name}replicates", (((*self._where, "type"), kind), ((*self._where, "fay"), None)))
            for kind, name in _NAMES.items()
            if kind != "other" and 0.8 < spread * _scales(ReplicateColumns(type=kind), count, self._where)[0] < 1.25
        ]
        message = (
            f"{self._names[0]} to {self._names[-1]} vary {'less' if ratio < 1 else 'more'} than "
            f"{_NAMES[spec.type]}replicates do. If they are of another type, their standard errors come out about "
            f"{number(ratio**0.5, 2)} times the right size. Check the type and any Fay coefficient in the file's "
            "documentation."
        )
        return [warning("replicates-of-other-type", message, (*self._where, "type"), fixes)]

    def design_weights(self, chosen: range) -> Floats:
        values = np.column_stack([self._columns[replicate] for replicate in chosen])
        return values * self.full_sample[:, None] if self._spec.multipliers else values

    def _check_size(self, design: Design, spec: ReplicateColumns, weight_at: Address) -> None:
        """Refuse replicates whose sums are far from the design weights' sum.

        Factors taken for weights, or the reverse, would give enormous standard errors.
        """
        weights, where = design.weights, (*self._where, "multipliers")
        if not (design.is_weighted or spec.multipliers):
            message = "Replicate weights need the full sample's weight that they belong to. Choose its column."
            raise refusal("incomplete", message, weight_at)
        as_weights = float(np.median([column.sum() for column in self._columns]) / weights.sum())
        as_factors = float(np.median([column @ weights for column in self._columns]) / weights.sum())
        ratio, other = (as_factors, as_weights) if spec.multipliers else (as_weights, as_factors)
        if not 2 / 3 < ratio < 3 / 2:
            label = "Take them as weights" if spec.multipliers else "Multiply the design weight by them"
            raise refusal(
                "replicates-out-of-scale",
                f"The replicate weights typically add up to {number(ratio, 3)} times the design weights, so they do "
                "not belong together. Check the columns and the design weight.",
                where,
                [setting(label, where, not spec.multipliers)] if 2 / 3 < other < 3 / 2 else [],
            )


def _names(table: Table, spec: ReplicateColumns, weight: str | None, where: Address) -> list[str]:
    sets = numbered_columns(table.columns, weight)
    largest = sorted(sets, key=lambda prefix: -len(sets[prefix]))[:3]
    fixes = [setting(f"Use {sets[prefix][0]} to {sets[prefix][-1]}", where, prefix) for prefix in largest]
    if not spec.prefix and sets:
        raise refusal("incomplete", "Choose the columns that hold the replicate weights.", where, fixes)
    sets = _sets(table.columns, weight)
    if spec.prefix is None or spec.prefix not in sets:
        stem = spec.prefix or "repwt"
        examples = f"{quoted(stem + '1')} and {quoted(stem + '2')}"
        message = f"{table.origin.file} has no set of columns numbered without a gap, such as {examples}."
        raise refusal("no-replicate-columns", f"{message} Choose other columns or another method.", where, fixes)
    if len(names := sets[spec.prefix]) > limits.REPLICATES:
        message = f"There are {len(names):,} replicate weights, and {limits.REPLICATES:,} are allowed. Remove some."
        raise refusal("too-many-replicates", message)
    return names


def _filled(column: Column, weights: Floats) -> Floats:
    """Return a replicate's values. A blank is 0 where the design weight is, and is refused elsewhere."""
    values = column.numbers
    is_blank = np.isnan(values)
    if (rows := np.flatnonzero(is_blank & (weights != 0))).size:
        message = f"{column.name}, a replicate weight, is blank in {column.origin.place(rows)}."
        raise refusal("blank-design-variable", f"{message} Fill it in, or filter those rows.", subject=column.name)
    return np.where(is_blank, 0.0, values) if is_blank.any() else values


def _full_sample_column(columns: dict[str, Floats], weights: Floats, spec: ReplicateColumns) -> str | None:
    """Return the first or the last of the numbered columns, if it only repeats the design weight.

    A true replicate can equal the design weight too. So one that is not numbered 0 stays if the count is right with
    it: there is a scale for each column, or the columns are a balanced set, whose size is a multiple of 4.
    """
    names, has_weight = list(columns), weights != 0
    if isinstance(spec.scale, tuple):
        is_complete = len(spec.scale) == len(names)
    else:
        is_complete = spec.type in ("brr", "successive-difference") and len(names) % 4 == 0
    starts_at_zero = not names[0].removeprefix(spec.prefix or "").strip("0")
    ends = [names[0]] if starts_at_zero else [] if is_complete else [names[0], names[-1]]
    full = 1.0 if spec.multipliers else weights[has_weight]
    same = (name for name in ends if np.allclose(columns[name][has_weight], full, rtol=1e-4, atol=0))
    return next(same, None) if len(names) > 2 else None


def _without_negatives(name: str, values: Floats, origin: Origin) -> Floats:
    negative = np.flatnonzero(values < 0)
    if -values[negative].sum() > _MOST_NEGATIVE * np.abs(values).sum():
        message = (
            f"{name}, a replicate weight, is negative in {origin.place(negative)}. That is too much "
            "of it to set to 0, so the weighting steps cannot be run on it. Correct it."
        )
        raise refusal("negative-design-weight", message)
    return np.maximum(values, 0.0)


def _scales(spec: ReplicateColumns, count: int, settings: Address) -> Floats:
    """Return what each replicate's (θᵣ − θ)² is multiplied by: the stated scale, or that of the replicates' type."""
    where = (*settings, "scale")
    if spec.fay is not None and spec.type != "brr":
        message, fay = "Fay's coefficient applies only to balanced replicates.", (*settings, "fay")
        raise refusal("unused-setting", message, fay, [setting("Remove it", fay, None)])
    if spec.type in (None, "other"):
        if spec.scale is None and spec.type is None:
            message = "Say how the replicates were made. The file's documentation tells."
            raise refusal("incomplete", message, (*settings, "type"))
        if spec.scale is None:
            raise refusal("incomplete", "Give the scale factor from the file's documentation.", where)
        if isinstance(spec.scale, tuple) and len(spec.scale) != count:
            message = f"There are {count:,} replicates but {counted(len(spec.scale), 'scale factor')}."
            raise refusal("invalid-setting", f"{message} Give one for all, or one for each.", where)
        return np.full(count, spec.scale)
    if spec.scale is not None:
        message = "The type of the replicates already settles their scale. Give one or the other."
        raise refusal("unused-setting", message, where, [setting("Remove the scale", where, None)])
    by_type = {
        "bootstrap": 1 / count,
        "brr": 1 / (count * (1 - (spec.fay or 0.0)) ** 2),
        "jackknife": (count - 1) / count,
        "paired-jackknife": 1.0,
        "successive-difference": 4 / count,
    }
    return np.full(count, by_type[str(spec.type)])
