"""The Simulate page: the project's schemes, tried on repeated samples from its frame."""

import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from PySide6.QtCore import QTimer

from steelyard.export.simulation import NAMES, write_drawn_sample, write_simulation
from steelyard.problems import Problem
from steelyard.progress import Progress
from steelyard.project.model import Project
from steelyard.simulation.measures import MEASURES
from steelyard.simulation.running import Simulated, prepare, simulate
from steelyard.simulation.summary import Summary, summarised
from steelyard.tables.workspace import Workspace
from steelyard.words import listed
from steelyard_app.editors.simulation import SimulationEditor
from steelyard_app.pages.base import Page
from steelyard_app.state.jobs import Job
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets import dialogs
from steelyard_app.widgets.banners import Banner, Banners
from steelyard_app.widgets.basics import Combo, button, column, label, panel, row, tabs
from steelyard_app.widgets.data_fields import file_edits, frame_columns
from steelyard_app.widgets.section import SectionView
from steelyard_app.widgets.states import Placeholder, Veil

_REDRAW_SECONDS = 0.6
_FRAME = ("population", "frame")


@dataclass(eq=False)
class _Trial:
    """The worker fills it in, and the page looks at it now and then."""

    project: Project
    result: Simulated | None = None
    summary: Summary | None = None
    due: float = 0.0

    def perform(self, workspace: Workspace, progress: Progress) -> None:
        self.result = prepare(self.project, workspace, progress)
        try:
            simulate(self.result, progress, grown=self._grown)
        finally:
            self.due = 0.0
            self._grown()

    def _grown(self) -> None:
        start = time.monotonic()
        if self.result and start >= self.due:
            self.summary = summarised(self.result)
            self.due = start + max(_REDRAW_SECONDS, 10 * (time.monotonic() - start))


