"""The merged and dropped categories of a term or a grouping, each a chip that a click undoes."""

from functools import partial
from typing import Any

from PySide6.QtCore import Qt

from steelyard.problems import Address
from steelyard.targets.merging import JOINER
from steelyard_app.editors.targets.category_names import readable
from steelyard_app.editors.targets.merging import find_mergeable
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import button, clear, column, row, tip
from steelyard_app.widgets.fields import Field
from steelyard_app.widgets.theme import TIGHT

_ABREAST = 3


class Exceptions(Field):
    """`owner` is the address of what has the settings `merge` and perhaps `drop`."""

    def __init__(self, bench: Workbench, owner: Address) -> None:
        self._owner, self._chips = owner, column(gap=TIGHT)
        super().__init__(bench, (*owner, "merge"), "Exceptions", "", self._chips)
        self._listed: object = None
        self._variables = 1
        self.caption.hide()

    def refresh(self) -> None:
        found = [self.bench.value((*self._owner, key)) or () for key in ("merge", "drop")]
        cells = find_mergeable(self.bench, self._owner)
        if cells and cells.keys:
            self._variables = len(cells.keys[0])
        if (found, self._variables) != self._listed:
            self._listed = (found, self._variables)
            self.display(found)

    def display(self, value: Any) -> None:
        texts = [
            (f"Merged: {readable(JOINER.join(group), self._variables)}", "merge", i) for i, group in enumerate(value[0])
        ]
        texts += [(f"No target: {readable(name, self._variables)}", "drop", i) for i, name in enumerate(value[1])]
        chips = []
        for text, key, position in texts:
            short = self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideMiddle, 260)
            chip = button(short, partial(self.bench.edit, ((*self._owner, key, position), None)), "chip", "close")
            chip.setLayoutDirection(Qt.LayoutDirection.RightToLeft)
            chip.setAccessibleName(f"Undo {text}")
            chip.setToolTip(tip(f"{text}. Click to undo."))
            chips.append(chip)
        clear(self._chips)
        for first in range(0, len(chips), _ABREAST):
            self._chips.addLayout(row(*chips[first : first + _ABREAST], None, gap=TIGHT))
        self.setVisible(bool(chips))
