"""Ticking some of a column's categories, each shown with its count."""

from collections.abc import Callable, Mapping
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QGridLayout, QWidget

from steelyard.problems import Address
from steelyard.tables.labels import match
from steelyard.tables.summary import MOST_LISTED, ColumnSummary
from steelyard.words import counted
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import clear, column, label, literal, row, tip
from steelyard_app.widgets.data_fields import ColumnField
from steelyard_app.widgets.fields import Field
from steelyard_app.widgets.picker import search_box
from steelyard_app.widgets.theme import PAD, TIGHT

ANY_WIDTH = 10_000
_MOST_WITHOUT_SEARCH = 12


def counts_of(summary: ColumnSummary | None) -> dict[str, int | None]:
    return dict(zip(summary.categories, summary.counts, strict=True)) if summary else {}


def too_many(summary: ColumnSummary | None) -> str:
    if summary is None or summary.categories or not summary.distinct:
        return ""
    return (
        f"{summary.name} has {summary.distinct:,} different values, and up to {MOST_LISTED} can be listed. "
        "Band it first, or choose another column."
    )


class CategoryList(QWidget):
    """The empty category stands for the blanks. `beside` makes a further control for each category."""

    def __init__(self, clicked: Callable[[], object], beside: Callable[[str], QWidget] | None = None) -> None:
        super().__init__()
        self._clicked, self._beside = clicked, beside
        self.boxes: dict[str, QCheckBox] = {}
        self._counts: Mapping[str, int | None] = {}
        self._rows: dict[str, list[QWidget]] = {}
        self._search = search_box("Search categories", "Search")
        self._search.textChanged.connect(self._filter)
        self._grid = QGridLayout()
        self._grid.setHorizontalSpacing(PAD)
        self._grid.setVerticalSpacing(TIGHT if beside else 2 * TIGHT)
        self.setLayout(column(self._search, row(self._grid, None)))
        self._search.hide()

    @property
    def ticked(self) -> list[str]:
        return [category for category, box in self.boxes.items() if box.isChecked()]

    def show_counts(self, counts: Mapping[str, int | None]) -> None:
        """None for a category that the settings name and the sample does not show."""
        if list(counts.items()) == list(self._counts.items()):
            return
        clear(self._grid)
        self._counts, self.boxes, self._rows = counts, {}, {}
        for position, (category, count) in enumerate(counts.items()):
            name = category or "Blank cells"
            short = self.fontMetrics().elidedText(name, Qt.TextElideMode.ElideMiddle, 240)
            box = self.boxes[category] = QCheckBox(literal(short))
            box.setAccessibleName(name)
            box.setToolTip(tip(name) if short != name else "")
            box.clicked.connect(lambda: self._clicked())
            rows = label("not listed" if count is None else counted(count, "row"), "muted")
            rows.setAccessibleName(f"Rows of {name}")
            rows.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
            self._rows[category] = [box, rows, *([self._beside(category)] if self._beside else [])]
            for place, widget in enumerate(self._rows[category]):
                self._grid.addWidget(widget, position, place)
        self._search.clear()
        self._search.setVisible(len(counts) > _MOST_WITHOUT_SEARCH)

    def _filter(self, text: str) -> None:
        for category, widgets in self._rows.items():
            for widget in widgets:
                widget.setVisible(text.strip().casefold() in category.casefold())


class SelectorField(Field):
    """A `Selector`: a column, titled `title`, and some of its values, titled `values`."""

    def __init__(
        self, bench: Workbench, address: Address, title: str, values: str, hint: str = "", widest: int = 360
    ) -> None:
        self.summary_of: Callable[[str], ColumnSummary | None] = lambda name: bench.result.columns.get(name)
        """Replace it where the counts are not those of the sample as it is weighted."""
        self.column = ColumnField(bench, (*address, "column"), title)
        self.column.write = self._choose_column
        self.column.setMaximumWidth(widest)
        self._list = CategoryList(lambda: self.commit(lambda: tuple(self._list.ticked)))
        self._heading, self._remark = label(values), label(look="muted", wrap=True)
        super().__init__(bench, address, title, hint, column(self.column, self._heading, self._remark, self._list))
        self.write = lambda ticked: bench.edit(((*address, "values"), ticked))
        self.caption.hide()

    def display(self, value: Any) -> None:
        """The list depends on the run too, so `refresh` fills it."""

    def refresh(self) -> None:
        super().refresh()
        name, values = self.bench.value((*self.address, "column")), self.bench.value((*self.address, "values")) or ()
        summary = self.summary_of(name or "")
        counts = counts_of(summary)
        pairs = match(values, list(counts))
        chosen = [pairs.get(value, value) for value in values]
        if summary and summary.blanks:
            counts[""] = summary.blanks
        self._list.show_counts(counts | {value: None for value in chosen if value not in counts})
        for category, box in self._list.boxes.items():
            box.setChecked(category in chosen)
        self._heading.setVisible(bool(name))
        self._remark.setText(too_many(summary))
        self._remark.setVisible(bool(self._remark.text()))

    def _choose_column(self, name: str) -> None:
        if name != self.bench.value(self.column.address):
            self.bench.edit((self.column.address, name), ((*self.address, "values"), None))
