"""The settings of a calibration. Its variables and targets are on the Targets page."""

from functools import partial

from steelyard.problems import Address
from steelyard.project.base import Identifier
from steelyard.project.steps import Calibrate, Respondents
from steelyard.words import listed
from steelyard_app.editors.steps.bounds import BoundColumnsForm, BoundsChooser
from steelyard_app.editors.steps.matched_groups import MatchedGroups
from steelyard_app.editors.steps.respondents import RespondentsField, response_unit
from steelyard_app.editors.steps.step import StepEditor
from steelyard_app.editors.targets.term import term_title
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import Fold, abreast, button, column, label, row
from steelyard_app.widgets.data_fields import ColumnField, ColumnsField
from steelyard_app.widgets.fields import CheckField, ChoiceField, OpenChoiceField, RangeField
from steelyard_app.widgets.households import HouseholdTick, UnitField
from steelyard_app.widgets.samples import add_sample
from steelyard_app.widgets.terms import TermsField

DISTANCES = {
    "raking": ("Raking", "Multiplies the weights, so they stay positive."),
    "linear": ("Linear", "The regression estimator. Without bounds, weights can turn negative."),
    "logit": ("Logit", "Keeps every factor strictly between the bounds, which it needs."),
    "sinh": ("Hyperbolic sine", "Positive weights, with fewer very large ones than raking gives."),
    "empirical-likelihood": ("Empirical likelihood", "Positive weights, of which a few can be very large."),
}
HOUSEHOLD_DISTANCES = {
    "members": ("Once for each member", "Large households are adjusted by their members' mean."),
    "once": ("Once", "Large households are adjusted by their members' sum, and so more, as in ReGenesees."),
}


class CalibrateEditor(StepEditor):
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
        within.unfolds = False  # the line of variables names it
        household = UnitField(
            bench,
            self.at("same_weight_within"),
            "One weight for each",
            "Rows that share this column, such as a household, get the same weight.",
            "Row",
        )
        household.write = self._choose_household
        one_weight = HouseholdTick(bench, self.at("same_weight_within"), "One weight for each household")
        one_weight.write = lambda ticked: self._choose_household(bench.household if ticked else None)
        self._household_distance = ChoiceField(
            bench, self.at("household_distance"), "A household's change counts", HOUSEHOLD_DISTANCES
        )
        variance = ColumnField(
            bench,
            self.at("model_variance"),
            "Model variance",
            "Rows with a larger value are adjusted less, as in the ratio estimator.",
            "Constant",
            numbers=True,
        )
        treats = CheckField(bench, self.at("respondents"), "Treat nonresponse in this step")
        treats.write, treats.unfolds = self._treat_nonresponse, False
        self._only = CheckField(bench, self.at("respondents", "only"), "The file holds respondents only")
        self._only.write = self._choose_only
        self._respondents, self._unit = RespondentsField(bench, address), response_unit(bench, address)
        self._instruments = TermsField(
            bench,
            self.at("instruments"),
            "Instruments",
            "What response depends on, needed for respondents only. "
            "Together they must have as many categories and numbers as the targets.",
            constant=True,
        )
        self._reference = OpenChoiceField(
            bench,
            self.at("reference"),
            "Targets from a reference survey",
            "Its estimates can then be targets, and their variance is carried. Its own rows get no weight.",
        )
        self._add_reference = button("Choose the reference survey's file…", self._choose_reference, icon="folder")
        self._bound_columns = BoundColumnsForm(bench, address)
        rare = (
            abreast(limits, within),
            self._bound_columns,
            abreast(household, self._household_distance, variance),
            treats,
            self._unit,
            self._reference,
        )
        advanced = Fold("Advanced calibration", *rare)
        self._within, self._groups = within, MatchedGroups(bench, address)
        self._chooser = BoundsChooser(bench, address)
        variables = row(self._variables, targets, self._chooser.opener, grow=self._variables)
        who = abreast(self._respondents, self._instruments)
        self.setLayout(
            column(
                row(self._add_reference, None),
                self._groups,
                self._only,
                who,
                common,
                one_weight,
                variables,
                self._chooser,
                advanced,
            )
        )

    def update_view(self) -> None:
        step: Calibrate = self.bench.value(self.address)
        own = step.respondents
        self._groups.update_view()
        self._within.setVisible(step.match_groups is None)
        self._household_distance.setVisible(bool(step.same_weight_within) or step.household_distance != "members")
        self._only.setVisible(own is not None)
        self._unit.setVisible(own is not None)
        self._respondents.setVisible(own is not None and (not own.only or bool(own.column)))
        self._instruments.setVisible(bool(step.instruments) or self._instruments.is_in_hand())
        self._chooser.opener.setVisible(bool(step.terms) and not step.instruments)
        self._chooser.update_view()
        self._bound_columns.update_view()
        others = self.bench.project.other_samples
        self._reference.offer({None: "None", **{other.name: other.name for other in others}})
        self._add_reference.setVisible(bool(step.reference) and not others)
        self._reference.setVisible(bool(others or step.reference))
        sentences, sampled = [], "in the reference survey" if step.reference else "in the full sample"
        terms = step.terms
        if step.match_groups:
            sampled, terms = "across the groups", tuple(t for t in terms if t.columns or t.level != "sample")
        for level, source in (("population", "in the population"), ("sample", sampled)):
            if names := [term_title(self.bench, term) for term in terms if term.level == level]:
                plain = level == "population" and len(names) == len(step.terms)
                sentences.append(f"Matches {listed(names)}{'' if plain else ' ' + source}.")
        if not sentences:
            sentences.append("No variables are chosen yet.")
        if step.within and not step.match_groups:
            sentences.append(f"Weighted separately within {listed(map(self.bench.title_of, step.within))}.")
        self._variables.setText(" ".join(sentences))

    def _choose_household(self, household: Identifier | None) -> None:
        distance = self.bench.value(self.at("household_distance")) if household else None
        self.bench.edit((self.at("same_weight_within"), household), (self.at("household_distance"), distance))

    def _choose_reference(self) -> None:
        add_sample(self.bench, self, self.bench.value(self.at("reference")), from_file=True)

    def _treat_nonresponse(self, ticked: bool) -> None:
        self.bench.edit((self.at("respondents"), Respondents() if ticked else None), (self.at("instruments"), None))

    def _choose_only(self, ticked: bool) -> None:
        unit = self.bench.value(self.at("respondents", "unit"))
        self.bench.edit((self.at("respondents"), Respondents(only=ticked, unit=unit)))
