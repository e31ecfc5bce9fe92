"""Giving a page of the manual the window's look. Qt reads Markdown well, but applies no style sheet to it."""

import re
from collections.abc import Iterator

from PySide6.QtGui import (
    QFont,
    QTextBlock,
    QTextBlockFormat,
    QTextCharFormat,
    QTextCursor,
    QTextDocument,
    QTextFormat,
    QTextLength,
    QTextTable,
)

from steelyard_app.widgets import theme
from steelyard_app.widgets.theme import GAP, PAD, TIGHT
from steelyard_app.widgets.transcript import FIXED_WIDTH

_HEADING_SCALES = {1: 1.7, 2: 1.3, 3: 1.1}
_SPACED = QTextBlockFormat.LineHeightTypes.ProportionalHeight.value


def typeset(document: QTextDocument, markdown: str) -> None:
    features = QTextDocument.MarkdownFeature
    document.setMarkdown(markdown, features.MarkdownDialectGitHub | features.MarkdownNoHTML)
    document.setIndentWidth(theme.MARGIN)
    document.setDocumentMargin(theme.MARGIN)
    edit = QTextCursor(document)
    edit.beginEditBlock()  # so that it is laid out once
    for block in blocks(document):
        _space(block)
    for cursor, look in pieces(document):
        _letter(cursor, look, document.defaultFont().pointSizeF())
    for frame in document.rootFrame().childFrames():
        if isinstance(frame, QTextTable):
            _rule(frame)
    edit.endEditBlock()


def pieces(document: QTextDocument) -> list[tuple[QTextCursor, QTextCharFormat]]:
    """Each run of one format, selected."""
    found = []
    for block in blocks(document):
        for run in block.textFormats():
            cursor = QTextCursor(block)
            cursor.setPosition(block.position() + run.start)
            cursor.setPosition(block.position() + run.start + run.length, QTextCursor.MoveMode.KeepAnchor)
            found.append((cursor, QTextCharFormat(run.format)))
    return found


def blocks(document: QTextDocument) -> Iterator[QTextBlock]:
    return map(document.findBlockByNumber, range(document.blockCount()))


def _is_code(block: QTextBlock) -> bool:
    return block.isValid() and block.blockFormat().hasProperty(QTextFormat.Property.BlockCodeLanguage)


def _space(block: QTextBlock) -> None:
    cursor, shape = QTextCursor(block), block.blockFormat()
    is_picture = any(run.format.isImageFormat() for run in block.textFormats())
    above, below = (TIGHT, TIGHT) if block.textList() else (GAP, GAP)
    if level := shape.headingLevel():
        above = 0 if level == 1 else PAD + TIGHT
    elif cursor.currentTable():
        above = below = 0
    elif _is_code(block):
        above, below = (0 if _is_code(other) else GAP for other in (block.previous(), block.next()))
        shape.setBackground(theme.colour("hover"))
        shape.setNonBreakableLines(False)
    shape.setTopMargin(above)
    shape.setBottomMargin(below)
    shape.setLineHeight(100 if is_picture or _is_code(block) or cursor.currentTable() else 120, _SPACED)
    cursor.setBlockFormat(shape)


def _letter(cursor: QTextCursor, look: QTextCharFormat, size: float) -> None:
    block = cursor.block()
    if level := block.blockFormat().headingLevel():
        look.clearProperty(QTextFormat.Property.FontSizeAdjustment)
        look.setFontPointSize(size * _HEADING_SCALES.get(level, 1))
        look.setFontWeight(QFont.Weight.DemiBold)
        look.setAnchor(True)
        look.setAnchorNames([re.sub(r"[^\w\- ]", "", block.text().lower()).replace(" ", "-")])
    elif look.fontFixedPitch() or _is_code(block):
        look.setFontFamilies(FIXED_WIDTH)
        look.setFontPointSize(size * 0.92)
    if look.anchorHref():
        look.setForeground(theme.colour("accent"))
    cursor.setCharFormat(look)


def _rule(table: QTextTable) -> None:
    shape = table.format()
    shape.setBorder(0)
    shape.setBorderCollapse(True)
    shape.setCellSpacing(0)
    shape.setCellPadding(6)
    shape.setTopMargin(GAP)
    shape.setBottomMargin(GAP)
    shape.setWidth(QTextLength(QTextLength.Type.PercentageLength, 99))  # at 100, rounding can add a scroll bar
    table.setFormat(shape)
    for row in range(table.rows()):
        for column in range(table.columns()):
            cell = table.cellAt(row, column)
            look = cell.format().toTableCellFormat()
            look.setBottomBorder(1)
            look.setBottomBorderStyle(shape.BorderStyle.BorderStyle_Solid)
            look.setBottomBorderBrush(theme.colour("line" if row else "border"))
            if not row:
                look.setBackground(theme.colour("hover"))
            cell.setFormat(look)
