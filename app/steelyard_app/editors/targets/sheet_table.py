"""One sheet of the totals file, drawn like a spreadsheet, with each figure coloured by what became of it."""

from typing import Any

from PySide6.QtCore import QAbstractTableModel, QItemSelection, QItemSelectionModel, QObject, Qt
from PySide6.QtGui import QColor, QFont, QKeyEvent, QKeySequence, QPainter
from PySide6.QtWidgets import QStyle, QStyledItemDelegate, QStyleOptionViewItem, QTableView

from steelyard.tables.worksheet import Area, Position, Workbook, Worksheet, column_letters
from steelyard.targets.mapping import Fate, TargetBlock, TargetMap
from steelyard_app.widgets import theme
from steelyard_app.widgets.basics import tip
from steelyard_app.widgets.entries import Index
from steelyard_app.widgets.table import LEFT, RIGHT, ROOT, Role, copy_cells, inert

_TINTS = ("#3d8fe0", "#1fae85", "#c873b0", "#8b78e6", "#2fb4c9", "#9aad2f", "#e0744a")
_ROWS_MEASURED = 120
_MOST_MERGES = 5000
_KINDS = {
    "used": "Used as a target.",
    "spare": "A target that the weighting does not use.",
    "sum": "A sum.",
    "left-out": "Left out.",
    "question": "Waiting for your answer.",
}


def tint(block: int, alpha: int = 255) -> QColor:
    colour = QColor(_TINTS[block % len(_TINTS)])
    colour.setAlpha(alpha)
    return colour


def block_name(block: TargetBlock) -> str:
    return block.name.replace("*", " × ")


class SheetModel(QAbstractTableModel):
    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.mapping = TargetMap(Workbook("", ()))
        self.position = 0
        self.sheet = Worksheet("", ())
        self.tags: dict[Position, int] = {}
        """The empty cells in which the blocks' names are shown."""
        self._width = 0

    def show_sheet(self, mapping: TargetMap, position: int) -> bool:
        """Whether the cells are others than before. If only their fates differ, the selection is kept."""
        sheet = mapping.book.sheets[position]
        if is_new := sheet is not self.sheet:
            self.beginResetModel()
            self.sheet, self._width = sheet, sheet.width + 1
        self.mapping, self.position, self.tags = mapping, position, {}
        for number, block in enumerate(mapping.blocks):
            if area := block.areas.get(position):
                beside = ((area.top, column) for column in range(area.right + 1, self._width))
                if free := next((at for at in beside if not sheet.text(*at) and at not in self.tags), None):
                    self.tags[free] = number
        if is_new:
            self.endResetModel()
        return is_new

    def fate(self, row: int, column: int) -> Fate | None:
        return self.mapping.fate((self.position, row, column))

    def explain(self, row: int, column: int) -> str:
        """What the cell was taken for, in a sentence or two."""
        fate, blocks = self.fate(row, column), self.mapping.blocks
        if fate is None:
            block = self.mapping.labels.get((self.position, row, column))
            return "" if block is None else f"A category of {block_name(blocks[block])}."
        subject = "" if fate.block is None else block_name(blocks[fate.block])
        if subject and fate.category:
            subject += f": {' × '.join(fate.category)}"
        return " ".join(filter(None, (subject and f"{subject}.", fate.reason or _KINDS[fate.kind])))

    def rowCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else len(self.sheet.rows)

    def columnCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else self._width

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = Role.DisplayRole) -> Any:
        if role == Role.DisplayRole:
            return column_letters(section) if orientation == Qt.Orientation.Horizontal else str(section + 1)
        return Qt.AlignmentFlag.AlignCenter if role == Role.TextAlignmentRole else None

    def data(self, index: Index, role: int = Role.DisplayRole) -> Any:
        at = index.row(), index.column()
        if role == Role.DisplayRole:
            return self.sheet.text(*at)
        if role == Role.ToolTipRole:
            return tip(self.explain(*at) or self.sheet.text(*at))
        return self.explain(*at) if role == Role.AccessibleDescriptionRole else None


