"""The Estimates page: what to estimate, and how weighting moves each figure."""

from functools import partial

from PySide6.QtCore import QModelIndex, QSignalBlocker
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QWidget

from steelyard.analysis.small_areas import WEAK_DIRECT
from steelyard.diagnostics.estimates import labelled, overview
from steelyard.diagnostics.intervals import interval_sentence
from steelyard.exhibits import Section
from steelyard.problems import APPEND, Address, Fix, Problem, errors
from steelyard.project.model import Estimate, Variance
from steelyard.project.subpopulation import in_words
from steelyard_app.editors.estimates.estimate import EstimateEditor
from steelyard_app.editors.estimates.release import ReleaseEditor
from steelyard_app.editors.estimates.variance import METHODS, VarianceEditor
from steelyard_app.pages.base import Page
from steelyard_app.state.problem_pages import problems_at
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets import theme
from steelyard_app.widgets.banners import TONES, worst
from steelyard_app.widgets.basics import Combo, button, clear, column, label, literal, panel, row, tabs
from steelyard_app.widgets.households import is_of_households, unit_name
from steelyard_app.widgets.picker import is_measure
from steelyard_app.widgets.section import SectionView
from steelyard_app.widgets.states import Placeholder, Veil
from steelyard_app.widgets.table import GridView
from steelyard_app.widgets.tick_list import TickList


