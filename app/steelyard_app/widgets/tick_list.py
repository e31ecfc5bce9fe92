"""The searchable list for every place where several columns can be chosen."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QCloseEvent, QKeyEvent, QMouseEvent
from PySide6.QtWidgets import QWidget

from steelyard.tables.summary import ColumnSummary
from steelyard.words import counted
from steelyard_app.widgets.basics import button, label, row
from steelyard_app.widgets.entries import Entry
from steelyard_app.widgets.picker import MOVES, ColumnPicker, closeness


class TickList(ColumnPicker):
    """A click or Space ticks a column, and with Shift a range. Escape discards the changes.

    When the list closes, `done` gets the names in the order in which they were ticked.
    With `ticked`, the list edits that choice. Without, it adds columns, and while none is ticked
    a click on a name, as opposed to its box, takes that one at once.
    """

    _AROUND_THE_LIST = 132
    _WIDTH = 420
    _BOX_WIDTH = 36

    def __init__(
        self,
        anchor: QWidget,
        columns: Iterable[ColumnSummary],
        done: Callable[[list[str]], object],
        ticked: Sequence[str] | None = None,
        last: Entry | None = None,
        prompt: str = "Search names and labels",
    ) -> None:
        self._adds = ticked is None
        self._before, self._ticked, self._done = list(ticked or ()), list(ticked or ()), done
        self._range_start: str | None = None
        self._extends = self._means_a_tick = False
        self._space_ticks = True
        """Not while a search is being typed, which may hold spaces."""
        super().__init__(anchor, columns, lambda name: done([name]), last=last, prompt=prompt)

    def _complete(self) -> None:
        self._all = button("Tick all", lambda: self._mark(self._columns_found, True), "link")
        self._none = button("Untick all", lambda: self._mark(self._names, False), "link")
        self._count = label(look="muted")
        self._box.insertLayout(1, row(self._all, self._none, None, self._count))
        self._finish = button("Add the ticked variables" if self._adds else "Done", self.close, "primary")
        hint = "Click one, or tick several. Shift ticks a range." if self._adds else "Shift ticks a range."
        self._box.addLayout(row(label(hint, "hint"), None, self._finish))
        self._list.viewport().installEventFilter(self)
        self._search.installEventFilter(self)

    @property
    def _columns_found(self) -> list[str]:
        return [name for name in self._names if name]

    def _filter(self, text: str) -> None:
        """Matches keep their order, since that becomes the order of the ticks. The closest is the current one."""
        self._space_ticks = not text
        self._found = self._matching(text)
        self._names = [name for name, _ in self._found]
        self._nothing.setVisible(not self._found)
        self._all.setText(f"Tick the {len(self._columns_found):,} found" if text.strip() else "Tick all")
        self._none.setText("Untick them" if text.strip() else "Untick all")
        self._show_ticks(min(range(len(self._names)), key=lambda i: closeness(self._names[i], text), default=0))

    def _show_ticks(self, current: int | None = None) -> None:
        ticked = set(self._ticked)
        self._list.show_entries([replace(entry, ticked=name in ticked) for name, entry in self._found], current)
        self._all.setEnabled(not ticked.issuperset(self._columns_found))
        self._none.setEnabled(not ticked.isdisjoint(self._names))
        self._count.setText(f"{len(ticked):,} ticked" if ticked else "")
        if self._adds:
            self._finish.setText(f"Add {counted(len(ticked), 'variable')}" if ticked else "Add")
            self._finish.setEnabled(bool(ticked))

    def _mark(self, names: Sequence[str], ticked: bool) -> None:
        if ticked:
            self._ticked = list(dict.fromkeys([*self._ticked, *names]))
        else:
            self._ticked = [name for name in self._ticked if name not in names]
        self._space_ticks = True
        self._search.setFocus()
        self._show_ticks()

    def _pick(self) -> None:
        if self._adds and not (self._ticked or self._means_a_tick):
            super()._pick()
        else:
            self._toggle()

    def _toggle(self) -> None:
        if not self._names:
            return
        position = self._list.currentRow()
        name = self._names[position]
        if self._extends and self._range_start in self._names:
            first, last = sorted((self._names.index(self._range_start), position))
            self._mark(self._names[first : last + 1], self._range_start in self._ticked)
        else:
            self._mark([name], name not in self._ticked)
        self._range_start = name

    def _move_and_tick(self, key: QKeyEvent) -> None:
        start = self._list.currentRow()
        self._list.keyPressEvent(key)
        first, last = sorted((start, self._list.currentRow()))
        self._mark(self._names[first : last + 1], True)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QMouseEvent | QKeyEvent):
            self._extends = bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
        if isinstance(event, QMouseEvent):
            is_modified = self._extends or bool(event.modifiers() & Qt.KeyboardModifier.ControlModifier)
            self._means_a_tick = is_modified or event.position().x() < self._BOX_WIDTH
        elif isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress:
            self._space_ticks |= event.key() in MOVES
            if event.key() == Qt.Key.Key_Space and self._space_ticks:
                self._toggle()
                return True
            if event.key() in MOVES and self._extends:
                self._move_and_tick(event)
                return True
        return False

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            is_unchanged, has_just_typed = self._ticked == self._before, not self._space_ticks
            if self._names and (has_just_typed or (is_unchanged and (self._adds or self._search.text()))):
                self._mark([self._names[self._list.currentRow()]], True)
            if self._names or not is_unchanged:
                self.close()
            return
        if event.key() == Qt.Key.Key_Escape:
            self._ticked = self._before
        super().keyPressEvent(event)

    def closeEvent(self, event: QCloseEvent) -> None:
        super().closeEvent(event)
        if self._ticked != self._before:
            self._before = self._ticked
            self.hide()  # first, so that `done` can move the focus or open another list
            self._done(self._ticked)
