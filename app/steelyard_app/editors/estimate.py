"""The settings of one estimate, and those of the variance that all estimates share."""

from functools import partial

from PySide6.QtWidgets import QWidget

from steelyard.problems import Address
from steelyard_app.widgets.banners import Banners
from steelyard_app.widgets.basics import Fold, abreast, button, column, row
from steelyard_app.widgets.data_fields import ColumnField, ColumnsField
from steelyard_app.widgets.fields import ChoiceField, PercentField, TextField
from steelyard_app.workbench import Workbench

STATISTICS = {
    "mean": ("Mean", ""),
    "total": ("Total", ""),
    "proportion": ("Proportion", ""),
    "ratio": ("Ratio", ""),
    "quantile": ("Quantile", ""),
    "gini": ("Gini coefficient", ""),
}
METHODS = {"linearization": ("Linearisation", "")}
RESIDUAL_WEIGHTS = {
    "exact": ("Exact derivative", ""),
    "input": ("Incoming weights", "As in R's survey package."),
}


class EstimateEditor(QWidget):
    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__()
        self.bench, self.address = bench, address
        statistic = ChoiceField(bench, (*address, "statistic"), "Statistic", STATISTICS)
        statistic.write = self._choose_statistic
        self._denominator = ColumnField(bench, (*address, "denominator"), "Divided by", numbers=True)
        self._probability = PercentField(bench, (*address, "probability"), "Share below it", empty="50%")
        variable = ColumnField(bench, (*address, "variable"), "Variable")
        by = ColumnsField(bench, (*address, "by"), "For each")
        name = TextField(bench, (*address, "name"), "Name", "In the report and the exported table.", "Automatic")
        name.unfolds = False
        settings = abreast(statistic, variable, self._denominator, self._probability, by)
        remove = button("Remove the estimate", partial(bench.edit, (address, None)), "icon", "remove")
        line = row(settings, column(remove, None), grow=settings)
        self.setLayout(column(line, Banners(address), Fold("Advanced estimate", name)))

    def update_view(self) -> None:
        estimate = self.bench.value(self.address)
        self._denominator.setVisible(estimate.statistic == "ratio" or estimate.denominator is not None)
        self._probability.setVisible(estimate.statistic == "quantile" or estimate.probability is not None)

    def _choose_statistic(self, statistic: str) -> None:
        """Settings that only the old statistic had go with it."""
        owners = {"denominator": "ratio", "probability": "quantile"}
        dropped = [((*self.address, key), None) for key, owner in owners.items() if owner != statistic]
        self.bench.edit(((*self.address, "statistic"), statistic), *dropped)


def variance_settings(bench: Workbench) -> Fold:
    return Fold(
        "Advanced standard errors",
        ChoiceField(bench, ("variance", "method"), "Variance method", METHODS),
        PercentField(bench, ("variance", "confidence"), "Confidence level"),
        ChoiceField(bench, ("variance", "residual_weights"), "Residuals are fitted with", RESIDUAL_WEIGHTS),
        title="Standard errors",
    )
