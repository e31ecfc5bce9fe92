"""CSV files that open safely in a spreadsheet and lose no digit."""

import codecs
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from steelyard.export.formats.content import Content
from steelyard.progress import Progress
from steelyard.tables.column import as_text, is_text

BATCH_ROWS = 1 << 16
_BATCH_CELLS = 1 << 20
_FORMULA = r"^(\s*[=+@-]|[\t\r])"
_NUMBER = r"^\s*[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?\s*$"


def defused(texts: pa.Array) -> pa.Array:
    """Put an apostrophe before each text that a spreadsheet would run as a formula. Numbers such as -1 stay."""
    risky = pc.match_substring_regex(texts, _FORMULA)
    if not pc.any(risky).as_py():
        return texts
    risky = pc.and_not(risky, pc.match_substring_regex(texts, _NUMBER))
    return pc.if_else(risky, pc.utf8_replace_slice(texts, 0, 0, "'"), texts)


def write(content: Content, path: Path, progress: Progress) -> None:
    arrays = [_writable(values) for values in content.columns.values()]
    names = defused(pa.array(list(content.columns)))
    table = pa.table(arrays, names.to_pylist())
    texts = [names, *(array for array in arrays if is_text(array.type))]
    with path.open("wb") as file:
        # Excel needs the mark to read UTF-8, and some other programs trip on it, so it is there only when needed.
        if not all(pc.all(pc.string_is_ascii(array), min_count=0).as_py() for array in texts):
            file.write(codecs.BOM_UTF8)
        file.write(f"{','.join(map(_header, table.column_names))}\n".encode())
        step = max(1, min(BATCH_ROWS, _BATCH_CELLS // len(arrays)))
        for start in range(0, len(table), step):
            progress.report(content.activity, start / len(table))
            cells = [defused(a) if is_text(a.type) else a for a in table.slice(start, step).columns]
            block, options = pa.BufferOutputStream(), pyarrow.csv.WriteOptions(include_header=False)
            pyarrow.csv.write_csv(pa.table(cells, table.column_names), block, options)
            file.write(block.getvalue())


def _writable(values: pa.Array) -> pa.Array:
    kind = values.type
    direct = is_text(kind) or pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_null(kind)
    return values if direct else as_text(values)


def _header(name: str) -> str:
    return name if name.isidentifier() else '"' + name.replace('"', '""') + '"'
