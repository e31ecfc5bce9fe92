"""Excel workbooks: the data, and a second sheet with the labels and missing codes if there are any."""

import datetime as dt
import io
import math
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from steelyard.export.formats import process
from steelyard.export.formats.content import Content, check_length, duration_text, lettered, plain, too_much
from steelyard.progress import Progress
from steelyard.tables.column import Dictionary, natural_order

ROWS, COLUMNS, TEXT = 1_048_575, 16_384, 32_767
_BATCH_CELLS = 50_000
_CALENDAR = {dt.date: "yyyy-mm-dd", dt.datetime: "yyyy-mm-dd hh:mm:ss", dt.time: "hh:mm:ss", dt.timedelta: "[h]:mm:ss"}


def write(content: Content, path: Path, progress: Progress) -> None:
    if content.rows > ROWS:
        raise too_much("Excel", f"{ROWS:,} rows below the header", f"there are {content.rows:,}")
    if len(content.columns) > COLUMNS:
        raise too_much("Excel", f"{COLUMNS:,} columns", f"there are {len(content.columns):,}")
    columns = {}
    for name, values in content.columns.items():
        progress.check()
        columns[name] = values if pa.types.is_boolean(values.type) else plain(values)
        check_length("Excel", name, columns[name], TEXT, "characters")
    content = replace(content, columns=columns)
    if content.size < process.LARGE:
        book = io.BytesIO()
        _fill(content, book, {"in_memory": True}, progress)
        path.write_bytes(book.getvalue())
        return
    # XlsxWriter's working files hold the data, so they stay in the folder that the analyst chose.
    with tempfile.TemporaryDirectory(".part", ".", path.parent) as scratch:
        work = partial(_fill, content, str(path), {"constant_memory": True, "tmpdir": scratch, "use_zip64": True})
        process.perform(work, content.size, content.activity, progress)


def _fill(content: Content, target: object, options: dict[str, object], progress: Progress) -> None:
    import xlsxwriter

    book = xlsxwriter.Workbook(target, options)
    _sheet(book, "Data", list(content.columns), _data(content, progress))
    if labels := [row for name in content.columns for row in _labels(name, content.described[name])]:
        _sheet(book, "Labels", ["Column", "Code", "Label", "Missing"], iter(labels))
    progress.report("Compressing the workbook")
    try:
        book.close()
    except xlsxwriter.exceptions.FileCreateError as error:
        raise error.args[0] from None


def _data(content: Content, progress: Progress) -> Iterator[Sequence[object]]:
    step = max(1, _BATCH_CELLS // len(content.columns))
    for start in range(0, content.rows, step):
        progress.report(content.activity, start / content.rows)
        parts = {name: values.slice(start, step) for name, values in content.columns.items()}
        mixed = {name: cells[start : start + step] for name, cells in content.cells.items()}
        columns = (mixed.get(n) or lettered(a, content.described[n]) or a.to_pylist() for n, a in parts.items())
        yield from zip(*columns, strict=True)


def _labels(name: str, dictionary: Dictionary) -> Iterator[Sequence[object]]:
    if dictionary.label:
        yield name, None, dictionary.label, None
    for code in sorted({*dictionary.value_labels, *dictionary.missing_codes}, key=natural_order):
        yield name, code, dictionary.value_labels.get(code), "yes" if dictionary.is_missing(code) else None
    for low, high in dictionary.missing_ranges:
        yield name, f"{low:.15g} to {high:.15g}", None, "yes"


def _sheet(book: Any, title: str, names: list[str], rows: Iterator[Sequence[object]]) -> None:
    """Each cell is written by its type, so no text is ever taken for a formula or a link."""
    sheet, bold = book.add_worksheet(title), book.add_format({"bold": True})
    calendar = {kind: book.add_format({"num_format": shown}) for kind, shown in _CALENDAR.items()}
    sheet.freeze_panes(1, 0)
    for position, name in enumerate(names):
        sheet.set_column(position, position, min(40, max(12, len(name) + 2)))
        sheet.write_string(0, position, name, bold)
    for number, row in enumerate(rows, 1):
        for position, cell in enumerate(row):
            if cell is None or cell == "":
                continue
            if isinstance(cell, bool):
                failed = sheet.write_boolean(number, position, cell)
            elif isinstance(cell, dt.timedelta) and cell < dt.timedelta():  # Excel cannot show a negative time
                failed = sheet.write_string(number, position, duration_text(cell))
            elif isinstance(cell, dt.timedelta):
                failed = sheet.write_number(number, position, cell / dt.timedelta(days=1), calendar[dt.timedelta])
            elif isinstance(cell, dt.time):
                since_midnight = dt.datetime.combine(dt.date.min, cell) - dt.datetime.min
                failed = sheet.write_number(number, position, since_midnight / dt.timedelta(days=1), calendar[dt.time])
            elif isinstance(cell, float | int) and math.isfinite(cell):
                failed = sheet.write_number(number, position, cell)
            elif isinstance(cell, dt.date) and cell.year > 1900:
                if number == 1 and isinstance(cell, dt.datetime):
                    sheet.set_column(position, position, 20)
                failed = sheet.write_datetime(number, position, cell, calendar[type(cell)])
            else:
                failed = sheet.write_string(number, position, str(cell))
            if failed:
                raise too_much("Excel", "only so much in a sheet", f"row {number:,} of {title} does not fit")
