"""The settings of one estimate."""

from functools import partial
from typing import get_args

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from steelyard.problems import Address, Edit
from steelyard.project.base import Names
from steelyard.project.model import Estimate, Imputation
from steelyard.project.statistics import STATISTICS, Setting, Statistic
from steelyard_app.editors.estimates.companions import CompanionSettings
from steelyard_app.editors.estimates.fill_blanks import FillBlanksEditor
from steelyard_app.editors.estimates.small_area import SmallAreaEditor, left_behind
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.banners import Banners
from steelyard_app.widgets.basics import abreast, button, column, label, panel, row
from steelyard_app.widgets.conditions import ConditionsField
from steelyard_app.widgets.data_fields import ColumnField, ColumnsField
from steelyard_app.widgets.fields import CheckField, ChoiceField, OpenChoiceField, PercentField, TextField, WholeField
from steelyard_app.widgets.households import PerField, is_of_households
from steelyard_app.widgets.picker import is_measure
from steelyard_app.widgets.reflow import Reflow
from steelyard_app.widgets.terms import TermsField
from steelyard_app.widgets.theme import PAD, TIGHT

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
        variable.write = self._choose_variable
        by = ColumnsField(bench, (*address, "by"), "For each")
        whole: Edit = ((*address, "decompose"), None)
        by.write = self._choose_domains
        self._overall = CheckField(bench, (*address, "overall"), "Show the overall figure too")
        self._counts = CheckField(bench, (*address, "counts"), "Count each category")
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
        self._imputation_form = column()
        """Filled when it is first needed."""
        self._imputation = panel(self._imputation_form)
        name = TextField(bench, (*address, "name"), "Name", empty="Automatic")
        self._per = PerField(bench, (*address, "per"), "Over")
        fields = (statistic, variable, self._denominator, self._probability, self._per, by, self._versus, name)
        settings = Reflow(fields, narrowest=140)
        remove = button("Remove the estimate", partial(bench.edit, (address, None)), "icon", "remove")
        line = row(settings, column(remove, None), grow=settings)
        self._unit_hint = label(look="hint", wrap=True)
        self._conditions = ConditionsField(bench, (*address, "where"))
        self._small_area = SmallAreaEditor(bench, address)
        ticks = (self._overall, self._counts, self._small_area.tick)
        choices = row(*ticks, self._small_area.fold.toggle, None, gap=PAD)
        for tick in ticks:
            choices.setAlignment(tick, Qt.AlignmentFlag.AlignVCenter)
        self._ticks = panel(choices)
        options = Reflow([self._ticks, panel(row(self._conditions.add, None))], gap=TIGHT)
        self._companions = CompanionSettings(bench, address)
        more = (self._conditions, self._unit_hint, self._decompose, self._imputes, self._imputation)
        self._fill_blanks = FillBlanksEditor(bench, address)
        further = (self._companions, self._fill_blanks)
        self.setLayout(column(line, options, self._small_area, *more, *further, Banners(address)))

    def update_view(self) -> None:
        estimate = self.bench.value(self.address)
        takes = estimate.traits.settings
        self._per.update_view()
        self._fill_blanks.update_view()
        self._companions.update_view()
        counting = "Each household counts once." if estimate.per else "Over persons, large households count for more."
        self._unit_hint.setText(f"{estimate.variable} is the same for all members of a household. {counting}")
        self._unit_hint.setVisible(is_of_households(self.bench, estimate.variable))
        summary = self.bench.result.columns.get(estimate.variable)
        may_count = "counts" in takes and summary is not None and not is_measure(summary) and self._is_added_up()
        self._counts.setVisible(may_count or estimate.counts)
        self._overall.setVisible(bool(estimate.by) or estimate.overall)
        self._small_area.update_view()
        self._ticks.setVisible(not all(one.isHidden() for one in (self._counts, self._overall, self._small_area.tick)))
        self._conditions.setVisible(bool(estimate.where))
        self._denominator.setVisible("denominator" in takes or estimate.denominator is not None)
        self._probability.setVisible("probability" in takes or estimate.probability is not None)
        self._versus.setVisible(bool(estimate.by) or estimate.versus is not None)
        is_split = estimate.versus is not None and "decompose" in takes
        self._decompose.setVisible(is_split or bool(estimate.decompose))
        is_followed_up = any(step.follow_up for step in self.bench.project.steps)
        self._imputes.setVisible((is_followed_up and "imputation" in takes) or bool(estimate.imputation))
        if estimate.imputation and not self._imputation_form.count():
            self._imputation_form.addWidget(_imputation_form(self.bench, (*self.address, "imputation")))
        self._imputation.setVisible(bool(estimate.imputation))
        self._versus.offer({None: "None", **self._domains(estimate)})

    def _domains(self, estimate: Estimate) -> dict[str, str]:
        for found in self.bench.result.analysis.estimates:
            if found.position == self.address[-1] and found.spec.by == estimate.by:
                return {label: found.shown(label) for label in found.domain[: len(found.domain) - found.differences]}
        return {}

    def _is_added_up(self) -> bool:
        """A variable of text is counted without being asked, so it needs no choice."""
        found = self.bench.result.analysis.estimates
        return not any(one.position == self.address[-1] and one.spec.counts for one in found)

    def _choose_variable(self, name: str | None) -> None:
        edits: list[Edit] = [((*self.address, "variable"), name), ((*self.address, "counts"), None)]
        estimate = self.bench.value(self.address)
        if estimate.small_area and name != estimate.variable:
            edits.append(((*self._small_area.address, "category"), None))
        self.bench.edit(*edits)

    def _choose_domains(self, names: Names) -> None:
        """The first domains bring an overall row, unless they are waves or samples, which must not be pooled."""
        estimate, survey = self.bench.value(self.address), self.bench.result.analysis.survey
        apart = {survey and survey.sample_column, *(step.wave_column for step in self.bench.project.steps)}
        overall = bool(names) and apart.isdisjoint(names) and (estimate.overall or not estimate.by)
        changes = {"by": names, "overall": overall, "versus": None, "decompose": None}
        if not names:
            changes["small_area"] = None
        self.bench.edit(*(((*self.address, key), value) for key, value in changes.items()))

    def _choose_statistic(self, statistic: Statistic) -> None:
        """Settings that only the old statistic had go with it. The total of proportions counts their categories."""
        takes = STATISTICS[statistic].settings
        dropped: list[Edit] = [((*self.address, key), None) for key in get_args(Setting) if key not in takes]
        was_share = self.bench.value(self.address).traits.is_share
        counting = [((*self.address, "counts"), True)] if was_share and "counts" in takes else []
        estimate = self.bench.value(self.address)
        counts = "counts" in takes and estimate.has_categories
        chosen = estimate.model_copy(update={"statistic": statistic, "counts": counts})
        dropped += left_behind(chosen, self._small_area.address)
        self.bench.edit(((*self.address, "statistic"), statistic), *dropped, *counting)
