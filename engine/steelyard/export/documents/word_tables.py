"""Native Word tables. Rows are built as XML, since python-docx's cells take time that grows with the table."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Any

from docx.document import Document
from docx.oxml.ns import qn
from docx.shared import Pt

from steelyard.export.documents.columns import Panel
from steelyard.export.documents.paper import QUIET, WASH
from steelyard.export.documents.typesetting import printable
from steelyard.export.documents.word_styles import TABLE_STYLE
from steelyard.export.documents.word_xml import border, element, shading, twips
from steelyard.export.outline import Listing
from steelyard.progress import Progress

_TEXT = qn("w:t")


def add_panel(document: Document, panel: Panel, listing: Listing, progress: Progress) -> None:
    """Add a panel of the listing, as a table whose headings repeat on each page."""
    table = _table(document, panel.widths)
    styles = ["TableFigure" if is_figure else "TableText" for is_figure in panel.is_figure]
    for level in range(len(panel.header)):
        table.append(_header_row(panel, level, styles))
    count = len(panel.rows)
    patterns: dict[tuple[bool, bool, bool], Any] = {}
    for position, texts in enumerate(panel.rows):
        progress.check()
        if position == count - 1:
            stays_with_next = bool(listing.footnotes)
        else:
            stays_with_next = listing.stays_whole or position in (0, count - 2)
        starts_bases = position == count - listing.base_rows
        is_bold = position in listing.strong_rows
        if (kind := (stays_with_next, starts_bases, is_bold)) not in patterns:
            cells = [
                _cell(width, [_paragraph("", style, panel.size, stays_with_next, is_bold)], *_rule_above(starts_bases))
                for width, style in zip(panel.widths, styles, strict=True)
            ]
            patterns[kind] = _row(cells)
        row = deepcopy(patterns[kind])
        for place, text, is_figure in zip(list(row.iter(_TEXT)), texts, panel.is_figure, strict=True):
            if is_figure and "\n" in text:
                _write_with_marks(place, text)
            else:
                place.text = printable(text)
        table.append(row)


def _write_with_marks(place: Any, text: str) -> None:
    below = deepcopy(place)
    place.text, below.text = printable(text).split("\n", 1)
    place.getparent().extend([element("br"), below])


def add_facts(document: Document, pairs: Sequence[tuple[str, str]], room: float) -> None:
    widths = [0.27 * room, 0.73 * room]
    table = _table(document, widths, has_header=False)
    for name, value in pairs:
        cells = _paragraph(name, "TableText", bold=True), _paragraph(value, "TableText")
        table.append(_row([_cell(width, [cell]) for width, cell in zip(widths, cells, strict=True)]))


def add_tiles(document: Document, pairs: Sequence[tuple[str, str]], room: float) -> None:
    width = room / len(pairs)
    cells = [
        _cell(width, [_paragraph(value, "KeyFigure"), _paragraph(name, "TableNote")], shading(WASH))
        for name, value in pairs
    ]
    _table(document, [width] * len(pairs), has_header=False).append(_row(cells))


def _table(document: Document, widths: Sequence[float], has_header: bool = True) -> Any:
    table = document.add_table(0, len(widths), TABLE_STYLE)
    table.autofit = False
    for column, width in zip(table.columns, widths, strict=True):
        column.width = Pt(width)
    for look in table._tbl.xpath("w:tblPr/w:tblLook"):
        look.getparent().replace(
            look, element("tblLook", val="0020" if has_header else "0000", firstRow=int(has_header))
        )
    return table._tbl


def _header_row(panel: Panel, level: int, styles: Sequence[str]) -> Any:
    """Word wants a cell in every row that a heading reaches down through."""
    cells = {}
    for start, headings in enumerate(panel.header[: level + 1]):
        for heading in (heading for heading in headings if start + heading.rows > level):
            is_over = start + heading.rows < len(panel.header)
            text = heading.text if start == level else ""
            paragraph = _paragraph(text, styles[heading.column], panel.size, stays_with_next=True, bold=True)
            if is_over:
                paragraph.pPr.append(element("jc", val="center"))
            spans = [element("gridSpan", val=heading.columns)]
            if heading.rows > 1:
                spans.append(element("vMerge", val="restart" if start == level else "continue"))
            width = sum(panel.widths[heading.column : heading.column + heading.columns])
            cells[heading.column] = _cell(width, [paragraph], *spans, shading(WASH), element("vAlign", val="bottom"))
    return _row([cells[column] for column in sorted(cells)], element("tblHeader"))


def _rule_above(is_wanted: bool) -> list[Any]:
    return [element("tcBorders", border("top", 0.5, QUIET))] if is_wanted else []


def _row(cells: Sequence[Any], *properties: Any) -> Any:
    return element("tr", element("trPr", element("cantSplit"), *properties), *cells)


def _cell(width: float, paragraphs: Sequence[Any], *properties: Any) -> Any:
    return element("tc", element("tcPr", element("tcW", w=twips(width), type="dxa"), *properties), *paragraphs)


def _paragraph(text: str, style: str, size: float = 0, stays_with_next: bool = False, bold: bool = False) -> Any:
    properties, look, words = element("pPr", element("pStyle", val=style)), element("rPr"), element("t")
    if stays_with_next:
        properties.append(element("keepNext"))
    if bold:
        look.extend([element("b"), element("bCs")])
    if 0 < size < 9:  # smaller than the style's, to fit the page
        look.extend(element(tag, val=round(2 * size)) for tag in ("sz", "szCs"))
    words.text = printable(text)
    words.set(qn("xml:space"), "preserve")
    return element("p", properties, element("r", look, words))
