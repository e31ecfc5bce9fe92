"""The settings of one estimate."""

from functools import partial
from typing import get_args

from PySide6.QtWidgets import QWidget

from steelyard.problems import Address, Edit
from steelyard.project.model import Estimate, Imputation
from steelyard.project.statistics import STATISTICS, Setting, Statistic
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.banners import Banners
from steelyard_app.widgets.basics import abreast, button, column, label, panel, row
from steelyard_app.widgets.data_fields import ColumnField, ColumnsField
from steelyard_app.widgets.fields import CheckField, ChoiceField, OpenChoiceField, PercentField, TextField, WholeField
from steelyard_app.widgets.households import PerField, is_of_households
from steelyard_app.widgets.reflow import Reflow
from steelyard_app.widgets.terms import TermsField

_CHOICES = {name: (traits.title, "") for name, traits in STATISTICS.items()}


def _imputation_form(bench: Workbench, address: Address) -> QWidget:
    terms = TermsField(bench, (*address, "terms"), "Predictors", "Known for the nonrespondents too.")
    fit = OpenChoiceField(
        bench, (*address, "fit"), "Fit the model to", "Only a follow-up shows how nonrespondents differ."
    )
    fit.offer({"follow-up": "The follow-up", "all": "All respondents"})
    count, seed = WholeField(bench, (*address, "count"), "Imputations"), WholeField(bench, (*address, "seed"), "Seed")
    return panel(abreast(terms, fit, panel(abreast(count, seed))))


class EstimateEditor(QWidget):
    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__()
        self.bench, self.address = bench, address
        statistic = ChoiceField(bench, (*address, "statistic"), "Statistic", _CHOICES)
        statistic.write = self._choose_statistic
        self._denominator = ColumnField(bench, (*address, "denominator"), "Divided by", numbers=True)
        self._probability = PercentField(bench, (*address, "probability"), "Share below it", empty="50%")
        variable = ColumnField(bench, (*address, "variable"), "Variable")
        by = ColumnsField(bench, (*address, "by"), "For each")
        whole: Edit = ((*address, "decompose"), None)
        by.write = lambda names: bench.edit(((*address, "by"), names), ((*address, "versus"), None), whole)
        self._versus = OpenChoiceField(bench, (*address, "versus"), "Differences from")
        self._versus.write = lambda to: bench.edit(((*address, "versus"), to), *([whole] if to is None else []))
        self._decompose = ColumnsField(
            bench,
            (*address, "decompose"),
            "Split the differences over",
            "Groups, such as industries: how much arose within them, and how much from their changing sizes?",
        )
        self._imputes = CheckField(bench, (*address, "imputation"), "Show multiple imputation beside it")
        self._imputes.write = lambda ticked: bench.edit(((*address, "imputation"), Imputation() if ticked else None))
        self._imputation = _imputation_form(bench, (*address, "imputation"))
        name = TextField(bench, (*address, "name"), "Name", empty="Automatic")
        self._per = PerField(bench, (*address, "per"), "Over")
        fields = (statistic, variable, self._denominator, self._probability, self._per, by, self._versus, name)
        settings = Reflow(fields, narrowest=140)
        remove = button("Remove the estimate", partial(bench.edit, (address, None)), "icon", "remove")
        line = row(settings, column(remove, None), grow=settings)
        self._unit_hint = label(look="hint", wrap=True)
        more = (self._unit_hint, self._decompose, self._imputes, self._imputation)
        self.setLayout(column(line, *more, Banners(address)))

    def update_view(self) -> None:
        estimate = self.bench.value(self.address)
        takes = estimate.traits.settings
        self._per.update_view()
        counting = "Each household counts once." if estimate.per else "Over persons, large households count for more."
        self._unit_hint.setText(f"{estimate.variable} is the same for all members of a household. {counting}")
        self._unit_hint.setVisible(is_of_households(self.bench, estimate.variable))
        self._denominator.setVisible("denominator" in takes or estimate.denominator is not None)
        self._probability.setVisible("probability" in takes or estimate.probability is not None)
        self._versus.setVisible(bool(estimate.by) or estimate.versus is not None)
        is_split = estimate.versus is not None and "decompose" in takes
        self._decompose.setVisible(is_split or bool(estimate.decompose))
        is_followed_up = any(step.follow_up for step in self.bench.project.steps)
        self._imputes.setVisible((is_followed_up and "imputation" in takes) or bool(estimate.imputation))
        self._imputation.setVisible(bool(estimate.imputation))
        self._versus.offer({None: "None", **{domain: domain for domain in self._domains(estimate)}})

    def _domains(self, estimate: Estimate) -> list[str]:
        for found in self.bench.result.analysis.estimates:
            if found.position == self.address[-1] and found.spec.by == estimate.by:
                return found.domain[: len(found.domain) - found.differences]
        return []

    def _choose_statistic(self, statistic: Statistic) -> None:
        """Settings that only the old statistic had go with it."""
        takes = STATISTICS[statistic].settings
        dropped = [((*self.address, key), None) for key in get_args(Setting) if key not in takes]
        self.bench.edit(((*self.address, "statistic"), statistic), *dropped)
