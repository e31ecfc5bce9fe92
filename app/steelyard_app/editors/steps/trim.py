"""The settings of a step that trims the weights."""

from steelyard.diagnostics.spread import spread
from steelyard.problems import Address
from steelyard.project.steps import Trim
from steelyard_app.editors.steps.step import StepEditor
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import abreast, column
from steelyard_app.widgets.fields import ChoiceField, NumberField

USUAL_PERCENTILE = 99.0
UNITS = {
    "mean": ("Times the mean weight", "A cap of 5 is a weight of 5 where the weights average 1."),
    "median": ("Times the median weight", "A few very large weights do not move the median."),
    "weight": ("Weights", "On the scale that the weights have at this step."),
    "percentile": ("Percentiles", "A cap of 99 trims the largest 1% of the weights."),
}
AFTERWARDS = {
    "keep": ("Still meet the targets", "The other weights make up for what is trimmed, target by target."),
    "redistribute": ("Keep only the sum", "What is trimmed is spread over the rest. The misses are shown."),
}


class TrimEditor(StepEditor):
    purpose = "Cap the largest weights, so that no respondent counts for too much."
    blank = Trim()

    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__(bench, address)
        cap = NumberField(bench, self.at("cap"), "Cap", "No weight ends above it.", f"{Trim().cap:g}")
        floor = NumberField(bench, self.at("floor"), "Floor", "Lower weights rise to it, negative ones too.", "None")
        unit = ChoiceField(bench, self.at("unit"), "Cap and floor are", UNITS)
        unit.write = self._choose_unit
        limits = abreast(cap, floor)
        line = abreast(unit, ChoiceField(bench, self.at("targets"), "After trimming", AFTERWARDS))
        line.insertLayout(0, limits, 1)
        self.setLayout(column(line))
        self.setFocusProxy(cap.line)

    def _choose_unit(self, unit: str) -> None:
        """A multiple means nothing as a percentile or a weight, so the limits start again from the usual ones."""
        old = self.bench.value(self.at("unit"))
        if unit == old or {unit, old} == {"mean", "median"}:
            self.bench.edit((self.at("unit"), unit))
            return
        cap = USUAL_PERCENTILE if unit == "percentile" else Trim().cap
        weighting = None if self.bench.stale else self.bench.result.analysis.weighting
        if unit == "weight" and weighting:
            cap = float(f"{cap * spread(weighting.history[int(self.address[1])]).mean:.3g}")
        self.bench.edit((self.at("unit"), unit), (self.at("cap"), cap), (self.at("floor"), None))
