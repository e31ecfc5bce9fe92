"""A searchable list of columns that drops down from a button."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QFrame, QLineEdit, QWidget

from steelyard_app.widgets import theme
from steelyard_app.widgets.basics import column, label
from steelyard_app.widgets.entries import Entry, EntryList

if TYPE_CHECKING:  # the manual has a search box, and must not load the engine
    from steelyard.tables.summary import ColumnSummary

MOST_CODES = 20
"""A column of numbers with no more distinct values is first taken for codes of categories."""
MOVES = (Qt.Key.Key_Up, Qt.Key.Key_Down, Qt.Key.Key_PageUp, Qt.Key.Key_PageDown)


def is_measure(summary: ColumnSummary) -> bool:
    return summary.kind == "number" and summary.distinct > MOST_CODES


def likely_groups_first(columns: Iterable[ColumnSummary]) -> list[ColumnSummary]:
    """Categories head the list, then numbers that look like codes."""
    return sorted(columns, key=lambda c: 0 if c.kind == "category" else 2 if c.kind == "text" or is_measure(c) else 1)


def closeness(name: str, search: str) -> int:
    """Rank a column that a search found: 0 for its very name, 1 for a part of its name, 2 for its label."""
    wanted = search.strip().casefold()
    if not wanted or wanted == name.casefold():
        return 0
    return 1 if wanted in name.casefold() else 2


def _detail(summary: ColumnSummary) -> str:
    text = summary.label or summary.description or "Text"
    return f"Only in {summary.only_in} · {text}" if summary.only_in else text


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
        self._choices = [(c.name, Entry(c.name, _detail(c))) for c in columns]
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

    def _matching(self, text: str) -> list[tuple[str, Entry]]:
        wanted = text.strip().casefold()
        return [(name, entry) for name, entry in self._choices if wanted in f"{entry.title}\n{entry.detail}".casefold()]

    def _filter(self, text: str) -> None:
        found = sorted(self._matching(text), key=lambda choice: closeness(choice[0], text))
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
