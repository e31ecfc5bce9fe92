"""A delimited file with columns added. Its cells, titles, separator, decimal mark and encoding stay."""

import codecs
import csv
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from steelyard.export.formats.content import Content
from steelyard.export.formats.delimited import DEFUSED, FORMULA, HARMLESS, as_cells
from steelyard.export.release import Share
from steelyard.tables.column import is_text
from steelyard.tables.formats.delimited import raw_rows
from steelyard.tables.formats.source import Source

_BATCH_ROWS = 10_000
_SUSPECT = re.compile(r"\0(\s*[=+@]|[\t\r]|\s*-(?![\d.,]+(\0|$)))")
"""Finds, in a row's cells joined by NUL, any that needs a closer look."""


def copy(source: Source, share: Share, added: Content, path: Path) -> bool:
    table = share.file.table
    found = table.detected
    if not (found.header_row and found.separator):
        return False
    source = replace(source, reading=found.model_copy(update={"member": None}))
    decimal = found.decimal or ("," if found.separator == ";" else ".")
    separator = found.separator
    if separator not in ",;":  # the file's ending will say CSV
        separator = ";" if decimal == "," else ","
    head, defused = source.head(1 << 16), dict[str, None]()
    line_end = "\r\n" if b"\r" in head else "\n"
    names = list(table.columns) + list(added.columns)
    with path.open(
        "w", encoding=_encoding(found.encoding or "utf-8", head, added), errors="replace", newline=""
    ) as file:
        writer = csv.writer(file, delimiter=separator, lineterminator=line_end)
        for count, row in enumerate(_extended(source, share, added, decimal)):
            if count % _BATCH_ROWS == 0:
                source.progress.report(added.activity, min(1.0, count / added.rows))
            if _SUSPECT.search("\0" + "\0".join(row)):
                for position, cell in enumerate(row):
                    if re.match(FORMULA, cell) and not re.match(HARMLESS, cell):
                        row[position] = f"'{cell}"
                        defused[names[min(position, len(names) - 1)]] = None
            writer.writerow(row)
    added.remark("formula-defused", DEFUSED, list(defused))
    return True


def _encoding(own: str, head: bytes, added: Content) -> str:
    """Return the file's encoding, or UTF-8 if that cannot hold the added text."""
    if codecs.lookup(own).name.startswith("utf-8"):
        return "utf-8-sig" if head.startswith(codecs.BOM_UTF8) else "utf-8"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    texts = [text for cells in added.columns.values() if is_text(cells.type) for text in cells.unique().to_pylist()]
    try:
        "".join(filter(None, [*added.columns, *texts])).encode(own)
    except UnicodeError:
        return "utf-8-sig"
    return own


def _extended(source: Source, share: Share, added: Content, decimal: str) -> Iterator[list[str]]:
    """Yield the file's rows with the added cells after the header's last column."""
    table = share.file.table
    header_row, first, last = table.detected.header_row or 1, int(table.origin.rows[0]), int(table.origin.rows[-1])
    is_data, is_released = share.row_marks()
    cells, width = _added_rows(added, decimal), 0
    for number, row in enumerate(raw_rows(source), 1):
        if number == header_row:
            width, more = max(len(row), len(table.columns)), list(added.columns)
        elif number <= last and is_released[number]:
            more = list(next(cells))
        elif number <= last and is_data[number]:
            continue
        elif header_row < number < first and any(row):
            more = [""] * len(added.columns)
        else:
            yield row
            continue
        yield row[:width] + [""] * (width - len(row)) + more + row[width:]


def _added_rows(added: Content, decimal: str) -> Iterator[tuple[str, ...]]:
    for start in range(0, added.rows, _BATCH_ROWS):
        columns = []
        for values in added.columns.values():
            texts = as_cells(values.slice(start, _BATCH_ROWS))
            if pa.types.is_floating(values.type):
                texts = pc.replace_substring(texts, ".", decimal)
            columns.append(texts.to_pylist())
        yield from zip(*columns, strict=True)
