"""A searchable list in which many columns are ticked at once."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QCloseEvent, QKeyEvent, QMouseEvent
from PySide6.QtWidgets import QWidget

from steelyard.tables.summary import ColumnSummary
from steelyard_app.widgets.basics import button, label, row
from steelyard_app.widgets.picker import MOVES, ColumnPicker


class TickList(ColumnPicker):
    """A click or Space ticks a column, and Shift-click those since the last click. Escape discards the changes.

    When the list closes, `done` gets the names in the order in which they were ticked.
    """

    _AROUND_THE_LIST = 132
    _MOST_ROWS = 9
    _WIDTH = 420

    def __init__(
        self,
        anchor: QWidget,
        columns: Iterable[ColumnSummary],
        ticked: Sequence[str],
        done: Callable[[list[str]], object],
    ) -> None:
        self._before, self._ticked, self._done = list(ticked), list(ticked), done
        self._last_clicked: str | None = None
        self._extends = False
        self._space_ticks = True
        """Not while a search is being typed, which may hold spaces."""
        super().__init__(anchor, columns, lambda name: None)

    def _complete(self) -> None:
        self._all = button("Tick all", lambda: self._mark(self._names, True), "link")
        self._none = button("Untick all", lambda: self._mark(self._names, False), "link")
        self._count = label(look="muted")
        self._box.insertLayout(1, row(self._all, self._none, None, self._count))
        finish = button("Done", self.close, "primary")
        self._box.addLayout(row(label("Shift-click ticks a range.", "hint"), None, finish))
        self._list.viewport().installEventFilter(self)
        self._search.installEventFilter(self)

    def _filter(self, text: str) -> None:
        self._space_ticks = not text
        self._show_ticks()

    def _show_ticks(self) -> None:
        """Matches keep the file's order, since that becomes the order of the ticks."""
        wanted, ticked = self._search.text().strip().casefold(), set(self._ticked)
        found = [(name, e) for name, e in self._choices if wanted in f"{e.title}\n{e.detail}".casefold()]
        names = [name for name, _ in found]
        current = None if names == self._names else 0
        self._names = names
        self._list.show_entries([replace(entry, ticked=name in ticked) for name, entry in found], current)
        self._nothing.setVisible(not found)
        self._all.setText(f"Tick the {len(names):,} found" if wanted else "Tick all")
        self._none.setText("Untick them" if wanted else "Untick all")
        self._all.setEnabled(not ticked.issuperset(names))
        self._none.setEnabled(not ticked.isdisjoint(names))
        self._count.setText(f"{len(ticked):,} ticked")

    def _mark(self, names: Sequence[str], ticked: bool) -> None:
        if ticked:
            self._ticked = list(dict.fromkeys([*self._ticked, *names]))
        else:
            self._ticked = [name for name in self._ticked if name not in names]
        self._show_ticks()
        self._search.setFocus()

    def _pick(self) -> None:
        if not self._names:
            return
        position = self._list.currentRow()
        name = self._names[position]
        if self._extends and self._last_clicked in self._names:
            first, last = sorted((self._names.index(self._last_clicked), position))
            self._mark(self._names[first : last + 1], self._last_clicked in self._ticked)
        else:
            self._mark([name], name not in self._ticked)
        self._last_clicked = name

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QMouseEvent | QKeyEvent):
            self._extends = bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress:
            self._space_ticks |= event.key() in MOVES
            if event.key() == Qt.Key.Key_Space and self._space_ticks:
                self._pick()
                return True
        return False

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            if self._search.text() and self._ticked == self._before and self._names:
                self._mark([self._names[self._list.currentRow()]], True)
            self.close()
            return
        if event.key() == Qt.Key.Key_Escape:
            self._ticked = self._before
        super().keyPressEvent(event)

    def closeEvent(self, event: QCloseEvent) -> None:
        super().closeEvent(event)
        if self._ticked != self._before:
            self._before = self._ticked
            self._done(self._ticked)
