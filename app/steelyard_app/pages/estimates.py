"""The Estimates page: what to estimate, and how weighting moves each figure."""

from functools import partial

from PySide6.QtWidgets import QWidget

from steelyard.exhibits import Section
from steelyard.problems import APPEND, Address, Problem, errors
from steelyard.project.model import Estimate
from steelyard_app.editors.estimate import STATISTICS, EstimateEditor
from steelyard_app.editors.variance import VarianceEditor
from steelyard_app.pages.base import Page
from steelyard_app.pages.places import problems_at
from steelyard_app.widgets.banners import worst
from steelyard_app.widgets.basics import button, card, clear, column, label, panel, row, scrolling
from steelyard_app.widgets.entries import Entry, EntryList
from steelyard_app.widgets.picker import ColumnPicker, is_measure
from steelyard_app.widgets.section import SectionView
from steelyard_app.widgets.states import Placeholder, Veil
from steelyard_app.workbench import Workbench


class EstimatesPage(Page):
    title = "Estimates"
    help = "methods.md"
    lead = "What do you want to know? See each figure unweighted, with design weights and with the final weights."
    icon = "chart"

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._editor: EstimateEditor | None = None
        self._list = EntryList("Chosen estimates")
        self._list.currentRowChanged.connect(self.refresh)
        add = button("Add", look="link", icon="add")
        add.setAccessibleName("Add an estimate")
        add.clicked.connect(lambda: self._offer(add))
        head = row(label("Estimates", "strong"), None, add)
        side = card(head, self._list, grow=self._list, gap=8)
        side.setFixedWidth(232)
        self._slot = column(margin=12)
        self._section = SectionView()
        self._veil = Veil(self._section)
        self._waiting = label(look="muted", wrap=True)
        self._result = panel(column(panel(self._slot, "card"), self._waiting, self._section, None, gap=12))
        self._invitation = Placeholder("chart")
        self._invitation.say(
            "Estimates are optional",
            "Pick a variable to get its mean or its proportions, with standard errors that reflect the weighting.",
            "Pick a variable",
            partial(self._offer, self._invitation.button),
        )
        self._variance = VarianceEditor(bench)
        main = column(panel(column(self._variance, margin=12), "card"), gap=12)
        main.addWidget(self._result, 1)
        main.addWidget(self._invitation, 1)
        both = row(side, gap=12)
        both.addWidget(scrolling(main), 1)
        self.body.addLayout(both, 1)

    @classmethod
    def is_done(cls, bench: Workbench) -> bool:
        return bool(bench.outcome.analysis.estimates)

    def shown_problems(self) -> list[Problem]:
        """Another estimate's problems are marked in the list, and shown when it is chosen."""
        others = [("estimates", i) for i in range(self._list.count()) if i != self._list.currentRow()]
        return [problem for problem in super().shown_problems() if problem.where[:2] not in others]

    def reveal(self, where: Address) -> None:
        match where:
            case ("estimates", int(position), *_):
                self._list.setCurrentRow(position)

    def update_view(self) -> None:
        estimates = self.bench.project.estimates
        self._list.show_entries([self._entry(position, estimate) for position, estimate in enumerate(estimates)])
        self._variance.update_view()
        self._result.setVisible(bool(estimates))
        self._invitation.setVisible(not estimates)
        chosen: Address | None = ("estimates", self._list.currentRow()) if estimates else None
        if chosen != (self._editor and self._editor.address):
            self._editor = None
            clear(self._slot)
            if chosen:
                self._editor = EstimateEditor(self.bench, chosen)
                self._slot.addWidget(self._editor)
        if self._editor:
            self._editor.update_view()
        self._section.show_section(self._figures(self._list.currentRow()) if estimates else None)
        elsewhere = [problem for problem in errors(self.bench.problems) if self.bench.page_of(problem) != self.title]
        if elsewhere:
            page = self.bench.page_of(elsewhere[0])
            self._waiting.setText(f"The figures wait for the {page} page: {elsewhere[0].message}")
        self._waiting.setVisible(bool(elsewhere))
        self._veil.set_stale(self.bench.stale)

    def _figures(self, position: int) -> Section | None:
        """While a run is under way, the old figures stay only if they are about the same variable."""
        before = self.bench.outcome.analysis.project.estimates[position : position + 1]
        same = before and before[0].variable == self.bench.project.estimates[position].variable
        return self.bench.outcome.review.estimates.get(position) if same else None

    def _entry(self, position: int, estimate: Estimate) -> Entry:
        title_of = self.bench.title_of
        detail = STATISTICS[estimate.statistic][0]
        if estimate.name:
            detail += f" of {title_of(estimate.variable)}"
        if estimate.by:
            detail += f" by {' × '.join(map(title_of, estimate.by))}"
        tone = worst(problems_at(self.bench.problems, ("estimates", position)))
        return Entry(estimate.name or title_of(estimate.variable), detail, tone or "")

    def _offer(self, anchor: QWidget) -> None:
        ColumnPicker(anchor, self.bench.outcome.columns.values(), self._add)

    def _add(self, name: str) -> None:
        measured = is_measure(self.bench.outcome.columns[name])
        self.bench.edit(
            (("estimates", APPEND), Estimate(variable=name, statistic="mean" if measured else "proportion"))
        )
        self._list.setCurrentRow(self._list.count() - 1)
