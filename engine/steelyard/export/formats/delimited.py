"""CSV files that open safely in a spreadsheet and lose no digit."""

import codecs
import datetime as dt
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from steelyard.export.formats.content import Content, duration_text
from steelyard.progress import Progress
from steelyard.tables.column import as_text, is_text
from steelyard.tables.numbers import code_text

BATCH_ROWS = 1 << 16
_BATCH_CELLS = 1 << 20
FORMULA = r"^(\s*[=+@-]|[\t\r])"
HARMLESS = r"^\s*[+-]?[.,]?\d[\d.,:]*([eE][+-]?\d+)?%?\s*$|^-[\w-]*$"
"""A signed number or time, or one word after a minus sign, as some ids are. Neither can call or link to anything."""
DEFUSED = "Text that a spreadsheet would run as a formula got a leading apostrophe in"
_FIRST_WITH_EXPONENT = 1e10
"""From here on, Arrow writes a double with an exponent."""


def defused(texts: pa.Array) -> pa.Array:
    """Put an apostrophe before each text that a spreadsheet would run as a formula. Numbers such as -1 stay."""
    risky = pc.match_substring_regex(texts, FORMULA)
    if not pc.any(risky).as_py():
        return texts
    risky = pc.and_not(risky, pc.match_substring_regex(texts, HARMLESS))
    return pc.if_else(risky, pc.utf8_replace_slice(texts, 0, 0, "'"), texts)


def write(content: Content, path: Path, progress: Progress) -> None:
    mixed = {name: pa.array(map(_cell_text, cells), pa.large_string()) for name, cells in content.cells.items()}
    arrays = [_writable(mixed.get(name, values)) for name, values in content.columns.items()]
    changed: dict[str, None] = {}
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
            cells = []
            for name, values in zip(content.columns, table.slice(start, step).columns, strict=True):
                cells.append(defused(values) if is_text(values.type) else values)
                if is_text(values.type) and not cells[-1].equals(values):
                    changed[name] = None
            block, options = pa.BufferOutputStream(), pyarrow.csv.WriteOptions(include_header=False)
            pyarrow.csv.write_csv(pa.table(cells, table.column_names), block, options)
            file.write(block.getvalue())
    content.remark("formula-defused", DEFUSED, list(changed))


def as_cells(values: pa.Array) -> pa.Array:
    """Return any column as the text of its cells."""
    if pa.types.is_duration(values.type):
        return pa.array(map(_cell_text, values.to_pylist()), pa.large_string())
    return as_text(values)


def _cell_text(cell: object) -> str:
    return duration_text(cell) if isinstance(cell, dt.timedelta) else code_text(cell)


def _writable(values: pa.Array) -> pa.Array:
    kind = values.type
    if pa.types.is_floating(kind) and (pc.max(pc.abs(values)).as_py() or 0) >= _FIRST_WITH_EXPONENT:
        return as_text(values)
    direct = is_text(kind) or pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_null(kind)
    return values if direct else as_cells(values)


def _header(name: str) -> str:
    return name if name.isidentifier() else '"' + name.replace('"', '""') + '"'
