"""The crosstabs as a formatted Excel workbook: contents, a sheet for each table, and notes on the method."""

import io
import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from steelyard.analysis.records import Analysis, Review
from steelyard.analysis.review import review as reviewed
from steelyard.crosstabs.layout import Layout, Line, lay_out
from steelyard.estimation.release import Flag
from steelyard.export.crosstab_notes import method_notes
from steelyard.export.formats.workbook import COLUMNS, ROWS, TEXT
from steelyard.export.guards import finished, protected
from steelyard.export.outline import text_width
from steelyard.export.parts.names import project_title
from steelyard.files import replacing
from steelyard.problems import refusal
from steelyard.progress import Progress

_HEADER_ROW = 4
_A4 = 9
_LINE_HEIGHT, _TALLEST_ROW = 13.5, 409
_PAGE_WIDTH = 190
"""In characters. A wider table is printed over several pages, to stay legible."""
_PAGE_HEIGHT, _PAGE_WIDTH_IN_POINTS, _LETTER_WIDTH = 500, 770, 5.6
"""The printed part of a page and a character of a column's width, in points."""
_SMALLEST_PRINT = 0.6
"""A table is shrunk so far to stay on one page with its notes."""
_CONTENTS = {"Table": 11, "Question": 62, "Set": 20, "Cells": 55}
_ACCENT, _MUTED, _RULE = "#1F4E8C", "#5B6573", "#C5CCD6"
_BAND = {"bg_color": "#EEF2F7", "bold": True, "text_wrap": True, "valign": "vcenter"}
_LOOKS: dict[str, dict[str, object]] = {
    "title": {"bold": True, "font_size": 13, "text_wrap": True, "valign": "top"},
    "muted": {"font_color": _MUTED, "text_wrap": True, "valign": "top"},
    "note": {"font_color": _MUTED, "font_size": 9, "text_wrap": True, "valign": "top"},
    "link": {"font_color": _ACCENT, "underline": 1, "valign": "top"},
    "band": _BAND,
    "heading": {**_BAND, "align": "center"},
    "column letter": {**_BAND, "align": "center", "font_color": _ACCENT},
    "letters": {"font_color": _ACCENT, "bold": True, "font_size": 9, "align": "center", "valign": "top"},
    "answer": {"valign": "top"},
    "net": {"valign": "top", "bold": True},
    "base": {"valign": "top", "font_color": _MUTED},
}


def write_crosstabs(analysis: Analysis, path: Path, progress: Progress) -> None:
    with replacing(path, protected(analysis)) as draft:
        draft.write_bytes(render_crosstabs(analysis, reviewed(analysis, progress, with_sections=False), progress))
        progress.check()


def render_crosstabs(analysis: Analysis, review: Review, progress: Progress) -> bytes:
    """Each cell is written by its type, so no text is ever taken for a formula, a number or a link."""
    import xlsxwriter

    finished(analysis)
    project, file = analysis.project, io.BytesIO()
    tables = [(own, table) for own in analysis.crosstabs for table in own.tables]
    book = xlsxwriter.Workbook(file, {"in_memory": True, "default_format_properties": {"font_size": 10}})
    looks = _Looks(book)
    contents = _sheet(book, "Contents")
    _method(_sheet(book, "Method"), looks, method_notes(analysis, review))
    entries = []
    for number, (own, table) in enumerate(tables, 1):
        progress.report("Writing the crosstabs", number / len(tables))
        name, layout = f"Table {number}", lay_out(own, table, project.release)
        _TableSheet(_sheet(book, name), looks, layout).write(name)
        entries.append((name, layout.title, own.spec.title, layout.subtitle))
    _contents(contents, looks, project_title(project), entries)
    book.close()
    return file.getvalue()


class _Looks:
    """Makes each combination of formats once."""

    def __init__(self, book: Any) -> None:
        self._book, self._made = book, dict[object, Any]()

    def __call__(self, name: str, **changes: object) -> Any:
        key = (name, *changes.items())
        if key not in self._made:
            self._made[key] = self._book.add_format({"border_color": _RULE, **_LOOKS[name], **changes})
        return self._made[key]


def _sheet(book: Any, name: str) -> Any:
    sheet = book.add_worksheet(name)
    sheet.hide_gridlines(2)
    sheet.set_paper(_A4)
    sheet.set_landscape()
    sheet.set_margins(0.5, 0.5, 0.6, 0.7)
    sheet.fit_to_pages(1, 0)
    sheet.set_footer("&L&A&RPage &P of &N")
    return sheet


