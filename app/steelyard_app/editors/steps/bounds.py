"""A calibration's bounds: those from columns, and efficiency against bounds with a button for each pair that works."""

from functools import partial

from PySide6.QtWidgets import QPushButton, QWidget

from steelyard.advisor.bounds import Ladder, Rung, bounds_ladder
from steelyard.problems import Address, Problem
from steelyard.project.edits import edited
from steelyard.project.model import Project
from steelyard.words import number, percent
from steelyard_app.plots.chart import ChartView
from steelyard_app.state.jobs import Job
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.banners import Banners
from steelyard_app.widgets.basics import abreast, bring_into_view, button, clear, column, label, row
from steelyard_app.widgets.data_fields import ColumnField
from steelyard_app.widgets.fields import ChoiceField
from steelyard_app.widgets.theme import PAD, TIGHT

BOUNDED = {
    "factors": ("Factors", "The new weight divided by the old."),
    "weights": ("Weights", "The new weight itself."),
}
BLANKS = {"ask": ("Is an error", "Its row is named."), "unbounded": ("Means no bound", "Constant bounds still hold.")}


class BoundColumnsForm(QWidget):
    """The columns that give each row its own bounds. How to read them is asked once one is chosen."""

    def __init__(self, bench: Workbench, step: Address) -> None:
        super().__init__()
        self._bench, self._at = bench, (*step, "bound_columns")
        lower = ColumnField(
            bench, (*self._at, "lower"), "Lower bounds from", "Each row has its own bound.", "No column", numbers=True
        )
        upper = ColumnField(
            bench,
            (*self._at, "upper"),
            "Upper bounds from",
            "Of several bounds, the tightest holds.",
            "No column",
            numbers=True,
        )
        self._readings = (
            ChoiceField(bench, (*self._at, "on"), "These columns bound", BOUNDED),
            ChoiceField(bench, (*self._at, "blanks"), "A blank bound", BLANKS),
        )
        self.setLayout(column(abreast(lower, upper), abreast(*self._readings)))

    def update_view(self) -> None:
        for field in self._readings:
            field.setVisible(bool(self._bench.value(self._at).names))


class BoundsChooser(QWidget):
    """Out of sight until it is asked for, and again once anything but the bounds has changed."""

    def __init__(self, bench: Workbench, step: Address) -> None:
        super().__init__()
        self._bench, self._step = bench, step
        self.opener = button("Compare bounds", self._toggle, "link", "chart")
        self._asked: Project | None = None
        self._job: Job[Ladder] | None = None
        self._found: Ladder | tuple[Problem, ...] | None = None
        self._shown: object = None
        self._choices: dict[Rung, QPushButton] = {}
        self._box = row(gap=PAD)
        self.setLayout(self._box)
        self.hide()
        bench.document.changed.connect(self._forget_if_outdated)

    def _rest(self) -> Project | None:
        """The project apart from what a choice here changes."""
        step = self._bench.value(self._step)
        if step is None or not step.calibration:
            return None
        return edited(self._bench.project, [((*self._step, "bounds"), None), (("repairs",), None), (("seen",), None)])

    def _toggle(self) -> None:
        if self._asked is not None:
            self._forget()
            self.update_view()
            return
        bench, self._asked = self._bench, self._rest()
        work = partial(bounds_ladder, bench.project, int(self._step[1]), bench.workspace)
        job: Job[Ladder] = Job(
            "Trying bounds", work, lambda found: self._accept(job, found), lambda p: self._accept(job, p)
        )
        self._job = job
        bench.worker.submit(job)

    def _accept(self, job: Job[Ladder], found: Ladder | tuple[Problem, ...]) -> None:
        """Touches no widget, since the editor may be gone. The page refreshes next."""
        if job is self._job:
            self._found = found

    def _forget(self) -> None:
        if self._job:
            self._job.progress.cancel()
        self._asked = self._job = self._found = None

    def _forget_if_outdated(self) -> None:
        if self._asked is not None and self._asked != self._rest():
            self._forget()

    def update_view(self) -> None:
        self._forget_if_outdated()
        if self._found is None and self._job not in self._bench.worker.jobs:
            self._forget()  # it was cancelled
        self.setVisible(self._asked is not None)
        if (state := self._found or self._job) is not self._shown:
            self._shown = state
            self._fill()
        for rung, choice in self._choices.items():
            choice.setChecked(rung.bounds == self._bench.value((*self._step, "bounds")))

    def _fill(self) -> None:
        clear(self._box)
        self._choices, found = {}, self._found
        if found is None:
            self._box.addWidget(label("Trying bounds…", "muted"))
            return
        if isinstance(found, Ladder):
            self._choices = {rung: self._choice(found, rung) for rung in found.rungs}
            heading, hint = (
                label("Bounds and efficiency", "strong"),
                label("The tightest that work come first.", "hint"),
            )
            self._box.addWidget(ChartView(found.chart()), 1)
            self._box.addLayout(column(heading, hint, *self._choices.values(), None, gap=TIGHT))
        else:
            banners = Banners()
            self._box.addWidget(banners)
            banners.show_problems(found)
        bring_into_view(self)

    def _choice(self, ladder: Ladder, rung: Rung) -> QPushButton:
        fix = ladder.fix(rung)
        if rung.bounds:
            ends = " to ".join(map(number, rung.bounds))
        else:
            ends = "No bounds (raking)" if len(fix.edits) > 1 else "No bounds"
        choice = button(f"{ends}  ·  {percent(rung.efficiency)}", partial(self._take, ladder, rung), "tile")
        choice.setAccessibleName(fix.label)
        choice.setAccessibleDescription(f"Efficiency {percent(rung.efficiency)}")
        choice.setCheckable(True)
        choice.setFixedWidth(30 * self.fontMetrics().horizontalAdvance("0"))
        return choice

    def _take(self, ladder: Ladder, rung: Rung) -> None:
        if rung.bounds != self._bench.value((*self._step, "bounds")):
            self._bench.repair(ladder.fix(rung))
        self.update_view()
