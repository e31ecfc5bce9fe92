"""The settings of a second phase."""

from typing import Any

from steelyard.problems import Address
from steelyard.project.base import Selector
from steelyard.project.steps import Subsample
from steelyard_app.editors.steps.respondents import GroupsField
from steelyard_app.editors.steps.step import StepEditor
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import Fold, abreast, column
from steelyard_app.widgets.categories import ANY_WIDTH, SelectorField
from steelyard_app.widgets.data_fields import ColumnField
from steelyard_app.widgets.fields import CheckField, NumberField


class _ProbabilityColumn(ColumnField):
    def display(self, value: Any) -> None:
        super().display(value if isinstance(value, str) else None)


class SubsampleEditor(StepEditor):
    purpose = "Let the units of the second phase stand for those of the first."
    blank = Subsample()

    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__(bench, address)
        selected = SelectorField(
            bench, self.at("selected"), "Who is in the subsample", "Values that mean selected", widest=ANY_WIDTH
        )
        self._exempt = SelectorField(
            bench, self.at("exempt"), "Who responded at once", "Values that mean a response at once", widest=ANY_WIDTH
        )
        self._strata = GroupsField(
            bench, address, "Strata of the second phase", "Variables that reduce variance belong in a calibration."
        )
        hint = "For Bernoulli sampling, in which each unit was drawn on its own."
        number = NumberField(bench, self.at("probability"), "Known probability", hint, "None: use the strata")
        named = _ProbabilityColumn(
            bench, self.at("probability"), "Column of probabilities", "Where they differ by unit.", "None", numbers=True
        )
        number.write = named.write = self._choose_probability
        follow_up = CheckField(bench, self.at("exempt"), "Only nonrespondents were subsampled")
        follow_up.write = lambda ticked: bench.edit((self.at("exempt"), Selector() if ticked else None))
        follow_up.unfolds = False
        advanced = Fold("Advanced subsample", abreast(number, named), follow_up)
        self.setLayout(column(abreast(self._exempt, selected, self._strata), advanced))

    def update_view(self) -> None:
        step: Subsample = self.bench.value(self.address)
        self._exempt.setVisible(step.exempt is not None)
        self._strata.setVisible(step.probability is None or bool(step.by or step.merge))

    def _choose_probability(self, probability: float | str | None) -> None:
        """A known probability takes the place of the strata."""
        cleared = [] if probability is None else [(self.at(key), None) for key in ("by", "merge")]
        self.bench.edit((self.at("probability"), probability), *cleared)
