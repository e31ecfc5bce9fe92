"""The Compare page: the project's schemes, and their results side by side."""

from collections.abc import Callable
from functools import partial
from itertools import count

from PySide6.QtWidgets import QLineEdit

from steelyard.analysis.comparison import Comparison, compare
from steelyard.problems import Problem, Refusal
from steelyard.project import schemes
from steelyard.project.model import Project
from steelyard.tables.column import natural_order
from steelyard_app.pages.base import Page
from steelyard_app.state.jobs import Job
from steelyard_app.state.run_result import RunResult
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.banners import Banners
from steelyard_app.widgets.basics import Combo, button, card, column, label, row
from steelyard_app.widgets.states import Placeholder, Veil
from steelyard_app.widgets.tabbed import TabbedSections


class ComparePage(Page):
    title = "Compare"
    lead = "Keep several ways of weighting in one project. The other pages edit and export the chosen one."
    icon = "chart"

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._choice, self._name = Combo("Chosen scheme"), QLineEdit()
        self._name.setAccessibleName("Name of the scheme")
        self._choice.activated.connect(self._choose)
        self._name.editingFinished.connect(self._rename)
        self._remove = button("Remove the scheme", lambda: self._change(schemes.remove), "icon", "remove")
        controls = row(gap=12)
        controls.addLayout(column(label("Chosen scheme"), self._choice, gap=4), 1)
        controls.addLayout(column(label("Its name"), self._name, gap=4), 1)
        controls.addLayout(column(None, row(button("Add a copy", self._copy, icon="add"), self._remove), gap=4))
        self._complaints, self._failures = Banners(), Banners()
        self._sections = TabbedSections("Comparison shown")
        self._invitation = Placeholder(self.icon)
        text = "Add a copy of this scheme, change its steps or targets, and come back to see the two side by side."
        self._invitation.say("There is one scheme so far", text)
        self.body.addWidget(card(controls, self._complaints))
        self.body.addWidget(self._failures)
        self.body.addWidget(self._sections, 1)
        self.body.addWidget(self._invitation, 1)
        self._veil = Veil(self._sections)
        self._asked: RunResult | None = None
        self._answered: RunResult | None = None

    @property
    def _names(self) -> list[str]:
        return sorted(schemes.scheme_names(self.bench.project), key=natural_order)

    def update_view(self) -> None:
        project, names = self.bench.project, self._names
        if names != [self._choice.itemText(i) for i in range(self._choice.count())]:
            self._choice.clear()
            self._choice.addItems(names)
        self._choice.setCurrentIndex(names.index(project.scheme))
        if not self._name.isModified():
            self._name.setText(project.scheme)
        is_several = len(names) > 1
        for widget in (self._sections, self._remove):
            widget.setVisible(is_several)
        self._invitation.setVisible(not is_several)
        if not is_several:
            self._failures.show_problems(())
        elif not self.bench.stale and self._asked is not self.bench.result:
            self._start(self.bench.result)
        self._veil.set_stale(self.bench.stale or self._answered is not self.bench.result)

    def _start(self, outcome: RunResult) -> None:
        self._asked = outcome
        work, done = partial(compare, outcome.analysis), partial(self._show, outcome)
        self.bench.submit_aside(Job("Comparing the schemes", work, done, self._failures.show_problems))

    def _show(self, outcome: RunResult, comparison: Comparison) -> None:
        self._answered = outcome
        self._sections.show_sections(comparison.sections)
        failures = [Problem("scheme-fails", f"{name}: {why.message}") for name, why in comparison.failures.items()]
        self._failures.show_problems(failures)

    def _change(self, change: Callable[[Project, str], Project]) -> None:
        try:
            self.bench.document.replace(change(self.bench.project, self.bench.project.scheme))
        except Refusal as refused:
            self._complaints.show_problems(refused.problems)
        else:
            self._complaints.show_problems(())

    def _choose(self, position: int) -> None:
        self._change(lambda project, _: schemes.choose(project, self._names[position]))

    def _rename(self) -> None:
        if self._name.isModified():
            self._name.setModified(False)
            self._change(lambda project, old: schemes.rename(project, old, self._name.text()))

    def _copy(self) -> None:
        name = next(name for number in count(2) if (name := f"Scheme {number}") not in self._names)
        self._change(lambda project, source: schemes.choose(schemes.add_copy(project, source, name), name))
