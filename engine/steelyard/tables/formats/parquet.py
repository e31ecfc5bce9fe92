"""Parquet and Feather files. Labels and missing codes travel in each field's metadata."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict

import numpy as np
import pyarrow as pa
import pyarrow.ipc

from steelyard.problems import refusal
from steelyard.tables import layout
from steelyard.tables.column import Dictionary, as_text, is_text
from steelyard.tables.formats import stored_text
from steelyard.tables.formats.source import Source
from steelyard.tables.formats.stored_numbers import fits_calendar, in_seconds, widened
from steelyard.tables.table import Table, build, distinct_names

_KEY = b"steelyard"
_BATCH_VALUES = 2_000_000


def read(source: Source) -> Iterator[Table]:
    from pyarrow.parquet import ParquetFile  # slow to import

    source.allow_only("decimal")
    try:
        with source.open() as handle:
            file = ParquetFile(handle, pre_buffer=False, buffer_size=1 << 16)
            schema, start = file.schema_arrow, 0
            layout.check_width(len(schema), source.file)
            source.check_rows(file.metadata.num_rows)
            fields = dict(zip(distinct_names(schema.names), schema, strict=True))
            names = source.wanted(list(fields)) if len(set(schema.names)) == len(schema) else list(fields)
            stored = None if len(names) == len(fields) else [fields[name].name for name in names]
            described = {name: _dictionary(fields[name]) for name in names}
            for batch in file.iter_batches(max(1000, _BATCH_VALUES // max(4, len(names))), columns=stored):
                source.report(start / max(1, file.metadata.num_rows))
                yield _table(batch, described, source, start)
                start += batch.num_rows
    except (pa.ArrowException, ValueError, OverflowError) as error:
        raise source.damaged("a Parquet file", error) from None


def read_feather(source: Source) -> Iterator[Table]:
    source.allow_only("decimal")
    try:
        with source.open() as handle:
            if source.head(4) == b"FEA1":
                raise refusal("unread-format", f"{source.file} is Feather of version 1. Save it again as version 2.")
            file, start = pyarrow.ipc.open_file(handle), 0
            layout.check_width(len(file.schema), source.file)
            fields = dict(zip(distinct_names(file.schema.names), file.schema, strict=True))
            described = {name: _dictionary(fields[name]) for name in source.wanted(list(fields))}
            positions = [position for position, name in enumerate(fields) if name in described]
            for number in range(file.num_record_batches):
                source.report(number / file.num_record_batches)
                batch = file.get_batch(number).select(positions)
                yield _table(batch, described, source, start)
                start += batch.num_rows
    except (pa.ArrowException, ValueError, OverflowError) as error:
        raise source.damaged("a Feather file", error) from None


def _table(batch: pa.RecordBatch, described: dict[str, Dictionary], source: Source, start: int) -> Table:
    arrays, guessed = {}, []
    for name, values in zip(described, batch.columns, strict=True):
        try:
            values.validate(full=True)
        except pa.ArrowInvalid:
            values = _with_bad_bytes(values)
            guessed.append(name)
        arrays[name] = _plain(values)
    table = build(arrays, source.origin(np.arange(start + 1, start + batch.num_rows + 1)), described)
    return table.noting(stored_text.guessed_letters(guessed, source)) if guessed else table


def _with_bad_bytes(values: pa.Array) -> pa.Array:
    """Return text that is not valid UTF-8 as valid text. An array that is invalid in another way raises."""
    if pa.types.is_dictionary(values.type):
        return _with_bad_bytes(values.dictionary).take(values.indices)
    if not is_text(values.type):
        values.validate(full=True)
    stored = values.view(pa.binary() if pa.types.is_string(values.type) else pa.large_binary())
    stored.validate(full=True)
    return pa.array([stored_text.decode(cell or b"")[0] for cell in stored.to_pylist()], pa.large_string())


def _plain(values: pa.Array) -> pa.Array:
    """Types that cannot be grouped, such as lists, become text. Some writers store text as bytes."""
    kind = values.type
    if pa.types.is_binary(kind) or pa.types.is_large_binary(kind) or pa.types.is_string_view(kind):
        with suppress(pa.ArrowInvalid):
            return values.cast(pa.large_string())
    if pa.types.is_dictionary(kind) and not is_text(kind.value_type):
        return _plain(values.dictionary_decode())
    if pa.types.is_float32(kind):
        return widened(values)
    if pa.types.is_duration(kind):
        return in_seconds(values)
    if (pa.types.is_date(kind) or pa.types.is_timestamp(kind)) and not fits_calendar(values):
        return values.cast(pa.large_string())
    if pa.types.is_float16(kind):
        return values.cast(pa.float64())
    return as_text(values) if pa.types.is_nested(kind) or isinstance(kind, pa.BaseExtensionType) else values


def field_metadata(dictionary: Dictionary) -> dict[bytes, bytes] | None:
    if dictionary == Dictionary():
        return None
    return {_KEY: json.dumps(asdict(dictionary) | {"missing_codes": sorted(dictionary.missing_codes)}).encode()}


def _dictionary(field: pa.Field) -> Dictionary:
    try:
        stored = json.loads((field.metadata or {})[_KEY])
        ranges = tuple((low, high) for low, high in stored["missing_ranges"])
        return Dictionary(**stored | {"missing_codes": frozenset(stored["missing_codes"]), "missing_ranges": ranges})
    except (KeyError, TypeError, ValueError):
        return Dictionary()
