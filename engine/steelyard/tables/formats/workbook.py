"""Excel and OpenDocument workbooks."""

import datetime as dt
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from typing import IO

import numpy as np
import pyarrow as pa
from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from steelyard import limits
from steelyard.problems import Problem, Refusal, refusal, warning
from steelyard.progress import Cancelled
from steelyard.project.data import Reading
from steelyard.tables import layout, numbers
from steelyard.tables.formats import error_cells, far_cells
from steelyard.tables.formats.sheet_choice import Outline, choose_data
from steelyard.tables.formats.source import Source
from steelyard.tables.table import Table, build, distinct_names
from steelyard.tables.worksheet import Area, Position
from steelyard.words import counted, listed, quoted

_ROWS_PER_REPORT = 2_000


def read(source: Source) -> Iterator[Table]:
    source.allow_only("sheet", "decimal", "header_row")
    with opened(source) as book:
        visible, every = sheet_names(book)
        notes: list[Problem] = []
        sheet_named = lru_cache(maxsize=1)(book.get_sheet_by_name)  # the library parses the sheet on every call
        if source.reading.sheet is None and len(visible) > 1:
            outlines = [_outline(sheet_named(name), source) for name in visible]
            name, notes = choose_data(outlines, source, "sheet")
        else:
            name = choose_sheet(sheet_named, source, visible, every)
        rows, errors = cells_of(sheet_named(name), book, source)
        sheet_named.cache_clear()
    file = f"{source.file} (sheet {name})" if len(visible) > 1 else source.file
    table = _table(rows, errors, source, file).noting(*notes)
    yield replace(table, sheets=tuple(visible), detected=table.detected.model_copy(update={"sheet": name}))


def _outline(sheet: CalamineSheet, source: Source) -> Outline:
    source.progress.check()
    head = [[cell_text(cell) for cell in row] for row in sheet.to_python(nrows=50)]
    names = head[layout.find_header(head, source.file, None)] if any(map(any, head)) else []
    return Outline(sheet.name, frozenset(filter(None, names)), max(sheet.height - 1, 0))


def cells_of(
    sheet: CalamineSheet, book: CalamineWorkbook, source: Source
) -> tuple[list[list[object]], dict[Position, str]]:
    """Return a sheet's rows from A1, and the cells that have an error for a value. Those hold the error's text."""
    rows = _rows(sheet, source)
    errors = error_cells.find(source, sheet.name, book.sheet_names.index(sheet.name))
    if errors:
        area = Area.around(errors)
        height, width = max(len(rows), area.bottom + 1), max(len(rows[0]) if rows else 0, area.right + 1)
        far_cells.check_extent(height, width, source)
        rows += [[] for _ in range(height - len(rows))]
        for line in rows:
            line += [""] * (width - len(line))
        for (row, column), text in errors.items():
            rows[row][column] = text
    return rows, errors


def _rows(sheet: CalamineSheet, source: Source) -> list[list[object]]:
    """Convert the rows one by one. To convert a whole sheet in one call would hold up every other thread."""
    if sheet.start is None or sheet.end is None:
        return []
    margin: list[object] = [""] * sheet.start[1]  # the library keeps the empty rows above, but not these columns
    rows: list[list[object]] = []
    for row in sheet.iter_rows():
        if len(rows) % _ROWS_PER_REPORT == 0:
            source.report(len(rows) / (sheet.end[0] + 1))
        rows.append([*margin, *row])
    return rows


def error_warning(errors: dict[Position, str], place: str, source: Source) -> Problem:
    """Warn of cells with errors. `place` says where they are, as in "income of poll.xlsx"."""
    causes = set(errors.values())
    found, advice = sorted(causes - {error_cells.NO_RESULT}), "Correct or empty those cells before you use them."
    if error_cells.NO_RESULT in causes:
        found.append("formulas without a stored result")
        advice = "Open the file in a spreadsheet program, let it calculate, and save it."
    message = f"Values are lacking in {place}, which holds {listed(found)} ({counted(len(errors), 'cell')}). {advice}"
    return warning("error-cells", message, source.where)


@contextmanager
def opened(source: Source) -> Iterator[CalamineWorkbook]:
    """The workbook. Whatever goes wrong in reading from it becomes a refusal."""
    source.report(None)
    try:
        with _within_limits(source) as file, CalamineWorkbook.from_filelike(file) as book:
            yield book
    except (Refusal, Cancelled, OSError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # on some damaged files the library panics, which is not an Exception
        if re.search(r"(exceeds|too large|too many|limit).*cell|cell.*(exceeds|limit)", str(error), re.I):
            message = f"A sheet of {source.file} spans over {limits.SHEET_CELLS:,} cells. {far_cells.ADVICE}"
            raise refusal("too-large", message) from None
        raise source.damaged("a workbook", error) from None


def sheet_names(book: CalamineWorkbook) -> tuple[list[str], list[str]]:
    """Return the names of the visible worksheets, and the names of all worksheets."""
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    return [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible], [s.name for s in sheets]


def _within_limits(source: Source) -> IO[bytes]:
    """Open the file, or a copy in memory without the far cells that hold only spaces."""
    if source.head(2) == b"PK":
        with source.open() as file, zipfile.ZipFile(file) as archive:
            size = sum(member.file_size for member in archive.infolist())
            if size > limits.WORKBOOK_BYTES:
                raise refusal(
                    "too-large",
                    f"{source.file} unpacks to {size / 2**30:.1f} GB; the limit for a workbook is "
                    f"{limits.WORKBOOK_BYTES / 2**30:.0f} GB. Save the sheet as CSV.",
                )
            if copy := far_cells.without_far_spaces(archive, source):
                return copy
    return source.open()


def choose_sheet(
    sheet_named: Callable[[str], CalamineSheet], source: Source, visible: list[str], every: list[str]
) -> str:
    chosen = source.reading.sheet
    if chosen is None:
        chosen = next((name for name in visible if sheet_named(name).height > 1), None)
        if chosen is None:
            raise refusal("empty-file", f"{source.file} has no sheet with a header row and data.")
    elif chosen not in every:
        message = f"{source.file} has no sheet {quoted(chosen)}. Choose {listed(map(quoted, every), joiner='or')}."
        raise refusal("unknown-sheet", message)
    return chosen


def cell_text(cell: object) -> str:
    if isinstance(cell, dt.timedelta):
        return numbers.code_text(cell.total_seconds())
    if isinstance(cell, dt.datetime) and cell.time() == dt.time():
        return cell.date().isoformat()
    return str(cell).upper() if isinstance(cell, bool) else numbers.code_text(cell).strip()


def _table(rows: Sequence[Sequence[object]], errors: dict[Position, str], source: Source, file: str) -> Table:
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
    in_use = {at: text for at, text in errors.items() if header <= at[0] <= header + end and names[at[1]] in arrays}
    if in_use:
        columns = [names[position] for position in sorted({column for _, column in in_use})]
        notes.append(error_warning(in_use, f"{listed(columns, 20)} of {file}", source))
    origin = replace(source.origin(np.array([n for n, _ in body], dtype=np.intp), decimal), file=file)
    detected = Reading.model_validate({"decimal": decimal, "header_row": header + 1})
    return replace(build(arrays, origin), detected=detected, notes=tuple(notes))


def _array(cells: list[object], decimal: str | None) -> pa.Array:
    kinds = {type(cell) for cell in cells if cell != ""}
    if dt.timedelta in kinds:
        return _array([cell.total_seconds() if isinstance(cell, dt.timedelta) else cell for cell in cells], decimal)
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
