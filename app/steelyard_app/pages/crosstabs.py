"""The Crosstabs page: many questions by one banner, seen one table at a time and saved as a workbook."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import QSignalBlocker, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QVBoxLayout, QWidget

from steelyard.export.crosstabs import write_crosstabs
from steelyard.problems import APPEND, Address, Problem, errors
from steelyard.project.crosstabs import Crosstab
from steelyard.project.model import Project
from steelyard_app.editors.crosstabs.axes import askable, questions_for
from steelyard_app.editors.crosstabs.settings import SetEditor
from steelyard_app.editors.crosstabs.viewer import TableViewer
from steelyard_app.editors.estimates.release import ReleaseEditor
from steelyard_app.pages.base import Page
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets import dialogs
from steelyard_app.widgets.banners import Banner, Banners
from steelyard_app.widgets.basics import Combo, button, clear, column, label, panel, row
from steelyard_app.widgets.states import Placeholder
from steelyard_app.widgets.theme import MARGIN
from steelyard_app.widgets.tick_list import TickList


class CrosstabsPage(Page):
    title = "Crosstabs"
    help = "crosstabs.md"
    lead = "Tabulate many questions by the same groups, with tests that allow for the weighting."

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._editor: SetEditor | None = None
        self._choice = Combo("Chosen set of tables")
        self._choice.setSizeAdjustPolicy(Combo.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self._choice.setMinimumContentsLength(14)
        self._choice.currentIndexChanged.connect(self.refresh)
        self._another = button("Add a set of tables", lambda: self._offer(self._another), "icon", "add")
        remove = button("Remove this set of tables", self._remove, "icon", "remove")
        self._save = button("Save the workbook…", self._save_workbook, "primary", "export")
        self._release = ReleaseEditor(bench)
        self._common, self._toggle, self._folded = column(), row(), column()
        self._receipt, self._receipt_revision = Banners(), -1
        self._waiting = label(look="muted", wrap=True)
        self._viewer = TableViewer(bench)
        line = row(self._toggle, self._release.fold.toggle, None, self._choice, self._another, remove)
        parts = (self._common, column(line, self._folded, self._release, gap=0), self._receipt, self._waiting)
        self._work = panel(column(*parts, self._viewer, grow=self._viewer))
        self._invitation = Placeholder(self.icon)
        self._invitation.say(
            "Crosstabs are optional",
            "Tick the questions to tabulate, then the groups to compare, such as sex and age. You get a table for "
            "each question, with its bases and significance letters, and all of them as an Excel workbook.",
            "Tick the questions",
            partial(self._offer, self._invitation.button),
        )
        self.body.addWidget(self._work, 1)
        self.body.addWidget(self._invitation, 1)
        self._put_beside_title(self._save)

    def _put_beside_title(self, action: QWidget) -> None:
        """There it keeps its place, whatever warnings come and go below."""
        whole = self.layout()
        if isinstance(whole, QVBoxLayout) and (item := whole.takeAt(0)) and (head := item.layout()):
            head.setParent(None)
            line = row(head, action, grow=head)
            line.setContentsMargins(0, 0, MARGIN, 0)
            whole.insertLayout(0, line)

    def refresh(self) -> None:
        super().refresh()
        self._save.setVisible(bool(self.bench.project.crosstabs) and not self.content.isHidden())

    def shown_problems(self) -> list[Problem]:
        """Another set's problems are shown when it is chosen. The release rules are edited here too."""
        others = [("crosstabs", i) for i in range(self._choice.count()) if i != self._choice.currentIndex()]
        own = [problem for problem in super().shown_problems() if problem.where[:2] not in others]
        return own + [problem for problem in self.bench.problems if problem.where[:1] == ("release",)]

    def reveal(self, where: Address) -> None:
        match where:
            case ("crosstabs", int(position), *rest):
                self._choice.setCurrentIndex(position)
                match rest:
                    case ["questions", int(question), *_]:
                        self._viewer.go_to(question)
        self.scroll_to_problem("error", "guide", "warning")

    def update_view(self) -> None:
        bench, sets = self.bench, self.bench.project.crosstabs
        self._list_sets()
        self._work.setVisible(bool(sets))
        self._invitation.setVisible(not sets)
        self._place_editor(("crosstabs", self._choice.currentIndex()) if sets else None)
        if self._editor is None:
            return
        self._editor.update_view()
        self._release.update_view()
        self._viewer.show_set(self._choice.currentIndex())
        blocking, analysis = errors(bench.problems), bench.result.analysis
        has_tables = any(found.tables for found in analysis.crosstabs)
        self._save.setEnabled(bench.can_export and has_tables and not blocking)
        self._waiting.setText(self._hindrance(blocking))
        self._waiting.setVisible(bool(self._waiting.text()))
        if self._receipt_revision != bench.document.revision:
            self._receipt.show_problems(())

    def _hindrance(self, blocking: list[Problem]) -> str:
        bench = self.bench
        if bench.stale and not bench.running:
            return "The tables are out of date. Run again to save them."
        if elsewhere := [problem for problem in blocking if problem not in self.shown_problems()]:
            page = bench.page_of(elsewhere[0])
            place = "another set of tables" if page == self.title else f"the {page} page"
            return f"The workbook waits for {place}: {elsewhere[0].message}"
        if bench.result.review.fitness == "doubtful":
            return "Diagnostics has doubts about these weights. Read them before you publish."
        return ""

    def _list_sets(self) -> None:
        choice, sets = self._choice, self.bench.project.crosstabs
        with QSignalBlocker(choice):
            while choice.count() > len(sets):
                choice.removeItem(choice.count() - 1)
            choice.addItems([""] * (len(sets) - choice.count()))
        for position, spec in enumerate(sets):
            choice.setItemText(position, spec.name or f"Set {position + 1}")
        choice.setVisible(len(sets) > 1)

    def _place_editor(self, address: Address | None) -> None:
        if address == (self._editor and self._editor.address):
            return
        self._editor = None
        for slot in (self._common, self._toggle, self._folded):
            clear(slot)
        if address:
            self._editor = SetEditor(self.bench, address)
            self._common.addWidget(self._editor)
            self._folded.addWidget(self._editor.fold)
            self._toggle.addWidget(self._editor.fold.toggle)

    def _offer(self, anchor: QWidget) -> None:
        TickList(anchor, askable(self.bench), self._add, ticked=())

    def _add(self, names: list[str]) -> None:
        """A further set starts with the banner of the one on show."""
        banner = self.bench.value((*self._editor.address, "banner")) if self._editor else ()
        self.bench.edit((("crosstabs", APPEND), Crosstab(questions=questions_for(self.bench, names), banner=banner)))
        self._choice.setCurrentIndex(self._choice.count() - 1)

    def _remove(self) -> None:
        self.bench.edit((("crosstabs", self._choice.currentIndex()), None))

    def _save_workbook(self) -> None:
        name = f"{self.bench.document.name} crosstabs.xlsx"
        if path := dialogs.file_to_save(self, "Save the workbook", name, "Excel workbook (*.xlsx)"):
            self._receipt.show_problems(())
            self.bench.export(
                f"Saving {path.name}",
                lambda run, progress: write_crosstabs(run.analysis, path, progress),
                partial(self._confirm, path),
                self._complain,
            )

    def _confirm(self, path: Path, project: Project) -> None:
        self._receipt_revision = self.bench.document.revision
        show = button("Open the folder", partial(QDesktopServices.openUrl, QUrl.fromLocalFile(path.parent)))
        self._receipt.show_banner(Banner("done", f"Saved {path.name} in {path.parent}.", show))

    def _complain(self, problems: tuple[Problem, ...]) -> None:
        """A failed export is brought to the front, wherever the analyst has gone since."""
        self._receipt_revision = self.bench.document.revision
        self._receipt.show_problems(problems, self.bench.repair)
        self.bench.page_wanted.emit(self.title)
