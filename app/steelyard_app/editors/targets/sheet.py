"""The totals file as it was understood, and the controls that correct it."""

from collections import Counter
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QIcon, QPixmap
from PySide6.QtWidgets import QFrame, QSizePolicy

from steelyard.problems import APPEND, Edit, Refusal
from steelyard.tables.worksheet import Area
from steelyard.targets.corrections import correction
from steelyard.targets.mapping import FateKind, TargetMap
from steelyard.words import counted
from steelyard_app.editors.targets.sheet_table import SheetTable, block_name, tint
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.banners import Banners
from steelyard_app.widgets.basics import Combo, button, column, label, row, set_tabs, tabs, tip
from steelyard_app.widgets.picker import ColumnPicker, likely_groups_first
from steelyard_app.widgets.states import Veil
from steelyard_app.widgets.theme import GAP, PAD

_FATES: dict[FateKind, str] = {
    "used": "used",
    "spare": "usable",
    "sum": "in sums",
    "left-out": "left out",
    "question": "waiting for an answer",
}


class SheetView(QFrame):
    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self.setProperty("look", "card")
        self._bench = bench
        self._mapping: TargetMap | None = None
        self._table, self._sheets = SheetTable(), tabs("Sheets")
        self._veil = Veil(self._table)
        self._account, self._cell = label(look="strong", wrap=True), label(look="muted", wrap=True)
        self._account.setAccessibleName("Account of the figures")
        self._cell.setAccessibleName("About the cell")
        self._cell.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._blocks = Combo("Go to a block")
        self._blocks.setPlaceholderText("Go to a block")
        self._blocks.setFixedWidth(220)
        self._name = button("Name the variable…", self._offer)
        self._leave = button("Leave out", partial(self._correct, None))
        self._complaints = Banners()
        head = row(self._account, self._blocks, grow=self._account)
        foot = row(self._cell, self._name, self._leave, grow=self._cell)
        box = column(head, self._sheets, self._table, foot, self._complaints, grow=self._table)
        box.setContentsMargins(PAD, 12, PAD, GAP)
        self.setLayout(box)
        self._sheets.currentChanged.connect(self._show_sheet)
        self._blocks.activated.connect(self._go_to_block)
        self._table.selectionModel().selectionChanged.connect(self._describe_selection)
        self._table.selectionModel().currentChanged.connect(self._describe_selection)

    def refresh(self) -> None:
        mapping = self._bench.result.analysis.mapping
        if mapping and mapping is not self._mapping:
            is_new = self._mapping is None or mapping.book is not self._mapping.book
            self._mapping = mapping
            set_tabs(self._sheets, [sheet.name for sheet in mapping.book.sheets])
            self._sheets.setVisible(len(mapping.book.sheets) > 1)
            if is_new:
                self._sheets.setCurrentIndex(min((at for block in mapping.blocks for at in block.areas), default=0))
            self._list_blocks(mapping)
            self._give_account()
            self._show_sheet()
        self._veil.set_stale(self._bench.stale)
        self._describe_selection()

    def _list_blocks(self, mapping: TargetMap) -> None:
        self._blocks.clear()
        for position, block in enumerate(mapping.blocks):
            swatch = QPixmap(12, 12)
            swatch.fill(tint(position))
            self._blocks.addItem(QIcon(swatch), block_name(block))
        self._blocks.setVisible(bool(mapping.blocks))

    def _give_account(self) -> None:
        tally, kinds = self._bench.result.figures, Counter[FateKind]()
        for (kind, _), count in tally.items():
            kinds[kind] += count
        parts = ", ".join(f"{kinds[kind]:,} {text}" for kind, text in _FATES.items() if kinds[kind])
        self._account.setText(f"{counted(kinds.total(), 'figure')}: {parts}" if parts else "No figures were found")
        reasons = [tip(f"{count:,}: {reason}") for (_, reason), count in tally.most_common(12) if reason]
        self._account.setToolTip("<br>".join(reasons))

    def _show_sheet(self) -> None:
        if self._mapping and self._mapping.book.sheets:
            self._table.show_sheet(self._mapping, max(self._sheets.currentIndex(), 0))
            self._describe_selection()

    def _go_to_block(self, position: int) -> None:
        if self._mapping and (areas := self._mapping.blocks[position].areas):
            self._sheets.setCurrentIndex(min(areas))
            self._table.select(areas[min(areas)])
            self._table.setFocus(Qt.FocusReason.OtherFocusReason)
        self._blocks.setCurrentIndex(-1)

    def _describe_selection(self) -> None:
        area, current = self._table.selected_area(), self._table.currentIndex()
        for control in (self._name, self._leave):
            control.setEnabled(area is not None and not self._bench.stale)
        if area is None:
            self._cell.setText("Click a cell to see how it was read. To correct a range, select it with its labels.")
            return
        at = (current.row(), current.column()) if current.isValid() else (area.top, area.left)
        self._cell.setText(f"{Area(*at, *at)} · {self._table.cells.explain(*at) or 'Not a figure or a category.'}")

    def _offer(self) -> None:
        ColumnPicker(self._name, likely_groups_first(self._bench.result.columns.values()), self._correct)

    def _correct(self, variable: str | None) -> None:
        """A new correction of a range takes the place of an earlier one."""
        if (area := self._table.selected_area()) is None:
            return
        try:
            new = correction(self._table.cells.sheet, area, variable)
        except Refusal as refused:
            self._complaints.show_problems(refused.problems)
            return
        self._complaints.show_problems(())
        earlier = [(one.sheet, one.cells) for one in self._bench.project.population.corrections]
        place = earlier.index((new.sheet, new.cells)) if (new.sheet, new.cells) in earlier else APPEND
        edit: Edit = (("population", "corrections", place), new)
        self._table.setFocus()
        self._bench.edit(edit)
