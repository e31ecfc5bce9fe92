"""A searchable list of columns that drops down from a button."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from PySide6.QtCore import QEvent, QObject, QPoint, Qt
from PySide6.QtGui import QKeyEvent, QMouseEvent
from PySide6.QtWidgets import QFrame, QLineEdit, QWidget

from steelyard.tables.summary import ColumnSummary
from steelyard.words import counted
from steelyard_app.widgets import theme
from steelyard_app.widgets.basics import button, column, label, row
from steelyard_app.widgets.entries import Entry, EntryList

MOST_CODES = 20
"""A column of numbers with no more distinct values is first taken for codes of categories."""
MOVES = (Qt.Key.Key_Up, Qt.Key.Key_Down, Qt.Key.Key_PageUp, Qt.Key.Key_PageDown)


def is_measure(summary: ColumnSummary) -> bool:
    return summary.kind == "number" and summary.distinct > MOST_CODES


def likely_groups_first(columns: Iterable[ColumnSummary]) -> list[ColumnSummary]:
    """Categories head the list, then numbers that look like codes."""
    return sorted(columns, key=lambda c: 0 if c.kind == "category" else 2 if c.kind == "text" or is_measure(c) else 1)


def search_box(name: str, prompt: str) -> QLineEdit:
    box = QLineEdit(placeholderText=prompt, clearButtonEnabled=True)
    box.setAccessibleName(name)
    box.addAction(theme.icon("search", "faint"), QLineEdit.ActionPosition.LeadingPosition)
    return box


class ColumnPicker(QFrame):
    """`first` and `last` are choices that are not columns; picking one gives the empty name."""

    _AROUND_THE_LIST = 58
    _MOST_ROWS = 7
    _WIDTH = 320

    def __init__(
        self,
        anchor: QWidget,
        columns: Iterable[ColumnSummary],
        picked: Callable[[str], object],
        first: Entry | None = None,
        last: Entry | None = None,
        prompt: str = "Search names and labels",
    ) -> None:
        super().__init__(anchor.window(), Qt.WindowType.Popup)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setProperty("look", "popup")
        self._picked = picked
        self._choices = [(c.name, Entry(c.name, c.label or c.description or "Text")) for c in columns]
        self._choices = [*([("", first)] if first else []), *self._choices, *([("", last)] if last else [])]
        self._names: list[str] = []
        self._search = search_box("Search columns", prompt)
        self._list = EntryList("Columns")
        self._list.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._nothing = label("No column matches.", "muted")
        self._box = column(self._search, self._nothing, self._list, margin=theme.GAP, grow=self._list)
        self.setLayout(self._box)
        self._search.textChanged.connect(self._filter)
        self._list.itemClicked.connect(self._pick)
        self._complete()
        self._filter("")
        self._drop_from(anchor)

    def _complete(self) -> None:
        """Where a subclass adds its controls, before the list is filled and shown."""

    def _drop_from(self, anchor: QWidget) -> None:
        rows = min(max(len(self._choices), 2), self._MOST_ROWS)
        height = self._AROUND_THE_LIST + rows * max(self._list.sizeHintForRow(0), 40)
        self.resize(max(anchor.width(), self._WIDTH), height)
        screen = anchor.screen().availableGeometry()
        corner = anchor.mapToGlobal(QPoint(0, anchor.height() + 2))
        if corner.y() + self.height() > screen.bottom():
            corner.setY(max(screen.top(), corner.y() - anchor.height() - self.height() - 4))
        corner.setX(max(screen.left(), min(corner.x(), screen.right() - self.width())))
        self.move(corner)
        self.show()
        self._search.setFocus()

    def _filter(self, text: str) -> None:
        wanted = text.strip().casefold()
        found = [(name, e) for name, e in self._choices if wanted in f"{e.title}\n{e.detail}".casefold()]
        if wanted:
            found.sort(key=lambda choice: (choice[0].casefold() != wanted, wanted not in choice[0].casefold()))
        self._names = [name for name, _ in found]
        self._list.show_entries([entry for _, entry in found], 0)
        self._nothing.setVisible(not found)

    def _pick(self) -> None:
        if self._names:
            name = self._names[self._list.currentRow()]
            self.close()
            self._picked(name)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._pick()
        elif event.key() in MOVES:
            self._list.keyPressEvent(event)
        else:
            super().keyPressEvent(event)


class SeveralPicker(ColumnPicker):
    """A click on a name picks it at once. A click on its box, or Space, ticks it and leaves the list open for more."""

    _AROUND_THE_LIST = 96
    _BOX_WIDTH = 36

    def __init__(
        self,
        anchor: QWidget,
        columns: Iterable[ColumnSummary],
        picked: Callable[[list[str]], object],
        last: Entry | None = None,
    ) -> None:
        self._ticked: list[str] = []
        self._take = picked
        self._on_a_box = False
        self._space_ticks = True
        """Not while a search is being typed, which may hold spaces."""
        super().__init__(anchor, columns, lambda name: picked([name]), last=last)

    def _complete(self) -> None:
        self._add = button("Add the ticked variables", self._finish, "primary")
        self._box.addLayout(row(label("Tick several, or click one.", "hint"), None, self._add))
        self._list.viewport().installEventFilter(self)
        self._search.installEventFilter(self)

    def _filter(self, text: str) -> None:
        self._space_ticks = not text
        self._choices = [(name, replace(entry, ticked=name in self._ticked)) for name, entry in self._choices]
        super()._filter(text)
        self._add.setText(f"Add {counted(len(self._ticked), 'variable')}" if self._ticked else "Add")
        self._add.setEnabled(bool(self._ticked))

    def _toggle(self) -> None:
        if self._names:
            position, scrolled = self._list.currentRow(), self._list.verticalScrollBar().value()
            name = self._names[position]
            self._ticked = (
                [one for one in self._ticked if one != name] if name in self._ticked else [*self._ticked, name]
            )
            self._filter(self._search.text())
            self._space_ticks = True
            self._list.setCurrentRow(position)
            self._list.verticalScrollBar().setValue(scrolled)

    def _pick(self) -> None:
        if self._on_a_box or self._ticked:
            self._toggle()
        else:
            super()._pick()

    def _finish(self) -> None:
        self.close()
        self._take(self._ticked)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QMouseEvent) and event.type() == QEvent.Type.MouseButtonPress:
            self._on_a_box = event.position().x() < self._BOX_WIDTH
        elif isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress:
            self._on_a_box = False
            self._space_ticks |= event.key() in MOVES
            if event.key() == Qt.Key.Key_Space and self._space_ticks:
                self._toggle()
                return True
            if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and self._ticked:
                self._finish()
                return True
        return False
