"""An open project: the sidebar, the pages and the strip. Importing this loads the engine and the plots."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QStackedWidget, QWidget

from steelyard.advisor.proposal import is_blank
from steelyard.problems import Problem
from steelyard.project.data import Sample
from steelyard_app.pages.base import Page
from steelyard_app.pages.compare import ComparePage
from steelyard_app.pages.crosstabs import CrosstabsPage
from steelyard_app.pages.data import DataPage
from steelyard_app.pages.design import DesignPage
from steelyard_app.pages.diagnostics import DiagnosticsPage
from steelyard_app.pages.estimates import EstimatesPage
from steelyard_app.pages.export import ExportPage
from steelyard_app.pages.method import MethodPage
from steelyard_app.pages.proposal import ProposalPage
from steelyard_app.pages.simulate import SimulatePage
from steelyard_app.pages.targets import TargetsPage
from steelyard_app.state.document import Document
from steelyard_app.state.page_marks import PageMarks, assumes_no_clusters
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.banners import worst
from steelyard_app.widgets.basics import Glyph, button, column, label, panel, row
from steelyard_app.widgets.entries import Entry, EntryList
from steelyard_app.widgets.strip import Strip
from steelyard_app.widgets.theme import TIGHT

STEPS: tuple[type[Page], ...] = (
    *(DataPage, DesignPage, MethodPage, TargetsPage),
    *(DiagnosticsPage, EstimatesPage, ExportPage),
)
"""The numbered pages, which Back and Next lead through."""
PAGES: tuple[type[Page], ...] = (*STEPS, CrosstabsPage, ComparePage, SimulatePage)
_WITH_PROPOSAL: tuple[type[Page], ...] = (*PAGES, ProposalPage)
"""The proposal is listed only while there is something to propose."""
_NO_CLUSTERS = "Assumes no clusters"


class ProjectView(QWidget):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self.bench = Workbench(document, self)
        self._pages: dict[int, Page] = {}
        """Each is built when it is first visited."""
        self._stack = QStackedWidget()
        self._stack.addWidget(QWidget())  # on show until the first page is ready
        self._sidebar = EntryList("Pages", lines=1)
        self._sidebar.setUniformItemSizes(False)
        self._marks = PageMarks(document.project)
        self._back = button("Back", partial(self.turn, -1))
        self._next = button("Next", partial(self.turn, 1), "primary")
        self._strip = Strip(self.bench, self._back, self._next)
        brand = row(Glyph("steelyard", size=28), label("Steelyard", "heading"), None, margin=6)
        self._scheme = label(look="hint", wrap=True)
        side = panel(column(brand, self._sidebar, self._scheme, gap=TIGHT, margin=12, grow=self._sidebar), "sidebar")
        side.setFixedWidth(self.fontMetrics().horizontalAdvance(_NO_CLUSTERS) + 66)
        upper = row(side, self._stack, gap=0, grow=self._stack)
        self.setLayout(column(upper, self._strip, gap=0, grow=upper))
        self._stages: list[Callable[[], object]] = []
        self._soon = QTimer(self, interval=3)
        self._soon.timeout.connect(self._take_stage)
        self._retired: list[Page] = []
        self._sweeper = QTimer(self, interval=20)
        self._sweeper.timeout.connect(self._sweep)
        self._sidebar.currentRowChanged.connect(self._turned)
        self.bench.changed.connect(self.refresh)
        self.bench.page_wanted.connect(self.go_to)
        self.bench.problem_wanted.connect(self._go_to_problem)

    @property
    def page(self) -> Page:
        page = self._build()
        if self._stack.indexOf(page) < 0:
            self._stack.addWidget(page)
        return page

    @property
    def is_turning(self) -> bool:
        """Whether the chosen page is still on its way to the screen."""
        return self._soon.isActive()

    def _build(self) -> Page:
        position = self._sidebar.currentRow()
        if position not in self._pages:
            self._pages[position] = _WITH_PROPOSAL[position](self.bench)
        return self._pages[position]

    def _bring_on(self) -> None:
        """A new page is built, placed, filled and shown, each in its own turn, so as not to stall the window."""
        self._stages = [self._build, lambda: self.page, lambda: self.page.refresh(), self._show_page]
        self._soon.start()

    def _take_stage(self) -> None:
        stage = self._stages.pop(0)
        if not self._stages:
            self._soon.stop()
        stage()
        if self._soon.isActive():
            self._soon.start()  # from now, so that whatever fell due meanwhile goes before the next stage

    def start_over(self) -> None:
        """Show a newly opened project from its first page."""
        self._stack.setCurrentIndex(0)
        for position, page in list(self._pages.items()):
            # An export that is under way still has to report to its page.
            if not (isinstance(page, ExportPage | CrosstabsPage) and self.bench.exporting):
                self._stack.removeWidget(self._pages.pop(position))
                self._retired.append(page)
        self._sweeper.start()
        self._marks = PageMarks(self.bench.project)
        self._sidebar.show_entries([Entry(page.title) for page in PAGES], 0)
        self.bench.start_over()
        self._sidebar.setFocus()

    def _sweep(self) -> None:
        """The earlier project's pages go one at a time, since all at once would stall the window."""
        if self._retired:
            self._retired.pop().deleteLater()
        else:
            self._sweeper.stop()

    def go_to(self, title: str) -> None:
        self._list_pages(with_proposal=title == ProposalPage.title)
        self._sidebar.setCurrentRow([page.title for page in _WITH_PROPOSAL].index(title))

    def propose(self, second: Path) -> bool:
        """Propose a project from the sample and this file, unless the project has its targets or variables already."""
        project = self.bench.project
        if not project.sample.path or not is_blank(project) or ProposalPage.applies_to(project):
            return False
        self.go_to(ProposalPage.title)
        if isinstance(page := self.page, ProposalPage):
            is_untouched = project.sample == Sample(path=project.sample.path) and not project.variables
            page.sort_files(second, may_swap=is_untouched and not project.estimates)
        return True

    def _list_pages(self, with_proposal: bool = False) -> None:
        with_proposal |= self._sidebar.currentRow() == len(PAGES) or ProposalPage.applies_to(self.bench.project)
        others = (_WITH_PROPOSAL if with_proposal else PAGES)[len(STEPS) :]
        entries = [self._step_entry(i, kind) for i, kind in enumerate(STEPS, 1)]
        entries += [Entry(kind.title, tone=worst(kind.own_problems(self.bench)) or kind.icon) for kind in others]
        self._sidebar.show_entries(entries)

    def _step_entry(self, number: int, kind: type[Page]) -> Entry:
        project, detail = self.bench.project, ""
        if kind is DesignPage and all(assumes_no_clusters(project, one.design) for one in project.samples.values()):
            detail = _NO_CLUSTERS
        return Entry(f"{number}  {kind.title}", detail, self._marks.mark(kind.title, kind.state(self.bench), project))

    def _go_to_problem(self, problem: Problem) -> None:
        self.go_to(self.bench.page_of(problem))
        self._show_page()
        self.page.reveal(problem.where)

    def turn(self, pages: int) -> None:
        self._sidebar.setCurrentRow(min(max(self._sidebar.currentRow() + pages, 0), len(STEPS) - 1))

    def refresh(self) -> None:
        if self._sidebar.currentRow() not in self._pages:
            self._bring_on()
        elif not self._soon.isActive():
            self._show_page()

    def _turned(self, position: int) -> None:
        self.bench.want_diagnostics(_WITH_PROPOSAL[position] is not TargetsPage)
        self.refresh()

    def _show_page(self) -> None:
        self._soon.stop()
        page = self.page
        for turner in (self._back, self._next):
            turner.setVisible(not isinstance(page, ProposalPage))
        project = self.bench.project
        self._scheme.setText(f"Scheme: {project.scheme}" if project.other_schemes else "")
        self._scheme.setVisible(bool(project.other_schemes))
        self._back.setEnabled(self._sidebar.currentRow() > 0)
        self._next.setEnabled(self._sidebar.currentRow() < len(STEPS) - 1)
        self._stack.setCurrentWidget(page)
        page.refresh()
        if not page.content.isHidden():
            self._marks.see(page.title, project)
        self._list_pages()
        self._strip.refresh(is_proposing=isinstance(page, ProposalPage))
