"""The list of what a search of the manual found."""

import html
import re
from collections.abc import Sequence

from PySide6.QtCore import QRectF, QSignalBlocker, QSize, Qt
from PySide6.QtGui import QFont, QFontMetrics, QPainter, QTextDocument
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QStyle, QStyledItemDelegate, QStyleOptionViewItem

from steelyard_app.help.search import Hit, any_word
from steelyard_app.widgets import theme
from steelyard_app.widgets.entries import Index
from steelyard_app.widgets.theme import GAP


class Results(QListWidget):
    def __init__(self) -> None:
        super().__init__()
        self.hits: Sequence[Hit] = ()
        self.query = ""
        self.setAccessibleName("Results of the search")
        self.setItemDelegate(_HitPainter(self))
        self.setUniformItemSizes(True)
        self.setMouseTracking(True)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def show_hits(self, hits: Sequence[Hit], query: str) -> None:
        """None of them is chosen yet."""
        with QSignalBlocker(self):
            self.clear()
            self.hits, self.query = hits, query
            for hit in hits:
                item = QListWidgetItem(f"{hit.section.page}: {hit.section.heading}", self)
                item.setData(Qt.ItemDataRole.AccessibleDescriptionRole, hit.snippet)


def _emphasised(text: str, words: re.Pattern[str]) -> str:
    parts = re.split(f"({words.pattern})", text, flags=words.flags)
    return "".join(f"<b>{html.escape(part)}</b>" if i % 2 else html.escape(part) for i, part in enumerate(parts))


class _HitPainter(QStyledItemDelegate):
    """Draws the page, the heading and two lines of the text."""

    def __init__(self, owner: Results) -> None:
        super().__init__(owner)
        self._owner = owner

    def sizeHint(self, option: QStyleOptionViewItem, index: Index) -> QSize:
        return QSize(0, 4 * self._owner.fontMetrics().height() + 2 * GAP)

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        hit, area = self._owner.hits[index.row()], option.rect.adjusted(GAP, GAP, -GAP, -GAP)
        is_chosen = bool(option.state & QStyle.StateFlag.State_Selected)
        painter.save()
        if is_chosen or option.state & QStyle.StateFlag.State_MouseOver:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(theme.colour("accent_wash" if is_chosen else "hover"))
            painter.drawRoundedRect(QRectF(option.rect), 6, 6)
        small, strong = QFont(self._owner.font()), QFont(self._owner.font())
        small.setPointSizeF(small.pointSizeF() * 0.92)
        strong.setBold(True)
        for text, font, role in ((hit.section.page, small, "muted"), (hit.section.heading, strong, "accent")):
            metrics = QFontMetrics(font)
            painter.setFont(font)
            painter.setPen(theme.colour(role))
            painter.drawText(area, metrics.elidedText(text, Qt.TextElideMode.ElideRight, area.width()))
            area.adjust(0, metrics.height(), 0, 0)
        snippet = QTextDocument()
        snippet.setDefaultFont(small)
        snippet.setDocumentMargin(0)
        snippet.setTextWidth(area.width())
        marked = _emphasised(hit.snippet, any_word(self._owner.query))
        snippet.setHtml(f'<span style="color: {theme.colour("text").name()}">{marked}</span>')
        painter.translate(area.topLeft())
        snippet.drawContents(painter, QRectF(0, 0, area.width(), 2 * QFontMetrics(small).height()))
        painter.restore()
