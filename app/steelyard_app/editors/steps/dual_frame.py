"""The settings for combining two overlapping frames."""

from typing import Any

from steelyard.problems import Address
from steelyard.project.dual_frame import AVERAGE, CombineFrames
from steelyard_app.editors.steps.dual_frame_selection import Selection
from steelyard_app.editors.steps.step import StepEditor
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import Fold, abreast, column, panel
from steelyard_app.widgets.categories import ANY_WIDTH, SelectorField
from steelyard_app.widgets.data_fields import ColumnField
from steelyard_app.widgets.fields import CheckField, ChoiceField, NumberField, OpenChoiceField
from steelyard_app.widgets.samples import SampleField

METHODS = {
    "fixed": ("Fixed factor, or screening", ""),
    "hartley": ("Hartley", ""),
    "pml": ("Pseudo-maximum likelihood", ""),
    "single-frame": ("Single-frame", ""),
}
STATISTICS = {"total": ("Total or count", ""), "mean": ("Mean or share", "")}
_MOST_CODES = 20


class _SecondSample(SampleField):
    def update_view(self) -> None:
        """The only other sample need not be named."""
        super().update_view()
        others = self._bench.project.other_samples
        if len(others) == 1 and self._bench.value(self._choice.address) is None:
            self._choice.offer({None: others[0].name})


class FramesEditor(StepEditor):
    purpose = "Share out the weight of units that are on both frames, so that they count once."
    blank = CombineFrames()

    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__(bench, address)
        self._second = _SecondSample(bench, self.at("reference"), "Sample from the second frame", "second")
        overlap = SelectorField(
            bench,
            self.at("overlap"),
            "Who is on both frames",
            "Values that mean on both, in either sample",
            widest=ANY_WIDTH,
        )
        method = ChoiceField(bench, self.at("method"), "Estimator", METHODS)
        method.write = self._choose_method
        self._theta = NumberField(bench, self.at("theta"), "Mixing factor θ", " ", f"{AVERAGE:g}")
        self._once = CheckField(bench, self.at("duplicates_removed"), "A unit drawn from both frames counts once")
        self._variable = ColumnField(bench, self.at("variable"), "Key variable", " ", "None")
        self._variable.write = self._choose_variable
        self._category = OpenChoiceField(bench, self.at("category"), "Category of the key variable")
        self._statistic = ChoiceField(bench, self.at("statistic"), "Statistic", STATISTICS)
        self._selection = Selection(bench, address)
        samples = panel(column(self._second, overlap, None))
        estimator = column(
            method, self._theta, self._once, self._variable, abreast(self._category, self._statistic), None
        )
        title = "Frame sizes and selection probabilities"
        self.setLayout(column(abreast(samples, panel(estimator)), Fold(title, self._selection, title=title)))

    @property
    def _step(self) -> CombineFrames:
        step: CombineFrames = self.bench.value(self.address)
        return step

    def update_view(self) -> None:
        """A setting that does not apply is still shown while it is set, so that it can be cleared."""
        step, project = self._step, self.bench.project
        others = [other.name for other in project.other_samples]
        names = project.sample.name, step.reference or (others[0] if len(others) == 1 else "second")
        self._second.update_view()
        self._selection.update_view(names)
        self._theta.setVisible(step.method == "fixed" or step.theta is not None)
        self._theta.hint.setText(f"1 takes the overlap from {names[0]} alone, and 0 from {names[1]} alone.")
        self._once.setVisible(step.method == "single-frame" or step.duplicates_removed)
        tuned = "The factor is tuned to it. " if step.method == "hartley" else ""
        self._variable.hint.setText(f"{tuned}The Diagnostics page compares all the estimators for it.")
        categories = self._categories(step.variable)
        self._category.offer(categories)
        self._category.setVisible(any(categories) or step.category is not None)
        self._statistic.setVisible(bool(step.variable))

    def _categories(self, name: str | None) -> dict[Any, str]:
        summary = self.bench.result.columns.get(name or "")
        numbers = {None: "None: use its numbers"}
        if summary is None or (summary.kind == "number" and summary.distinct > _MOST_CODES):
            return numbers
        return {**(numbers if summary.kind == "number" else {}), **{label: label for label in summary.categories}}

    def _choose_method(self, method: Any) -> None:
        if method != self._step.method:
            self.bench.edit((self.address, self._step.using(method)))

    def _choose_variable(self, name: str | None) -> None:
        """For a variable that is not a number, begin with the share of its first category."""
        if name != self._step.variable:
            category = next(iter(self._categories(name)), None)
            statistic = None if name is None else self._step.statistic if category is None else "mean"
            self.bench.edit(
                (self.at("variable"), name), (self.at("category"), category), (self.at("statistic"), statistic)
            )
