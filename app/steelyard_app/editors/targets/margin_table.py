"""The grid in which targets are typed and pasted. It behaves like a column of a spreadsheet."""

from PySide6.QtCore import QEvent, QItemSelectionModel, QObject, QRectF, Qt, Signal
from PySide6.QtGui import QKeyEvent, QKeySequence, QPainter, QResizeEvent
from PySide6.QtWidgets import (
    QAbstractItemDelegate,
    QApplication,
    QCheckBox,
    QHeaderView,
    QLineEdit,
    QSizePolicy,
    QStyle,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QWidget,
)

from steelyard.problems import Address, Refusal
from steelyard_app.editors.targets.margin_model import (
    BARS,
    CATEGORY,
    ERROR,
    MISS,
    ROWS,
    SAMPLE,
    SHARE,
    TARGET,
    WEIGHTED,
    MarginModel,
)
from steelyard_app.editors.targets.pasting import has_labels, has_several_figures, pasted_targets, require_right_column
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets import theme
from steelyard_app.widgets.basics import bring_into_view, tip
from steelyard_app.widgets.entries import Index
from steelyard_app.widgets.table import RIGHT, Role, Table, copy_cells, inert

Hint = QAbstractItemDelegate.EndEditHint
_MOST_ROWS_IN_FULL, _FEWEST_ROWS = 12, 10
"""A longer table takes the height that the page has left, and scrolls under its headings."""
_DIGITS_OF_BARS = 11
_AROUND_A_FIGURE, _AROUND_A_NAME = 22, 34
"""Padding in pixels. That of a name allows for the scroll bar."""
_PASTE = QKeySequence.StandardKey.Paste
_ESTIMATES = "These targets are estimates with standard errors"


class _TargetCell(QStyledItemDelegate):
    """Drawn as a box, so that it is plain where to type."""

    block_pasted = Signal()

    def eventFilter(self, editor: QObject, event: QEvent) -> bool:
        """Several cells that are pasted into the open editor belong to the table."""
        pasting = event.type() == QEvent.Type.KeyPress and isinstance(event, QKeyEvent) and event.matches(_PASTE)
        if pasting and set("\t\n") & set(QApplication.clipboard().text().strip()):
            self.closeEditor.emit(editor, Hint.RevertModelCache)
            self.block_pasted.emit()
            return True
        return super().eventFilter(editor, event)

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        current = bool(option.state & QStyle.StateFlag.State_HasFocus)
        option.state &= ~QStyle.StateFlag.State_HasFocus
        super().paint(painter, option, index)
        if not index.flags() & Qt.ItemFlag.ItemIsEditable:
            return
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(theme.colour("accent" if current else "border"))
        painter.drawRoundedRect(QRectF(option.rect).adjusted(2.5, 2.5, -1.5, -3.5), 4, 4)
        painter.restore()

    def createEditor(self, parent: QWidget, option: QStyleOptionViewItem, index: Index) -> QWidget:
        editor = QLineEdit(parent)
        editor.setAlignment(RIGHT)
        figure = "Standard error" if index.column() == ERROR else "Target"
        editor.setAccessibleName(f"{figure} of {index.sibling(index.row(), CATEGORY).data()}")
        return editor

    def setEditorData(self, editor: QWidget, index: Index) -> None:
        """Once only: a result that arrives meanwhile must not wipe out what is being typed."""
        if not editor.property("filled"):
            editor.setProperty("filled", True)
            super().setEditorData(editor, index)


class _BarsCell(QStyledItemDelegate):
    def __init__(self, table: "MarginTable") -> None:
        super().__init__(table)
        self._cells = table.cells

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        super().paint(painter, option, index)
        area = QRectF(option.rect).adjusted(12, 0, -4, 0)
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        for share, role, rise in zip(self._cells.bars[:, index.row()], ("faint", "accent"), (7, 0), strict=True):
            painter.setBrush(theme.colour(role))
            width = area.width() * share
            painter.drawRoundedRect(QRectF(area.left(), area.center().y() - rise, width, 5), 2, 2)
        painter.restore()


