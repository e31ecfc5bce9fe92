"""The rows of the files that are exported, as one table that owes nothing to any other file."""

from dataclasses import replace

from steelyard.problems import note
from steelyard.project.base import names_of
from steelyard.project.data import Sample
from steelyard.tables.column import Column, Dictionary
from steelyard.tables.stack import paired, stack
from steelyard.tables.table import Table
from steelyard.words import listed, quoted


def stacked(samples: list[Sample], own: list[Table]) -> Table:
    """Return the samples' tables under one another. The result's notes say what that changed."""
    first, key = own[0], samples[0].id
    tables = [first]
    for sample, table in zip(samples[1:], own[1:], strict=True):
        ids = dict(zip(names_of(sample.id), names_of(key), strict=False))
        pairs = {a: b for a, b in (ids | sample.columns).items() if a in table and b in first}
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


def with_all_missing_codes(dictionaries: list[Dictionary]) -> Dictionary:
    codes = frozenset().union(*(one.missing_codes for one in dictionaries))
    ranges = tuple(dict.fromkeys(span for one in dictionaries for span in one.missing_ranges))
    return Dictionary(missing_codes=codes, missing_ranges=ranges)


def _with_shared_codes(columns: list[Column]) -> list[Column] | None:
    """Give each file's column the missing codes of all: none if they agree already, and None if that hides answers."""
    own = [column.dictionary for column in columns]
    if len({(one.missing_codes, one.missing_ranges) for one in own}) == 1:
        return []
    every = with_all_missing_codes(own)
    codes, ranges = every.missing_codes, every.missing_ranges
    for column in columns:
        for code in column.distinct[1].to_pylist():
            if every.is_missing(code) and not column.dictionary.is_missing(code):
                return None
    return [replace(c, dictionary=replace(c.dictionary, missing_codes=codes, missing_ranges=ranges)) for c in columns]
