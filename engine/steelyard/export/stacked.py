"""The rows of the files that are exported, as one table that owes nothing to any other file."""

from dataclasses import replace

from steelyard.export.release import Share
from steelyard.problems import note
from steelyard.tables.column import Column, Dictionary
from steelyard.tables.stack import paired, stack
from steelyard.tables.table import Table
from steelyard.words import listed, quoted


def stacked(parts: list[Share]) -> Table:
    """Return the rows under one another. The table's notes say what stacking them changed."""
    first, *others = (part.file.table if part.is_whole else part.file.table.take(part.rows) for part in parts)
    if not others:
        return replace(first, notes=())
    tables, key = [first], parts[0].sample.id
    for part, table in zip(parts[1:], others, strict=True):
        ids = {part.sample.id: key} if part.sample.id and key else {}
        pairs = {a: b for a, b in (ids | part.sample.columns).items() if a in table and b in first}
        tables.append(paired(table, pairs, first))
    blanked = []
    for name in dict.fromkeys(name for table in tables for name in table.columns):
        if (columns := _with_shared_codes([table[name] for table in tables if name in table])) is None:
            blanked.append(name)
        elif columns:
            shared = iter(columns)
            tables = [table.with_columns(next(shared)) if name in table else table for table in tables]
    whole = stack([replace(table, notes=()) for table in tables])
    if not blanked:
        return whole
    message = "A missing code of one file is an answer in another, so missing codes became blanks in"
    return whole.noting(note("missing-blanked", f"{message}: {listed(map(quoted, blanked))}."))


def _with_shared_codes(columns: list[Column]) -> list[Column] | None:
    """Give each file's column the missing codes of all: none if they agree already, and None if that hides answers."""
    own = [column.dictionary for column in columns]
    if len({(one.missing_codes, one.missing_ranges) for one in own}) == 1:
        return []
    codes = frozenset().union(*(one.missing_codes for one in own))
    ranges = tuple(dict.fromkeys(span for one in own for span in one.missing_ranges))
    every = Dictionary(missing_codes=codes, missing_ranges=ranges)
    for column in columns:
        for code in column.distinct[1].to_pylist():
            if every.is_missing(code) and not column.dictionary.is_missing(code):
                return None
    return [replace(c, dictionary=replace(c.dictionary, missing_codes=codes, missing_ranges=ranges)) for c in columns]
