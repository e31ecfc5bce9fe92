"""The layout of a fixed-width file, typed or pasted from its codebook."""

from typing import Any

from PySide6.QtWidgets import QCheckBox, QPlainTextEdit

from steelyard.problems import Address
from steelyard.tables.formats.fixed_width import layout_text, parse_layout
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import button, column, label, panel, row
from steelyard_app.widgets.fields import Field

_HINT = "One column on each line: its name, and its first and last position. Add (2) for two implied decimals."


class LayoutField(Field):
    def __init__(self, bench: Workbench, reading: Address) -> None:
        self._is_fixed = QCheckBox("Columns have fixed positions")
        self._is_fixed.setAccessibleName(self._is_fixed.text())
        self._lines = QPlainTextEdit(placeholderText="id 1-5\nregion 6\nweight 7-12 (3)", tabChangesFocus=True)
        self._lines.setAccessibleName("Layout")
        self._lines.setFixedHeight(5 * self._lines.fontMetrics().lineSpacing())
        hint = label(_HINT, "hint", wrap=True)
        self._editor = panel(column(self._lines, row(hint, button("Apply the layout", self._apply), grow=hint)))
        self._editor.hide()
        super().__init__(bench, (*reading, "layout"), "Layout", "", column(row(self._is_fixed, None), self._editor))
        self.caption.hide()
        self.write = lambda layout: bench.edit((self.address, layout), ((*reading, "separator"), None))
        self._is_fixed.toggled.connect(self._editor.setVisible)
        self._is_fixed.clicked.connect(self._switch)

    def display(self, value: Any) -> None:
        self._is_fixed.setChecked(bool(value))
        self._lines.setPlainText(layout_text(value or ()))

    def _apply(self) -> None:
        self.commit(lambda: parse_layout(self._lines.toPlainText()))

    def _switch(self) -> None:
        if not self._is_fixed.isChecked() and self.bench.value(self.address):
            self.commit(lambda: None)
