"""The settings of a step that scales the weights."""

from steelyard.problems import Address
from steelyard.project.steps import Scale
from steelyard_app.editors.steps.step import StepEditor
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import Fold, abreast, column
from steelyard_app.widgets.data_fields import ColumnsField
from steelyard_app.widgets.fields import ChoiceField, NumberField

_FIRST_NUMBER = 1000.0
SUMS = {
    "sample": ("The sample size", "The mean weight becomes 1."),
    "population": ("The population size", "As it is given on the Targets page."),
    _FIRST_NUMBER: ("A number", ""),
}


class _SumField(ChoiceField):
    def option_of(self, value: object) -> object:
        return value if isinstance(value, str) else _FIRST_NUMBER


class ScaleEditor(StepEditor):
    purpose = "Multiply all weights by one number. Means and proportions stay as they are."
    blank = Scale()

    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__(bench, address)
        self._number = NumberField(bench, self.at("to"), "Sum of the weights")
        within = ColumnsField(bench, self.at("within"), "Scale separately within", "Each group gets that sum.")
        choice = _SumField(bench, self.at("to"), "Make the weights add up to", SUMS)
        self.setLayout(column(abreast(choice, self._number), Fold("Advanced scaling", within)))

    def update_view(self) -> None:
        self._number.setVisible(not isinstance(self.bench.value(self.at("to")), str))
