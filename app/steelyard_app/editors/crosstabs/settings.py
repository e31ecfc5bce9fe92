"""The settings of a set of crosstabs: the common ones on a card, and the rest folded."""

from PySide6.QtWidgets import QWidget

from steelyard.problems import Address
from steelyard.project.crosstabs import CELL_TITLES, Crosstab
from steelyard_app.editors.crosstabs.axes import BannerField, QuestionsField, possible_waves
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.banners import Banners
from steelyard_app.widgets.basics import Fold, card, column, row
from steelyard_app.widgets.conditions import ConditionsField
from steelyard_app.widgets.data_fields import ColumnField, IdentifierField
from steelyard_app.widgets.fields import CheckField, ChoiceField, OpenChoiceField, PercentField, TextField
from steelyard_app.widgets.reflow import Reflow
from steelyard_app.widgets.theme import GAP

_TESTS = {"rao-scott": ("Rao–Scott", ""), "wald": ("Adjusted Wald", ""), "none": ("None", "")}
_CORRECTIONS = {
    "none": ("None", ""),
    "holm": ("Holm", ""),
    "bonferroni": ("Bonferroni", ""),
    "benjamini-hochberg": ("False discovery rate", ""),
}


class SetEditor(QWidget):
    """Its page calls `update_view`, and may move `fold.toggle` to a line of other controls."""

    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__()
        self.bench, self.address = bench, address
        cells = {key: (title, "") for key, title in CELL_TITLES.items()}
        common = row(gap=12)
        common.addWidget(QuestionsField(bench, (*address, "questions")), 3)
        common.addWidget(BannerField(bench, (*address, "banner")), 6)
        common.addWidget(ChoiceField(bench, (*address, "cells"), "Cells", cells), 3)

        wave = ColumnField(bench, (*address, "wave"), "Column of the wave", empty="No waves")
        wave.offered, wave.write = lambda: possible_waves(bench), self._choose_wave
        self._current = OpenChoiceField(bench, (*address, "current_wave"), "Wave to show")
        self._previous = OpenChoiceField(bench, (*address, "previous_wave"), "Compare it with")
        self._per = IdentifierField(bench, (*address, "per"), "Count once for each", empty="Row")
        letters = CheckField(bench, (*address, "letters"), "Letters between columns")
        letters.setContentsMargins(0, wave.caption.sizeHint().height() + 10, 0, 0)
        rare = [
            ChoiceField(bench, (*address, "test"), "Test of each table", _TESTS),
            PercentField(bench, (*address, "level"), "Significance level"),
            ChoiceField(bench, (*address, "correction"), "Correction for multiplicity", _CORRECTIONS),
            letters,
            wave,
            self._current,
            self._previous,
            TextField(bench, (*address, "name"), "Name of the set", empty="Crosstabs"),
            self._per,
        ]
        for field in rare:
            field.unfolds = False  # the table's notes say what is in force, and the table needs the room
        where = ConditionsField(bench, (*address, "where"))
        where.unfolds = False
        folded = column(card(Reflow(rare, 4), where))
        folded.setContentsMargins(0, GAP, 0, 0)
        self.fold = Fold("Tests, waves and subpopulation", folded, title="Tests, waves and subpopulation")
        self.setLayout(column(common, Banners(address)))

    def update_view(self) -> None:
        spec: Crosstab = self.bench.value(self.address)
        waves = self.bench.result.columns.get(spec.wave or "")
        for field, unset in ((self._current, "The last"), (self._previous, "The wave before")):
            field.offer({None: unset, **{name: name for name in (waves.categories if waves else ())}})
            field.setEnabled(spec.wave is not None)
        self._per.setVisible(bool(self.bench.household or spec.per))

    def _choose_wave(self, name: str | None) -> None:
        if name != self.bench.value((*self.address, "wave")):
            self.bench.edit(
                ((*self.address, "wave"), name), (self._current.address, None), (self._previous.address, None)
            )
