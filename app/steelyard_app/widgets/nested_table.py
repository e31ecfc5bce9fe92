"""A table under several lines of headings, with row labels that stay in sight."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, Literal

from PySide6.QtCore import QAbstractTableModel, QRect, QSize, Qt
from PySide6.QtGui import QFont, QFontMetrics, QKeyEvent, QKeySequence, QPainter, QPaintEvent
from PySide6.QtWidgets import QHeaderView, QSizePolicy, QStyle, QStyledItemDelegate, QStyleOptionViewItem, QWidget

from steelyard_app.widgets import theme
from steelyard_app.widgets.basics import tip
from steelyard_app.widgets.entries import Index
from steelyard_app.widgets.table import LEFT, RIGHT, ROOT, FittedTable, Role, copy_cells

Look = Literal["plain", "strong", "quiet"]
_INSET = 6
_WIDEST_COLUMN, _WIDEST_LABELS = 130, 240
_MOST_ROWS = 12


@dataclass(frozen=True)
class Cell:
    figure: str = ""
    marks: str = ""
    """Letters and flags. They follow the figure, in the accent colour."""

    @property
    def text(self) -> str:
        return f"{self.figure} {self.marks}".strip()


@dataclass(frozen=True)
class Nested:
    headings: Sequence[tuple[str, ...]] = ()
    """For each column, from the top line down, all of one length. Neighbours that begin alike share their headings."""
    rows: Sequence[tuple[str, Look]] = ()
    cell: Callable[[int, int], Cell] = lambda row, column: Cell()
    detail: Callable[[int, int], str] = lambda row, column: ""
    """A cell's tooltip."""

    @property
    def depth(self) -> int:
        return len(self.headings[0]) if self.headings else 0

    def spans(self, level: int) -> Iterator[tuple[str, range]]:
        """Each heading of a line, with the columns that it stands over."""
        for path, group in groupby(range(len(self.headings)), lambda j: self.headings[j][: level + 1]):
            columns = list(group)
            yield path[-1], range(columns[0], columns[-1] + 1)


class _Model(QAbstractTableModel):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.nested = Nested()

    def rowCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else len(self.nested.rows)

    def columnCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else len(self.nested.headings)

    def data(self, index: Index, role: int = Role.DisplayRole) -> Any:
        if role == Role.DisplayRole:
            return self.nested.cell(index.row(), index.column()).text
        return tip(self.nested.detail(index.row(), index.column())) if role == Role.ToolTipRole else None

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = Role.DisplayRole) -> Any:
        if role not in (Role.DisplayRole, Role.ToolTipRole):
            return None
        if orientation == Qt.Orientation.Horizontal:
            text = ", ".join(part for path in self.nested.headings[section : section + 1] for part in path if part)
        else:
            text = "".join(title for title, _ in self.nested.rows[section : section + 1])
        return text if role == Role.DisplayRole else tip(text)


def _write(painter: QPainter, area: QRect, text: str, align: Qt.AlignmentFlag, role: str, bold: bool = False) -> None:
    font = QFont(painter.font())
    font.setBold(bold)
    painter.setFont(font)
    painter.setPen(theme.colour(role))
    short = QFontMetrics(font).elidedText(text, Qt.TextElideMode.ElideRight, area.width())
    painter.drawText(area, align | Qt.TextFlag.TextSingleLine, short)


def _rule(painter: QPainter, area: QRect, role: str) -> None:
    painter.fillRect(QRect(area.left(), area.bottom(), area.width(), 1), theme.colour(role))


class _Headings(QHeaderView):
    def __init__(self, model: _Model, parent: QWidget) -> None:
        super().__init__(Qt.Orientation.Horizontal, parent)
        self._model = model
        self.setSectionsClickable(True)

    @property
    def _pitch(self) -> int:
        return self.fontMetrics().height() + 5

    def sizeHint(self) -> QSize:
        return QSize(0, self._pitch * self._model.nested.depth + 3)

    def paintEvent(self, event: QPaintEvent) -> None:
        nested, whole = self._model.nested, self.viewport().rect()
        with QPainter(self.viewport()) as painter:
            painter.fillRect(whole, theme.colour("surface"))
            _rule(painter, whole, "border")
            for level in range(nested.depth):
                for text, columns in nested.spans(level):
                    left, width = self.sectionViewportPosition(columns[0]), sum(map(self.sectionSize, columns))
                    area = QRect(left + 3, level * self._pitch, width - 6, self._pitch)
                    if not text or not area.intersects(whole):
                        continue
                    if len(columns) > 1:
                        _rule(painter, area, "border")
                        area = area.intersected(whole)
                    _write(painter, area, text, Qt.AlignmentFlag.AlignCenter, "muted" if level else "text", level == 0)