def _link(sheet: Any, looks: _Looks, row: int, name: str) -> None:
    sheet.write_url(row, 0, f"internal:'{name}'!A1", looks("link"), name)


def _height(text: str, width: float) -> float:
    """Estimate the height of wrapped text, since spreadsheets do not always fit a row to it."""
    lines = 0
    for part in text[:TEXT].split("\n"):
        letters = width * len(part) / text_width(part) if part else width
        lines += max(1, len(textwrap.wrap(part, max(1, int(letters)))))
    return min(_TALLEST_ROW, _LINE_HEIGHT * lines + 2)


def _contents(sheet: Any, looks: _Looks, title: str, entries: Sequence[tuple[str, str, str, str]]) -> None:
    sheet.merge_range(0, 0, 0, len(_CONTENTS) - 1, "", looks("title"))
    sheet.write_string(0, 0, title[:TEXT], looks("title"))
    sheet.set_row(0, min(_TALLEST_ROW, 1.35 * _height(title, sum(_CONTENTS.values()) / 1.35)))
    _link(sheet, looks, 1, "Method")
    for column, (heading, width) in enumerate(_CONTENTS.items()):
        sheet.set_column(column, column, width)
        sheet.write_string(3, column, heading, looks("band"))
    for row, (name, *texts) in enumerate(entries, 4):
        _link(sheet, looks, row, name)
        for column, text in enumerate(texts, 1):
            sheet.write_string(row, column, text[:TEXT], looks("answer" if column == 1 else "muted", text_wrap=True))
        widths = list(_CONTENTS.values())[1:]
        sheet.set_row(row, max(map(_height, texts, widths)))
    sheet.freeze_panes(4, 0)
    sheet.repeat_rows(3)


def _method(sheet: Any, looks: _Looks, notes: Sequence[tuple[str, str]]) -> None:
    sheet.set_column(0, 0, 18)
    sheet.set_column(1, 1, 120)
    sheet.write_string(0, 0, "Method", looks("title"))
    _link(sheet, looks, 1, "Contents")
    for row, (subject, text) in enumerate(notes, 3):
        sheet.write_string(row, 0, subject, looks("net", top=1))
        sheet.write_string(row, 1, text[:TEXT], looks("answer", text_wrap=True, top=1))
        sheet.set_row(row, min(_TALLEST_ROW, _height(text, 135) + 6))


