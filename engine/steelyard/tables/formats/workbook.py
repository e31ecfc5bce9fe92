"""Excel and OpenDocument workbooks."""

import datetime as dt
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pyarrow as pa
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from steelyard import limits
from steelyard.problems import Refusal, note, refusal
from steelyard.progress import Cancelled
from steelyard.project.data import Reading
from steelyard.tables import layout, numbers
from steelyard.tables.formats.source import Source
from steelyard.tables.table import Table, build, distinct_names
from steelyard.words import listed, quoted


def read(source: Source) -> Iterator[Table]:
    source.allow_only("sheet", "decimal", "header_row")
    with opened(source) as book:
        visible, every = sheet_names(book)
        name = choose_sheet(book, source, visible, every)
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    table = _table(rows, source, f"{source.file} (sheet {name})" if len(visible) > 1 else source.file)
    if len(visible) > 1 and not source.reading.sheet:
        message = f"{source.file} has {len(visible)} sheets; {quoted(name)} was read."
        table = table.noting(note("first-sheet", message, source.where))
    yield replace(table, sheets=tuple(visible), detected=table.detected.model_copy(update={"sheet": name}))


@contextmanager
def opened(source: Source) -> Iterator[CalamineWorkbook]:
    """The workbook. Whatever goes wrong in reading from it becomes a refusal."""
    source.report(None)
    _check_size(source)
    try:
        with source.path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            yield book
    except (Refusal, Cancelled, OSError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # on some damaged files the library panics, which is not an Exception
        raise source.damaged("a workbook", error) from None


def sheet_names(book: CalamineWorkbook) -> tuple[list[str], list[str]]:
    """Return the names of the visible worksheets, and the names of all worksheets."""
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    return [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible], [s.name for s in sheets]


def _check_size(source: Source) -> None:
    if not zipfile.is_zipfile(source.path):
        return
    try:
        with zipfile.ZipFile(source.path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            for name in archive.namelist() if size <= limits.WORKBOOK_BYTES else ():
                if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                    _check_extent(archive, name, source)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise source.damaged("a workbook", error) from None
    if size > limits.WORKBOOK_BYTES:
        raise refusal(
            "too-large",
            f"{source.file} unpacks to {size / 2**30:.1f} GB; the limit for a workbook is "
            f"{limits.WORKBOOK_BYTES / 2**30:.0f} GB. Save the sheet as CSV.",
        )


def _check_extent(archive: zipfile.ZipFile, name: str, source: Source) -> None:
    """A sheet is read as a full rectangle, so one stray cell far away could take all memory."""

    def corner(cells: list[tuple[bytes, bytes]]) -> tuple[int, int]:
        letters = max((column for column, _ in cells), key=lambda column: (len(column), column), default=b"")
        width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
        return width, max((int(row) for _, row in cells), default=0)

    with archive.open(name) as sheet:
        block = sheet.read(1 << 16)
        width, height = corner(re.findall(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"', block))
        if width * height <= limits.SHEET_CELLS:
            return
        width = height = 0  # the stated extent also counts cells that are only formatted
        while len(block) > 200:  # blocks overlap by this much
            source.progress.check()
            right, bottom = corner(re.findall(rb'<c r="([A-Z]{1,3})(\d{1,9})"[^>/]*><[vfi]', block))
            width, height = max(width, right), max(height, bottom)
            block = block[-200:] + sheet.read(1 << 20)
    if width * height > limits.SHEET_CELLS:
        raise refusal(
            "too-large",
            f"A sheet of {source.file} reaches row {height:,} and column {width:,}; the limit is "
            f"{limits.SHEET_CELLS:,} cells. Delete stray cells outside the table, or save the sheet as CSV.",
        )


def choose_sheet(book: CalamineWorkbook, source: Source, visible: list[str], every: list[str]) -> str:
    chosen = source.reading.sheet
    if chosen is None:
        chosen = next((name for name in visible if book.get_sheet_by_name(name).height > 1), None)
        if chosen is None:
            raise refusal("empty-file", f"{source.file} has no sheet with a header row and data.")
    elif chosen not in every:
        message = f"{source.file} has no sheet {quoted(chosen)}. Choose {listed(map(quoted, every), joiner='or')}."
        raise refusal("unknown-sheet", message)
    return chosen


def cell_text(cell: object) -> str:
    if isinstance(cell, dt.datetime) and cell.time() == dt.time():
        return cell.date().isoformat()
    return str(cell).upper() if isinstance(cell, bool) else numbers.code_text(cell).strip()


def _table(rows: Sequence[Sequence[object]], source: Source, file: str) -> Table:
    head = [[cell_text(cell) for cell in row] for row in rows[:300]]
    header = layout.find_header(head, file, source.reading.header_row)
    layout.check_width(len(head[header]), file)
    numbered = [(n, row) for n, row in enumerate(rows[header + 1 :], header + 2)]
    tail = [[cell_text(cell) for cell in row] for _, row in numbered[-200:]]
    footnotes = layout.count_footnotes(tail, sum(map(bool, head[header])))
    end = len(numbered) - footnotes
    notes = layout.header_notes(head, header, file, source.where)
    notes += layout.footnote_notes(tail[len(tail) - footnotes :], [n for n, _ in numbered[end:]], file, source.where)
    body = [(n, row) for n, row in numbered[:end] if any(cell != "" and cell != " " for cell in row)]
    names = distinct_names(head[header])
    typed = ([cell for _, row in body[:300] if isinstance(cell := row[i], str)] for i in range(len(names)))
    decimal = source.reading.decimal or numbers.file_evidence(typed)
    arrays, positions = {}, {name: i for i, name in enumerate(names)}
    for name in source.wanted(names):
        source.progress.check()
        position = positions[name]
        arrays[name] = _array([row[position] for _, row in body], decimal)
    origin = replace(source.origin(np.array([n for n, _ in body], dtype=np.intp), decimal), file=file)
    detected = Reading.model_validate({"decimal": decimal, "header_row": header + 1})
    return replace(build(arrays, origin), detected=detected, notes=tuple(notes))


def _array(cells: list[object], decimal: str | None) -> pa.Array:
    kinds = {type(cell) for cell in cells if cell != ""}
    if kinds and (kinds <= {float, int} or kinds in ({dt.date}, {dt.datetime})):
        return pa.array([None if cell == "" else cell for cell in cells], pa.float64() if float in kinds else None)
    return pa.array([_among_text(cell, decimal) for cell in cells], pa.large_string())


def _among_text(cell: object, decimal: str | None) -> str:
    """A true number in a column that also has text, written so that it can be read in one way only."""
    text = cell if isinstance(cell, str) else cell_text(cell)
    if isinstance(cell, float) and "." in text:
        if decimal:
            return text.replace(".", decimal)
        could_be_thousands = text[-4:-3] == "." and "e" not in text
        if could_be_thousands:
            return f"{text}0"
    return text
