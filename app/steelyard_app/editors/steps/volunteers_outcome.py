"""The settings of the logistic outcome model for a share."""

from dataclasses import replace

from steelyard.problems import Address
from steelyard.project.model import Estimate
from steelyard.project.volunteers import USUAL_REFERENCE, OutcomeModel
from steelyard.tables.summary import ColumnSummary
from steelyard_app.editors.steps.step import StepEditor
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import Fold, abreast, column
from steelyard_app.widgets.categories import ANY_WIDTH, SelectorField
from steelyard_app.widgets.samples import SampleField
from steelyard_app.widgets.terms import TermsField


def _share_of(name: str) -> Estimate:
    return Estimate(statistic="proportion", variable=name)


class OutcomeModelEditor(StepEditor):
    purpose = "Predict a yes-or-no outcome in the reference survey, to make its share doubly robust."
    blank = OutcomeModel()

    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__(bench, address)
        outcome = SelectorField(bench, self.at("outcome"), "Outcome", "Values whose share you want", widest=ANY_WIDTH)
        outcome.summary_of, outcome.column.write = self._summary, self._choose_outcome
        terms = TermsField(bench, self.at("terms"), "Predictors of the outcome", "Both samples must have them.")
        self._reference = SampleField(bench, self.at("reference"), "Survey to predict in", USUAL_REFERENCE)
        self.setLayout(column(abreast(outcome, terms), Fold("Advanced outcome model", self._reference)))

    def _summary(self, name: str) -> ColumnSummary | None:
        """The reference's rows have no outcome, so only the blanks of the volunteers' own file are offered."""
        summary = self.bench.result.columns.get(name)
        own = self.bench.result.file_columns.get(("sample", "path"), {}).get(name)
        return replace(summary, blanks=min(summary.blanks, own.blanks if own else 0)) if summary else None

    def _choose_outcome(self, name: str) -> None:
        """Add the outcome's estimate too, in place of the one that was added for the outcome before."""
        before = self.bench.value(self.at("outcome", "column"))
        if name == before:
            return
        estimates = [one for one in self.bench.project.estimates if one != _share_of(before)]
        if name and not any(one.variable == name and not one.by for one in estimates):
            estimates.append(_share_of(name))
        self.bench.edit(
            (self.at("outcome", "column"), name), (self.at("outcome", "values"), None), (("estimates",), estimates)
        )

    def update_view(self) -> None:
        self._reference.update_view()
