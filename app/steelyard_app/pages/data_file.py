"""One of the Data page's files: an invitation to choose it, or how it was read and a preview."""

from dataclasses import dataclass
from pathlib import Path

from PySide6.QtWidgets import QWidget

from steelyard.analysis.changes import SAMPLE
from steelyard.problems import Address
from steelyard.tables.workspace import Input
from steelyard.targets import frame_kind
from steelyard.words import counted
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets import dialogs
from steelyard_app.widgets.basics import Glyph, button, card, column, label, row, tabs, tip
from steelyard_app.widgets.data_fields import ColumnField, IdentifierField, file_edits
from steelyard_app.widgets.fields import ChoiceField
from steelyard_app.widgets.previews import PREVIEW_ROWS, column_grid, row_grid
from steelyard_app.widgets.reading import ReadingPanel, input_at
from steelyard_app.widgets.states import Placeholder
from steelyard_app.widgets.table import GridView


@dataclass(frozen=True)
class KeyColumn:
    """The one column that is chosen beside a file's name."""

    address: Address
    title: str
    empty: str
    purpose: str


@dataclass(frozen=True)
class DataFile:
    noun: str
    address: Address
    reading: Address
    invitation: str
    purpose: str
    key: KeyColumn
    is_frame: bool = False
    """A frame is optional, and only its first rows are read for the preview."""


def sample_file(sample: Address) -> DataFile:
    purpose = "The column that is written beside each weight. It must be unique, alone or with those that you add."
    return DataFile(
        "sample",
        (*sample, "path"),
        (*sample, "reading"),
        "Start with your sample",
        "A table with a row for each respondent. Choose it or drop it here; it is never changed.",
        KeyColumn((*sample, "id"), "Identifier", "Row number", purpose),
    )


FRAME = DataFile(
    "frame",
    ("population", "frame"),
    ("population", "frame_reading"),
    "Is there a list of the whole population?",
    "A frame has a row for each unit in the population, and the targets are counted from it. A weighted reference "
    "survey serves too. Without one, you type the targets or take them from a table of totals.",
    KeyColumn(
        ("population", "frame_weight"),
        "Weight",
        "Each row counts once",
        "For a weighted survey or a table of counts: the column that says how many units each row stands for.",
    ),
    is_frame=True,
)


FRAME_KINDS = {
    None: ("Not said: taken as a sample", "Its sampling error is added to the standard errors."),
    "sample": ("A sample, with survey weights", "Its sampling error is added to the standard errors."),
    "counts": ("A table of counts", "The counts are exact, and add nothing to the standard errors."),
}


class FileView(QWidget):
    def __init__(self, bench: Workbench, file: DataFile) -> None:
        super().__init__()
        self.bench, self._file = bench, file
        self._views = tabs("Preview", "Rows", "Columns")
        self._empty = Placeholder("table")
        self._empty.say(file.invitation, file.purpose, f"Choose the {file.noun}…", self._choose)
        self._name, self._size = label(look="heading", wrap=True), label(look="muted", wrap=True)
        self._key: ColumnField
        self._kind: ChoiceField | None = None
        if file.is_frame:
            self._kind = ChoiceField(bench, frame_kind.WHERE, "What is this weighted file?", FRAME_KINDS)
            self._kind.box.setContentsMargins(0, 10, 0, 6)
            self._key = ColumnField(bench, file.key.address, file.key.title, empty=file.key.empty, numbers=True)
            self._key.offered = lambda: bench.result.file_columns.get(file.address, {}).values()
            self._key.write = lambda name: bench.edit((file.key.address, name), (frame_kind.WHERE, None))
        else:
            self._key = IdentifierField(bench, file.key.address, file.key.title, empty=file.key.empty)
        self._key.setToolTip(tip(file.key.purpose))
        self._key.setFixedWidth(260)
        self._key.caption.hide()
        self._caption = label(file.key.title, "muted")
        self._grid = GridView("the preview", self._views)
        self._shown: tuple[Input, int] | None = None
        names = column(self._name, self._size, gap=0)
        replace = button("Replace…", self._choose, icon="folder")
        key = column(None, self._key, None, gap=0)
        head = row(Glyph("table", "accent", 30), names, self._caption, key, replace, grow=names)
        if file.is_frame:
            head.addWidget(button("Remove the file", self._forget, "icon", "remove"))
        rest = column(self._grid, grow=self._grid)
        rest.addStretch()
        kind = [self._kind] if self._kind else []
        self._card = card(head, *kind, ReadingPanel(bench, file.address, file.reading), rest, grow=rest, gap=4)
        self.setLayout(column(self._empty, self._card))
        self._views.currentChanged.connect(self.update_view)

    def take_file(self, path: Path) -> bool:
        vacant = not self.bench.value(self._file.address)
        if vacant:
            self._use(path)
        return vacant

    def update_view(self) -> None:
        file = self._file
        path, read = self.bench.value(file.address), input_at(self.bench, file.address)
        self._empty.setVisible(not path)
        self._card.setVisible(bool(path))
        for widget in (self._key, self._caption, self._grid):
            widget.setVisible(read is not None)
        if self._kind:
            self._kind.setVisible(bool(self.bench.value(file.key.address)))
        if not path:
            return
        self._name.setText(Path(path).name)
        self._name.setToolTip(tip(path))
        self._size.setText(_extent(read, file) if read else "Reading…" if self.bench.running else "Not read")
        if read and self._shown != (read, self._views.currentIndex()):
            self._shown = (read, self._views.currentIndex())
            columns = self.bench.result.file_columns[file.address]
            self._grid.table.sortByColumn(-1, self._grid.table.horizontalHeader().sortIndicatorOrder())
            known = self.bench.result.columns
            sets = {one.name: known[one.name] for one in read.table.response_sets if one.name in known}
            self._grid.show_grid(
                column_grid({**columns, **sets}) if self._views.currentIndex() else row_grid(read.table, columns)
            )

    def _choose(self) -> None:
        if path := dialogs.file_to_open(self, f"Choose the {self._file.noun}"):
            self._use(path)

    def _use(self, path: Path) -> None:
        """A project that was never saved gets a record of the file that goes, to compare the new one with."""
        project = self.bench.project
        edits = file_edits(self.bench, self._file.address, self._file.reading, str(path))
        is_in_use = any(step.columns for step in project.steps)
        if self._file.address == SAMPLE and is_in_use and "sample" not in project.seen:
            edits.append((("seen", "sample"), self.bench.document.stamp(project).seen.get("sample")))
        self.bench.edit(*edits)

    def _forget(self) -> None:
        file = self._file
        self.bench.edit(*((at, None) for at in (file.address, file.reading, file.key.address, frame_kind.WHERE)))


def _extent(read: Input, file: DataFile) -> str:
    rows, columns = len(read.table), counted(len(read.table.columns), "column")
    if file.is_frame:
        return f"{columns} · previewed from its first rows"
    size = f"{counted(rows, 'row')} · {columns}"
    return f"{size} · the first {PREVIEW_ROWS:,} shown" if rows > PREVIEW_ROWS else size
