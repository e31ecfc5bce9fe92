"""The Export page: the weights, the report, or all four files of a run."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QApplication, QPushButton, QWidget

from steelyard.export.outputs import NAMES, write_outputs
from steelyard.export.report import write_report
from steelyard.export.weights import write_weights
from steelyard.problems import Problem, errors
from steelyard.progress import Progress
from steelyard.project.model import Project
from steelyard.words import listed
from steelyard_app import dialogs
from steelyard_app.outcome import Outcome
from steelyard_app.pages.base import Page
from steelyard_app.pages.places import page_of
from steelyard_app.widgets.banners import Banner, Banners
from steelyard_app.widgets.basics import Glyph, abreast, button, card, label, row
from steelyard_app.widgets.fields import TextField
from steelyard_app.widgets.states import Veil
from steelyard_app.workbench import Workbench


def _offer(icon: str, title: str, text: str, action: QPushButton) -> QWidget:
    head = row(Glyph(icon, "accent", 22), label(title, "heading"), None)
    return card(head, label(text, "muted", wrap=True), None, action, gap=8)


class ExportPage(Page):
    title = "Export"
    lead = "Take the weights with you, and a report of how they were made."
    icon = "export"

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._weights = button("Save the weights…", self._save_weights, "primary")
        self._report = button("Save the report…", self._save_report)
        self._everything = button("Save all to a folder…", self._save_everything)
        self._hindrance, self._receipt = Banners(), Banners()
        self._receipt_revision = -1
        self._methods = label(wrap=True)
        self._methods.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        copy = button("Copy the paragraph", self._copy_methods, "link", "copy")
        self._paragraph = card(row(label("For your methods section", "strong"), None, copy), self._methods, gap=4)
        self._veil = Veil(self._paragraph)
        offers = abreast(
            _offer("table", "Weights", "A CSV file with a row for each row of the sample, in order.", self._weights),
            _offer("report", "Report", "One HTML file with the method, targets, plots and estimates.", self._report),
            _offer("folder", "Everything", "Weights, estimates, diagnostics and the report.", self._everything),
        )
        offers.setSpacing(12)
        names = abreast(
            TextField(bench, ("title",), "Project title", "It heads the report.", "Untitled"),
            TextField(bench, ("output", "weight_column"), "Name of the weight column", "In the weights file."),
        )
        self.body.addWidget(self._hindrance)
        self.body.addLayout(offers)
        for part in (self._receipt, card(names), self._paragraph):
            self.body.addWidget(part)
        self.body.addStretch(1)

    @classmethod
    def is_done(cls, bench: Workbench) -> bool:
        return bench.exported == bench.project

    def is_ready(self) -> bool:
        return self.bench.outcome.analysis.weighting is not None or self.wait_for("There are no weights yet")

    def update_view(self) -> None:
        bench = self.bench
        blocked = bool(errors(bench.problems))
        self._weights.setEnabled(bench.can_export)
        for action in (self._report, self._everything):
            action.setEnabled(bench.can_export and not blocked)
        self._hindrance.show_problems(self._hindrances(blocked))
        if self._receipt_revision != bench.document.revision:
            self._receipt.show_problems(())
        self._methods.setText(bench.outcome.review.methods)
        self._paragraph.setVisible(bool(self._methods.text()))
        self._veil.set_stale(bench.stale)

    def _hindrances(self, blocked: bool) -> list[Problem]:
        found = []
        if self.bench.stale and not self.bench.running:
            found.append("The results are out of date. Run again to export them.")
        if blocked:
            pages = listed(dict.fromkeys(map(page_of, errors(self.bench.problems))))
            found.append(f"The weights are ready. The report waits until the problems on {pages} are dealt with.")
        if self.bench.outcome.review.fitness == "doubtful":
            found.append("Diagnostics has doubts about these weights. Read them before you publish.")
        return [Problem("export", message, severity="warning") for message in found]

    def _save_weights(self) -> None:
        name = f"{self.bench.document.name} weights.csv"
        if path := dialogs.file_to_save(self, "Save the weights", name, "CSV (*.csv)"):
            self._write(path.name, path.parent, lambda run, progress: write_weights(run.analysis, path, progress))

    def _save_report(self) -> None:
        name = f"{self.bench.document.name} report.html"
        if path := dialogs.file_to_save(self, "Save the report", name, "Web page (*.html)"):
            self._write(path.name, path.parent, lambda run, _: write_report(run.analysis, run.review, path))

    def _save_everything(self) -> None:
        folder = dialogs.folder_to_fill(self, "Choose a folder for the results")
        if folder is None:
            return
        present = [name for name in NAMES if (folder / name).exists()]
        if not present or dialogs.may_replace(self, listed(present)):
            self._write(
                listed(NAMES), folder, lambda run, progress: write_outputs(run.analysis, run.review, folder, progress)
            )

    def _write(self, names: str, folder: Path, write: Callable[[Outcome, Progress], object]) -> None:
        self._receipt.show_problems(())
        self.bench.export(f"Saving {names}", write, partial(self._confirm, names, folder), self._complain)

    def _confirm(self, names: str, folder: Path, project: Project) -> None:
        self.bench.exported = project
        self._receipt_revision = self.bench.document.revision
        show = button("Open the folder", partial(QDesktopServices.openUrl, QUrl.fromLocalFile(folder)))
        self._receipt.show_banner(Banner("done", f"Saved {names} in {folder}.", show))

    def _complain(self, problems: tuple[Problem, ...]) -> None:
        """A failed export is brought to the front, wherever the analyst has gone since."""
        self._receipt_revision = self.bench.document.revision
        self._receipt.show_problems(problems, self.bench.repair)
        self.bench.page_wanted.emit(self.title)

    def _copy_methods(self) -> None:
        QApplication.clipboard().setText(self._methods.text())
