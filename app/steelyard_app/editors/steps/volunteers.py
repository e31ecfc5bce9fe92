"""The settings of pseudo-weights."""

from functools import partial

from steelyard.problems import Address
from steelyard.project.presets.volunteers import with_model
from steelyard.project.volunteers import USUAL_REFERENCE, PseudoWeights
from steelyard_app.editors.steps.nonresponse import LINKS
from steelyard_app.editors.steps.step import StepEditor
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import Fold, abreast, column, panel
from steelyard_app.widgets.fields import ChoiceField, Field
from steelyard_app.widgets.samples import SampleField
from steelyard_app.widgets.terms import TermsField

METHODS = {
    "odds": ("Odds", "A regression on the two samples together."),
    "pseudo-likelihood": (
        "Pseudo-likelihood",
        "Chen, Li and Wu. The reference's weights must add up to the population.",
    ),
}
VARIANCES = {
    "chain": ("Through both samples", "Counts the error of the model and of the reference survey."),
    "published": ("Liu and Valliant (28)", "Takes the pseudo-weights as fixed. Needs a calibration after them."),
}


class PseudoWeightsEditor(StepEditor):
    purpose = "Weight each volunteer by the inverse of their estimated chance of taking part."
    blank = PseudoWeights()

    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__(bench, address)
        self._reference = SampleField(bench, self.at("reference"), "Reference survey", USUAL_REFERENCE)
        hint = "Both samples must have them. Choose those that also bear on what you study."
        terms = TermsField(bench, self.at("terms"), "Predictors of taking part", hint)
        for field in (terms, *self._reference.findChildren(Field)):
            field.write = partial(self._change, str(field.address[-1]))
        method = ChoiceField(bench, self.at("method"), "Fitted by", METHODS)
        link = ChoiceField(bench, self.at("link"), "Propensity model", LINKS)
        variance = ChoiceField(bench, self.at("variance"), "Variance", VARIANCES)
        advanced = Fold("Advanced pseudo-weights", abreast(link, variance))
        self.setLayout(column(abreast(panel(column(self._reference, method, None)), terms), advanced))

    def update_view(self) -> None:
        self._reference.update_view()

    def _change(self, setting: str, value: object) -> None:
        model = self.bench.value(self.address).model_copy(update={setting: value})
        self.bench.edit((("steps",), with_model(self.bench.project.steps, int(self.address[-1]), model)))
