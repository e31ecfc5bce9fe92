"""One table for every `Grid`: it serves cells from the arrays, and sorts, filters and copies."""

import csv
import io
from collections.abc import Iterable
from typing import Any

import numpy as np
from PySide6.QtCore import QAbstractTableModel, QModelIndex, QSize, Qt
from PySide6.QtGui import QKeyEvent, QKeySequence, QResizeEvent
from PySide6.QtWidgets import QApplication, QHeaderView, QTableView, QWidget

from steelyard.exhibits import Field, Grid
from steelyard.tables.column import natural_order
from steelyard_app.widgets.basics import button, column, label, row, tip
from steelyard_app.widgets.entries import Index
from steelyard_app.widgets.fields import editable
from steelyard_app.widgets.picker import search_box

Role = Qt.ItemDataRole
LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
ROOT = QModelIndex()
_ROWS_MEASURED = 40
_MOST_ROWS_IN_FULL, _SCREENFUL = 40, 15


def copy_cells(rows: Iterable[Iterable[str]]) -> None:
    text = io.StringIO()
    csv.writer(text, "excel-tab", lineterminator="\n").writerows(rows)
    QApplication.clipboard().setText(text.getvalue())


def inert(text: str) -> str:
    """Text that a spreadsheet would take for a formula stays text."""
    is_number = natural_order(text)[0] == 0
    # An f-string would turn a `CellText` into a token that only a problem can read.
    return "'" + text if text[:1] in tuple("=+-@") and not is_number else text


class GridModel(QAbstractTableModel):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.grid = Grid("", ())
        self._rows = np.arange(0)
        self._order: tuple[int, Qt.SortOrder] = (-1, Qt.SortOrder.AscendingOrder)
        self._wanted = ""

    def show_grid(self, grid: Grid) -> None:
        self.beginResetModel()
        self.grid = grid
        self._rows = np.arange(len(grid))
        position, order = self._order
        if 0 <= position < len(grid.fields):
            self._rows = _sorted(grid.fields[position], order == Qt.SortOrder.DescendingOrder)
        if self._wanted:
            found = [any(self._wanted in f.text(i).casefold() for f in grid.fields) for i in self._rows.tolist()]
            self._rows = self._rows[np.array(found, dtype=np.bool_)]
        self.endResetModel()

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self._order = (column, order)
        self.show_grid(self.grid)

    def keep_matching(self, text: str) -> None:
        self._wanted = text.strip().casefold()
        self.show_grid(self.grid)

    def rowCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else len(self._rows)

    def columnCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else len(self.grid.fields)

    def data(self, index: Index, role: int = Role.DisplayRole) -> Any:
        field = self.grid.fields[index.column()]
        if role == Role.DisplayRole:
            return field.text(int(self._rows[index.row()]))
        if role == Role.ToolTipRole:
            text = self.data(index)
            return tip(text) if len(text) > 24 else None
        if role == Role.TextAlignmentRole:
            return LEFT if field.style == "text" else RIGHT
        return None

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = Role.DisplayRole) -> Any:
        if orientation == Qt.Orientation.Horizontal and section < len(self.grid.fields):
            field = self.grid.fields[section]
            if role == Role.DisplayRole:
                return field.title
            if role == Role.TextAlignmentRole:
                return LEFT if field.style == "text" else RIGHT
        return None

    def exact(self, row: int, column: int) -> str:
        """A cell for a spreadsheet, without the rounding of the display."""
        field = self.grid.fields[column]
        value = field.values[int(self._rows[row])]
        if isinstance(value, str):
            return inert(value)
        return editable(100 * value) + "%" if field.style == "percent" and np.isfinite(value) else editable(value)


def _sorted(field: Field, descending: bool) -> np.ndarray[Any, Any]:
    """Missing figures come last either way."""
    if isinstance(field.values, np.ndarray):
        return np.argsort(-field.values if descending else field.values, kind="stable")
    keys = [natural_order(text) for text in field.values]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__, reverse=descending), dtype=np.intp)


class Table(QTableView):
    """The look that all tables share."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)
        self.setSelectionMode(QTableView.SelectionMode.ContiguousSelection)
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.verticalHeader().hide()
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 13)
        self.horizontalHeader().setHighlightSections(False)

    def sizeHint(self) -> QSize:
        return QSize(320, 140)

    def selected_block(self) -> tuple[range, range]:
        """Rows and columns, from the selection's corners, so that a long column costs nothing."""
        blocks = self.selectionModel().selection()
        if blocks.isEmpty():
            return range(0), range(0)
        block = blocks.first()
        return range(block.top(), block.bottom() + 1), range(block.left(), block.right() + 1)


class FittedTable(Table):
    """Its columns have the widths that their text needs, and share the room that is left."""

    def __init__(self, name: str, most_spare: int) -> None:
        super().__init__(name)
        self._widths: list[int] = []
        self._most_spare = most_spare

    def _spread(self) -> None:
        spare = max(0, self.viewport().width() - sum(self._widths)) // max(len(self._widths), 1)
        for position, width in enumerate(self._widths):
            self.setColumnWidth(position, width + min(spare, self._most_spare))

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._spread()


class GridTable(FittedTable):
    def __init__(self, name: str) -> None:
        super().__init__(name, most_spare=160)
        self.cells = GridModel(self)
        self.setModel(self.cells)
        self.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.horizontalHeader().setSortIndicatorClearable(True)
        self.setSortingEnabled(True)

    def show_grid(self, grid: Grid) -> None:
        self.cells.show_grid(grid)
        measure = self.fontMetrics().horizontalAdvance
        rows = range(min(len(grid), _ROWS_MEASURED if len(grid.fields) < 200 else 1))
        self._widths = [min(max(map(measure, [f.title, *map(f.text, rows)])) + 21, 380) for f in grid.fields]
        self._spread()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            rows, columns = self.selected_block()
            copy_cells([self.cells.exact(i, j) for j in columns] for i in rows)
        else:
            super().keyPressEvent(event)

    def copy_all(self) -> None:
        fields = self.cells.grid.fields
        rows = ([self.cells.exact(i, j) for j in range(len(fields))] for i in range(self.cells.rowCount()))
        copy_cells([[inert(field.title) for field in fields], *rows])


class GridView(QWidget):
    """A table under its heading, with a filter and a Copy button."""

    def __init__(self, name: str, heading: QWidget | None = None) -> None:
        super().__init__()
        self.table = GridTable(name)
        self._filter = search_box(f"Filter {name}", "Filter")
        self._filter.setFixedWidth(180)
        self._filter.textChanged.connect(self.table.cells.keep_matching)
        copy = button(f"Copy {name}", self.table.copy_all, "icon", "copy")
        heading = heading or label(name, "strong", wrap=True)
        self.setLayout(column(row(heading, self._filter, copy, grow=heading), self.table, gap=4, grow=self.table))

    def show_grid(self, grid: Grid) -> None:
        self.table.show_grid(grid)
        self._filter.setVisible(len(grid) > 8 or bool(self._filter.text()))

    def fit_rows(self, most: int = _MOST_ROWS_IN_FULL) -> None:
        """Show all the rows, for a page that scrolls as a whole. A table of more than `most` gets a screenful."""
        count = len(self.table.cells.grid)
        shown = count if count <= most else min(most, _SCREENFUL)
        height = shown * self.table.verticalHeader().defaultSectionSize()
        self.table.setFixedHeight(height + self.fontMetrics().height() + 28)
