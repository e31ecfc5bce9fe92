"""The manual's table of contents: its pages, under the headings of their parts."""

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QSize, Qt, Signal
from PySide6.QtGui import QFont, QPainter
from PySide6.QtWidgets import QStyledItemDelegate, QStyleOptionViewItem

from steelyard_app.widgets import theme
from steelyard_app.widgets.entries import Entry, EntryList
from steelyard_resources import manual


class Contents(EntryList):
    page_chosen = Signal(str)

    def __init__(self) -> None:
        super().__init__("Pages of the manual", lines=1)
        entries: list[Entry] = []
        self._names: list[str | None] = []
        """The file name of each row's page, or None for a heading."""
        for part, titles in manual.contents().items():
            entries += map(Entry, (part, *titles.values()))
            self._names += [None, *titles]
        self.show_entries(entries, 1)
        heading = _Heading(self)
        for position, name in enumerate(self._names):
            if name is None:
                self.item(position).setFlags(Qt.ItemFlag.NoItemFlags)  # so that clicks and arrow keys pass over it
                self.setItemDelegateForRow(position, heading)
        self.currentRowChanged.connect(self._announce)

    def mark(self, name: str) -> None:
        """Shows which page is open, without emitting `page_chosen`."""
        self.show_entries(self.entries, self._names.index(name))

    def _announce(self, position: int) -> None:
        if name := self._names[position]:
            self.page_chosen.emit(name)


class _Heading(QStyledItemDelegate):
    def paint(
        self, painter: QPainter, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex
    ) -> None:
        font = QFont(option.font)
        font.setBold(True)
        font.setCapitalization(QFont.Capitalization.AllUppercase)
        font.setPointSizeF(font.pointSizeF() * 0.85)
        painter.save()
        painter.setFont(font)
        painter.setPen(theme.colour("muted"))
        painter.drawText(option.rect.adjusted(10, 0, 0, -4), Qt.AlignmentFlag.AlignBottom, index.data())
        painter.restore()

    def sizeHint(self, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex) -> QSize:
        """The list gives every row the same size, so this has room for a page's title too."""
        return QSize(0, option.fontMetrics.height() + 14)
