"""What the pages share: the document, and the latest result of running it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import QObject, Signal

from steelyard.analysis.changes import remembered
from steelyard.analysis.records import Analysis, Review
from steelyard.analysis.reuse import Memory
from steelyard.exhibits import Section
from steelyard.problems import Address, Edit, Fix, Problem
from steelyard.progress import Progress
from steelyard.project.base import Identifier
from steelyard.project.edits import repaired, value_at
from steelyard.project.model import Project
from steelyard.project.presets import Preset, recognised
from steelyard.tables.workspace import Workspace
from steelyard_app.state.document import Document
from steelyard_app.state.jobs import Job, Worker
from steelyard_app.state.problem_pages import page_of
from steelyard_app.state.run_result import RunResult, compute, diagnosed


class Workbench(QObject):
    """Runs the project again after every edit. A new run cancels the old one, and leaves other jobs alone."""

    changed = Signal()
    """The project, the result or the worker's state is different."""
    page_wanted = Signal(str)
    problem_wanted = Signal(object)

    def __init__(self, document: Document, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.document = document
        self.result = RunResult(-1, Analysis(document.project))
        self.chosen_preset: Preset | None = None
        self.exported: Project | None = None
        self.worker = Worker(self)
        self.workspace = Workspace()
        self._memory = Memory()
        self._run: Job[RunResult] | None = None
        self._diagnoses = True
        self._last_diagnostics: tuple[Section, ...] = ()
        self._aside: list[Job[Any]] = []
        self.worker.changed.connect(self.changed)
        document.changed.connect(self.run)
        document.saved.connect(self._forget_changes)
        document.stamp = lambda project: remembered(project, self.result.analysis)

    @property
    def project(self) -> Project:
        return self.document.project

    @property
    def household(self) -> Identifier | None:
        return self.project.sample.design.household

    @property
    def problems(self) -> tuple[Problem, ...]:
        return self.result.review.problems

    @property
    def running(self) -> bool:
        return self._run in self.worker.jobs

    @property
    def exporting(self) -> bool:
        return any(job.writes for job in self.worker.jobs)

    @property
    def stale(self) -> bool:
        is_partial = self._diagnoses and self.result.lacks_diagnostics
        return self.running or is_partial or self.result.revision != self.document.revision

    @property
    def preset(self) -> Preset | None:
        return recognised(self.project.steps, self.chosen_preset)

    def page_of(self, problem: Problem) -> str:
        return page_of(problem, self.project.steps)

    def value(self, address: Address) -> Any:
        return value_at(self.project, address)

    def edit(self, *edits: Edit) -> None:
        self.document.edit(*edits)

    def repair(self, fix: Fix) -> None:
        """A fix from an earlier revision may point at something that has since moved."""
        if not self.stale:
            self.document.replace(repaired(self.project, fix), f"Fix: {fix.label}")

    def title_of(self, column: str) -> str:
        summary = self.result.columns.get(column)
        return summary.label if summary and summary.label else column

    @property
    def can_export(self) -> bool:
        """A change of names alone does not bar it, or the click that ends typing a name would be lost."""
        names = {key: getattr(self.project, key) for key in ("title", "output", "seen")}
        return not self.stale or (
            self.running and self.result.analysis.project.model_copy(update=names) == self.project
        )

    def export(
        self,
        activity: str,
        write: Callable[[RunResult, Progress], object],
        done: Callable[[Project], None],
        failed: Callable[[tuple[Problem, ...]], None],
    ) -> None:
        """Write the results of the project as it stands now, whatever is edited meanwhile."""
        project, revision, current = self.project, self.document.revision, None if self.stale else self.result

        def work(progress: Progress) -> Project:
            result = current or compute(project, revision, self.workspace, self._memory, True, progress)
            write(diagnosed(result, progress), progress)
            return project

        self.worker.submit(Job(activity, work, done, failed, writes=True))

    def submit_aside(self, job: Job[Any]) -> None:
        """For work about the project as it stands, which the next edit makes pointless and so cancels."""
        self._aside.append(job)
        self.worker.submit(job)

    def start_over(self) -> None:
        """Forget the results of the project that was open before."""
        self.result = RunResult(-1, Analysis(self.project))
        self.chosen_preset = self.exported = None
        self._diagnoses, self._last_diagnostics = True, ()
        self._memory = Memory()
        self.run()

    def run(self) -> None:
        for job in (*self._aside, *filter(None, [self._run])):
            job.progress.cancel()
        self._aside.clear()
        revision = self.document.revision
        if revision == self.result.revision:  # asked for without an edit, perhaps because a file was locked
            self._memory = Memory()
        self._start(partial(compute, self.project, revision, self.workspace, self._memory, self._diagnoses))

    def want_diagnostics(self, wanted: bool) -> None:
        """While they are not wanted, runs leave them and the crosstabs out. Both are added without weighting again."""
        if wanted != self._diagnoses:
            self._diagnoses = wanted
            self._catch_up()

    def _catch_up(self) -> None:
        if self.stale and not self.running and self.result.revision == self.document.revision:
            self._start(partial(diagnosed, self.result))

    def _start(self, work: Callable[[Progress], RunResult]) -> None:
        self._run = Job("Working", work, self._accept, partial(self._fail, self.document.revision))
        self.worker.submit(self._run)

    def _forget_changes(self) -> None:
        if any(problem.code in ("changed-file", "adapted-to-file") for problem in self.problems):
            self.run()

    def _accept(self, result: RunResult) -> None:
        if result.revision != self.document.revision:
            return
        if result.lacks_diagnostics:  # the old ones keep their place, and so the chosen tab, until the new are made
            result = replace(result, review=replace(result.review, diagnostics=self._last_diagnostics))
        self._last_diagnostics = result.review.diagnostics or self._last_diagnostics
        self.result = result
        self._catch_up()

    def _fail(self, revision: int, problems: tuple[Problem, ...]) -> None:
        analysis = Analysis(self.project, list(problems), self.result.analysis.inputs)
        self._accept(RunResult(revision, analysis, Review(problems), self.result.columns, self.result.file_columns))
