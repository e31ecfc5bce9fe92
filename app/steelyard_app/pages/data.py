"""The Data page: a tab for each of the project's files, and for what is done to them before weighting."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QMenu

from steelyard.problems import Address, Problem
from steelyard_app.pages.base import Page
from steelyard_app.pages.data_changes import ChangesView, has_changes
from steelyard_app.pages.data_file import FRAME, DataFile, FileView, sample_file
from steelyard_app.pages.data_lists import ListView, RowsView, VariablesView
from steelyard_app.pages.data_other import OtherSampleView
from steelyard_app.state.problem_pages import is_within
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.banners import tone_of
from steelyard_app.widgets.basics import button, clear, column, row, set_tabs, tabs
from steelyard_app.widgets.samples import add_sample

_CHANGES: tuple[Address, ...] = (("seen",),)


@dataclass(frozen=True)
class Tab:
    title: str = field(compare=False)
    places: tuple[Address, ...]
    """The parts of the project that it edits."""
    make: Callable[[], FileView | ListView | OtherSampleView | ChangesView] = field(compare=False)

    def holds(self, where: Address) -> bool:
        return any(is_within(where, place) for place in self.places)


def _file_tab(bench: Workbench, title: str, file: DataFile) -> Tab:
    return Tab(
        title,
        (file.address, file.reading, file.key.address, (*file.address[:-1], "columns")),
        partial(FileView, bench, file),
    )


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
    found = _sample_tabs(bench, bench.project.sample.name if bench.project.other_samples else "Sample", ("sample",))
    for position, other in enumerate(bench.project.other_samples):
        where = ("other_samples", position)
        found.append(Tab(other.name, (where,), partial(OtherSampleView, bench, where)))
    if bench.project.sample.path:
        found.append(_list_tab(bench, "Variables", (("variables",),), partial(VariablesView, bench)))
    found.append(_file_tab(bench, "Frame (optional)", FRAME))
    if has_changes(bench):
        found.append(Tab("Changes", _CHANGES, partial(ChangesView, bench)))
    return found


class DataPage(Page):
    """Only the chosen tab's view exists, so that no problem is placed out of sight."""

    title = "Data"
    help = "files.md"
    lead = "Which file holds the sample? Check that it was read as you expect."

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._tabs = _tabs(bench)
        self._tab = self._tabs[0]
        self._was_changed = False
        self._bar, self._slot = tabs("Files"), column()
        self._view = self._tab.make()
        self._slot.addWidget(self._view)
        self._add = button("Add a sample", look="link", icon="add")
        self._add.setToolTip("A second frame, a reference survey or another wave")
        menu = QMenu(self._add)
        menu.addAction("From another file…", partial(self._add_sample, from_file=True))
        menu.addAction("From rows of the same file", partial(self._add_sample, from_file=False))
        self._add.setMenu(menu)
        self.body.addLayout(row(self._bar, self._add, grow=self._bar))
        self.body.addLayout(self._slot, 1)
        self._bar.currentChanged.connect(self._turn)

    @classmethod
    def is_done(cls, bench: Workbench) -> bool:
        return bench.result.analysis.table is not None

    def is_ready(self) -> bool:
        return True

    def shown_problems(self) -> list[Problem]:
        """Notes are shown only beside their cause, and the invitation to choose a sample needs no guidance."""
        has_sample = bool(self.bench.project.sample.path)
        lists_changes = isinstance(self._view, ChangesView)
        return [
            problem
            for problem in super().shown_problems()
            if (has_sample or tone_of(problem) != "guide") and (problem.severity != "note" or self._is_open(problem))
            if not (lists_changes and problem.code in ("changed-file", "adapted-to-file"))
        ]

    def _is_open(self, problem: Problem) -> bool:
        if isinstance(self._view, ListView):
            return bool(self._view.chosen) and is_within(problem.where, self._view.chosen)
        return self._tab.holds(problem.where)

    def reveal(self, where: Address) -> None:
        self._bar.setCurrentIndex(next((i for i, tab in enumerate(self._tabs) if tab.holds(where)), 0))
        if isinstance(self._view, ListView | OtherSampleView):
            self._view.reveal(where)

    def take_file(self, path: Path) -> bool:
        return isinstance(self._view, FileView) and self._view.take_file(path)

    def update_view(self) -> None:
        self._tabs = _tabs(self.bench)
        is_changed = self._tabs[-1].places == _CHANGES
        if is_changed and not self._was_changed:
            self._open(self._tabs[-1])
        self._was_changed = is_changed
        if self._tab not in self._tabs:
            self._open(self._tabs[0])
        self._add.setVisible(bool(self.bench.project.sample.path))
        set_tabs(self._bar, [tab.title for tab in self._tabs])
        with QSignalBlocker(self._bar):
            self._bar.setCurrentIndex(self._tabs.index(self._tab))
        self._view.update_view()

    def _add_sample(self, from_file: bool) -> None:
        count = len(self.bench.project.other_samples)
        add_sample(self.bench, self, "other", from_file)
        if len(self.bench.project.other_samples) > count:
            self.reveal(("other_samples", count))

    def _turn(self, position: int) -> None:
        self._open(self._tabs[position])
        self.refresh()

    def _open(self, tab: Tab) -> None:
        self._tab, self._view = tab, tab.make()
        clear(self._slot)
        self._slot.addWidget(self._view)
        if isinstance(self._view, ListView | OtherSampleView):
            self._view.chosen_changed.connect(self.refresh)
