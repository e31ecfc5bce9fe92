"""The report as an Excel workbook: its words, a list of its tables, and a sheet for each table."""

import io
import math
import re
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

from steelyard.analysis.records import Analysis, Review
from steelyard.exhibits import Field
from steelyard.export.chapters import outline
from steelyard.export.formats.workbook import ROWS, TEXT
from steelyard.export.guards import protected
from steelyard.export.outline import (
    Box,
    Chapter,
    Facts,
    Heading,
    Items,
    Listing,
    Outline,
    Paragraph,
    Part,
    Tiles,
    decimals,
)
from steelyard.files import replacing
from steelyard.problems import refusal
from steelyard.progress import Progress

_HEADER_ROW = 3
_LONGEST_NAME = 31
_TEXT_WIDTH = 110
_TITLE = {"bold": True, "font_size": 14}
_HEADER = {"bold": True, "bg_color": "#F4F6F9", "bottom": 1, "text_wrap": True}
_WRAPPED = {"text_wrap": True, "valign": "top"}


def write_tables(analysis: Analysis, review: Review, path: Path, progress: Progress) -> None:
    with replacing(path, protected(analysis)) as draft:
        draft.write_bytes(render_tables(outline(analysis, review, progress), progress))
        progress.check()


def render_tables(report: Outline, progress: Progress) -> bytes:
    """Each cell is written by its type, so no text is ever taken for a formula, a number or a link."""
    import xlsxwriter

    file = io.BytesIO()
    book = xlsxwriter.Workbook(file, {"in_memory": True})
    _words(book, report)
    contents = book.add_worksheet("Contents")
    contents.set_column(0, 0, 26)
    contents.set_column(1, 1, 80)
    contents.write_row(0, 0, ["Chapter", "Table"], book.add_format(_HEADER))
    tables = [(chapter, part) for chapter in report.chapters for part in chapter.parts if isinstance(part, Listing)]
    taken = {"summary", "contents", "history"}  # Excel keeps the last for itself
    turns = sorted(range(len(tables)), key=lambda k: tables[k][1].naming_turn)
    names = {k: _sheet_name(tables[k][1].name, taken) for k in turns}
    for row, (chapter, table) in enumerate(tables, 1):
        progress.report("Writing the tables", row / len(tables))
        name = names[row - 1]
        _table(book, book.add_worksheet(name), table, progress)
        contents.write_string(row, 0, chapter.title)
        contents.write_url(row, 1, f"internal:'{name}'!A1")
        contents.write_string(row, 1, table.name, book.get_default_url_format())
    book.close()
    return file.getvalue()


def _sheet_name(title: str, taken: set[str]) -> str:
    # Excel counts in UTF-16, where a letter beyond U+FFFF is two.
    stem = " ".join(re.sub(r"[\[\]:*?/\\'\x00-\x1f\U00010000-\U0010ffff]", " ", title).split()) or "Table"
    endings = (f" ({copy})" if copy > 1 else "" for copy in count(1))
    names = (stem[: _LONGEST_NAME - len(ending)].rstrip() + ending for ending in endings)
    name = next(name for name in names if name.casefold() not in taken)
    taken.add(name.casefold())
    return name


def _lines(part: Part) -> Iterator[tuple[str, str]]:
    match part:
        case Paragraph(text):
            yield "", text
        case Items(lines):
            yield from (("", line) for line in lines)
        case Facts(pairs) | Tiles(pairs):
            yield from pairs
        case Box(_, title, text, lines):
            yield from (("" if k else title, line) for k, line in enumerate(lines or [text]))


def _words(book: Any, report: Outline) -> None:
    sheet, wrapped, band = book.add_worksheet("Summary"), book.add_format(_WRAPPED), book.add_format(_HEADER)
    bold = book.add_format({"bold": True})
    sheet.hide_gridlines(2)
    sheet.set_column(0, 0, 36)
    sheet.set_column(1, 1, _TEXT_WIDTH)
    sheet.write_string(0, 0, report.title, book.add_format(_TITLE))
    sheet.write_string(1, 0, report.subtitle)
    row = 1
    for chapter in (Chapter("summary", "Summary", report.opening), *report.chapters):
        lines: list[tuple[str, str, Any]] = []
        heading = []
        for part in chapter.parts:
            if isinstance(part, Heading):
                heading = [(part.text, "", bold)]
            elif found := [(name, text, wrapped) for name, text in _lines(part)]:
                lines, heading = [*lines, *heading, *found], []
        row += bool(lines)
        for name, text, look in [(chapter.title, "", band), *lines] if lines else []:
            row += 1
            for column, cell in enumerate((name, text)):
                if cell:
                    sheet.write_string(row, column, cell[:TEXT], look)
                elif look is band:
                    sheet.write_blank(row, column, None, look)


def _number_format(field: Field) -> str:
    if field.style != "number":
        return {"text": "@", "figure": "@", "count": "#,##0", "percent": "0.0%"}[field.style]
    places = decimals(field)
    return "General" if places is None else f"#,##0.{'0' * places}".rstrip(".")


def _table(book: Any, sheet: Any, table: Listing, progress: Progress) -> None:
    if len(table.grid) > ROWS - _HEADER_ROW:
        message = f"{table.name} has {len(table.grid):,} rows, more than a sheet of Excel holds. Use fewer categories."
        raise refusal("format-limit", message)
    sheet.write_string(0, 0, table.name, book.add_format(_TITLE))
    sheet.write_string(1, 0, f"{table.label}. {table.caption}")
    sheet.write_string(2, 0, " ".join(table.notes)[:TEXT])
    sheet.freeze_panes(_HEADER_ROW + 1, 0)
    for column, field in enumerate(table.grid.exported()):
        progress.check()
        look = book.add_format({"num_format": _number_format(field)})
        longest = max(len(field.text(row)) for row in range(table.shown))
        sheet.set_column(column, column, min(60, max(longest + 4, min(len(field.title), 20) + 2)))
        header = book.add_format({**_HEADER, "align": "left" if field.style == "text" else "right"})
        sheet.write_string(_HEADER_ROW, column, field.title, header)
        for row, value in enumerate(field.values):
            if not isinstance(value, str) and math.isfinite(value):
                sheet.write_number(_HEADER_ROW + 1 + row, column, value, look)
            elif text := field.text(row).replace("\n", " "):
                sheet.write_string(_HEADER_ROW + 1 + row, column, text[:TEXT], look)
