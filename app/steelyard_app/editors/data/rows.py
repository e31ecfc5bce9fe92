"""The settings of a joined file and of a filter."""

from pathlib import Path

from steelyard.problems import Address
from steelyard_app.editors.data.variable import Editor
from steelyard_app.editors.steps.earlier import EarlierColumn
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets import dialogs
from steelyard_app.widgets.basics import abreast, button, column, label, row
from steelyard_app.widgets.categories import SelectorField
from steelyard_app.widgets.data_fields import IdentifierField, file_edits
from steelyard_app.widgets.fields import ChoiceField
from steelyard_app.widgets.previews import row_grid
from steelyard_app.widgets.reading import ReadingPanel, input_at
from steelyard_app.widgets.table import GridView

_ACTIONS = {False: ("Keep only the ticked rows", ""), True: ("Remove the ticked rows", "")}


class JoinEditor(Editor):
    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__(bench, address)
        self._path, self._reading = (*address, "path"), (*address, "reading")
        self._name = label(look="muted", wrap=True)
        key = IdentifierField(bench, (*address, "key"), "Key in the sample")
        other = IdentifierField(bench, (*address, "other_key"), "Key in the joined file", empty="The same name")
        other.offered = lambda: bench.result.file_columns.get(self._path, {}).values()
        self._grid = GridView("the joined file", label("Its rows", "strong"))
        self._shown: object = None
        head = row(self._name, button("Replace…", self._choose, icon="folder"), grow=self._name)
        reading = ReadingPanel(bench, self._path, self._reading)
        self.setLayout(column(head, reading, abreast(key, other), self._grid))

    def update_view(self) -> None:
        file = Path(self.spec.path).name
        self._name.setText(f"The columns of {file} are added to the rows with the same key.")
        read = input_at(self.bench, self._path)
        self._grid.setVisible(read is not None)
        if read and read is not self._shown:
            self._shown = read
            self._grid.show_grid(row_grid(read.table, self.bench.result.file_columns[self._path]))
            self._grid.fit_rows(10)

    def _choose(self) -> None:
        if path := dialogs.file_to_open(self, "Choose the file to join"):
            self.bench.edit(*file_edits(self.bench, self._path, self._reading, str(path)))


class FilterEditor(Editor):
    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__(bench, address)
        earlier = EarlierColumn(bench, address[:-2])
        action = ChoiceField(bench, (*address, "exclude"), "What the filter does", _ACTIONS)
        action.setMaximumWidth(360)
        selector = SelectorField(bench, address, "Column", "Values, counted before any filter")
        selector.summary_of = lambda name: earlier.summary(name, bench.project.variables)
        self.setLayout(column(action, selector, gap=12))