class _TableSheet:
    """One table. Letters have a row of their own under their figures, so that the figures stay numbers."""

    def __init__(self, sheet: Any, looks: _Looks, layout: Layout) -> None:
        self._sheet, self._looks, self._layout = sheet, looks, layout
        self._heights: dict[int, float] = {}
        self._count = len(layout.headings)
        if self._count >= COLUMNS or 2 * len(layout.lines) + len(layout.notes) + 50 > ROWS:
            message = f"The table of {layout.title} is larger than a sheet of Excel. Use fewer categories."
            raise refusal("format-limit", message)
        self._edges = {span.columns[0] for span in layout.header[0]} if len(layout.header) > 1 else {0}
        self._label_width = min(45, max(18, *(len(line.label) + 2 for line in layout.lines)))
        words = (word for line in layout.header[1:] for span in line for word in span.text.split())
        cells = (text for line in layout.lines for text in (line.figure(0), *line.letters))
        self._width = max(9, min(16, max(map(len, words), default=0) + 2), max(map(len, cells)) + 3)

    def write(self, name: str) -> None:
        sheet, layout = self._sheet, self._layout
        sheet.set_column(0, 0, self._label_width)
        sheet.set_column(1, self._count, self._width)
        _link(sheet, self._looks, 0, "Contents")
        self._paragraph(1, f"{name}. {layout.title}", "title", scale=1.35)
        self._paragraph(2, layout.subtitle, "muted")
        self._set_height(0, _LINE_HEIGHT)
        self._set_height(3, 6)
        row = header_end = self._header()
        sheet.freeze_panes(row, 1)
        sheet.repeat_rows(_HEADER_ROW, row - 1)
        has_letters = any(any(line.letters) for line in layout.lines)
        starts = []
        for line in layout.lines:
            starts.append(row)
            self._figures(row, line)
            self._set_height(row, _height(line.label, self._label_width))
            row += 1
            if has_letters and line.role != "base":
                self._letters(row, line)
                self._set_height(row, _LINE_HEIGHT)
                row += 1
        self._set_height(row, 6)
        for offset, note in enumerate(layout.notes, 1):
            self._paragraph(row + offset, note, "note", scale=0.9)
        self._paginate(starts, header_end)

    def _set_height(self, row: int, height: float) -> None:
        self._heights[row] = min(_TALLEST_ROW, height)
        self._sheet.set_row(row, self._heights[row])

    def _paginate(self, starts: list[int], header_end: int) -> None:
        """Print the table on one page if that is legible. Otherwise its last lines go to the page of the notes.

        `starts` has the first row of each line.
        """
        sheet, heights = self._sheet, self._heights
        across = max(1, math.ceil((self._count - 1) * self._width / (_PAGE_WIDTH - self._label_width - self._width)))
        if across > 1:
            sheet.repeat_columns(0, 1)
        if sum(heights.values()) * _SMALLEST_PRINT <= _PAGE_HEIGHT:
            sheet.fit_to_pages(across, 1)
            return
        # Excel ignores page breaks in a sheet that is fitted to pages, so this one gets a scale.
        width = max(self._label_width + (1 + math.ceil((self._count - 1) / across)) * self._width, 100 + self._width)
        scale = min(1.0, _PAGE_WIDTH_IN_POINTS / (_LETTER_WIDTH * width))
        sheet.set_print_scale(int(100 * scale))
        headings = sum(heights[row] for row in range(_HEADER_ROW, header_end))
        firsts = starts[: max(1, len(starts) - 3)]  # the bases and two answers stay with the notes
        breaks, used = [], sum(heights[row] for row in range(header_end))
        for first, end in zip(firsts, [*firsts[1:], max(heights) + 1], strict=True):
            height = sum(heights[row] for row in range(first, end))
            if (used + height) * scale > 0.96 * _PAGE_HEIGHT and first > header_end:
                breaks.append(first)
                used = headings
            used += height
        sheet.set_h_pagebreaks(breaks)

    def _text(self, row: int, first: int, last: int, text: str, look: Any) -> None:
        if last > first:
            self._sheet.merge_range(row, first, row, last, "", look)
        if text:
            self._sheet.write_string(row, first, text[:TEXT], look)
        else:
            self._sheet.write_blank(row, first, None, look)

    def _paragraph(self, row: int, text: str, look: str, scale: float = 1.0) -> None:
        columns = math.ceil((100 - self._label_width) / self._width)
        characters = 1.1 * (self._label_width + columns * self._width) / scale
        self._text(row, 0, columns, text, self._looks(look))
        height = scale * _height(text, characters)
        self._set_height(row, height)

    def _header(self) -> int:
        """Write the headings, and return the first row below them."""
        header = self._layout.header
        for row, spans in enumerate(header, _HEADER_ROW):
            is_last = spans is header[-1]
            look = "column letter" if is_last and self._layout.has_letters else "heading"
            self._text(row, 0, 0, "", self._looks("band"))
            for span in spans:
                first, last = span.columns[0], span.columns[-1]
                is_ruled = last > first and bool(span.text)
                rules = {"left": int(first in self._edges), "bottom": int(is_ruled)}
                self._text(row, first + 1, last + 1, span.text, self._looks(look, **rules))
            self._set_height(row, max(_height(one.text, 0.85 * self._width * len(one.columns)) for one in spans))
        return _HEADER_ROW + len(header)

    def _figures(self, row: int, line: Line) -> None:
        self._text(row, 0, 0, line.label, self._looks(line.role, top=1, text_wrap=True))
        digits = f"#,##0.{'0' * line.decimals}".rstrip(".") + ("%" if line.is_share else "")
        for column, (value, flag) in enumerate(zip(line.values, line.flags, strict=True)):
            shown = digits if flag in (Flag.NONE, Flag.WITHHELD) else f'{digits}" {flag.mark}"'
            left = int(column in self._edges)
            look = self._looks(line.role, num_format=shown, align="center", top=1, left=left)
            if math.isfinite(value):
                self._sheet.write_number(row, column + 1, value, look)
            else:
                self._sheet.write_string(row, column + 1, line.figure(column), look)

    def _letters(self, row: int, line: Line) -> None:
        for column, letters in enumerate(line.letters):
            if letters or column in self._edges:
                self._text(
                    row, column + 1, column + 1, letters, self._looks("letters", left=int(column in self._edges))
                )
