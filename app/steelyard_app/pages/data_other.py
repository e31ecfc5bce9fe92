"""The Data page's tab for a further sample: its name, its file or rows, and its columns' names in the main sample."""

from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from steelyard.problems import Address
from steelyard.project.data import OtherSample
from steelyard.tables.labels import match
from steelyard.words import listed
from steelyard_app.pages.data_file import FileView, sample_file
from steelyard_app.pages.data_lists import RowsView
from steelyard_app.state.run_result import Columns
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.banners import Banners
from steelyard_app.widgets.basics import button, card, clear, column, label, row, tabs
from steelyard_app.widgets.fields import TextField
from steelyard_app.widgets.picker import ColumnPicker
from steelyard_app.widgets.samples import renaming

_PARTS = {"path": "File", "columns": "Paired columns", "filters": "Joins and filters"}


class OtherSampleView(QWidget):
    chosen_changed = Signal()

    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__()
        self._bench, self._address = bench, address
        self._bar, self._slot = tabs("Parts of the sample", *_PARTS.values()), column()
        self._part = ""
        self._view: FileView | RowsView | PairsView | None = None
        self._bar.currentChanged.connect(self.chosen_changed)
        names = [self._name_field(("sample",), "Main sample's name"), self._name_field(address, "This sample's name")]
        remove = button("Remove this sample", lambda: bench.edit((address, None)), "icon", "remove")
        head = row(column(None, self._bar), None, *names, column(None, remove))
        self.setLayout(column(head, self._slot, gap=8, grow=self._slot))

    def _name_field(self, sample: Address, title: str) -> TextField:
        field = TextField(self._bench, (*sample, "name"), title)
        field.write = lambda name: self._bench.edit(*renaming(self._bench.project, sample, name or ""))
        field.setFixedWidth(170)
        return field

    def reveal(self, where: Address) -> None:
        part = {"joins": "filters"}.get(str(where[2]), where[2]) if len(where) > 2 else ""
        self._bar.setCurrentIndex(list(_PARTS).index(str(part)) if part in _PARTS else 0)
        if isinstance(self._view, RowsView):
            self._view.reveal(where)

    def update_view(self) -> None:
        bench, address = self._bench, self._address
        has_file = bool(bench.value((*address, "path")))
        self._bar.setVisible(has_file)
        part = list(_PARTS)[self._bar.currentIndex()] if has_file else "filters"
        if part != self._part or self._view is None:
            self._part = part
            clear(self._slot)
            if part == "filters":
                self._view = RowsView(bench, address)
                self._view.chosen_changed.connect(self.chosen_changed)
            else:
                self._view = FileView(bench, sample_file(address)) if part == "path" else PairsView(bench, address)
            self._slot.addWidget(self._view)
        self._view.update_view()


class PairsView(QWidget):
    """Columns that hold the same thing under different names."""

    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__()
        self._bench, self._address = bench, address
        self._pairs, self._left = column(), label(look="muted", wrap=True)
        self._shown: object = None
        self._add = button("Pair two columns", self._pick, icon="add")
        purpose = "Columns of the same name are taken as one. Pair those that hold the same thing under another name."
        parts = (label(purpose, wrap=True), Banners((*address, "columns")), self._pairs, row(self._add, None))
        self.setLayout(column(card(*parts, self._left), None))

    @property
    def _spec(self) -> OtherSample:
        spec: OtherSample = self._bench.value(self._address)
        return spec

    def _unpaired(self) -> tuple[Columns, Columns]:
        """This sample's, and the main one's."""
        files, pairs = self._bench.result.file_columns, self._spec.columns
        theirs, ours = (files.get((*sample, "path"), {}) for sample in (self._address, ("sample",)))
        pairs = match([name for name in theirs if name not in pairs], list(ours)) | pairs
        return (
            {name: one for name, one in theirs.items() if name not in pairs},
            {name: one for name, one in ours.items() if name not in pairs.values()},
        )

    def update_view(self) -> None:
        spec, main = self._spec, self._bench.project.sample.name
        if spec.columns != self._shown:
            self._shown = spec.columns
            clear(self._pairs)
            for theirs, ours in spec.columns.items():
                remove = partial(self._bench.edit, ((*self._address, "columns", theirs), None))
                pair = row(label(f"{theirs}  →  {ours}", "strong"), button(f"Unpair {theirs}", remove, "icon", "close"))
                pair.addStretch()
                self._pairs.addLayout(pair)
        sides = dict(zip((spec.name, main), self._unpaired(), strict=True))
        self._add.setEnabled(all(sides.values()))
        left = "\n".join(f"Only in {name}: {listed(own, 30)}." for name, own in sides.items() if own)
        self._left.setText(left or "No column is left to pair.")

    def _pick(self) -> None:
        theirs, ours = self._unpaired()

        def pick_main(name: str) -> None:
            address = (*self._address, "columns", name)
            prompt = f"{name} is the main sample's…"
            ColumnPicker(self._add, ours.values(), lambda other: self._bench.edit((address, other)), prompt=prompt)

        ColumnPicker(self._add, theirs.values(), pick_main, prompt=f"A column of {self._spec.name}")
