"""The terms of a model: categories, numbers and their crossings."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from PySide6.QtWidgets import QHBoxLayout, QPushButton

from steelyard.problems import Address
from steelyard.project.steps import Term
from steelyard.tables.summary import ColumnSummary
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import button, clear, column, label, row
from steelyard_app.widgets.data_fields import PickButton
from steelyard_app.widgets.entries import Entry
from steelyard_app.widgets.fields import Field
from steelyard_app.widgets.picker import ColumnPicker, is_measure, likely_groups_first
from steelyard_app.widgets.theme import TIGHT
from steelyard_app.widgets.tick_list import TickList

_CONSTANT = Entry("Constant", "The same value in every row")


class TermsField(Field):
    """A line for each term. `constant` offers the term without columns, for a model that has no intercept."""

    def __init__(self, bench: Workbench, address: Address, title: str, hint: str = "", constant: bool = False) -> None:
        self._constant, self._lines, self._add = constant, column(gap=0), PickButton(title, "add")
        super().__init__(bench, address, title, hint, column(self._lines, self._add, gap=TIGHT))
        self.offered: Callable[[], Mapping[str, ColumnSummary]] = lambda: bench.result.columns
        """Replace it where the columns are not the sample's."""
        self._add.clicked.connect(self._offer)
        self._edited: object = None

    @property
    def _terms(self) -> tuple[Term, ...]:
        return self.bench.value(self.address) or ()

    def is_in_hand(self) -> bool:
        """Whether it was the last to be edited. It should not vanish between removing a term and adding another."""
        return self._edited is not None and self._edited == self.bench.project.steps

    def display(self, value: Any) -> None:
        clear(self._lines)
        for position, term in enumerate(value or ()):
            self._lines.addLayout(self._line(position, term))
        self._add.show_choice("", "Add a variable")

    def _line(self, position: int, term: Term) -> QHBoxLayout:
        name = " × ".join(map(self.bench.title_of, term.columns)) or _CONSTANT.title
        title = label(name, "strong", wrap=True)
        line = row(title, gap=TIGHT, grow=title)
        summary = self.offered().get(term.columns[0]) if len(term.columns) == 1 else None
        if summary and summary.kind == "number" and summary.categories:
            kind = "categories" if term.numeric else "a number"
            other = Term(by=term.columns) if term.numeric else Term(numeric=term.by[0])
            switch = button(f"Use as {kind}", partial(self._put, position, other), "link")
            switch.setAccessibleName(f"Use {name} as {kind}")
            line.addWidget(switch)
        if term.columns:
            cross = button("Cross with…", look="link")
            cross.setAccessibleName(f"Cross {name} with")
            cross.clicked.connect(lambda: self._offer_crossing(cross, position))
            line.addWidget(cross)
        line.addWidget(button(f"Remove {name} from {self.title}", partial(self._put, position), "icon", "close"))
        return line

    def _offer(self) -> None:
        taken = {term.columns for term in self._terms}
        columns = likely_groups_first(c for c in self.offered().values() if (c.name,) not in taken)
        constant = _CONSTANT if self._constant and () not in taken else None
        TickList(self._add, columns, self._append, last=constant)

    def _append(self, names: list[str]) -> None:
        self._put(len(self._terms), *(self._extended(Term(), name) for name in names))

    def _offer_crossing(self, anchor: QPushButton, position: int) -> None:
        """A term has one number at most."""
        term = self._terms[position]
        others = (c for c in self.offered().values() if c.name not in term.columns)
        columns = likely_groups_first(c for c in others if not (term.numeric and is_measure(c)))
        ColumnPicker(anchor, columns, lambda name: self._put(position, self._extended(term, name)))

    def _extended(self, term: Term, name: str) -> Term:
        if not name:
            return term
        if is_measure(self.offered()[name]):
            return Term(by=term.by, numeric=name)
        return Term(by=(*term.by, name), numeric=term.numeric)

    def _put(self, position: int, *new: Term) -> None:
        self._add.setFocus()
        self.commit(lambda: (*self._terms[:position], *new, *self._terms[position + 1 :]))
        self._edited = self.bench.project.steps
        self.bench.changed.emit()
