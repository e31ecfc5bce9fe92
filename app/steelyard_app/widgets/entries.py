"""A list whose entries have a title, a line of detail and a mark of their state."""

from collections.abc import Sequence
from dataclasses import dataclass

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QRect, QRectF, QSignalBlocker, QSize, Qt, Signal
from PySide6.QtGui import QColor, QFont, QFontMetrics, QKeyEvent, QPainter
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QStyle, QStyledItemDelegate, QStyleOptionViewItem

from steelyard_app.widgets import theme
from steelyard_app.widgets.banners import TONES
from steelyard_app.widgets.basics import tip

Index = QModelIndex | QPersistentModelIndex


@dataclass(frozen=True)
class Entry:
    title: str
    detail: str = ""
    tone: str = ""
    """One of the banners' tones, "pending", or the name of an icon."""
    ticked: bool | None = None
    """None for an entry without a box to tick."""


class EntryList(QListWidget):
    entered_by_key = Signal()

    def __init__(self, name: str, lines: int = 2) -> None:
        super().__init__()
        self.entries: tuple[Entry, ...] = ()
        self.setAccessibleName(name)
        self.setItemDelegate(_Painter(self, lines))
        self.setUniformItemSizes(True)
        self.setMouseTracking(True)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setSizeAdjustPolicy(QListWidget.SizeAdjustPolicy.AdjustIgnored)

    def sizeHint(self) -> QSize:
        return QSize(160, 100)

    def lay_across(self, across: bool) -> None:
        """In one line that scrolls sideways, for a window with no room for a column."""
        height = 2 * self.fontMetrics().height() + 16
        self.setFlow(QListWidget.Flow.LeftToRight if across else QListWidget.Flow.TopToBottom)
        self.setMinimumHeight(height + 12 if across else 0)
        self.setMaximumHeight(height + 12 if across else self.window().maximumHeight())
        policy = Qt.ScrollBarPolicy
        self.setHorizontalScrollBarPolicy(policy.ScrollBarAsNeeded if across else policy.ScrollBarAlwaysOff)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and self.entries:
            self.entered_by_key.emit()
        else:
            super().keyPressEvent(event)

    def show_entries(self, entries: Sequence[Entry], current: int | None = None) -> None:
        """Emits nothing. Without `current`, the same row stays chosen, or else the nearest."""
        wanted = self.currentRow() if current is None else current
        with QSignalBlocker(self):
            if tuple(entries) != self.entries:
                self.entries = tuple(entries)
                while self.count() > len(entries):
                    self.takeItem(self.count() - 1)
                for position, entry in enumerate(entries):
                    if position == self.count():
                        self.addItem(QListWidgetItem())
                    item = self.item(position)
                    item.setText(entry.title)
                    item.setToolTip(tip(f"{entry.title}: {entry.detail}") if entry.detail else "")
                    state = "ticked" if entry.ticked else entry.tone
                    item.setData(Qt.ItemDataRole.AccessibleDescriptionRole, f"{entry.detail} {state}".strip())
                if not self.uniformItemSizes():
                    self.scheduleDelayedItemsLayout()
                self.viewport().update()
            self.setCurrentRow(min(max(wanted, 0), len(entries) - 1))


class _Painter(QStyledItemDelegate):
    def __init__(self, owner: EntryList, lines: int) -> None:
        super().__init__(owner)
        self._owner, self._lines = owner, lines

    def sizeHint(self, option: QStyleOptionViewItem, index: Index) -> QSize:
        across = self._owner.flow() == QListWidget.Flow.LeftToRight
        has_detail = any(entry.detail for entry in self._owner.entries[index.row() : index.row() + 1])
        lines = 2 if has_detail else self._lines
        return QSize(170 * across, self._owner.fontMetrics().height() * lines + (18 if lines == 1 else 16))

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        entry = self._owner.entries[index.row()]
        area = option.rect.adjusted(0, 1, 0, -1)
        chosen = bool(option.state & QStyle.StateFlag.State_Selected)
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        if chosen or option.state & (QStyle.StateFlag.State_MouseOver | QStyle.StateFlag.State_HasFocus):
            keyboard = self._owner.window().testAttribute(Qt.WidgetAttribute.WA_KeyboardFocusChange)
            ringed = chosen and keyboard and self._owner.hasFocus()
            painter.setPen(theme.colour("accent", 255 if ringed else 0))
            painter.setBrush(theme.colour("accent_wash" if chosen else "hover"))
            painter.drawRoundedRect(QRectF(area).adjusted(0.5, 0.5, -0.5, -0.5), 6, 6)
        area.adjust(10, 0, -8, 0)
        if entry.ticked is not None:
            box = QRectF(area.left() + 0.5, area.center().y() - 7.5, 16, 16)
            painter.setPen(theme.colour("accent" if entry.ticked else "muted"))
            painter.setBrush(QColor(theme.LIGHT.accent) if entry.ticked else theme.colour("surface"))
            painter.drawRoundedRect(box, 4, 4)
            if entry.ticked:
                theme.draw_icon(painter, box, "tick")
            area.adjust(28, 0, 0, 0)
        if entry.tone:
            unmarked = "muted" if entry.tone != "pending" else "faint" if chosen else "border"
            mark = QRectF(area.left(), area.center().y() - 8, 18, 18)
            theme.draw_icon(painter, mark, entry.tone, TONES.get(entry.tone, unmarked))
            area.adjust(28, 0, 0, 0)
        font = QFont(self._owner.font())
        height = QFontMetrics(font).height()
        if entry.detail:
            small = QFont(font)
            small.setPointSizeF(font.pointSizeF() * 0.92)
            _write(painter, area.adjusted(0, height + 1, 0, 0), entry.detail, small, "muted")
            area.adjust(0, 0, 0, -height - 1)
        font.setBold(chosen and self._lines == 1)
        _write(painter, area, entry.title, font, "accent" if chosen else "text")
        painter.restore()


def _write(painter: QPainter, area: QRect, text: str, font: QFont, role: str) -> None:
    painter.setFont(font)
    painter.setPen(theme.colour(role))
    short = QFontMetrics(font).elidedText(text, Qt.TextElideMode.ElideRight, area.width())
    painter.drawText(area, Qt.AlignmentFlag.AlignVCenter | Qt.TextFlag.TextSingleLine, short)
