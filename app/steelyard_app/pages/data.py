"""The Data page: a tab for each of the project's files, and for what is done to them before weighting."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSignalBlocker

from steelyard.problems import Address, Problem
from steelyard_app.pages.base import Page
from steelyard_app.pages.data_file import FRAME, DataFile, FileView, sample_file
from steelyard_app.pages.data_lists import ListView, RowsView, VariablesView
from steelyard_app.pages.places import is_within
from steelyard_app.widgets.banners import tone_of
from steelyard_app.widgets.basics import clear, column, literal, tabs
from steelyard_app.workbench import Workbench


@dataclass(frozen=True)
class Tab:
    title: str = field(compare=False)
    places: tuple[Address, ...]
    """The parts of the project that it edits."""
    make: Callable[[], FileView | ListView] = field(compare=False)

    def holds(self, where: Address) -> bool:
        return any(is_within(where, place) for place in self.places)


def _file_tab(bench: Workbench, title: str, file: DataFile) -> Tab:
    return Tab(title, (file.address, file.reading, file.key.address), partial(FileView, bench, file))


def _list_tab(bench: Workbench, title: str, places: tuple[Address, ...], make: Callable[[], ListView]) -> Tab:
    count = sum(len(bench.value(place)) for place in places)
    return Tab(f"{title} ({count})" if count else title, places, make)


def _sample_tabs(bench: Workbench, title: str, sample: Address) -> list[Tab]:
    found = [_file_tab(bench, title, sample_file(sample))]
    if bench.value((*sample, "path")):
        places = ((*sample, "joins"), (*sample, "filters"))
        found.append(_list_tab(bench, "Joins and filters", places, partial(RowsView, bench, sample)))
    return found


def _tabs(bench: Workbench) -> list[Tab]:
    found = _sample_tabs(bench, "Sample", ("sample",))
    if bench.project.sample.path:
        found.append(_list_tab(bench, "Variables", (("variables",),), partial(VariablesView, bench)))
    return [*found, _file_tab(bench, "Frame (optional)", FRAME)]


class DataPage(Page):
    """Only the chosen tab's view exists, so that no problem is placed out of sight."""

    title = "Data"
    help = "files.md"
    lead = "Which file holds the sample? Check that it was read as you expect."

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._tabs = _tabs(bench)
        self._tab = self._tabs[0]
        self._bar, self._slot = tabs("Files"), column()
        self._view = self._tab.make()
        self._slot.addWidget(self._view)
        self.body.addWidget(self._bar)
        self.body.addLayout(self._slot, 1)
        self._bar.currentChanged.connect(self._turn)

    @classmethod
    def is_done(cls, bench: Workbench) -> bool:
        return bench.outcome.analysis.table is not None

    def is_ready(self) -> bool:
        return True

    def shown_problems(self) -> list[Problem]:
        """Notes are shown only beside their cause, and the invitation to choose a sample needs no guidance."""
        has_sample = bool(self.bench.project.sample.path)
        return [
            problem
            for problem in super().shown_problems()
            if (has_sample or tone_of(problem) != "guide") and (problem.severity != "note" or self._is_open(problem))
        ]

    def _is_open(self, problem: Problem) -> bool:
        if isinstance(self._view, ListView):
            return bool(self._view.chosen) and is_within(problem.where, self._view.chosen)
        return self._tab.holds(problem.where)

    def reveal(self, where: Address) -> None:
        self._bar.setCurrentIndex(next((i for i, tab in enumerate(self._tabs) if tab.holds(where)), 0))
        if isinstance(self._view, ListView):
            self._view.reveal(where)

    def take_file(self, path: Path) -> bool:
        return isinstance(self._view, FileView) and self._view.take_file(path)

    def update_view(self) -> None:
        self._tabs = _tabs(self.bench)
        if self._tab not in self._tabs:
            self._open(self._tabs[0])
        with QSignalBlocker(self._bar):
            while self._bar.count() > len(self._tabs):
                self._bar.removeTab(0)
            for position, tab in enumerate(self._tabs):
                if position == self._bar.count():
                    self._bar.addTab("")
                self._bar.setTabText(position, literal(tab.title))
            self._bar.setCurrentIndex(self._tabs.index(self._tab))
        self._view.update_view()

    def _turn(self, position: int) -> None:
        self._open(self._tabs[position])
        self.refresh()

    def _open(self, tab: Tab) -> None:
        self._tab, self._view = tab, tab.make()
        clear(self._slot)
        self._slot.addWidget(self._view)
        if isinstance(self._view, ListView):
            self._view.chosen_changed.connect(self.refresh)
