"""Choosing rows, checking identifiers, and joining a second file."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from steelyard import limits
from steelyard.arrays import Ints, Mask, cross
from steelyard.mentions import private
from steelyard.problems import note, refusal, warning
from steelyard.project.base import Selector, names_of
from steelyard.project.data import Join
from steelyard.tables.column import Column
from steelyard.tables.labels import match
from steelyard.tables.table import Table, distinct_names
from steelyard.words import counted, listed, quoted


def selected(table: Table, selector: Selector, purpose: str) -> Mask:
    """The rows that hold one of the selector's values. An empty value stands for a blank."""
    if not (selector.column and selector.values):
        raise refusal("incomplete", f"Choose the column and the values that mark {purpose}.")
    column = table[selector.column]
    codes, texts = column.distinct
    if len(texts) > limits.CATEGORIES:  # an identifier, whose values are taken as written
        listed_rows = pc.is_in(texts, pa.array(selector.values, texts.type)).to_numpy(zero_copy_only=False)[codes]
        return np.asarray(listed_rows | (column.blank & ("" in selector.values)))
    if set(selector.values) & set(column.categories.hidden):
        column = replace(column, named=column.named | frozenset(selector.values))
    categories = column.categories
    chosen = set(match(selector.values, categories.labels, categories.aliases).values())
    return np.array([*(label in chosen for label in categories.labels), "" in selector.values])[categories.codes]


def require_filled(column: Column, role: str, among: Mask | None = None) -> None:
    blanks = np.flatnonzero(column.blank if among is None else column.blank & among)
    if len(blanks):
        message = f"{column.name}, {role}, is blank in {column.origin.place(blanks)}. Fill it in, or filter those rows."
        raise refusal("blank-design-variable", message, subject=column.name)


def _title(columns: Sequence[Column]) -> str:
    return " + ".join(column.name for column in columns)


def _cells(columns: Sequence[Column], row: int) -> str:
    return " + ".join(quoted(column.text(row)) for column in columns)


def require_unique(columns: Sequence[Column], role: str) -> None:
    """Refuse rows that agree in all of the columns. Rows with a blank in any are passed over."""
    column = columns[0]
    codes, count = cross([one.groups for one in columns], len(column))
    repeats = (np.bincount(codes, minlength=count) > 1)[codes] & ~np.any([one.blank for one in columns], axis=0)
    if repeats.any():
        first = int(repeats.argmax())
        others = len(np.unique(codes[repeats])) - 1
        raise refusal(
            "duplicate-id",
            f"{_title(columns)}, {role}, must be unique, but {_cells(columns, first)} stands in "
            f"{column.origin.place(np.flatnonzero(codes == codes[first]))}"
            f"{f', and {others:,} other values repeat too' if others else ''}. "
            "Remove the repeats, or choose another column.",
            subject=column.name,
        )


def find_rows(keys: Column, among: Column) -> Ints:
    """Return each key's row in the other column, or -1 if it has none.

    Leading zeros and a final ".0" are ignored ("007" finds "7"), unless that would join distinct keys.
    """
    (our_codes, ours), (their_codes, theirs) = keys.distinct, among.distinct
    loose = [pc.replace_substring_regex(texts, r"^0*(\d+?)(\.0*)?$", r"\1") for texts in (ours, theirs)]
    if all(len(pc.unique(a)) == len(pc.unique(b)) for a, b in zip(loose, (ours, theirs), strict=True)):
        ours, theirs = loose
    found = pc.fill_null(pc.index_in(ours, theirs.take(their_codes)), -1).to_numpy().astype(np.intp)[our_codes]
    return np.where(keys.blank, -1, found)


def _find_by_all(keys: Sequence[Column], among: Sequence[Column]) -> Ints:
    """Like `find_rows`, for a key of one or more columns."""
    if len(keys) == 1:
        return find_rows(keys[0], among[0])
    ours, theirs = len(keys[0]), len(among[0])
    parts = [np.append(find_rows(a, b), find_rows(b, b)) + 1 for a, b in zip(keys, among, strict=True)]
    codes, count = cross([(part, theirs + 1) for part in parts], ours + theirs)
    rows = np.full(count, -1, dtype=np.intp)
    rows[codes[ours:]] = np.arange(theirs)
    return np.where(np.all(parts, axis=0)[:ours], rows[codes[:ours]], -1)


def join(table: Table, other: Table, spec: Join) -> Table:
    """Add the other file's columns to the rows with the same key. No row is added or lost."""
    file = other.origin.file
    if not names_of(spec.key):
        raise refusal("incomplete", f"Choose the column that links {file} to the sample.")
    ours = [table[name] for name in names_of(spec.key)]
    theirs = [other[name] for name in names_of(spec.other_key) or names_of(spec.key)]
    if len(ours) != len(theirs):
        message = f"The key is {_title(ours)} in the sample but {_title(theirs)} in {file}."
        raise refusal("unequal-keys", f"{message} Choose as many columns in each, in the same order.")
    require_unique(theirs, "the key of the joined file")
    rows = _find_by_all(ours, theirs)
    found = rows >= 0
    if not found.any():
        raise refusal(
            "no-matching-keys",
            f"No value of {_title(ours)} (such as {_cells(ours, 0)}) is in {_title(theirs)} of {file} "
            f"(such as {_cells(theirs, 0)}). Choose the columns that hold the same identifier.",
        )
    indices = pa.array(rows, mask=~found)
    origin = replace(other.origin, file=f"{table.origin.file} (joined from {file})", rows=table.origin.rows)
    incoming = [column for column in other.columns.values() if column not in theirs]
    names = distinct_names([*table.columns, *(column.name for column in incoming), f"in {file}"])[len(table.columns) :]
    added = [
        replace(c, name=name, values=c.values.take(indices), origin=origin)
        for name, c in zip(names, incoming, strict=False)
    ]
    marker = Column(names[-1], pa.array(["no", "yes"]).take(found.astype(np.int8)), table.origin)
    message = f"{counted(int(found.sum()), 'row')} of {len(table):,} found a match in {file}."
    if renamed := [name for name, column in zip(names, incoming, strict=False) if name != column.name]:
        message += f" Its columns with a name already in use became {listed(map(quoted, renamed))}."
    if shared := int((np.bincount(rows[found]) > 1).sum()):
        message += f" {_title(ours)} repeats in the sample: {counted(shared, 'key')} matched more than one row."
    notes = [note("joined", message)]
    if not found.all():
        message = f"{counted(int((~found).sum()), 'row')} without a match in {file}"
        place = private(f": {table.origin.place(np.flatnonzero(~found))}")
        notes.append(warning("unmatched-keys", f"{message}{place}. The column {quoted(marker.name)} marks them."))
    if len(unused := np.setdiff1d(np.arange(len(other)), rows)):
        place = other.origin.place(unused)
        message = private(
            f"{counted(len(unused), 'row')} without a match in the sample, and so not used: {place}.",
            instead=f"{place} had no match in the sample and went unused.",
        )
        notes.append(warning("unused-keys", message))
    return table.with_columns(*added, marker).noting(*other.notes, *notes)
