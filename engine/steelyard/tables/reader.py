"""Reading any supported file, whole or in batches."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from steelyard import limits
from steelyard.files import reading
from steelyard.problems import refusal
from steelyard.progress import Progress
from steelyard.tables.column import Column, as_text
from steelyard.tables.formats import delimited, fixed_width, foreign, parquet, r_data, statistical, triple_s
from steelyard.tables.formats.source import Source
from steelyard.tables.heading import without_extra_header_rows
from steelyard.tables.table import Table

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def _read_sheet(source: Source) -> Iterator[Table]:
    """All columns are read, since their names may depend on the rows below the first of the header."""
    from steelyard.tables.formats import workbook

    for whole in workbook.read(replace(source, columns=None)):
        table = without_extra_header_rows(whole, source.where)
        yield replace(table, columns={name: table.columns[name] for name in source.wanted(list(table.columns))})


_READERS = {
    "statistical": statistical.read,
    "parquet": parquet.read,
    "feather": parquet.read_feather,
    "r": r_data.read,
    "triple-s": triple_s.read,
    "fixed": fixed_width.read,
    "workbook": _read_sheet,
    "text": delimited.read,
}


def format_of(source: Source) -> str:
    """The format is told by content where it can be, since a .xls is often text and a .csv sometimes a workbook."""
    source = source.unpacked()
    head = source.head(512)
    foreign.refuse_foreign(source, head)
    mark = head[:4]
    if source.suffix in statistical.SUFFIXES:
        return "statistical"
    if source.suffix in r_data.SUFFIXES or head.startswith(r_data.MARKS):
        return "r"
    if head.startswith((b"ARROW1", b"FEA1")):
        return "feather"
    if triple_s.is_triple_s(source):
        return "triple-s"
    if source.reading.layout and mark not in (b"PAR1", *_WORKBOOK_MARKS):
        return "fixed"
    return "parquet" if mark == b"PAR1" else "workbook" if mark in _WORKBOOK_MARKS else "text"


def read_batches(source: Source) -> Iterator[Table]:
    with reading(source.path):
        source = source.unpacked()
        for batch in _READERS[format_of(source)](source):
            if source.packed and source.packed.is_in_zip:
                yield replace(batch, detected=batch.detected.model_copy(update={"member": source.packed.name}))
            else:
                yield batch


def read_table(source: Source) -> Table:
    batches, rows = [], 0
    source = replace(source, most_rows=limits.SAMPLE_ROWS)
    for batch in read_batches(source):
        batches.append(batch)
        rows += len(batch)
        source.check_rows(rows)
    if not rows:
        raise refusal("empty-file", f"{source.file} has column names but no rows of data.")
    if len(batches) > 1:
        batches = [_concatenate(batches, source.progress)]
        pa.default_memory_pool().release_unused()  # numpy, which does the rest, cannot use what Arrow keeps back
    return _without_empty_columns(batches[0])


def read_head(source: Source) -> Table:
    """The first batch, for a preview of a file that may not fit in memory."""
    for batch in read_batches(source):
        if len(batch):
            return _without_empty_columns(batch)
    raise refusal("empty-file", f"{source.file} has column names but no rows of data.")


def _concatenate(batches: list[Table], progress: Progress) -> Table:
    origin = replace(batches[0].origin, rows=np.concatenate([batch.origin.rows for batch in batches]))
    columns = {}
    for name, first in batches[0].columns.items():
        progress.check()
        parts = [batch[name] for batch in batches]
        missing = frozenset().union(*(part.dictionary.missing_codes for part in parts))
        values = _compact(concatenated([part.values for part in parts]))
        columns[name] = Column(name, values, origin, replace(first.dictionary, missing_codes=missing))
    return replace(batches[0], columns=columns, origin=origin, notes=tuple(n for b in batches for n in b.notes))


def _compact(values: pa.Array) -> pa.Array:
    """Short codes take less room than their 64-bit offsets, and even the longest sample of them fits in 32 bits."""
    is_short = pa.types.is_large_string(values.type) and values.nbytes < 24 * len(values)
    return values.cast(pa.string()) if is_short else values


def concatenated(arrays: list[pa.Array]) -> pa.Array:
    kinds = {array.type for array in arrays} - {pa.null()}
    if len(kinds) == 1:
        (kind,) = kinds
        return pa.concat_arrays([array.cast(kind) for array in arrays])
    return pa.concat_arrays([as_text(array) for array in arrays])


def _without_empty_columns(table: Table) -> Table:
    kept = {n: c for n, c in table.columns.items() if not (re.fullmatch(r"column \d+", n) and c.blank.all())}
    return replace(table, columns=kept)
