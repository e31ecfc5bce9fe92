"""The Export page: the weights, the report, or all the files of a run."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QLocale, Qt, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QApplication, QPushButton, QWidget

from steelyard.analysis.records import Analysis
from steelyard.export.choice import Choice, choice_of
from steelyard.export.crosstabs import write_crosstabs
from steelyard.export.documents.paper import Paper, paper_of
from steelyard.export.forms import OPTIONAL_FORMS, PAGE, PDF, TABLES, WORD, write_form
from steelyard.export.households import household_file_name, household_paths
from steelyard.export.imputed import imputed_file_name
from steelyard.export.outputs import output_names, write_households, write_imputed, write_outputs, write_replicates
from steelyard.export.parts.names import project_title
from steelyard.export.replicates import replicate_file_name, replicate_paths
from steelyard.export.table import FORMATS
from steelyard.export.weights import write_weights
from steelyard.problems import Problem, errors
from steelyard.progress import Progress
from steelyard.project.edits import edited
from steelyard.project.model import Project
from steelyard.words import listed
from steelyard_app.pages.base import Page
from steelyard_app.state.run_result import RunResult
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets import dialogs
from steelyard_app.widgets.banners import Banner, Banners
from steelyard_app.widgets.basics import Glyph, abreast, button, card, label, row
from steelyard_app.widgets.data_fields import ColumnsField, IdentifierField
from steelyard_app.widgets.fields import CheckField, ChoiceField, TextField
from steelyard_app.widgets.states import Veil
from steelyard_app.widgets.theme import GAP, MARGIN

_FORMAT_HINTS = {
    "csv": "Codes, without labels.",
    "excel": "Labels go on a second sheet.",
    "spss": "Keeps labels and missing codes.",
    "stata": "Keeps labels. Stata 14 or later.",
    "parquet": "For R, Python and databases.",
}
_CONTENTS = {
    True: ("My data with the weight added", "Every row and column of the sample."),
    False: ("The weights alone", "With each step's factor."),
}
_REPORTS = {"Save the report": PAGE, "Save as PDF": PDF, "Save for Word": WORD, "Save the tables": TABLES}
_TAKEN_AS_FIXED = "Other programs' standard errors ignore the weighting steps, unless you give them replicate weights"

Write = Callable[[RunResult, Progress], Sequence[Problem] | None]
"""Returns notes on what it had to change."""


class _FormField(ChoiceField):
    """While it is unset, it shows what the sample's file suggests."""

    def refresh(self) -> None:
        self.display(None)

    def option_of(self, value: Any) -> object:
        return getattr(choice_of(self.bench.project), str(self.address[-1]))


def _with_replicates(project: Project) -> Project:
    """Return the project with the replicate weights among its outputs, if its method has any."""
    return edited(project, [(("output", "replicates"), True)]) if project.variance.uses_replicates else project


def _write_households(analysis: Analysis, path: Path, progress: Progress) -> list[Problem]:
    return write_households(replace(analysis, project=_with_replicates(analysis.project)), path, progress)


def _without_export_settings(project: Project) -> Project:
    return edited(project, [(("output",), None), (("title",), None), (("sample", "id"), None)])


def _paper() -> Paper:
    return paper_of(QLocale().name())


def _offer(icon: str, title: str, text: str, *actions: QPushButton, setting: QWidget | None = None) -> QWidget:
    head = row(Glyph(icon, "accent", 22), label(title, "heading"), None, *actions)
    about = label(text, "muted", wrap=True)
    return card(head, abreast(about, setting) if setting else about, gap=4)