class EstimatesPage(Page):
    title = "Estimates"
    help = "estimates.md"
    lead = "What do you want to know? See each figure before and after weighting."
    icon = "chart"

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._editor: EstimateEditor | None = None
        self._choice, self._count = Combo("Chosen estimate"), label(look="muted")
        self._choice.setSizeAdjustPolicy(Combo.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self._choice.setMaxVisibleItems(20)
        self._choice.currentIndexChanged.connect(self.refresh)
        self._add_button = button("Add an estimate", lambda: self._offer(self._add_button), "link", "add")
        self._slot = column(margin=12)
        self._section = SectionView(table_first=True)
        self._veil = Veil(self._section)
        self._waiting = label(look="muted", wrap=True)
        self._remedy: Fix | None = None
        self._remedy_button = button("", self._apply_remedy)
        self._intervals = label(look="muted", wrap=True)
        self._caveat = label(look="muted", wrap=True)
        self._kinds = tabs("Figures shown", "Modelled", "Direct only")
        self._kinds.currentChanged.connect(self.refresh)
        self._hold_up = panel(column(self._waiting, row(self._remedy_button, None)))
        parts = (panel(self._slot, "card"), self._hold_up, self._kinds, self._intervals, self._caveat, self._section)
        self._result = panel(column(*parts, None, gap=12))
        self._invitation = Placeholder("chart")
        self._invitation.say(
            "Estimates are optional",
            "Pick a variable to get its mean or its proportions, with standard errors that reflect the weighting.",
            "Pick a variable",
            partial(self._offer, self._invitation.button),
        )
        self._variance, self._release = VarianceEditor(bench), ReleaseEditor(bench)
        self._views = tabs("View of the estimates", "One at a time", "Overview")
        self._views.currentChanged.connect(self.refresh)
        self._overview = GridView("All estimates", label("Double-click a row to open its estimate.", "muted"))
        self._overview.table.activated.connect(self._open)
        self._overview_veil = Veil(self._overview)
        self._overview_card = panel(column(self._overview, margin=12), "card")
        self._overview_card.setMinimumHeight(360)  # open folds make the page scroll, and leave the table its rows
        self._in_overview: object = None
        folds = (self._release.fold.toggle, self._variance.fold.toggle)
        head = row(self._views, self._choice, self._count, self._add_button, None, *folds)
        head.setStretch(1, 8)
        self.body.addLayout(column(head, self._release, self._variance, gap=0))
        self.body.addWidget(self._result, 1)
        self.body.addWidget(self._overview_card, 1)
        self.body.addWidget(self._invitation, 1)

    @classmethod
    def is_done(cls, bench: Workbench) -> bool:
        return bool(bench.result.analysis.estimates)

    def shown_problems(self) -> list[Problem]:
        """Another estimate's problems are marked in the list, and shown when it is chosen."""
        if self._shows_all:
            return super().shown_problems()
        others = [("estimates", i) for i in range(self._choice.count()) if i != self._choice.currentIndex()]
        own = [problem for problem in super().shown_problems() if problem.where[:2] not in others]
        if self._kinds.currentIndex() == 0:  # the model's own text covers these notes
            covered = {*WEAK_DIRECT, "unsampled-areas"}
            return [problem for problem in own if not (problem.code in covered and problem.severity == "note")]
        return own

    def reveal(self, where: Address) -> None:
        match where:
            case ("estimates", int(position), *_):
                self._show(position)
        self.scroll_to_problem("error", "guide", "warning")

    def update_view(self) -> None:
        estimates = self.bench.project.estimates
        self._list_estimates()
        self._variance.update_view()
        self._release.update_view()
        self._result.setVisible(bool(estimates) and not self._shows_all)
        self._update_overview()
        self._invitation.setVisible(not estimates)
        chosen: Address | None = ("estimates", self._choice.currentIndex()) if estimates else None
        if chosen != (self._editor and self._editor.address):
            self._editor = None
            clear(self._slot)
            if chosen:
                self._editor = EstimateEditor(self.bench, chosen)
                self._slot.addWidget(self._editor)
        if self._editor:
            self._editor.update_view()
        section = self._figures(self._choice.currentIndex()) if estimates else None
        modelled = self.bench.result.review.small_areas.get(self._choice.currentIndex()) if section else None
        self._kinds.setVisible(modelled is not None)
        shows_model = modelled is not None and self._kinds.currentIndex() == 0
        self._section.show_section(modelled if shows_model else section)
        analysed, position = self.bench.result.analysis.project, self._choice.currentIndex()
        intervals = interval_sentence(analysed.variance, analysed.estimates[position : position + 1])
        if analysed.variance.method != Variance().method:
            intervals = f"Standard errors: {METHODS[analysed.variance.method][0]}. {intervals}"
        self._intervals.setText(intervals)
        self._intervals.setVisible(section is not None and not shows_model)
        elsewhere = [problem for problem in errors(self.bench.problems) if self.bench.page_of(problem) != self.title]
        if elsewhere:
            page = self.bench.page_of(elsewhere[0])
            self._waiting.setText(f"The figures wait for the {page} page: {elsewhere[0].message}")
        self._hold_up.setVisible(bool(elsewhere))
        fixes = elsewhere[0].fixes if elsewhere else ()
        self._remedy = fixes[0] if len(fixes) == 1 else None  # a choice between fixes needs its own page
        if self._remedy:
            self._remedy_button.setText(literal(self._remedy.label))
            self._remedy_button.setAccessibleName(self._remedy.label)
        self._remedy_button.setVisible(self._remedy is not None)
        self._remedy_button.setEnabled(not self.bench.stale)
        self._caveat.setText(self.bench.result.review.caveat)
        self._caveat.setVisible(bool(self._caveat.text()))
        self._veil.set_stale(self.bench.stale)

    def _apply_remedy(self) -> None:
        if self._remedy:
            self.bench.repair(self._remedy)

    @property
    def _shows_all(self) -> bool:
        return self._views.currentIndex() == 1 and len(self.bench.project.estimates) > 1

    def _update_overview(self) -> None:
        analysis = self.bench.result.analysis
        self._views.setVisible(len(self.bench.project.estimates) > 1)
        self._overview_card.setVisible(self._shows_all)
        if self._shows_all and analysis is not self._in_overview:
            self._in_overview = analysis
            survey = analysis.survey
            shown = [labelled(one, survey.table) for one in analysis.estimates] if survey else []
            self._overview.show_grid(overview(shown, analysis.project.variance.confidence))
        self._overview_veil.set_stale(self.bench.stale)

    def _open(self, cell: QModelIndex) -> None:
        self._show(int(cell.siblingAtColumn(0).data().replace(",", "")) - 1)

    def _show(self, position: int) -> None:
        self._choice.setCurrentIndex(position)
        self._views.setCurrentIndex(0)

    def _figures(self, position: int) -> Section | None:
        """While a run is under way, the old figures stay only if they are about the same variable."""
        before = self.bench.result.analysis.project.estimates[position : position + 1]
        same = before and before[0].variable == self.bench.project.estimates[position].variable
        return self.bench.result.review.estimates.get(position) if same else None

    def _list_estimates(self) -> None:
        choice, estimates = self._choice, self.bench.project.estimates
        with QSignalBlocker(choice):
            while choice.count() > len(estimates):
                choice.removeItem(choice.count() - 1)
            choice.addItems([""] * (len(estimates) - choice.count()))
        for position, estimate in enumerate(estimates):
            tone = worst(problems_at(self.bench.problems, ("estimates", position)))
            choice.setItemText(position, estimate.name or self._described(estimate))
            choice.setItemIcon(position, theme.icon(tone, TONES[tone]) if tone else QIcon())
        self._count.setText(f"{choice.currentIndex() + 1} of {len(estimates)}")
        self._add_button.setVisible(bool(estimates))
        for part in (choice, self._count):
            part.setVisible(bool(estimates) and not self._shows_all)

    def _described(self, estimate: Estimate) -> str:
        title_of = self.bench.title_of
        text = f"{'Median' if estimate.is_median else estimate.traits.title} of {title_of(estimate.variable)}"
        if estimate.fill_blanks:
            text += " (blanks imputed)"
        if estimate.by:
            text += f" by {' × '.join(map(title_of, estimate.by))}"
        if estimate.where:
            text += f" where {in_words(estimate.where, title_of)}"
        return f"{unit_name(self.bench, estimate.per)}: {text}" if estimate.per else text

    def _offer(self, anchor: QWidget) -> None:
        TickList(anchor, self.bench.result.columns.values(), self._add)

    def _add(self, names: list[str]) -> None:
        self.bench.edit(*((("estimates", APPEND), self._new_estimate(name)) for name in names))
        self._show(self._choice.count() - len(names))

    def _new_estimate(self, name: str) -> Estimate:
        measured = is_measure(self.bench.result.columns[name])
        per = self.bench.household if is_of_households(self.bench, name) else None
        return Estimate(variable=name, statistic="mean" if measured else "proportion", per=per)
