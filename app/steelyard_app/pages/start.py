"""The first thing on the screen. It must appear before numpy and pyqtgraph have been imported."""

from functools import partial

from PySide6.QtWidgets import QWidget

from steelyard.version import __version__
from steelyard_app import preferences, recovery
from steelyard_app.notices import Offers
from steelyard_app.project_files import ProjectFiles
from steelyard_app.theme import MARGIN, PAD
from steelyard_app.widgets.basics import Glyph, Tile, abreast, column, in_columns, label, panel, row, scrolling
from steelyard_app.widgets.entries import Entry, EntryList
from steelyard_resources.examples import EXAMPLES


class StartPage(QWidget):
    def __init__(self, files: ProjectFiles) -> None:
        super().__init__()
        self._files = files
        self._paths = preferences.recent_projects()
        self._recent = EntryList("Recent projects")
        self._recent.setSelectionMode(EntryList.SelectionMode.NoSelection)
        self._recent.itemClicked.connect(self._open_recent)
        self._recent.entered_by_key.connect(self._open_recent)
        self._offers = Offers(files)
        self._no_recent = label("Projects that you save will be listed here.", "muted", wrap=True)

        promise = label("Survey weights, honest standard errors and a report.", "muted")
        name = column(None, label("Steelyard", "title"), promise, None, gap=2)
        ways = abreast(
            Tile("Weight a file", "Choose a sample, or drop it on this window.", files.choose_sample, "table"),
            Tile("New project", "Begin with an empty project.", files.new, "add"),
            Tile("Open a project", "Go on with work that was saved.", files.open, "folder"),
        )
        examples = [Tile(e.title, e.summary, partial(files.open_path, e.project), small=e.credit) for e in EXAMPLES]
        recent = panel(column(self._no_recent, self._recent, None, margin=8), "card")
        lists = in_columns([], 3, PAD)
        lists.addLayout(column(label("Examples", "heading"), in_columns(examples, 2, PAD), None), 0, 0, 1, 2)
        lists.addLayout(column(label("Recent projects", "heading"), recent, grow=recent), 0, 2)
        privacy = label(f"Version {__version__} · Works offline. Your data stay on this computer.", "hint")
        head = row(Glyph("steelyard", size=64), name, None, gap=PAD)
        middle = panel(column(None, head, self._offers, ways, lists, privacy, None, gap=PAD))
        middle.setMaximumWidth(1120)
        centred = row(None, middle, None, margin=MARGIN)
        centred.setStretch(1, 100)
        self.setLayout(column(scrolling(centred)))
        self.refresh()

    def refresh(self) -> None:
        self._offers.offer(recovery.leftovers())
        self._paths = preferences.recent_projects()
        self._recent.show_entries([Entry(path.stem, str(path.parent)) for path in self._paths])
        self._recent.setFixedHeight(min(len(self._paths), 5) * self._recent.sizeHintForRow(0) + 4)
        self._recent.setVisible(bool(self._paths))
        self._no_recent.setVisible(not self._paths)
        self._no_recent.setMargin(8)

    def _open_recent(self) -> None:
        self._files.open_path(self._paths[self._recent.currentRow()])
