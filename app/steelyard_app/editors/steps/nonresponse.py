"""The settings of a response model: groups, or propensities."""

from steelyard.problems import Address
from steelyard.project.base import Names
from steelyard.project.presets.nonresponse import as_groups, as_propensities
from steelyard.project.steps import Nonresponse
from steelyard_app.editors.steps.respondents import GroupsField, RespondentsField, response_unit
from steelyard_app.editors.steps.step import StepEditor
from steelyard_app.editors.targets.advisor import Advisor
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import Fold, abreast, button, column, panel
from steelyard_app.widgets.data_fields import ColumnsField
from steelyard_app.widgets.fields import ChoiceField, WholeField
from steelyard_app.widgets.terms import TermsField

MODELS = {"groups": ("Groups", ""), "propensity": ("Propensities", "")}
RATES = {
    "weighted": ("Weighted", "Each group keeps the sum of its weights."),
    "unweighted": ("Unweighted", "Respondents ÷ sampled units, as the two-phase variance needs."),
}
LINKS = {"logit": ("Logistic", "The usual model."), "probit": ("Probit", "The normal curve, with thinner tails.")}
FITS = {
    "weighted": ("Weighted", "Each unit counts by its weight."),
    "unweighted": ("Unweighted", "Each sampled unit counts once."),
}
_APART = "What explains response. What reduces variance belongs in a calibration."
_EFFECTS = "Such as the interviewer or the cluster. The model is then logistic and unweighted."


class NonresponseEditor(StepEditor):
    purpose = "Pass the weight of nonrespondents to respondents who are like them."
    blank = Nonresponse()

    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__(bench, address)
        model = ChoiceField(bench, self.at("method"), "Response model", MODELS)
        model.write = self._choose_model
        self._groups = GroupsField(bench, address, "Response groups", _APART)
        self._terms = TermsField(bench, self.at("terms"), "Predictors of response", _APART)
        self._classes = WholeField(
            bench, self.at("classes"), "Number of classes", empty="None: each has its own propensity"
        )
        self._classes.write = self._choose_classes
        self._rates = ChoiceField(bench, self.at("rates"), "Response rates", RATES)
        link = ChoiceField(bench, self.at("link"), "Propensity model", LINKS)
        self._regression = panel(abreast(link, ChoiceField(bench, self.at("fit"), "Fit of the model", FITS)))
        self._effects = ColumnsField(bench, self.at("effect_by"), "Random effect for each", _EFFECTS)
        self._effects.write = self._choose_effects
        advisor = Advisor(bench)
        suggest = button("Suggest variables", lambda: advisor.open(int(address[-1])), "link", "chart")
        modelling = panel(column(model, self._groups, self._terms, suggest, self._classes, None))
        advanced = Fold(
            "Advanced nonresponse", abreast(response_unit(bench, address), self._rates), self._regression, self._effects
        )
        self.setLayout(column(abreast(RespondentsField(bench, address), modelling), advisor, advanced))

    @property
    def _step(self) -> Nonresponse:
        step: Nonresponse = self.bench.value(self.address)
        return step

    def update_view(self) -> None:
        """A setting that does not apply is still shown while it is set, so that it can be cleared."""
        step = self._step
        groups = step.method == "groups"
        self._groups.setVisible(groups or bool(step.by or step.merge))
        self._terms.setVisible(not groups or bool(step.terms))
        self._classes.setVisible(not groups or bool(step.classes))
        is_stated = step.link != "logit" or step.fit != "weighted"
        self._regression.setVisible(is_stated or not (groups or step.effect_by))
        self._effects.setVisible(not groups or bool(step.effect_by))
        self._rates.setVisible(groups or bool(step.classes) or step.rates != "weighted")

    def _choose_model(self, method: str) -> None:
        if method != self._step.method:
            changed = as_groups(self._step) if method == "groups" else as_propensities(self._step, classes=False)
            self.bench.edit((self.address, changed))

    def _choose_effects(self, names: Names | None) -> None:
        self.bench.edit((self.at("effect_by"), names), (self.at("link"), None), (self.at("fit"), None))

    def _choose_classes(self, classes: int | None) -> None:
        rates = None if classes is None and self._step.method == "propensity" else self._step.rates
        self.bench.edit((self.at("classes"), classes), (self.at("rates"), rates))
