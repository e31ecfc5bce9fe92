"""The settings of a calibration. Its variables and targets are on the Targets page."""

from functools import partial

from steelyard.problems import Address
from steelyard.project.steps import Calibrate
from steelyard.words import listed
from steelyard_app.editors.step import StepEditor
from steelyard_app.editors.term import term_title
from steelyard_app.widgets.basics import Fold, abreast, button, column, label, row
from steelyard_app.widgets.data_fields import ColumnField, ColumnsField
from steelyard_app.widgets.fields import ChoiceField, RangeField
from steelyard_app.workbench import Workbench

DISTANCES = {
    "raking": ("Raking", "Multiplies the weights, so they stay positive."),
    "linear": ("Linear", "The regression estimator. Without bounds, weights can turn negative."),
    "logit": ("Logit", "Keeps every factor strictly between the bounds, which it needs."),
    "sinh": ("Hyperbolic sine", "Positive weights, with fewer very large ones than raking gives."),
    "empirical-likelihood": ("Empirical likelihood", "Positive weights, of which a few can be very large."),
}


class CalibrateEditor(StepEditor):
    title = "Calibrate"
    purpose = "Change the weights as little as possible, so that they reproduce the targets."
    blank = Calibrate()

    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__(bench, address)
        self._variables = label(look="muted", wrap=True)
        targets = button("Choose variables and targets", partial(bench.page_wanted.emit, "Targets"), "link")
        common = abreast(
            ChoiceField(bench, self.at("distance"), "Distance", DISTANCES),
            RangeField(bench, self.at("bounds"), "Bounds on factors", "A factor is the new weight divided by the old."),
        )
        limits = RangeField(bench, self.at("weight_bounds"), "Bounds on weights", "Limits on the new weight itself.")
        within = ColumnsField(
            bench, self.at("within"), "Weight separately within", "Each wave or country then meets its own targets."
        )
        household = ColumnField(
            bench,
            self.at("same_weight_within"),
            "One weight for each",
            "Rows that share this column, such as a household, get the same weight.",
            "Row",
        )
        variance = ColumnField(
            bench,
            self.at("model_variance"),
            "Model variance",
            "Rows with a larger value are adjusted less, as in the ratio estimator.",
            "Constant",
            numbers=True,
        )
        advanced = Fold("Advanced calibration", abreast(limits, within), abreast(household, variance))
        self.setLayout(column(common, row(self._variables, targets, grow=self._variables), advanced))

    def update_view(self) -> None:
        names = [term_title(self.bench, term) for term in self.bench.value(self.at("terms"))]
        self._variables.setText(f"Matches {listed(names)}." if names else "No variables are chosen yet.")
