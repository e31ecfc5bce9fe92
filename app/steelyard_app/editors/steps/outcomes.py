"""What each status of the fieldwork means."""

from functools import partial
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QPushButton

from steelyard.problems import Address
from steelyard.project.steps import Outcomes
from steelyard.tables.labels import match
from steelyard.words import counted
from steelyard_app.editors.steps.respondents import GroupsField, by_household, evident_respondents, respond_as_one
from steelyard_app.editors.steps.step import StepEditor
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import abreast, button, clear, column, label, row, tip
from steelyard_app.widgets.categories import counts_of, too_many
from steelyard_app.widgets.data_fields import ColumnField
from steelyard_app.widgets.fields import Field
from steelyard_app.widgets.theme import GAP, PAD, TIGHT

MEANINGS = {
    "respondent": "Respondent",
    "nonrespondent": "Nonrespondent",
    "ineligible": "Ineligible",
    "unknown": "Eligibility unknown",
}


class _Statuses(Field):
    """A line for each status, with its count and its meaning."""

    def __init__(self, bench: Workbench, step: Address) -> None:
        self._step, self._grid, self._remark = step, QGridLayout(), label(look="muted", wrap=True)
        super().__init__(bench, (*step, "respondent"), "Statuses", "", column(self._remark, row(self._grid, None)))
        self._grid.setHorizontalSpacing(GAP)
        self._grid.setVerticalSpacing(TIGHT)
        self._counts: dict[str, int | None] = {}
        self._buttons: dict[tuple[str, str], QPushButton] = {}
        self.caption.hide()

    def display(self, value: Any) -> None:
        """The lines depend on the run too, so `refresh` fills them."""

    def _meanings(self, statuses: list[str]) -> dict[str, list[str]]:
        """As the sample spells them."""
        named = {meaning: self.bench.value((*self._step, meaning)) for meaning in MEANINGS}
        pairs = match([value for values in named.values() for value in values], statuses)
        return {meaning: [pairs.get(value, value) for value in values] for meaning, values in named.items()}

    def refresh(self) -> None:
        super().refresh()
        summary = self.bench.result.columns.get(self.bench.value((*self._step, "column")))
        counts = counts_of(summary)
        meanings = self._meanings(list(counts))
        counts |= {status: None for statuses in meanings.values() for status in statuses if status not in counts}
        if counts != self._counts:
            self._fill(counts)
        for (status, meaning), choice in self._buttons.items():
            choice.setChecked(status in meanings[meaning])
        self._remark.setText(too_many(summary))
        self._remark.setVisible(bool(self._remark.text()))
        self.setVisible(bool(counts or self._remark.text()))

    def _fill(self, counts: dict[str, int | None]) -> None:
        clear(self._grid)
        self._counts, self._buttons = counts, {}
        for position, (status, count) in enumerate(counts.items()):
            name = label(self.fontMetrics().elidedText(status, Qt.TextElideMode.ElideMiddle, 240))
            name.setToolTip(tip(status) if name.text() != status else "")
            rows = label("not listed" if count is None else counted(count, "row"), "muted")
            rows.setAccessibleName(f"Rows of {status}")
            choices = row(gap=TIGHT)
            for meaning, title in MEANINGS.items():
                choice = self._buttons[status, meaning] = button(title, partial(self._mean, status, meaning), "tile")
                choice.setAccessibleName(f"{status}: {title}")
                choice.setCheckable(True)
                choice.setFixedWidth(self.fontMetrics().horizontalAdvance(title) + PAD + GAP)
                choices.addWidget(choice)
            self._grid.addWidget(name, position, 0)
            self._grid.addWidget(rows, position, 1, Qt.AlignmentFlag.AlignRight)
            self._grid.addLayout(choices, position, 2)

    def _mean(self, status: str, chosen: str) -> None:
        meanings = self._meanings([name for name, count in self._counts.items() if count is not None])
        lists = {meaning: [name for name in names if name != status] for meaning, names in meanings.items()}
        # A second click is the only way to be rid of a status that the sample no longer has.
        if self._counts[status] is not None or status not in meanings[chosen]:
            lists[chosen].append(status)
        self.bench.edit(*(((*self._step, meaning), names) for meaning, names in lists.items()))
        self.refresh()


class OutcomesEditor(StepEditor):
    purpose = "Say what each status means. Ineligible units drop out."
    blank = Outcomes()

    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__(bench, address)
        status = ColumnField(bench, self.at("column"), "Status", "The result of the fieldwork for each sampled unit.")
        status.write = self._choose_column
        hint = "Within each group, their weight goes to the units whose eligibility is known."
        groups = GroupsField(bench, address, "Spread unknown eligibility within", hint)
        self.setLayout(
            column(
                abreast(status, groups),
                _Statuses(bench, address),
                respond_as_one(bench, address),
            )
        )

    def _choose_column(self, name: str) -> None:
        if name != self.bench.value(self.at("column")):
            meanings = dict.fromkeys(MEANINGS, ()) | {"respondent": evident_respondents(self.bench, name)}
            edits = [(self.at(meaning), values) for meaning, values in meanings.items()]
            self.bench.edit((self.at("column"), name), *edits, *by_household(self.bench, self.address, name))
