"""The settings of the logistic outcome model for a share."""

from steelyard.problems import Address
from steelyard.project.volunteers import USUAL_REFERENCE, OutcomeModel
from steelyard_app.editors.steps.step import StepEditor
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import Fold, abreast, column
from steelyard_app.widgets.categories import ANY_WIDTH, SelectorField
from steelyard_app.widgets.samples import SampleField
from steelyard_app.widgets.terms import TermsField


class OutcomeModelEditor(StepEditor):
    purpose = "Predict a yes-or-no outcome in the reference survey, to make its share doubly robust."
    blank = OutcomeModel()

    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__(bench, address)
        outcome = SelectorField(bench, self.at("outcome"), "Outcome", "Values whose share you want", widest=ANY_WIDTH)
        terms = TermsField(bench, self.at("terms"), "Predictors of the outcome", "Both samples must have them.")
        self._reference = SampleField(bench, self.at("reference"), "Survey to predict in", USUAL_REFERENCE)
        self.setLayout(column(abreast(outcome, terms), Fold("Advanced outcome model", self._reference)))

    def update_view(self) -> None:
        self._reference.update_view()