class _Labels(QHeaderView):
    def __init__(self, model: _Model, parent: QWidget) -> None:
        super().__init__(Qt.Orientation.Vertical, parent)
        self._model = model
        self.setSectionsClickable(True)
        self.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)

    def paintSection(self, painter: QPainter, area: QRect, section: int) -> None:
        title, look = self._model.nested.rows[section]
        painter.save()
        painter.fillRect(area, theme.colour("surface"))
        _rule(painter, area, "line")
        role = "muted" if look == "quiet" else "text"
        _write(painter, area.adjusted(0, 0, -_INSET, 0), title, LEFT, role, look == "strong")
        painter.restore()


class _Cells(QStyledItemDelegate):
    """Figures end at one place in their column, however many marks follow them."""

    def __init__(self, model: _Model, parent: QWidget) -> None:
        super().__init__(parent)
        self._model = model
        self.parts: list[tuple[int, int]] = []
        """For each column, the width of its figures and that of its marks."""

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        nested, area = self._model.nested, option.rect
        cell, (_, look) = nested.cell(index.row(), index.column()), nested.rows[index.row()]
        figures, marks = self.parts[index.column()]
        painter.save()
        if option.state & QStyle.StateFlag.State_Selected:
            painter.fillRect(area, theme.colour("accent_wash"))
        _rule(painter, area, "line")
        end = min((area.width() + figures) // 2, area.width() - marks - 2)
        role = "muted" if look == "quiet" else "text"
        _write(painter, area.adjusted(0, 0, end - area.width(), 0), cell.figure, RIGHT, role, look == "strong")
        _write(painter, area.adjusted(end + 3, 0, 0, 0), cell.marks, LEFT, "accent", bold=True)
        painter.restore()


class NestedTable(FittedTable):
    def __init__(self, name: str) -> None:
        super().__init__(name, most_spare=60)
        self._model = _Model(self)
        self._cells = _Cells(self._model, self)
        self.setHorizontalHeader(_Headings(self._model, self))
        self.setVerticalHeader(_Labels(self._model, self))
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 10)
        self.verticalHeader().show()
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.setCornerButtonEnabled(False)
        self.setProperty("look", "nested")
        self.setItemDelegate(self._cells)
        self.setModel(self._model)

    def show_nested(self, nested: Nested) -> None:
        bold = QFont(self.font())
        bold.setBold(True)
        measure = QFontMetrics(bold).horizontalAdvance
        self._model.beginResetModel()
        self._model.nested = nested
        self._cells.parts, self._widths = [], []
        for position in range(len(nested.headings)):
            cells = [Cell(), *(nested.cell(i, position) for i in range(len(nested.rows)))]
            figures = max(map(measure, {cell.figure for cell in cells})) + 2
            marks = max(map(measure, {cell.marks for cell in cells})) + 4
            self._cells.parts.append((figures, marks))
            self._widths.append(figures + marks + 2 * _INSET)
        self._widen_for_headings(nested)
        self._model.endResetModel()
        labels = max((measure(title) for title, _ in nested.rows), default=0)
        self.verticalHeader().setFixedWidth(min(labels + 2 * _INSET, _WIDEST_LABELS))
        self.updateGeometries()
        self.updateGeometry()
        self._spread()

    def sizeHint(self) -> QSize:
        """As tall as its rows, up to a number that leaves the headings in sight."""
        rows = min(len(self._model.nested.rows), _MOST_ROWS) * self.verticalHeader().defaultSectionSize()
        around = self.horizontalHeader().sizeHint().height() + self.horizontalScrollBar().sizeHint().height()
        return QSize(320, rows + around)

    def _widen_for_headings(self, nested: Nested) -> None:
        for level in range(nested.depth):
            font = QFont(self.font())
            font.setBold(level == 0)
            for text, columns in nested.spans(level):
                share = (QFontMetrics(font).horizontalAdvance(text) + 2 * _INSET) // len(columns) + 1
                for position in columns:
                    self._widths[position] = max(self._widths[position], min(share, _WIDEST_COLUMN))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            rows, columns = self.selected_block()
            copy_cells([self._model.nested.cell(i, j).text for j in columns] for i in rows)
        else:
            super().keyPressEvent(event)
