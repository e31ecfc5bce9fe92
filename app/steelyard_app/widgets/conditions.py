"""Editing the conditions that limit an estimate or a table to a subpopulation."""

from functools import partial
from typing import Any

from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QFrame, QLineEdit

from steelyard.problems import APPEND, Address
from steelyard.project.subpopulation import Condition
from steelyard.tables.labels import match
from steelyard.tables.summary import ColumnSummary
from steelyard.words import listed
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import Combo, button, clear, column, label, row, scrolling
from steelyard_app.widgets.categories import CategoryList, counts_of, too_many
from steelyard_app.widgets.data_fields import PickButton
from steelyard_app.widgets.fields import Field, editable, line_edit, read_number
from steelyard_app.widgets.picker import ColumnPicker, is_measure
from steelyard_app.widgets.theme import GAP, TIGHT


class ConditionsField(Field):
    """A list of `Condition`, a line for each. While it is empty, it is only a link that adds one."""

    def __init__(self, bench: Workbench, address: Address, title: str = "Only where") -> None:
        self._lines = column(gap=TIGHT)
        self.add = button("Add a condition", self._offer, "link", "add")
        """It may be moved to a line of other controls."""
        super().__init__(bench, address, title, "", column(self._lines, row(self.add, None), gap=TIGHT))

    def display(self, value: Any) -> None:
        count = len(value or ())
        if count != self._lines.count():
            clear(self._lines)
            for position in range(count):
                line = _ConditionField(self.bench, (*self.address, position))
                self._lines.addWidget(line)
                line.refresh()
        self.caption.setVisible(count > 0)
        self.add.setText(" Add a condition" if count else " Limit to a subpopulation")

    def _offer(self) -> None:
        def add(name: str) -> None:
            self.bench.edit(((*self.address, APPEND), Condition(column=name)))

        ColumnPicker(self.add, self.bench.result.columns.values(), add)


class _ConditionField(Field):
    """One condition: a column, and either some of its values or two limits."""

    def __init__(self, bench: Workbench, address: Address) -> None:
        name = f"Condition {int(address[-1]) + 1}"
        self._column, self._values = PickButton(f"{name}, column"), PickButton(f"{name}, values")
        self._form = Combo(f"{name}, form")
        self._form.addItems(["is one of", "is from"])
        self._ends = [line_edit(f"{name}, {end}", "No limit", self._set_limits) for end in ("from", "to")]
        self._to = label("to", "muted")
        self._wants_limits: dict[str, bool] = {}
        """By column, the form that was asked for, which an empty condition does not tell."""
        remove = button(f"Remove {name.lower()}", partial(bench.edit, (address, None)), "icon", "close")
        allowed = row(self._values, self._ends[0], self._to, self._ends[1])
        line = row(self._column, self._form, allowed, remove)
        line.setStretch(0, 1)
        line.setStretch(2, 2)
        super().__init__(bench, address, name, "", line)
        self.caption.hide()
        self._column.clicked.connect(lambda: ColumnPicker(self._column, bench.result.columns.values(), self._choose))
        self._values.clicked.connect(lambda: _ValuesPopup(self._values, bench, address))
        self._form.activated.connect(self._set_form)

    @property
    def _condition(self) -> Condition:
        return self.bench.value(self.address) or Condition()

    def display(self, value: Any) -> None:
        for end, limit in zip(self._ends, (self._condition.min, self._condition.max), strict=True):
            end.setText(editable(limit))

    def refresh(self) -> None:
        super().refresh()
        condition = self._condition
        summary = self.bench.result.columns.get(condition.column)
        has_limits = condition.has_limits
        if not (has_limits or condition.values):
            has_limits = self._wants_limits.get(condition.column, summary is not None and is_measure(summary))
        self._column.show_choice(condition.column, "Choose a column", self.bench.title_of(condition.column))
        chosen = listed((value or "Blank cells" for value in condition.values), 4, "or")
        self._values.show_choice(chosen, "Choose values", chosen)
        self._form.setCurrentIndex(int(has_limits))
        self._values.setVisible(not has_limits)
        for part in (*self._ends, self._to):
            part.setVisible(has_limits)

    def _choose(self, name: str) -> None:
        if name != self._condition.column:
            self.commit(lambda: Condition(column=name))

    def _set_form(self, position: int) -> None:
        if bool(position) != self._values.isHidden():
            self._wants_limits[self._condition.column] = bool(position)
            self.commit(lambda: Condition(column=self._condition.column))
            self.refresh()

    def _set_limits(self) -> None:
        def read(ends: list[QLineEdit]) -> Condition:
            low, high = (read_number(end.text()) for end in ends)
            return Condition(column=self._condition.column, min=low, max=high)

        self._wants_limits[self._condition.column] = True
        self.commit(partial(read, self._ends))


class _ValuesPopup(QFrame):
    """The column's categories with their counts. Each tick takes effect at once."""

    def __init__(self, anchor: PickButton, bench: Workbench, address: Address) -> None:
        super().__init__(anchor.window(), Qt.WindowType.Popup)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setProperty("look", "popup")
        condition: Condition = bench.value(address)
        summary = bench.result.columns.get(condition.column)
        self._list = CategoryList(lambda: bench.edit(((*address, "values"), tuple(self._list.ticked))))
        counts = _choices(summary)
        pairs = match(condition.values, list(counts))
        chosen = [pairs.get(value, value) for value in condition.values]
        self._list.show_counts(counts | {value: None for value in chosen if value not in counts})
        for category, box in self._list.boxes.items():
            box.setChecked(category in chosen)
        remark = [] if self._list.boxes else [label(too_many(summary) or "It has no values.", "muted", wrap=True)]
        self.setLayout(column(scrolling(column(*remark, self._list, None, margin=GAP)), margin=TIGHT))
        self.resize(max(anchor.width(), 360), min(max(self._list.sizeHint().height(), 48) + 4 * GAP, 320))
        corner, screen = anchor.mapToGlobal(QPoint(0, anchor.height() + 2)), anchor.screen().availableGeometry()
        self.move(min(corner.x(), screen.right() - self.width()), min(corner.y(), screen.bottom() - self.height()))
        self.show()


def _choices(summary: ColumnSummary | None) -> dict[str, int | None]:
    """A multiple-response variable offers its options, and not the combinations in which they were ticked."""
    return dict(summary.options) if summary and summary.options else counts_of(summary)
