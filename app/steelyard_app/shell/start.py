"""The first thing on the screen. It must appear before numpy and pyqtgraph have been imported."""

from functools import partial

from PySide6.QtWidgets import QWidget

from steelyard.version import __version__
from steelyard_app.shell.notices import Offers
from steelyard_app.shell.project_files import ProjectFiles
from steelyard_app.state import recovery
from steelyard_app.system import preferences
from steelyard_app.widgets.basics import (
    Fold,
    Glyph,
    Tile,
    abreast,
    button,
    column,
    in_columns,
    label,
    panel,
    row,
    scrolling,
)
from steelyard_app.widgets.entries import Entry, EntryList
from steelyard_app.widgets.reflow import Reflow
from steelyard_app.widgets.theme import MARGIN, PAD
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

        promise = label("Survey weights, honest standard errors and a report.", "muted")
        name = column(None, label("Steelyard", "title"), promise, None, gap=2)
        first = Tile("Weight a file", "Choose a sample, or drop it here.", files.choose_sample, "table")
        ways = abreast(
            first,
            Tile(
                "Weight to a targets file",
                "Choose a sample and its targets, or drop both here.",
                files.choose_both,
                "target",
            ),
        )
        examples = [Tile(e.title, e.summary, partial(files.open_path, e.project)) for e in EXAMPLES]
        credits = label("\n".join(f"{e.title}: {e.credit}" for e in EXAMPLES), "hint", wrap=True)
        sources = Fold("Sources of the data", credits, title="Sources of the data")
        recent = panel(column(self._recent, margin=8), "card")
        self._history = panel(column(label("Recent projects", "heading"), recent, None))
        self._examples = panel(column(label("Examples", "heading"), Reflow(examples, 3, narrowest=260), sources, None))
        self._lists = in_columns([], 3, PAD)
        self._lists.addWidget(self._history, 0, 2)
        privacy = label(f"Version {__version__} · Works offline. Your data stay on this computer.", "hint")
        projects = row(
            button("New project", files.new, icon="add"), button("Open a project…", files.open, icon="folder")
        )
        head = row(Glyph("steelyard", size=64), name, None, projects, gap=PAD)
        middle = panel(column(None, head, self._offers, ways, self._lists, privacy, None, gap=PAD))
        middle.setMaximumWidth(1120)
        centred = row(None, middle, None, margin=MARGIN)
        centred.setStretch(1, 100)
        self.setLayout(column(scrolling(centred)))
        self.setFocusProxy(first)
        self.refresh()

    def refresh(self) -> None:
        self._offers.offer(recovery.leftovers())
        self._paths = preferences.recent_projects()
        self._recent.show_entries([Entry(path.stem, str(path.parent)) for path in self._paths])
        self._recent.setFixedHeight(min(len(self._paths), 5) * self._recent.sizeHintForRow(0) + 4)
        self._history.setVisible(bool(self._paths))
        self._lists.removeWidget(self._examples)
        self._lists.addWidget(self._examples, 0, 0, 1, 2 if self._paths else 3)

    def _open_recent(self) -> None:
        self._files.open_path(self._paths[self._recent.currentRow()])
