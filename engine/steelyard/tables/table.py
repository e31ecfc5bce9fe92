"""A table of named columns, and the cells that several columns form together."""

import difflib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from steelyard import limits
from steelyard.arrays import Ints, Mask, cross, representatives
from steelyard.problems import Problem, refusal
from steelyard.project.data import Reading
from steelyard.tables.column import Column, Dictionary, Origin
from steelyard.tables.numbers import code_text
from steelyard.words import quoted

if TYPE_CHECKING:
    import pandas as pd

Key = tuple[str, ...]
"""A cell of crossed variables: one label for each."""


def joined(key: Key) -> str:
    return "*".join(key)


@dataclass(frozen=True, eq=False)
class Cells:
    """The combinations that occur. A row with a blank in any variable has the code `len(keys)`."""

    codes: Ints
    keys: tuple[Key, ...]

    @property
    def labels(self) -> list[str]:
        return [joined(key) for key in self.keys]

    @property
    def blank(self) -> Mask:
        return np.asarray(self.codes == len(self.keys))


@dataclass(frozen=True)
class ResponseSet:
    """Columns that together hold one question on which several options can be ticked, as SPSS declares them."""

    name: str
    """As the file spells it, such as "$media"."""
    columns: tuple[str, ...]
    label: str = ""
    counted: str | None = None
    """The code that means "ticked", where each column is one option. None where each column names an option."""


@dataclass(frozen=True, eq=False)
class Table:
    columns: Mapping[str, Column]
    origin: Origin
    detected: Reading = Reading()
    sheets: tuple[str, ...] = ()
    notes: tuple[Problem, ...] = ()
    response_sets: tuple[ResponseSet, ...] = ()
    _cells: dict[tuple[str, ...], Cells] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.origin.rows)

    def __contains__(self, name: object) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> Column:
        if not name:
            raise refusal("incomplete", "A column is still to be chosen.")
        if name not in self.columns:
            folded = {other.casefold(): other for other in self.columns}
            nearest = difflib.get_close_matches(name.casefold(), folded, 1)
            advice = f"Did you mean {quoted(folded[nearest[0]])}?" if nearest else "Choose another column."
            raise refusal("unknown-column", f"{self.origin.file} has no column {quoted(name)}. {advice}", subject=name)
        return self.columns[name]

    def with_columns(self, *columns: Column) -> "Table":
        return replace(self, columns={**self.columns, **{column.name: column for column in columns}})

    def noting(self, *notes: Problem) -> "Table":
        return replace(self, notes=self.notes + notes)

    def take(self, rows: Ints) -> "Table":
        origin = self.origin.take(rows)
        columns = {name: c.take(rows, origin if c.origin is self.origin else None) for name, c in self.columns.items()}
        return replace(self, columns=columns, origin=origin)

    def cells(self, names: Sequence[str]) -> Cells:
        names = tuple(names)
        if names not in self._cells:
            self._cells[names] = self._cross(names)
        return self._cells[names]

    def _cross(self, names: tuple[str, ...]) -> Cells:
        variables = [self[name].categories for name in names]
        if len(variables) == 1:
            return Cells(variables[0].codes, tuple((label,) for label in variables[0].labels))
        codes, count = cross([(v.codes, len(v.labels) + 1) for v in variables], len(self))
        if count > limits.CATEGORIES:
            raise refusal(
                "too-many-categories",
                f"{joined(names)} has {count:,} cells; the limit is {limits.CATEGORIES:,}. Cross fewer variables.",
            )
        rows = representatives(codes, count)
        whole = np.ones(count, dtype=np.bool_)
        for variable in variables:
            whole &= variable.codes[rows] < len(variable.labels)
        parts = [[v.labels[code] for code in v.codes[rows[whole]].tolist()] for v in variables]
        keys = tuple(zip(*parts, strict=True)) if parts else ((),)
        return Cells(codes if whole.all() else np.where(whole, np.cumsum(whole) - 1, len(keys))[codes], keys)


def distinct_names(names: Iterable[object]) -> list[str]:
    """Trim the names, name the unnamed, and number those that repeat."""
    given = [" ".join(code_text(name).split()) or f"column {i}" for i, name in enumerate(names, 1)]
    reserved, taken = set(given), dict[str, None]()
    for name in given:
        unique, copy = name, 1
        while unique in taken or (copy > 1 and unique in reserved):
            copy += 1
            unique = f"{name} ({copy})"
        taken[unique] = None
    return list(taken)


def build(arrays: Mapping[str, pa.Array], origin: Origin, described: Mapping[str, Dictionary] | None = None) -> Table:
    described = described or {}
    columns = {n: Column(n, _whole(a), origin, described.get(n, Dictionary())) for n, a in arrays.items()}
    return Table(columns, origin)


def _whole(values: pa.Array | pa.ChunkedArray) -> pa.Array:
    if not isinstance(values, pa.ChunkedArray):
        return values
    return values.chunk(0) if values.num_chunks == 1 else values.combine_chunks()


def to_arrow(series: "pd.Series") -> pa.Array:
    if series.dtype == np.float64 and not np.isnan(values := series.to_numpy()).any():
        return pa.array(values)  # numpy looks for blanks several times as fast
    try:
        return _whole(pa.array(series, from_pandas=True))
    except (pa.ArrowException, OverflowError):  # numbers and text in one column
        blanks = series.isna().tolist()
        return pa.array(["" if blank else code_text(v) for v, blank in zip(series.tolist(), blanks, strict=True)])


def from_data_frame(frame: "pd.DataFrame", name: str) -> Table:
    arrays = {key: to_arrow(own) for key, (_, own) in zip(distinct_names(frame.columns), frame.items(), strict=True)}
    return build(arrays, Origin(name, np.arange(1, len(frame) + 1)))
