"""Grouping a column for each option into one multiple-response question."""

from steelyard.exhibits import Grid, figures, texts
from steelyard.problems import Address, refusal
from steelyard_app.editors.data.variable import VariableEditor
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import abreast
from steelyard_app.widgets.data_fields import ColumnsField
from steelyard_app.widgets.fields import TextField


class MultipleResponseEditor(VariableEditor):
    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__(bench, address)
        options = ColumnsField(bench, (*address, "sources"), "A column for each option")
        options.offered, options.write = self.usable_columns, self._choose_columns
        ticked = TextField(bench, (*address, "ticked"), "Value that means ticked", empty="1")
        self.arrange(options, abreast(ticked, self.name_field()))

    def update_view(self) -> None:
        """The shares are of those who answered, since a row can count under several options."""
        if self.bench.stale:
            return
        summary, table = self.bench.result.columns.get(self.spec.name), self.bench.result.analysis.table
        self._result.setVisible(bool(summary and summary.options))
        if summary and table and summary.options:
            counts, answered = dict(summary.options), max(len(table) - summary.blanks, 1)
            shares = figures("Share", [count / answered for count in counts.values()], "percent")
            fields = (texts("Option", list(counts)), figures("Rows", list(counts.values()), "count"), shares)
            self._result.show_grid(Grid("Result", fields))
            self._result.fit_rows()

    def _choose_columns(self, names: tuple[str, ...]) -> None:
        if len(names) < 2:
            raise refusal("invalid-setting", "the question needs two columns. Add another first.")
        self.change(sources=names)