class SimulatePage(Page):
    title = "Simulate"
    lead = "Which scheme would do best? Try each on many samples from a frame, where the truth is known."
    icon = "repeat"

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._trial: _Trial | None = None
        self._job: Job[None] | None = None
        self._drawn: object = None
        self._bar, self._editor, self._news = (
            tabs("Simulation", "Set-up", "Results"),
            SimulationEditor(bench),
            Banners(),
        )
        self._run = button("Run the simulation", self._start, "primary")
        self._stop = button("Stop", self._cancel)
        self._save = button("Save the results…", self._save_results, icon="export")
        self._draw = button("Draw a sample to design on…", self._save_sample, "link")
        self._draw.setToolTip("The other pages need a sample. This saves one from the frame, and uses it.")
        self._estimate, self._measure = Combo("Estimate shown"), Combo("Measure shown")
        self._measure.addItems(list(MEASURES.values()))
        self._text, self._section = label(look="muted", wrap=True), SectionView()
        self._text.setAccessibleName("What was simulated")
        self._veil = Veil(self._section)
        key = label("± and lines show Monte Carlo error", "hint", wrap=True)
        choices = row(self._estimate, self._measure, key, grow=self._estimate)
        self._results = panel(column(self._text, choices, self._section, None, gap=12))
        self._invitation = Placeholder(self.icon)
        self.body.addLayout(row(self._bar, self._draw, self._save, self._stop, self._run, grow=self._bar))
        self.body.addWidget(self._news)
        for part in (self._editor, self._results, self._invitation):
            self.body.addWidget(part, 1)
        self._ticker = QTimer(self, interval=200)
        self._ticker.timeout.connect(self._show_results)
        bench.document.changed.connect(self._forget_news)
        self._bar.currentChanged.connect(self.refresh)
        self._estimate.activated.connect(self._show_results)
        self._measure.activated.connect(self._show_results)

    def is_ready(self) -> bool:
        if not self.bench.project.population.frame:
            text = "It has a row for each unit of a population, with the weighting variables and the study variables."
            self.placeholder.say("A simulation needs a frame", text, "Choose the frame…", self._choose_frame)
            return False
        return bool(frame_columns(self.bench)) or self.wait_for("The frame comes first")

    def take_file(self, path: Path) -> bool:
        vacant = not self.bench.project.population.frame
        if vacant:
            self.bench.edit(*file_edits(self.bench, _FRAME, ("population", "frame_reading"), str(path)))
        return vacant

    def _choose_frame(self) -> None:
        if path := dialogs.file_to_open(self, "Choose the frame"):
            self.take_file(path)

    @property
    def _is_running(self) -> bool:
        return self._job in self.bench.worker.jobs

    @property
    def _is_current(self) -> bool:
        names = {"seen": self.bench.project.seen, "output": self.bench.project.output}
        return self._trial is not None and self._trial.project.model_copy(update=names) == self.bench.project

    def update_view(self) -> None:
        self._editor.update_view()
        self._editor.setVisible(self._bar.currentIndex() == 0)
        self._run.setVisible(not self._is_running)
        self._run.setEnabled(bool(self.bench.project.estimates))
        self._stop.setVisible(self._is_running)
        self._draw.setVisible(not self.bench.project.sample.path)
        if not self._is_running:
            self._ticker.stop()
        self._show_results()

    def _show_results(self) -> None:
        summary, is_open = self._trial.summary if self._trial else None, self._bar.currentIndex() == 1
        self._results.setVisible(is_open and summary is not None)
        self._invitation.setVisible(is_open and summary is None)
        self._save.setVisible(summary is not None and self._is_current and not self._is_running)
        self._veil.set_stale(not self._is_current)
        if summary is None:
            self._invitation.say("Working…" if self._is_running else "No results yet")
            return
        titles = [summary.title(k) for k in range(len(summary.estimates))]
        if titles != [self._estimate.itemText(k) for k in range(self._estimate.count())]:
            self._estimate.clear()
            self._estimate.addItems(titles)
            self._estimate.setCurrentIndex(min(summary.areas, default=0))
        changed = "" if self._is_current else " The project has changed since. Run it again."
        self._text.setText(summary.text + changed)
        estimate, measure = self._estimate.currentIndex(), list(MEASURES)[self._measure.currentIndex()]
        if is_open and self._drawn != (summary, estimate, measure):
            self._drawn = summary, estimate, measure
            self._section.show_section(
                summary.section(estimate, summary.chart(estimate, measure), summary.grid(estimate))
            )

    def _forget_news(self) -> None:
        self._news.show_problems(())

    def _start(self) -> None:
        self._forget_news()
        self._trial = _Trial(self.bench.project)
        self._job = Job("Simulating", partial(self._trial.perform, self.bench.workspace), lambda _: None, self._failed)
        self._bar.setCurrentIndex(1)
        self._ticker.start()
        self.bench.submit_aside(self._job)

    def _cancel(self) -> None:
        if self._job:
            self._job.progress.cancel()

    def _failed(self, problems: tuple[Problem, ...]) -> None:
        self._news.show_problems(problems, self.bench.repair)
        self._bar.setCurrentIndex(0)

    def _save_results(self) -> None:
        result = self._trial and self._trial.result
        if not (result and (folder := dialogs.folder_to_fill(self, "Choose the folder for the results"))):
            return
        there = [name for name in NAMES if (folder / name).exists()]
        if not there or dialogs.may_replace(self, listed(there)):
            saved = f"Saved {listed(NAMES)} in {folder}."
            notes: list[Problem] = []
            work = partial(write_simulation, result, folder, notes=notes)

            def done(_: object) -> None:
                self._tell(" ".join([saved, *(problem.message for problem in notes)]))

            self.bench.worker.submit(Job("Saving the results", work, done, self._news.show_problems, writes=True))

    def _tell(self, text: str, _: object = None) -> None:
        self._news.show_banner(Banner("done", text))

    def _save_sample(self) -> None:
        if path := dialogs.file_to_save(self, "Save the sample", "simulated sample.csv", "CSV (*.csv)"):

            def use(sample: object) -> None:
                self.bench.edit((("sample",), sample))
                self._tell(f"Saved {path.name}. It is now the sample, for the Method, Targets and Estimates pages.")

            work = partial(write_drawn_sample, self.bench.project, path, self.bench.workspace)
            self.bench.worker.submit(Job("Drawing a sample", work, use, self._news.show_problems, writes=True))
