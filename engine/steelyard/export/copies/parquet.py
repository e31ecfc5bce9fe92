"""A Parquet file with columns added. Its types and metadata stay."""

from pathlib import Path

import pyarrow as pa

from steelyard.export.formats.content import Content
from steelyard.export.release import Share
from steelyard.tables.formats.parquet import field_metadata
from steelyard.tables.formats.source import Source

_BATCH_CELLS = 1 << 22


def copy(source: Source, share: Share, added: Content, path: Path) -> bool:
    import pyarrow.parquet  # slow to import

    _, is_released = share.row_marks()
    with source.open() as original, path.open("wb") as file:
        reader = pyarrow.parquet.ParquetFile(original)
        schema = reader.schema_arrow
        for name, values in added.columns.items():
            schema = schema.append(pa.field(name, values.type, metadata=field_metadata(added.described[name])))
        with pyarrow.parquet.ParquetWriter(file, schema) as writer:
            number, written = 1, 0
            for batch in reader.iter_batches(max(1000, _BATCH_CELLS // len(schema))):
                source.progress.report(added.activity, written / added.rows)
                kept = batch if share.is_whole else batch.filter(is_released[number : number + len(batch)])
                more = [values.slice(written, len(kept)) for values in added.columns.values()]
                writer.write_batch(pa.record_batch([*kept.columns, *more], schema=schema))
                number, written = number + len(batch), written + len(kept)
    return True