class MarginTable(Table):
    range_pasted = Signal(str)
    """With the text of a range that is not simply this variable's categories and figures."""

    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__("Targets of the categories")
        self.cells = MarginModel(bench, address, self)
        self.setModel(self.cells)
        for column in (TARGET, ERROR):
            cell = _TargetCell(self)
            cell.block_pasted.connect(self.paste)
            self.setItemDelegateForColumn(column, cell)
        self._bench, self._address = bench, address
        self.errors_tick = QCheckBox(_ESTIMATES)
        """For the editor to place."""
        self.errors_tick.setAccessibleName(_ESTIMATES)
        self.errors_tick.setSizePolicy(QSizePolicy.Policy.Maximum, QSizePolicy.Policy.Fixed)
        self.errors_tick.setToolTip(tip("Adds a column for them. They are carried into your standard errors."))
        self.errors_tick.clicked.connect(self._ask_for_errors)
        self.setItemDelegateForColumn(BARS, _BarsCell(self))
        self.setSelectionMode(Table.SelectionMode.ExtendedSelection)
        self.setEditTriggers(Table.EditTrigger.AnyKeyPressed | Table.EditTrigger.EditKeyPressed)
        self._longest_name = 0
        self.horizontalHeader().setSectionResizeMode(CATEGORY, QHeaderView.ResizeMode.Stretch)
        self.horizontalHeader().setSectionsClickable(False)
        self.horizontalHeader().setTextElideMode(Qt.TextElideMode.ElideRight)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.clicked.connect(self._edit_target)

    def refresh(self) -> None:
        self.cells.refresh()
        shares, digit = self.cells.counts_cells, self.fontMetrics().horizontalAdvance("0")
        self.setColumnHidden(SHARE, not shares or self.cells.unit == "percent")
        self.setColumnHidden(MISS, not self.cells.term.slack)
        self.setColumnHidden(ERROR, not self.cells.shows_errors)
        self.errors_tick.setChecked(self.cells.shows_errors)
        self.errors_tick.setVisible(self.cells.takes_typing or self.cells.shows_errors)
        wide = {SAMPLE: 7, TARGET: 11, SHARE: 6, WEIGHTED: 8} if shares else {SAMPLE: 15, TARGET: 16, WEIGHTED: 15}
        for column, digits in {ROWS: 6, ERROR: 9, MISS: 7, **wide}.items():
            self.setColumnWidth(column, digits * digit + _AROUND_A_FIGURE)
        if self.cells.labels:
            longest = self.cells.labels.index(max(self.cells.labels, key=len))
            self._longest_name = self.fontMetrics().horizontalAdvance(self.cells.text(longest, CATEGORY))
        self._fit_names()
        if not self.currentIndex().isValid() and self.cells.labels:
            self.selectionModel().setCurrentIndex(
                self.cells.index(0, TARGET), QItemSelectionModel.SelectionFlag.NoUpdate
            )

    def currentChanged(self, current: Index, previous: Index) -> None:
        """Let the page follow the keyboard down a table that is taller than the window."""
        super().currentChanged(current, previous)
        if current.isValid() and previous.isValid() and QApplication.mouseButtons() == Qt.MouseButton.NoButton:
            bring_into_view(self.viewport(), self.visualRect(current))

    def _ask_for_errors(self, is_ticked: bool) -> None:
        self.cells.wants_errors = is_ticked
        if not is_ticked and self.cells.term.standard_errors:
            self._bench.edit(((*self._address, "standard_errors"), None))
        self.refresh()
        if self.cells.labels:
            self.setCurrentIndex(self.cells.index(0, ERROR if is_ticked else TARGET))

    @property
    def _typed_column(self) -> int:
        """The column that typing and pasting go to."""
        return ERROR if self.currentIndex().column() == ERROR and self.cells.shows_errors else TARGET

    def _fit_names(self) -> None:
        """Make room for long names of categories: first the bars give way, then the rows take a second line."""
        metrics, count = self.fontMetrics(), len(self.cells.labels)
        figures = sum(self.columnWidth(column) for column in range(ROWS, BARS))
        spare = self.width() - figures - self._longest_name - _AROUND_A_NAME
        bars = _DIGITS_OF_BARS * metrics.horizontalAdvance("0") + _AROUND_A_FIGURE
        self.setColumnHidden(BARS, not self.cells.counts_cells or spare < bars)
        self.setColumnWidth(BARS, bars)
        self.setWordWrap(spare < 0)
        one_line = metrics.height() + 14
        pitch = one_line + metrics.height() - 4 if spare < 0 else one_line
        self.verticalHeader().setDefaultSectionSize(pitch)
        heading = self.horizontalHeader().sizeHint().height() + 2
        self.setMinimumHeight(heading + (pitch * count if count <= _MOST_ROWS_IN_FULL else one_line * _FEWEST_ROWS))
        self.setMaximumHeight(heading + pitch * count)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit_names()

    def selected_rows(self) -> list[int]:
        """They need not be next to each other."""
        return sorted({index.row() for index in self.selectedIndexes()})

    def _edit_target(self, index: Index) -> None:
        if index.flags() & Qt.ItemFlag.ItemIsEditable and self.selected_rows() == [index.row()]:
            self.edit(index)

    def closeEditor(self, editor: QWidget, hint: Hint) -> None:
        """Enter and Tab go on to the next category."""
        super().closeEditor(editor, Hint.NoHint)
        step = {Hint.SubmitModelCache: 1, Hint.EditNextItem: 1, Hint.EditPreviousItem: -1}.get(hint, 0)
        following = self.cells.index(self.currentIndex().row() + step, self._typed_column)
        if step and following.isValid():
            self.setCurrentIndex(following)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        rows, columns = self.selected_rows(), sorted({index.column() for index in self.selectedIndexes()})
        if event.matches(_PASTE):
            self.paste()
        elif event.matches(QKeySequence.StandardKey.Copy):
            copy_cells([self._copied(row, column) for column in columns if self._holds_text(column)] for row in rows)
        elif event.key() in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace) and {TARGET, ERROR} & set(columns):
            selected = [(i.column(), self.cells.labels[i.row()]) for i in self.selectedIndexes()]
            for column in (one for one in (TARGET, ERROR) if one in columns and not self.isColumnHidden(one)):
                self.cells.enter_in(column, {label: None for own, label in selected if own == column})
        else:
            if event.text() and event.text() in "0123456789.,-" and self.currentIndex().isValid():
                self.setCurrentIndex(self.currentIndex().siblingAtColumn(self._typed_column))
            super().keyPressEvent(event)

    def _holds_text(self, column: int) -> bool:
        return column != BARS and not self.isColumnHidden(column)

    def _copied(self, row: int, column: int) -> str:
        """A crossed category is copied as a totals file names it, such as F*18-34."""
        if column == CATEGORY:
            return inert(self.cells.labels[row] or self.cells.text(row, column))
        return str(self.cells.index(row, column).data(Role.EditRole if column in (TARGET, ERROR) else Role.DisplayRole))

    def paste(self) -> None:
        text = QApplication.clipboard().text()
        try:
            require_right_column(text, self._typed_column == ERROR)
            entries = pasted_targets(text, self.cells.labels, max(self.currentIndex().row(), 0))
            self.cells.enter_in(self._typed_column, entries, text.rstrip().endswith("%"))
        except Refusal as refused:
            is_of_errors = self._typed_column == ERROR or refused.problems[0].code in ("paste-margins", "paste-errors")
            is_range = has_several_figures(text) or (has_labels(text) and not is_of_errors)
            self.cells.refused.emit(() if is_range else refused.problems)
            if is_range:
                self.range_pasted.emit(text)