class _Cell(QStyledItemDelegate):
    def __init__(self, table: "SheetTable") -> None:
        super().__init__(table)
        self._cells = table.cells

    def _colours(self, row: int, column: int, fate: Fate | None) -> tuple[QColor | None, str]:
        """The background, and the role of the text's colour."""
        if fate is None:
            block = self._cells.mapping.labels.get((self._cells.position, row, column))
            return None if block is None else tint(block, 28), "text"
        if fate.kind == "question":
            return theme.colour("warning_wash"), "warning"
        if fate.kind in ("sum", "left-out"):
            return theme.colour("hover"), "muted" if fate.kind == "sum" else "faint"
        return tint(fate.block or 0, 84 if fate.kind == "used" else 44), "text"

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        cells, at = self._cells, (index.row(), index.column())
        fate, text, font = cells.fate(*at), cells.sheet.text(*at), QFont(option.font)
        background, ink = self._colours(*at, fate)
        painter.save()
        if background:
            painter.fillRect(option.rect, background)
        if (block := cells.tags.get(at)) is not None:
            text, ink = block_name(cells.mapping.blocks[block]), "muted"
            font.setBold(True)
            painter.fillRect(option.rect.adjusted(0, 0, 4 - option.rect.width(), 0), tint(block))
        if option.state & QStyle.StateFlag.State_Selected:
            painter.fillRect(option.rect, theme.colour("accent", 56))
            ink = "muted" if ink == "faint" else ink
        if option.state & QStyle.StateFlag.State_HasFocus:
            painter.setPen(theme.colour("accent"))
            painter.drawRect(option.rect.adjusted(0, 0, -1, -1))
        if text:
            font.setItalic(fate is not None and fate.kind == "sum")
            area = option.rect.adjusted(8 + 4 * min(cells.sheet.indents.get(at, 0), 16), 0, -6, 0)
            painter.setFont(font)
            painter.setPen(theme.colour(ink))
            short = painter.fontMetrics().elidedText(" ".join(text.split()), Qt.TextElideMode.ElideRight, area.width())
            painter.drawText(area, RIGHT if fate or at in cells.sheet.numbers else LEFT, short)
        painter.restore()


class SheetTable(QTableView):
    def __init__(self) -> None:
        super().__init__()
        self.cells = SheetModel(self)
        self.setModel(self.cells)
        self.setItemDelegate(_Cell(self))
        self.setAccessibleName("Cells of the totals file")
        self.setProperty("look", "sheet")
        self.setSelectionMode(QTableView.SelectionMode.ContiguousSelection)
        self.setTabKeyNavigation(False)
        self.setCornerButtonEnabled(False)
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 8)
        for header in (self.horizontalHeader(), self.verticalHeader()):
            header.setHighlightSections(False)
        self.setMinimumHeight(150)

    def show_sheet(self, mapping: TargetMap, position: int) -> None:
        if self.cells.show_sheet(mapping, position):
            self._lay_out(self.cells.sheet)
            self.scrollToTop()
        for (_, column), block in self.cells.tags.items():
            wanted = self.fontMetrics().horizontalAdvance(block_name(mapping.blocks[block])) * 6 // 5 + 20
            self.setColumnWidth(column, max(self.columnWidth(column), min(wanted, 220)))
        self.viewport().update()

    def _lay_out(self, sheet: Worksheet) -> None:
        """Merges, widths that suit the first rows, and titles and footnotes that run on as in a spreadsheet."""
        self.clearSpans()
        merges = [area for area in sheet.merges[:_MOST_MERGES] if len(area.rows) * len(area.columns) > 1]
        for area in merges:
            self.setSpan(area.top, area.left, len(area.rows), len(area.columns))
        merged_rows = {row for area in merges for row in area.rows[:_ROWS_MEASURED]}
        wide = {(area.top, area.left) for area in merges if area.right > area.left}
        count, longest = len(sheet.rows), [0] * self.cells.columnCount()
        for row in {*range(min(count, _ROWS_MEASURED)), *range(max(count - 20, 0), count)}:
            filled = [(column, text) for column, text in enumerate(sheet.rows[row]) if text]
            if len(filled) == 1 and len(filled[0][1]) > 24 and row not in merged_rows:
                self.setSpan(row, filled[0][0], 1, len(longest) - filled[0][0])
                continue
            for column, text in filled:
                if (row, column) not in wide:
                    longest[column] = max(longest[column], len(text) + sheet.indents.get((row, column), 0))
        digit = self.fontMetrics().horizontalAdvance("0")
        for column, letters in enumerate(longest):
            self.setColumnWidth(column, min(max(letters, 6), 28) * digit + 20)
        self.horizontalHeader().setStretchLastSection(True)

    def selected_area(self) -> Area | None:
        ranges = self.selectionModel().selection()
        corners = [ranges.at(i) for i in range(ranges.count())]
        ends = [end for one in corners for end in ((one.top(), one.left()), (one.bottom(), one.right()))]
        return Area.around(ends) if ends else None

    def select(self, area: Area) -> None:
        first, last = self.cells.index(area.top, area.left), self.cells.index(area.bottom, area.right)
        self.setCurrentIndex(first)
        self.selectionModel().select(QItemSelection(first, last), QItemSelectionModel.SelectionFlag.ClearAndSelect)
        self.scrollTo(first, QTableView.ScrollHint.PositionAtCenter)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Copy) and (area := self.selected_area()):
            copy_cells([inert(self.cells.sheet.text(row, column)) for column in area.columns] for row in area.rows)
        else:
            super().keyPressEvent(event)