class ExportPage(Page):
    title = "Export"
    lead = "Take the weights with you, and a report of how they were made."
    icon = "export"

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._weights = button("Save the weights…", self._save_weights, "primary")
        self._reports = [button(f"{title}…", partial(self._save_report, title)) for title in _REPORTS]
        self._everything = button("Save all to a folder…", self._save_everything)
        self._hindrance, self._receipt, self._changes = Banners(), Banners(), Banners()
        self._receipt_revision = -1
        self._saved: Project | None = None
        """What the receipt is for. It outlasts a change of this page's settings, so that the page does not jump."""
        self._methods = label(wrap=True)
        self._methods.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        copy = button("Copy the paragraph", self._copy_methods, "link", "copy")
        self._paragraph = card(row(label("For your methods section", "strong"), None, copy), self._methods, None, gap=4)
        self._veil = Veil(self._paragraph)
        formats = {key: (f"{kind.title} ({kind.suffix})", _FORMAT_HINTS[key]) for key, kind in FORMATS.items()}
        self._id = IdentifierField(bench, ("sample", "id"), "Identifier", "To join the weights back by.", "Row number")
        form = abreast(
            _FormField(bench, ("output", "append"), "What to save", _CONTENTS),
            _FormField(bench, ("output", "format"), "File format", formats),
        )
        name = TextField(bench, ("output", "weight_column"), "Name of the weight column", "Dropped rows have weight 0.")
        head = row(Glyph("table", "accent", 22), label("Weights", "heading"), None, self._weights)
        self._added = CheckField(bench, ("output", "added_columns"), "Add the joined and derived columns")
        self._advice = label("", "muted", wrap=True)
        weights = card(head, form, abreast(name, self._id), self._added, self._advice, gap=8)
        self._replicates = button("Save the replicate weights…", self._save_replicates)
        hint = "Saved with their scale factors, and the lines that declare them in R, Stata and SAS."
        replicate_formats = {key: (name, hint) for key, (name, _) in formats.items()}
        kind = ChoiceField(bench, ("output", "replicate_format"), "Format of the replicate weights", replicate_formats)
        include = CheckField(bench, ("output", "replicates"), "Include them when saving all")
        include.setContentsMargins(0, kind.caption.sizeHint().height() + 10, 0, 0)
        self._replicate_card = card(
            row(Glyph("table", "accent", 22), label("Replicate weights", "heading"), None, self._replicates),
            row(kind, include, gap=16, grow=kind),
            gap=8,
        )
        self._households = button("Save the households…", self._save_households)
        self._household_card = card(
            row(Glyph("table", "accent", 22), label("Household weights", "heading"), None, self._households),
            CheckField(bench, ("output", "households"), "Include the households when saving all", "A row for each."),
            gap=8,
        )
        self._imputed = button("Save the imputed values…", self._save_imputed)
        hint = "A row for each unit of the reference survey: its row number and its volunteer's answers."
        self._imputed_card = card(
            row(Glyph("table", "accent", 22), label("Imputed values", "heading"), None, self._imputed),
            ColumnsField(bench, ("output", "imputed"), "Variables to impute", hint),
            label("Standard errors computed from this file as if the answers were real are too small.", wrap=True),
            gap=8,
        )
        self._title = TextField(bench, ("title",), "Project title", "It heads the report.")
        about = (
            "Summary, method, targets, plots and estimates, as a web page, a PDF or a Word file. Tables go to Excel."
        )
        report = _offer("report", "Report", about, *self._reports, setting=self._title)
        self._crosstabs = button("Save the crosstabs…", self._save_crosstabs)
        self._crosstab_card = _offer("table", "Crosstabs", "An Excel workbook with every table.", self._crosstabs)
        about = "Weights, estimates, tables and diagnostics, with the report in every form."
        everything = _offer("folder", "Everything", about, self._everything)
        for part in (
            weights,
            self._household_card,
            self._imputed_card,
            self._replicate_card,
            self._crosstab_card,
            report,
            everything,
            self._paragraph,
        ):
            self.body.addWidget(part)
        self.body.addStretch(1)
        # What a run or a save has to say stands below the scrolling part, so that no button moves.
        for banners in (self._hindrance, self._receipt, self._changes):
            banners.setContentsMargins(MARGIN, 0, MARGIN, GAP)
            self.frame.addWidget(banners)

    @classmethod
    def is_done(cls, bench: Workbench) -> bool:
        return bench.exported == bench.project

    def is_ready(self) -> bool:
        if self.bench.result.analysis.weighting is not None:
            return True
        self._hindrance.show_problems(())
        return self.wait_for("There are no weights yet")

    def update_view(self) -> None:
        bench = self.bench
        blocked = bool(errors(bench.problems))
        self._id.setVisible(not choice_of(bench.project).append or bench.project.variance.uses_replicates)
        project = bench.project
        self._title.line.setPlaceholderText(project_title(project.model_copy(update={"title": ""})))
        has_more = bool(project.variables or any(sample.joins for sample in project.samples.values()))
        self._added.setVisible(project.output.added_columns or (has_more and choice_of(project).append))
        self._weights.setEnabled(bench.can_export)
        for action in (*self._reports, self._everything, self._replicates, self._households, self._crosstabs):
            action.setEnabled(bench.can_export and not blocked)
        self._replicate_card.setVisible(bench.project.variance.uses_replicates or bench.project.output.replicates)
        self._crosstab_card.setVisible(bool(project.crosstabs))
        self._household_card.setVisible(bool(bench.household) or project.output.households)
        weighting = bench.result.analysis.weighting
        imputes = weighting is not None and any(step.imputed for step in weighting.steps)
        self._imputed_card.setVisible(imputes or bool(project.output.imputed))
        self._imputed.setEnabled(bench.can_export and bool(project.output.imputed))
        self._advice.setText(self._replicate_advice())
        self._advice.setVisible(bool(self._advice.text()))
        self._hindrance.show_problems(self._hindrances(blocked))
        is_saved = self._saved is not None and self._saved == _without_export_settings(project)
        if self._receipt_revision != bench.document.revision and not is_saved:
            self._clear_receipt()
        self._methods.setText(bench.result.review.methods)
        self._paragraph.setVisible(bool(self._methods.text()))
        self._veil.set_stale(bench.stale)

    def _replicate_advice(self) -> str:
        """Say when replicate weights are needed, and how to get them."""
        project, weighting = self.bench.project, self.bench.result.analysis.weighting
        if weighting is None or not weighting.steps:
            return ""
        if project.variance.uses_replicates:
            return f"{_TAKEN_AS_FIXED}: save them below."
        return f"{_TAKEN_AS_FIXED}: see Standard errors on the Estimates page."

    def _hindrances(self, blocked: bool) -> list[Problem]:
        found = []
        if self.bench.stale and not self.bench.running:
            found.append("The results are out of date. Run again to export them.")
        if blocked:
            pages = listed(dict.fromkeys(map(self.bench.page_of, errors(self.bench.problems))))
            found.append(f"The weights are ready. The report waits until the problems on {pages} are dealt with.")
        if self.bench.result.review.fitness == "doubtful":
            found.append("Diagnostics has doubts about these weights. Read them before you publish.")
        found += [problem.message for problem in self.bench.problems if problem.code == "failed-replicates"]
        return [Problem("export", message, severity="warning") for message in found]

    def _keep_choice(self) -> None:
        """What was only suggested becomes the project's own once it is used, so `steelyard run` writes it too."""
        choice, output = choice_of(self.bench.project), self.bench.project.output
        if choice != Choice() and None in (output.format, output.append):
            self.bench.edit((("output", "format"), choice.format), (("output", "append"), choice.append))

    def _save_weights(self) -> None:
        project = self.bench.project
        choice = choice_of(project)
        kind, stem = (
            FORMATS[choice.format],
            Path(project.sample.path).stem if choice.append else self.bench.document.name,
        )
        name = f"{stem} {choice.file_name}"
        if path := dialogs.file_to_save(self, "Save the weights", name, f"{kind.title} (*{kind.suffix})"):
            self._keep_choice()
            self._write(path.name, path.parent, lambda run, progress: write_weights(run.analysis, path, progress))

    def _save_replicates(self) -> None:
        project = self.bench.project
        kind = FORMATS[project.output.replicate_format]
        name = f"{self.bench.document.name} {replicate_file_name(project)}"
        path = dialogs.file_to_save(self, "Save the replicate weights", name, f"{kind.title} (*{kind.suffix})")
        if path:
            self._write_set(replicate_paths(path), write_replicates)

    def _save_households(self) -> None:
        project = self.bench.project
        kind = FORMATS[choice_of(project).format]
        name = f"{self.bench.document.name} {household_file_name(project)}"
        if path := dialogs.file_to_save(self, "Save the households", name, f"{kind.title} (*{kind.suffix})"):
            self._write_set(household_paths(_with_replicates(project), path), _write_households)

    def _save_imputed(self) -> None:
        project = self.bench.project
        kind = FORMATS[choice_of(project).format]
        name = f"{self.bench.document.name} {imputed_file_name(project)}"
        if path := dialogs.file_to_save(self, "Save the imputed values", name, f"{kind.title} (*{kind.suffix})"):
            self._write_set([path], write_imputed)

    def _save_crosstabs(self) -> None:
        name = f"{self.bench.document.name} crosstabs.xlsx"
        if path := dialogs.file_to_save(self, "Save the crosstabs", name, "Excel workbook (*.xlsx)"):
            self._write(path.name, path.parent, lambda run, progress: write_crosstabs(run.analysis, path, progress))

    def _write_set(self, paths: Sequence[Path], write: Callable[[Analysis, Path, Progress], list[Problem]]) -> None:
        """Write the chosen file, which is the first of `paths`, and those that go beside it."""
        path = paths[0]
        present = [beside.name for beside in paths[1:] if beside.exists()]
        if not present or dialogs.may_replace(self, listed(present)):
            names = listed(one.name for one in paths)
            self._write(names, path.parent, lambda run, progress: write(run.analysis, path, progress))

    def _save_report(self, title: str) -> None:
        form, paper = _REPORTS[title], _paper()
        kinds = f"{form.title} (*{Path(form.file_name).suffix})"
        if path := dialogs.file_to_save(self, title, f"{self.bench.document.name} {form.file_name}", kinds):
            self._write(
                path.name,
                path.parent,
                lambda run, progress: write_form(form, run.analysis, run.review, path, progress, paper),
            )

    def _save_everything(self) -> None:
        folder = dialogs.folder_to_fill(self, "Choose a folder for the results")
        if folder is None:
            return
        self._keep_choice()
        names, paper = output_names(self.bench.project, OPTIONAL_FORMS), _paper()
        present = [name for name in names if (folder / name).exists()]
        if not present or dialogs.may_replace(self, listed(present, 10)):
            self._write(
                listed(names, 10),
                folder,
                lambda run, progress: write_outputs(run.analysis, run.review, folder, progress, OPTIONAL_FORMS, paper),
            )

    def _clear_receipt(self) -> None:
        self._saved = None
        for banners in (self._receipt, self._changes):
            banners.show_problems(())

    def _write(self, names: str, folder: Path, write: Write) -> None:
        changes: list[Problem] = []
        self._clear_receipt()
        self.bench.export(
            f"Saving {names}",
            lambda run, progress: changes.extend(write(run, progress) or ()),
            partial(self._confirm, names, folder, changes),
            self._complain,
        )

    def _confirm(self, names: str, folder: Path, changes: list[Problem], project: Project) -> None:
        self._changes.show_problems(changes)
        self.bench.exported = project
        self._saved = _without_export_settings(project)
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
