"""The settings that split a Gini coefficient by subgroup, or correct totals for misclassification."""

from PySide6.QtWidgets import QWidget

from steelyard.problems import Address
from steelyard.project.misclassification import Misclassification
from steelyard_app.editors.estimates.class_matrix import MatrixField
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import abreast, column, panel
from steelyard_app.widgets.data_fields import ColumnField, ColumnsField
from steelyard_app.widgets.fields import CheckField


class CompanionSettings(QWidget):
    """Shows only what the estimate at `address` can take, or has set."""

    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__()
        self.bench, self.address = bench, address
        hint = "Optional. How much of the inequality lies within such groups, and how much between them?"
        self._subgroups = ColumnsField(bench, (*address, "subgroups"), "Split by subgroup", hint)
        at = (*address, "misclassification")
        self._corrects = CheckField(bench, at, "Correct for units recorded in the wrong class")
        self._corrects.write = lambda ticked: bench.edit((at, Misclassification() if ticked else None))
        hint = "Blank in the rows that were not audited."
        audit = ColumnField(bench, (*at, "audit"), "True class, from an audit", hint, empty="No audit")
        audit.write = lambda name: bench.edit(((*at, "audit"), name), ((*at, "matrix" if name else "weight"), None))
        hint = "Not needed if all rows were equally likely to be audited."
        self._weight = ColumnField(bench, (*at, "weight"), "Audit weight", hint, empty="None", numbers=True)
        within = ColumnField(bench, (*at, "within"), "Separate chances for each", "Such as a size class.", empty="None")
        within.write = lambda name: bench.edit(((*at, "within"), name), ((*at, "matrix"), None))
        self._matrix = MatrixField(bench, address)
        self._form = panel(column(abreast(audit, self._weight, within), self._matrix))
        self.setLayout(column(self._subgroups, self._corrects, self._form))

    def update_view(self) -> None:
        estimate = self.bench.value(self.address)
        takes, settings = estimate.traits.settings, estimate.misclassification
        splits = "subgroups" in takes or bool(estimate.subgroups)
        corrects = ("misclassification" in takes and len(estimate.by) == 1 and not estimate.counts) or bool(settings)
        self._subgroups.setVisible(splits)
        self._corrects.setVisible(corrects)
        self._form.setVisible(bool(settings))
        self.setVisible(splits or corrects)
        if settings:
            self._weight.setVisible(bool(settings.audit or settings.weight))
            self._matrix.setVisible(bool(settings.matrix) or not settings.audit)
            self._matrix.display(settings.matrix)
