"""Parquet files. Each column keeps its type, and its dictionary goes into the field's metadata."""

from pathlib import Path

import pyarrow as pa

from steelyard.export.formats.content import Content
from steelyard.progress import Progress
from steelyard.tables.formats.parquet import field_metadata

_GROUP_ROWS, _GROUP_CELLS = 1 << 18, 1 << 23
"""Cancel waits for a group."""


def write(content: Content, path: Path, progress: Progress) -> None:
    import pyarrow.parquet  # slow to import

    columns = content.columns
    schema = pa.schema(pa.field(n, a.type, metadata=field_metadata(content.described[n])) for n, a in columns.items())
    table = pa.table(list(columns.values()), schema=schema)
    step = max(1, min(_GROUP_ROWS, _GROUP_CELLS // len(columns)))
    with path.open("wb") as file, pyarrow.parquet.ParquetWriter(file, schema) as writer:
        for start in range(0, len(table), step):
            progress.report(content.activity, start / len(table))
            writer.write_table(table.slice(start, step))
