"""The settings of matching to a reference survey, and of the mixed estimator."""

from functools import partial
from typing import Any

from steelyard.problems import Address
from steelyard.project.matching import EQUATIONS, Estimator, Match, Mixed
from steelyard.project.presets.matching import without_calibration
from steelyard.words import listed
from steelyard_app.editors.steps.calibrate import DISTANCES
from steelyard_app.editors.steps.step import StepEditor
from steelyard_app.editors.targets.term import term_title
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import Fold, abreast, button, column, label, panel, row
from steelyard_app.widgets.categories import ANY_WIDTH, SelectorField
from steelyard_app.widgets.fields import CheckField, ChoiceField, NumberField, OpenChoiceField, RangeField, WholeField
from steelyard_app.widgets.samples import SampleField
from steelyard_app.widgets.terms import TermsField

ESTIMATORS = {
    "M1": ("Donated weights (M1)", "The volunteers keep the weights that they are given."),
    "M2": ("Calibrate, then donate (M2)", "The reference survey meets known totals; the volunteers only roughly."),
    "MC1": ("Donate, then calibrate (MC1)", "Corrects what poor matches leave. The best choice if totals are known."),
    "MC2": ("Calibrate both (MC2)", "The reference survey and the matched volunteers both meet known totals."),
}
METRICS = {
    "standardized": ("Standardised covariates", "Numbers in standard deviations. Another category counts as 1."),
    "euclidean": ("Covariates as they are", "Numbers in their own units. Another category counts as 1."),
}
PROPENSITY = {"propensity": ("Propensity", "The log odds of being a volunteer, in standard deviations.")}
ORDERS = {
    "heaviest": ("Largest weights first", "Units that choose early get the nearest volunteers."),
    "random": ("At random", "Units that choose early get the nearest volunteers."),
    "file": ("As in the file", "Units near the top of the file get the nearest volunteers."),
}
VARIANCES: dict[Any, str] = {
    "auto": "What fits the steps",
    "chain": "Through every step",
    6: "(6) As if drawn with replacement",
    7: "(7) Model only",
    10: "(10) Model and selection",
    11: "(11) Model only",
    14: "(14) Selection and reference design",
    16: "(16) Model, selection and reference design",
    21: "(21) Model, with the final weights",
    23: "(23) Residuals, as if drawn with replacement",
    24: "(24) Model, with the design weights",
    26: "(26) Residuals and reference design",
    27: "(27) Model and reference design",
}
FORMS = {
    "inverse": ("Inverse propensities", "Each volunteer's weight is divided by its propensity."),
    "empirical-likelihood": ("Empirical likelihood", "Smooths those weights by a regression. It can add bias."),
}
_IN_BOTH = "Both samples need them, measured alike."


def _seed(bench: Workbench, step: Address) -> WholeField:
    return WholeField(bench, (*step, "seed"), "Seed for ties", "Settles who is taken among equally near volunteers.")


class MatchEditor(StepEditor):
    purpose = "Let each unit of a probability sample give its weight to the volunteer most like it."
    blank = Match()

    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__(bench, address)
        self._reference = SampleField(bench, self.at("reference"), "Reference survey", "reference")
        covariates = TermsField(bench, self.at("covariates"), "Match on", _IN_BOTH)
        estimator = ChoiceField(bench, self.at("estimator"), "Estimator", ESTIMATORS)
        estimator.write = self._choose_estimator
        nearness = abreast(
            ChoiceField(bench, self.at("metric"), "Nearest by", METRICS | PROPENSITY),
            NumberField(bench, self.at("caliper"), "Caliper", "The largest distance that is still a match.", "None"),
        )
        replacement = CheckField(bench, self.at("replacement"), "A volunteer may be used more than once")
        self._variables = label(look="muted", wrap=True)
        choose = button("Choose variables and targets", partial(bench.page_wanted.emit, "Targets"), "link")
        self._targets = panel(row(self._variables, choose, grow=self._variables))
        self._variance = OpenChoiceField(
            bench,
            self.at("variance"),
            "Standard errors",
            "Numbers are Liu and Valliant's equations. (21) is used where it fits.",
        )
        self._calibration = panel(
            abreast(
                ChoiceField(bench, self.at("distance"), "Calibration distance", DISTANCES),
                RangeField(bench, self.at("bounds"), "Bounds on calibration factors"),
            )
        )
        order = ChoiceField(bench, self.at("order"), "Order of matching", ORDERS)
        advanced = Fold("Advanced matching", abreast(order, _seed(bench, address), self._variance), self._calibration)
        who = abreast(panel(column(self._reference, estimator, None)), covariates)
        self.setLayout(column(who, self._targets, nearness, replacement, advanced))

    def update_view(self) -> None:
        step: Match = self.bench.value(self.address)
        self._reference.update_view()
        offered = ("auto", "chain", *EQUATIONS[step.estimator], step.variance)
        self._variance.offer({key: VARIANCES[key] for key in offered})
        self._targets.setVisible(step.has_targets)
        self._calibration.setVisible(step != without_calibration(step))
        names = listed(term_title(self.bench, term) for term in step.terms)
        self._variables.setText(f"Calibrates to {names}." if names else "No targets are chosen yet.")

    def _choose_estimator(self, estimator: Estimator) -> None:
        """An equation belongs to its estimator, and M1 has no use for targets."""
        step: Match = self.bench.value(self.address)
        is_kept = isinstance(step.variance, str) or step.variance in EQUATIONS[estimator]
        step = without_calibration(step) if estimator == "M1" else step
        changes = {"estimator": estimator, "variance": step.variance if is_kept else "auto"}
        self.bench.edit((self.address, step.model_copy(update=changes)))


class MixedEditor(StepEditor):
    purpose = "Impute in the reference survey, model there who volunteers, and weight by the inverse."
    blank = Mixed()

    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__(bench, address)
        self._reference = SampleField(bench, self.at("reference"), "Reference survey", "reference")
        members = SelectorField(
            bench, self.at("members"), "Who in it is also a volunteer", "Values that mean a volunteer", widest=ANY_WIDTH
        )
        variables = abreast(
            TermsField(bench, self.at("covariates"), "Match on", _IN_BOTH),
            TermsField(bench, self.at("study"), "Study variables", "Known for the volunteers only."),
        )
        hint = "Leave it out only if the true model is known to have none."
        advanced = Fold(
            "Advanced mixed imputation",
            abreast(ChoiceField(bench, self.at("metric"), "Nearest by", METRICS), _seed(bench, address)),
            ChoiceField(bench, self.at("form"), "Form of the estimator", FORMS),
            CheckField(bench, self.at("intercept"), "The membership model has an intercept", hint),
        )
        self.setLayout(column(abreast(self._reference, members), variables, advanced))

    def update_view(self) -> None:
        self._reference.update_view()
