"""Parquet files. Labels and missing codes travel in each field's metadata."""

import json
from collections.abc import Iterator
from dataclasses import asdict

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from steelyard.tables import layout
from steelyard.tables.column import Dictionary
from steelyard.tables.formats.source import Source
from steelyard.tables.table import Table, build, distinct_names

_KEY = b"steelyard"


def read(source: Source) -> Iterator[Table]:
    source.allow_only("decimal")
    try:
        with source.path.open("rb") as handle:
            file = pyarrow.parquet.ParquetFile(handle)
            schema, start = file.schema_arrow, 0
            layout.check_width(len(schema), source.file)
            fields = dict(zip(distinct_names(schema.names), schema, strict=True))
            names = source.wanted(list(fields)) if len(set(schema.names)) == len(schema) else list(fields)
            stored = None if len(names) == len(fields) else [fields[name].name for name in names]
            described = {name: _dictionary(fields[name]) for name in names}
            for batch in file.iter_batches(1 << 19, columns=stored):
                source.report(start / max(1, file.metadata.num_rows))
                origin = source.origin(np.arange(start + 1, start + batch.num_rows + 1))
                yield build(dict(zip(names, batch.columns, strict=True)), origin, described)
                start += batch.num_rows
    except (pa.ArrowException, UnicodeError) as error:
        raise source.damaged("a Parquet file", error) from None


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
