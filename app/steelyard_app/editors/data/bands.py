"""Banding a number, at cut points or into groups of equal size."""

import re
from typing import Any

from steelyard.problems import Address, refusal
from steelyard.project.data import Bands
from steelyard.tables.summary import ColumnSummary
from steelyard_app.editors.data.variable import VariableEditor
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import abreast
from steelyard_app.widgets.data_fields import ColumnField
from steelyard_app.widgets.fields import ChoiceField, TextField, WholeField, decimal_mark, editable, read_number

QUARTILES = 4
_METHODS = {"quantiles": ("Quantiles", ""), "cuts": ("Cut points", "")}


class _MethodField(ChoiceField):
    def option_of(self, value: object) -> object:
        return "quantiles" if value else "cuts"


class _CutsField(TextField):
    def read(self) -> object:
        text = self.line.text()
        if decimal_mark() == "." and re.search(r"\d,\d{3}(?!\d)", text):
            raise refusal("invalid-cuts", "leave out thousands separators, and put a space between cut points.")
        parts = re.split(r"[;,\s]+" if decimal_mark() == "." else r",?[;\s]+", text)
        if any(re.match(r"0\d", part) for part in parts):
            raise refusal("invalid-cuts", "write each cut point without spaces or leading zeros.")
        return tuple(sorted({cut for part in parts if (cut := read_number(part)) is not None}))

    def display(self, value: Any) -> None:
        self.line.setText("; ".join(map(editable, value or ())))


class _LabelsField(TextField):
    def read(self) -> object:
        return tuple(part.strip() for part in self.line.text().split(";") if part.strip())

    def display(self, value: Any) -> None:
        self.line.setText("; ".join(value or ()))


class BandsEditor(VariableEditor):
    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__(bench, address)
        source = ColumnField(bench, (*address, "source"), "Number", numbers=True)
        source.offered = self.usable_columns
        method = _MethodField(bench, (*address, "quantiles"), "Band by", _METHODS)
        method.write = self._choose_method
        self._cuts = _CutsField(bench, (*address, "cuts"), "Cut points", "Each starts a new band.", "18; 35; 55")
        self._cuts.write = self._cut
        self._groups = WholeField(bench, (*address, "quantiles"), "Number of bands", "Of about equal size.")
        self._groups.write = lambda count: self.change(quantiles=count, cuts=None, labels=None)
        labels = _LabelsField(bench, (*address, "labels"), "Labels", "Separated by semicolons.", "Automatic")
        self.arrange(abreast(source, self.name_field()), abreast(method, self._cuts, self._groups, labels))

    def _settled(self) -> Bands | None:
        """With the cut points and labels that the run worked out."""
        survey = None if self.bench.stale else self.bench.result.analysis.survey
        found = survey.variables[self.position] if survey else None
        return found if isinstance(found, Bands) else None

    def result(self, summary: ColumnSummary) -> dict[str, int | None]:
        """A band that nobody falls into is shown too."""
        settled, counts = self._settled(), super().result(summary)
        if settled and set(counts) <= set(settled.labels):
            return {band: counts.get(band, 0) for band in settled.labels}
        return counts

    def update_view(self) -> None:
        super().update_view()
        self._groups.setVisible(bool(self.spec.quantiles))
        self._cuts.setVisible(not self.spec.quantiles)

    def _choose_method(self, method: str) -> None:
        if method == "cuts":
            self.change(quantiles=None, cuts=(self._settled() or self.spec).cuts)
        elif not self.spec.quantiles:
            self.change(quantiles=QUARTILES, cuts=None, labels=None)

    def _cut(self, cuts: tuple[float, ...]) -> None:
        self.change(cuts=cuts, labels=self.spec.labels if len(self.spec.labels) == len(cuts) + 1 else None)
