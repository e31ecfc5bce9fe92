"""Form fields whose values are picked, never typed: columns and files."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QPushButton, QSizePolicy

from steelyard.problems import Address, Edit
from steelyard.project.base import names_of
from steelyard.tables.summary import ColumnSummary
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets import dialogs, theme
from steelyard_app.widgets.basics import button, clear, column, literal, restyle, row, tip
from steelyard_app.widgets.entries import Entry
from steelyard_app.widgets.fields import Field
from steelyard_app.widgets.picker import ColumnPicker
from steelyard_app.widgets.theme import TIGHT
from steelyard_app.widgets.tick_list import TickList


class PickButton(QPushButton):
    """Looks like a drop-down list, and is as wide as its place whatever it shows."""

    def __init__(self, name: str, icon: str = "down") -> None:
        super().__init__()
        self._icon = icon
        self.setAccessibleName(name)
        self.setProperty("look", "picker")
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)

    def sizeHint(self) -> QSize:
        return QSize(120, super().sizeHint().height())

    def minimumSizeHint(self) -> QSize:
        return self.sizeHint()

    def show_choice(self, text: str, empty: str, detail: str = "") -> None:
        self.setText(literal(text or empty))
        self.setAccessibleDescription(text or empty)
        self.setToolTip(tip(detail))
        restyle(self, "empty", not text)

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        with QPainter(self) as painter:
            theme.draw_icon(painter, QRectF(self.width() - 22, self.height() / 2 - 7, 14, 14), self._icon)


class ColumnField(Field):
    """`empty` says what no column means; without it, one has to be chosen."""

    def __init__(
        self, bench: Workbench, address: Address, title: str, hint: str = "", empty: str = "", numbers: bool = False
    ) -> None:
        self._button, self.empty, self._numbers = PickButton(title), empty, numbers
        self._line = row(self._button, gap=TIGHT)
        super().__init__(bench, address, title, hint, self._line)
        self.offered: Callable[[], Iterable[ColumnSummary]] = lambda: bench.result.columns.values()
        """Replace it where the columns are not the sample's."""
        self._button.clicked.connect(self._open)

    def refresh(self) -> None:
        super().refresh()
        self.display(self.bench.value(self.address))

    def display(self, value: Any) -> None:
        described = self.bench.title_of(value or "")
        text = f"{value} · {described}" if value and described != value else value or ""
        self._button.show_choice(text, self.empty or "Choose a column", text)

    def _open(self) -> None:
        columns = [c for c in self.offered() if c.kind == "number" or not self._numbers]
        ColumnPicker(self._button, columns, self._pick, Entry(self.empty) if self.empty else None)

    def _pick(self, name: str) -> None:
        self.commit(lambda: name or None)


class IdentifierField(ColumnField):
    """One column, or several that identify something together. Picking from the list starts again with one."""

    def __init__(self, bench: Workbench, address: Address, title: str, hint: str = "", empty: str = "") -> None:
        super().__init__(bench, address, title, hint, empty)
        self._more = button(f"Add a column to {title}", self._offer_more, "icon", "add")
        self._line.addWidget(self._more)

    def display(self, value: Any) -> None:
        names = names_of(value)
        super().display(" + ".join(names))
        self._more.setVisible(bool(names))

    def _offer_more(self) -> None:
        chosen = names_of(self.bench.value(self.address))
        others = [c for c in self.offered() if c.name not in chosen]
        TickList(self._button, others, lambda names: self.commit(lambda: (*chosen, *names)))


class ColumnsField(Field):
    """Several columns in order, each a chip that a click removes."""

    _CHIPS_IN_A_LINE = 3

    def __init__(self, bench: Workbench, address: Address, title: str, hint: str = "", numbers: bool = False) -> None:
        self._numbers, self._chips, self._add = numbers, row(gap=TIGHT), PickButton(title, "add")
        self._full_lines = column(gap=TIGHT)
        last_line = row(self._chips, self._add, gap=TIGHT, grow=self._add)
        super().__init__(bench, address, title, hint, column(self._full_lines, last_line, gap=TIGHT))
        self.offered: Callable[[], Iterable[ColumnSummary]] = lambda: bench.result.columns.values()
        self._add.clicked.connect(self._open)

    def display(self, value: Any) -> None:
        clear(self._chips)
        clear(self._full_lines)
        chips = []
        for position, name in enumerate(value or ()):
            short = self.fontMetrics().elidedText(name, Qt.TextElideMode.ElideMiddle, 130)
            chip = button(short, partial(self._remove, position), "chip", "close")
            chip.setLayoutDirection(Qt.LayoutDirection.RightToLeft)
            chip.setAccessibleName(f"Remove {name} from {self.title}")
            chip.setToolTip(tip(f"Remove {self.bench.title_of(name)}"))
            chips.append(chip)
        while len(chips) > self._CHIPS_IN_A_LINE:
            self._full_lines.addLayout(row(*chips[: self._CHIPS_IN_A_LINE], None, gap=TIGHT))
            del chips[: self._CHIPS_IN_A_LINE]
        for chip in chips:
            self._chips.addWidget(chip)
        self._add.show_choice("", "Add" if value else "None")

    def _open(self) -> None:
        chosen = self.bench.value(self.address)
        columns = [c for c in self.offered() if c.kind == "number" or not self._numbers]
        TickList(self._add, [c for c in columns if c.name not in chosen], self._append)

    def _append(self, names: list[str]) -> None:
        self.commit(lambda: (*self.bench.value(self.address), *names))

    def _remove(self, position: int) -> None:
        names = self.bench.value(self.address)
        self._add.setFocus()
        self.commit(lambda: names[:position] + names[position + 1 :])


def frame_columns(bench: Workbench) -> dict[str, ColumnSummary]:
    """Return the frame's columns, with the derived variables, which are made in the frame too."""
    derived = {variable.name for variable in bench.project.variables}
    own = bench.result.file_columns.get(("population", "frame"), {})
    return {**own, **{name: one for name, one in bench.result.columns.items() if name in derived}}


def file_edits(bench: Workbench, address: Address, reading: Address, path: str | None) -> list[Edit]:
    """How the old file had to be read says nothing about another, and neither do the answers about its cells."""
    if path == bench.value(address):
        return []
    answers = ("choose", "add_up", "corrections") if address == ("population", "totals") else ()
    return [(address, path), (reading, None), *((("population", key), None) for key in answers)]


class FileField(Field):
    """The overrides at `reading` belong to one file, so they go when it does."""

    def __init__(
        self, bench: Workbench, address: Address, title: str, hint: str = "", reading: Address | None = None
    ) -> None:
        self._button = PickButton(title, "folder")
        self._remove = button(f"Remove the {title.lower()}", lambda: self.commit(lambda: None), "icon", "close")
        super().__init__(bench, address, title, hint, row(self._button, self._remove, gap=TIGHT))
        self._button.clicked.connect(self._choose)
        if reading:
            self.write = lambda path: bench.edit(*file_edits(bench, address, reading, path))

    def display(self, value: Any) -> None:
        self._button.show_choice(Path(value).name if value else "", "None", value or "")
        self._remove.setVisible(bool(value))

    def _choose(self) -> None:
        if path := dialogs.file_to_open(self, f"Choose the {self.title.lower()}"):
            self.commit(lambda: str(path))
