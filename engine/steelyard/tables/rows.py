"""Choosing rows, checking identifiers, and joining a second file."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from steelyard import limits
from steelyard.arrays import Ints, Mask
from steelyard.mentions import private
from steelyard.problems import note, refusal, warning
from steelyard.project.base import Selector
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


def require_unique(column: Column, role: str) -> None:
    codes, count = column.groups
    repeats = (np.bincount(codes, minlength=count) > 1)[codes] & ~column.blank
    if repeats.any():
        first = int(repeats.argmax())
        others = len(np.unique(codes[repeats])) - 1
        raise refusal(
            "duplicate-id",
            f"{column.name}, {role}, must be unique, but {quoted(column.text(first))} stands in "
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


def join(table: Table, other: Table, spec: Join) -> Table:
    """Add the other file's columns to the rows with the same key. No row is added or lost."""
    file = other.origin.file
    if not spec.key:
        raise refusal("incomplete", f"Choose the column that links {file} to the sample.")
    ours, theirs = table[spec.key], other[spec.other_key or spec.key]
    require_unique(theirs, "the key of the joined file")
    rows = find_rows(ours, theirs)
    found = rows >= 0
    if not found.any():
        raise refusal(
            "no-matching-keys",
            f"No value of {ours.name} (such as {quoted(ours.text(0))}) is in {theirs.name} of {file} "
            f"(such as {quoted(theirs.text(0))}). Choose the columns that hold the same identifier.",
        )
    indices = pa.array(rows, mask=~found)
    origin = replace(other.origin, file=f"{table.origin.file} (joined from {file})", rows=table.origin.rows)
    incoming = [column for column in other.columns.values() if column is not theirs]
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
        message += f" {ours.name} repeats in the sample: {counted(shared, 'key')} matched more than one row."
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
