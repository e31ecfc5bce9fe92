"""The merged and dropped categories of a term or a grouping, each a chip that a click undoes."""

from collections.abc import Iterator, Sequence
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
        merges, drops = (self.bench.value((*self._owner, key)) or () for key in ("merge", "drop"))
        found = [
            *self._named("Merged", "merge", [JOINER.join(group) for group in merges]),
            *self._named("No target", "drop", drops),
        ]
        if found != self._listed:
            self._listed = found
            self.display(found)

    def _named(self, title: str, key: str, labels: Sequence[str]) -> Iterator[tuple[str, str, list[int]]]:
        """Yield each chip's text, setting and positions there. The same exception in several groups is one chip."""
        cells = find_mergeable(self.bench, self._owner)
        if cells and cells.keys:
            self._variables = len(cells.keys[0])
        if cells is None or not cells.fixed or cells.fixed == self._variables:
            for position, name in enumerate(labels):
                yield f"{title}: {readable(name, self._variables)}", key, [position]
            return
        for own, positions in cells.alike(labels).items():
            place = f" in {len(positions):,} groups" if len(positions) > 1 else cells.place_of(labels[positions[0]])
            yield f"{title}: {readable(own, self._variables - cells.fixed)}{place}", key, positions

    def display(self, value: Any) -> None:
        chips = []
        for text, key, positions in value:
            short = self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideMiddle, max(260, 520 // len(value)))
            removals = [((*self._owner, key, position), None) for position in reversed(positions)]
            chip = button(short, partial(self.bench.edit, *removals), "chip", "close")
            chip.setLayoutDirection(Qt.LayoutDirection.RightToLeft)
            chip.setAccessibleName(f"Undo {text}")
            chip.setToolTip(tip(f"{text}. Click to undo."))
            chips.append(chip)
        clear(self._chips)
        for first in range(0, len(chips), _ABREAST):
            self._chips.addLayout(row(*chips[first : first + _ABREAST], None, gap=TIGHT))
        self.setVisible(bool(chips))
