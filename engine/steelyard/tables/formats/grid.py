"""Reading any supported file as raw worksheets."""

import re
from collections.abc import Sequence
from dataclasses import replace

from steelyard import limits
from steelyard.files import reading
from steelyard.problems import note, refusal
from steelyard.project.data import Reading
from steelyard.tables.formats import encoding, workbook
from steelyard.tables.formats.cell_styles import Styles, read_styles
from steelyard.tables.formats.loose_text import split_text
from steelyard.tables.formats.source import Source
from steelyard.tables.reader import format_of, read_table
from steelyard.tables.worksheet import Area, Position, Workbook, Worksheet
from steelyard.words import listed, quoted

_LARGEST_TEXT = 64 * 1024**2
_INDENT = re.compile(r"\s{2,}|\t|\.{2,}(?=\w)")


def read_workbook(source: Source) -> Workbook:
    with reading(source.path):
        source = source.unpacked()
        kind = format_of(source)
        if kind == "workbook":
            return _of_workbook(source)
        return _of_text(source) if kind == "text" else _of_data_file(source)


def pasted_workbook(text: str) -> Workbook:
    rows, separator = split_text(text, "\t" if "\t" in text.strip() else None)
    return Workbook("the pasted cells", (_worksheet("", rows, Styles()),), Reading(separator=separator))


def _check_size(cells: int, source: Source) -> None:
    if cells > limits.TOTALS_CELLS:
        message = f"{source.file} spans over {limits.TOTALS_CELLS:,} cells, too many for totals."
        advice = "If it lists units, use it as the frame. Otherwise save only the table that you need."
        raise refusal("too-large", f"{message} {advice}")


def _of_workbook(source: Source) -> Workbook:
    source.allow_only("sheet", "decimal", "header_row")
    sheets, notes, cells = [], [], 0
    with workbook.opened(source) as book:
        visible, every = workbook.sheet_names(book)
        with source.open() as file:
            styles = read_styles(file)
        names = visible
        if source.reading.sheet:
            names = [workbook.choose_sheet(book.get_sheet_by_name, source, visible, every)]
        for name in names:
            source.report(None)
            sheet = book.get_sheet_by_name(name)
            last_row, last_column = sheet.end or (0, 0)
            cells += (last_row + 1) * (last_column + 1)
            _check_size(cells, source)
            merges = tuple(Area(*first, *last) for first, last in sheet.merged_cell_ranges or ())
            rows, errors = workbook.cells_of(sheet, book, source)
            if errors:
                place = f"sheet {quoted(name)} of {source.file}, at {listed([Area(*at, *at) for at in errors], 5)}"
                notes.append(workbook.error_warning(errors, place, source))
            sheets.append(replace(_worksheet(name, rows, styles.get(name, Styles())), merges=merges))
    if not source.reading.sheet and (hidden := [name for name in every if name not in visible]):
        message = f"The hidden sheets of {source.file} were not read: {listed(map(quoted, hidden))}."
        notes.append(note("hidden-sheets", message, source.where))
    return Workbook(source.file, tuple(sheets), Reading(sheet=source.reading.sheet), tuple(visible), tuple(notes))


def _of_text(source: Source) -> Workbook:
    source.allow_only("encoding", "separator", "decimal", "header_row")
    content = source.head(_LARGEST_TEXT + 1)
    if len(content) > _LARGEST_TEXT:
        _check_size(limits.TOTALS_CELLS + 1, source)
    codec, notes = encoding.detect(source)
    decoder = encoding.Decoder(source, codec)
    text = decoder.decode(content, last=True)
    notes += decoder.notes
    if encoding.UNREADABLE in text:
        notes.append(encoding.unreadable_letters(source.file, source))
    rows, separator = split_text(text, source.reading.separator)
    _check_size(len(rows) * max(map(len, rows)), source)
    detected = Reading(encoding=codec, separator=separator)
    return Workbook(source.file, (_worksheet("", rows, Styles()),), detected, notes=tuple(notes))


def _of_data_file(source: Source) -> Workbook:
    """Its column names become the first row, and value labels stand in place of their codes."""
    table = read_table(source)
    _check_size(len(table) * len(table.columns), source)
    columns = [
        [name, *(column.values.to_pylist() if is_figures else column.texts)]
        for name, column in table.columns.items()
        for is_figures in [column.is_stored_as_number and not column.dictionary.value_labels]
    ]
    sheet = _worksheet("", list(zip(*columns, strict=True)), Styles())
    return Workbook(source.file, (sheet,), table.detected, notes=table.notes)


def _worksheet(name: str, cells: Sequence[Sequence[object]], styles: Styles) -> Worksheet:
    rows, indents = [], dict(styles.indents)
    numbers: dict[Position, float] = {}
    for row, line in enumerate(cells):
        texts = []
        for column, cell in enumerate(line):
            if isinstance(cell, str):
                if cell and not cell[0].isalnum() and (indent := _INDENT.match(cell)) and cell.strip():
                    indents[row, column] = indents.get((row, column), 0) + max(indent.end(), 2)
                    cell = cell[indent.end() :]
                texts.append(cell.strip())
            elif isinstance(cell, float | int) and not isinstance(cell, bool) and abs(cell) < 1e300:
                is_percentage = (row, column) in styles.percentages
                value = numbers[row, column] = float(f"{100 * cell:.15g}") if is_percentage else float(cell)
                texts.append(f"{value:.6g}%" if is_percentage else f"{value:.15g}")
            else:
                texts.append(workbook.cell_text(cell))
        while texts and not texts[-1]:
            texts.pop()
        rows.append(texts)
    return Worksheet(name, rows, numbers, indents)
