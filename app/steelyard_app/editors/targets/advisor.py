"""The advisor: which variables a step should take next. It works only when it is asked to."""

from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QFrame, QSizePolicy

from steelyard.advisor.ranking import Advice, advise, can_be_studied
from steelyard.advisor.sections import (
    CRITERIA,
    left_out_grid,
    ranking_grid,
    selection_charts,
    summary,
    title_of,
)
from steelyard.diagnostics.selection import Criterion
from steelyard.exhibits import Chart, Grid, Section
from steelyard.problems import Problem
from steelyard.tables.workspace import Workspace
from steelyard.words import counted
from steelyard_app.plots.chart import ChartView
from steelyard_app.state.jobs import Job
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.banners import Banner, Banners
from steelyard_app.widgets.basics import (
    Combo,
    Fold,
    abreast,
    button,
    clear,
    column,
    label,
    literal,
    panel,
    row,
    tip,
)
from steelyard_app.widgets.data_fields import PickButton
from steelyard_app.widgets.entries import Entry
from steelyard_app.widgets.picker import ColumnPicker
from steelyard_app.widgets.reflow import Reflow
from steelyard_app.widgets.section import SectionView
from steelyard_app.widgets.theme import PAD, TIGHT

_LONGEST_NAME = 18


class Advisor(QFrame):
    closed = Signal()

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self.bench, self.workspace = bench, Workspace()
        self._position, self._revision, self._count = 0, -1, 0
        self._study: str | None = None
        self._criterion: Criterion = "h3"
        self._job: Job[Advice] | None = None
        self._advice: Advice | None = None
        self._is_wanted = False
        self._boxes: list[QCheckBox] = []
        self._pick, self._order = PickButton("Study variable"), Combo("Rank by")
        self._pick.clicked.connect(self._offer_study)
        self._order.addItems(list(CRITERIA.values()))
        self._order.activated.connect(self._choose_criterion)
        self._working, self._problems = label("Working…", "muted"), Banners()
        self._outdated = Banner("note", "This advice is not up to date.", button("Look again", self._ask))
        self._add = button("Add the ticked variables", self._add_ticked, "primary")
        self._box = column(gap=12)
        self._results = panel(self._box)
        head = row(
            label("Which variables help most?", "heading"),
            None,
            button("Close the advice", self.dismiss, "icon", "close"),
        )
        choices = abreast(
            panel(column(label("Study variable"), self._pick, gap=TIGHT)),
            panel(column(label("Rank by"), self._order, gap=TIGHT)),
        )
        self._text, self._ticks = label(look="muted", wrap=True), column()
        self._choice = panel(column(self._text, self._ticks, row(self._add, None), gap=12))
        parts = (self._working, self._outdated, self._problems, self._choice, self._results)
        self.setLayout(column(head, choices, *parts, None, gap=12, margin=PAD))
        self.setProperty("look", "card")
        self.hide()
        bench.changed.connect(self._follow)

    def open(self, position: int) -> None:
        columns = self.bench.result.columns
        names = (self._study, *(estimate.variable for estimate in self.bench.project.estimates))
        self._study = next((n for n in names if n and n in columns and can_be_studied(columns[n])), None)
        self._position = position
        self.show()
        self._ask()

    def dismiss(self) -> None:
        self._stop()
        self.hide()
        self.closed.emit()

    def _stop(self) -> None:
        if self._job:
            self._job.progress.cancel()
        self._job, self._is_wanted = None, False

    def _ask(self) -> None:
        self._stop()
        self._is_wanted, self._advice, self._revision = True, None, -1
        self._problems.show_problems(())
        if self.bench.stale and not self.bench.running:
            self.bench.run()
        self._follow()

    def _follow(self) -> None:
        """An edit stops the work, so that the weights never wait for advice."""
        if self.isHidden():
            return
        bench = self.bench
        if self._position >= len(bench.project.steps):
            self.dismiss()
            return
        if self._is_wanted and not bench.running:
            self._is_wanted = False
            if not bench.stale:
                self._submit()
        is_current = self._revision == bench.document.revision
        if self._job and not is_current:
            self._stop()
        is_working = self._is_wanted or self._job in bench.worker.jobs
        self._pick.show_choice(self._study or "", "None")
        self._order.setEnabled(bool(self._study) and not (self._advice and not self._advice.reference))
        shown = self._advice.criterion if self._advice else self._criterion if self._study else "h3"
        self._order.setCurrentIndex(list(CRITERIA).index(shown))
        self._working.setVisible(is_working)
        self._outdated.setVisible(not is_working and not (is_current and self._job is None))
        for part in (self._choice, self._results):
            part.setVisible(self._advice is not None)
        self._choice.setEnabled(is_current)

    def _submit(self) -> None:
        self._revision = self.bench.document.revision
        asked = (self.bench.result.analysis, self._position, self._study, self._criterion, self.workspace)
        job: Job[Advice] = Job(
            "Ranking the variables",
            partial(advise, *asked),
            lambda advice: self._show(advice) if job is self._job else None,
            lambda problems: self._refuse(problems) if job is self._job else None,
        )
        self._job = job
        self.bench.worker.submit(job)

    def _refuse(self, problems: tuple[Problem, ...]) -> None:
        self._job = None
        self._problems.show_problems(problems)

    def _show(self, advice: Advice) -> None:
        self._job, self._advice = None, advice
        clear(self._box)
        clear(self._ticks)
        self._text.setText(summary(advice))
        self._boxes = [self._tick_box(count, title_of(stage)) for count, stage in enumerate(advice.path[1:], 1)]
        self._ticks.addWidget(Reflow([panel(row(box, None)) for box in self._boxes], 4, gap=8))
        self._add.setVisible(bool(self._boxes))
        self._tick(advice.suggested)
        if advice.ranking:
            self._box.addWidget(Reflow([ChartView(chart) for chart in selection_charts(advice)], narrowest=420))
            self._box.addWidget(_view(ranking_grid(advice)))
        if advice.balance:
            title = "Balance on unused variables"
            self._box.addWidget(_folded(title, title, *advice.balance))
        if advice.left_out:
            title = f"Left out: {counted(len(advice.left_out), 'column')}"
            self._box.addWidget(_folded("Columns left out", title, left_out_grid(advice)))

    def _tick_box(self, count: int, name: str) -> QCheckBox:
        short = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
        box = QCheckBox(literal(f"{count}. {short}"))
        box.setAccessibleName(f"Add up to {name}")
        box.setSizePolicy(QSizePolicy.Policy.Maximum, QSizePolicy.Policy.Fixed)
        box.setToolTip(tip(self.bench.title_of(name)))
        box.clicked.connect(lambda ticked: self._tick(count if ticked else count - 1))
        return box

    def _tick(self, count: int) -> None:
        """A variable's figures hold only with those before it, so they are ticked with it."""
        self._count = count
        for position, box in enumerate(self._boxes):
            box.setChecked(position < count)
        self._add.setText(f"Add {counted(count, 'variable')}" if count else "Add")
        self._add.setEnabled(count > 0)

    def _add_ticked(self) -> None:
        if self._advice and self._revision == self.bench.document.revision:
            edit = self._advice.adding(self._count)
            self.dismiss()
            self.bench.edit(edit)

    def _offer_study(self) -> None:
        columns = filter(can_be_studied, self.bench.result.columns.values())
        ColumnPicker(self._pick, columns, self._choose_study, first=Entry("None", "Rank for all variables at once"))

    def _choose_study(self, name: str) -> None:
        self._study = name or None
        self._ask()

    def _choose_criterion(self, position: int) -> None:
        self._criterion = list(CRITERIA)[position]
        self._ask()


def _folded(name: str, title: str, *exhibits: Chart | Grid) -> Fold:
    """The exhibits are made when the fold is first opened."""
    view, section = SectionView(), Section("", "", exhibits)
    fold = Fold(name, view, title=title)
    fold.toggle.toggled.connect(lambda: view.show_section(section))
    return fold


def _view(*exhibits: Chart | Grid) -> SectionView:
    view = SectionView()
    view.show_section(Section("", "", exhibits))
    return view
