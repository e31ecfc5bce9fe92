"""The Data page: the project's files, each with a preview and a summary of its columns."""

from dataclasses import dataclass
from pathlib import Path

from PySide6.QtCore import Qt

from steelyard.problems import Address, Problem
from steelyard.tables.workspace import Input
from steelyard.words import counted
from steelyard_app import dialogs
from steelyard_app.pages.base import Page
from steelyard_app.pages.previews import PREVIEW_ROWS, column_grid, row_grid
from steelyard_app.widgets.banners import tone_of
from steelyard_app.widgets.basics import Glyph, button, card, column, label, row, tabs, tip
from steelyard_app.widgets.data_fields import ColumnField
from steelyard_app.widgets.states import Placeholder
from steelyard_app.widgets.table import GridView
from steelyard_app.workbench import Workbench


@dataclass(frozen=True)
class DataFile:
    tab: str
    noun: str
    address: Address
    reading: Address
    invitation: str
    purpose: str
    whole: bool = True
    """Whether all of its rows are read for the preview."""


FILES = (
    DataFile(
        "Sample",
        "sample",
        ("sample", "path"),
        ("sample", "reading"),
        "Start with your sample",
        "A table with a row for each respondent. Choose it or drop it here; it is never changed.",
    ),
    DataFile(
        "Frame (optional)",
        "frame",
        ("population", "frame"),
        ("population", "frame_reading"),
        "Is there a list of the whole population?",
        "A frame has a row for each unit in the population, and the targets are counted from it. "
        "Without one, you type the targets or take them from a table of totals.",
        whole=False,
    ),
)


class DataPage(Page):
    title = "Data"
    lead = "Which file holds the sample? Check that it was read as you expect."

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._files = tabs("Files", *(file.tab for file in FILES))
        self._views = tabs("Preview", "Rows", "Columns")
        self._empty = Placeholder("table")
        self._name, self._size = label(look="heading", wrap=True), label(look="muted", wrap=True)
        self._id = ColumnField(bench, ("sample", "id"), "Identifier", empty="Row number")
        self._id.setToolTip(tip("The column that is written beside each weight. Its values must be unique."))
        self._id.setFixedWidth(260)
        self._id.caption.hide()
        self._id_caption = label("Identifier", "muted")
        self._remove = button("Remove the file", self._forget, "icon", "remove")
        self._grid = GridView("the preview", self._views)
        self._shown: tuple[Input, int] | None = None
        names = column(self._name, self._size, gap=0)
        replace = button("Replace…", self._choose, icon="folder")
        identifier = column(None, self._id, None, gap=0)
        head = row(Glyph("table", "accent", 30), names, self._id_caption, identifier, replace, self._remove, grow=names)
        self._card = card(head, self._grid, grow=self._grid)
        if layout := self._card.layout():
            layout.setAlignment(head, Qt.AlignmentFlag.AlignTop)
        self.body.addWidget(self._files)
        self.body.addWidget(self._empty, 1)
        self.body.addWidget(self._card, 1)
        self._files.currentChanged.connect(self.refresh)
        self._views.currentChanged.connect(self.refresh)

    @property
    def _file(self) -> DataFile:
        return FILES[self._files.currentIndex()]

    @classmethod
    def is_done(cls, bench: Workbench) -> bool:
        return bench.outcome.analysis.table is not None

    def is_ready(self) -> bool:
        return True

    def shown_problems(self) -> list[Problem]:
        """The invitation to choose a sample says all that its guidance would."""
        has_sample = bool(self.bench.project.sample.path)
        return [problem for problem in super().shown_problems() if has_sample or tone_of(problem) != "guide"]

    def reveal(self, where: Address) -> None:
        self._files.setCurrentIndex(next((i for i, file in enumerate(FILES) if file.address[:1] == where[:1]), 0))

    def take_file(self, path: Path) -> bool:
        vacant = not self.bench.value(self._file.address)
        if vacant:
            self._use(path)
        return vacant

    def update_view(self) -> None:
        file, outcome = self._file, self.bench.outcome
        path = self.bench.value(file.address)
        self._empty.setVisible(not path)
        self._card.setVisible(bool(path))
        self._empty.say(file.invitation, file.purpose, f"Choose the {file.noun}…", self._choose)
        if not path:
            return
        read = outcome.analysis.inputs.get(file.address)
        if read and read.path != Path(path):
            read = None
        self._name.setText(Path(path).name)
        self._name.setToolTip(tip(path))
        self._size.setText(_extent(read, file) if read else "Reading…" if self.bench.running else "Not read")
        for widget in (self._id, self._id_caption):
            widget.setVisible(file is FILES[0] and read is not None)
        self._remove.setVisible(file is not FILES[0])
        self._grid.setVisible(read is not None)
        if read and self._shown != (read, self._views.currentIndex()):
            self._shown = (read, self._views.currentIndex())
            columns = outcome.file_columns[file.address]
            self._grid.table.sortByColumn(-1, self._grid.table.horizontalHeader().sortIndicatorOrder())
            self._grid.show_grid(column_grid(columns) if self._views.currentIndex() else row_grid(read.table, columns))

    def _choose(self) -> None:
        if path := dialogs.file_to_open(self, f"Choose the {self._file.noun}"):
            self._use(path)

    def _use(self, path: Path) -> None:
        """How the old file had to be read says nothing about the new one."""
        self.bench.edit((self._file.address, str(path)), (self._file.reading, None))

    def _forget(self) -> None:
        self.bench.edit((self._file.address, None), (self._file.reading, None))


def _extent(read: Input, file: DataFile) -> str:
    rows, columns = len(read.table), counted(len(read.table.columns), "column")
    if not file.whole:
        return f"{columns} · previewed from its first rows"
    return f"{counted(rows, 'row')} · {columns}" + (f" · the first {PREVIEW_ROWS:,} shown" * (rows > PREVIEW_ROWS))
