"""The settings for imputing the blanks of a yes/no item."""

from PySide6.QtWidgets import QWidget

from steelyard.problems import Address
from steelyard.project.item_imputation import FillBlanks
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import abreast, column, panel
from steelyard_app.widgets.categories import SelectorField
from steelyard_app.widgets.fields import CheckField
from steelyard_app.widgets.terms import TermsField


class FillBlanksEditor(QWidget):
    """Out of sight unless the estimate's variable has two answers and some blanks."""

    def __init__(self, bench: Workbench, estimate: Address) -> None:
        super().__init__()
        self._bench, self._estimate, at = bench, estimate, (*estimate, "fill_blanks")
        fills = CheckField(bench, at, "Impute the blanks")
        fills.write = lambda ticked: bench.edit((at, FillBlanks() if ticked else None))
        terms = TermsField(bench, (*at, "terms"), "Predict the answer from", "Known for those who did not answer too.")
        followed_up = SelectorField(
            bench, (*at, "followed_up"), "Fit only to a follow-up (optional)", "Values that mean followed up"
        )
        self._model = panel(abreast(terms, followed_up))
        self.setLayout(column(fills, self._model))

    def update_view(self) -> None:
        estimate = self._bench.value(self._estimate)
        summary = self._bench.result.columns.get(estimate.variable)
        has_gaps = summary is not None and summary.distinct == 2 and summary.blanks > 0
        has_gaps = has_gaps and self._respondents_have_blanks(estimate.variable)
        self.setVisible((has_gaps and "fill_blanks" in estimate.traits.settings) or bool(estimate.fill_blanks))
        self._model.setVisible(bool(estimate.fill_blanks))

    def _respondents_have_blanks(self, name: str) -> bool:
        """Blanks in rows without a weight, such as a reference survey's, need no imputing."""
        weighting = self._bench.result.analysis.weighting
        if weighting is None or name not in weighting.survey.table:
            return True
        return bool(weighting.survey.table[name].blank[weighting.final != 0].any())
