"""Declaring the codes that stand for no answer."""

import re
from typing import Any

from steelyard.problems import Address, refusal
from steelyard.tables.summary import ColumnSummary
from steelyard.words import listed
from steelyard_app.editors.data.variable import VariableEditor
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import button, column, label, row
from steelyard_app.widgets.data_fields import ColumnsField
from steelyard_app.widgets.fields import TextField

_ADVICE = "They count as blank in the sample, the frame and the totals. Exported files keep them."


class _CodesField(TextField):
    def read(self) -> tuple[str, ...]:
        """Semicolons separate labels. Whole numbers may have commas or spaces between them too."""
        text = self.line.text()
        are_whole = re.fullmatch(r"[-−\d\s,;]*", text)
        parts = re.split(r"[\s,;]+" if are_whole else ";", text)
        return tuple(dict.fromkeys(part.strip() for part in parts if part.strip()))

    def display(self, value: Any) -> None:
        self.line.setText("; ".join(value or ()))


class MissingCodesEditor(VariableEditor):
    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__(bench, address)
        codes = _CodesField(bench, (*address, "codes"), "Codes", _ADVICE, "Such as -9; 99; Don't know")
        columns = ColumnsField(bench, (*address, "columns"), "In the columns")
        columns.offered, columns.write = self.usable_columns, self._choose_columns
        self._others = label(look="muted", wrap=True)
        self._extend = button("Add them all", lambda: self._choose_columns((*self.spec.columns, *self._alike())))
        self.setLayout(column(codes, columns, self._others, row(self._extend, None), gap=12))

    def update_view(self) -> None:
        alike = self._alike()
        self._others.setText(f"These codes also seem to mean no answer in {listed(alike)}.")
        for widget in (self._others, self._extend):
            widget.setVisible(bool(alike))

    def _alike(self) -> list[str]:
        def has_codes(summary: ColumnSummary) -> bool:
            return summary.name not in self.spec.columns and not set(summary.suspects).isdisjoint(self.spec.codes)

        return [summary.name for summary in self.usable_columns() if has_codes(summary)]

    def _choose_columns(self, names: tuple[str, ...]) -> None:
        if not names:
            raise refusal("invalid-setting", "the codes need a column. Add another first.")
        self.change(columns=names)
