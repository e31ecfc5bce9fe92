"""The settings of one estimate."""

from functools import partial

from PySide6.QtWidgets import QWidget

from steelyard.problems import Address
from steelyard.project.model import Estimate
from steelyard_app.widgets.banners import Banners
from steelyard_app.widgets.basics import Fold, abreast, button, column, row
from steelyard_app.widgets.data_fields import ColumnField, ColumnsField
from steelyard_app.widgets.fields import ChoiceField, OpenChoiceField, PercentField, TextField
from steelyard_app.workbench import Workbench

STATISTICS = {
    "mean": ("Mean", ""),
    "total": ("Total", ""),
    "proportion": ("Proportion", ""),
    "ratio": ("Ratio", ""),
    "quantile": ("Quantile", ""),
    "gini": ("Gini coefficient", ""),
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
        by.write = lambda names: bench.edit(((*address, "by"), names), ((*address, "versus"), None))
        self._versus = OpenChoiceField(bench, (*address, "versus"), "Differences from")
        name = TextField(bench, (*address, "name"), "Name", "In the report and the exported table.", "Automatic")
        name.unfolds = False
        settings = abreast(statistic, variable, self._denominator, self._probability, by, self._versus)
        remove = button("Remove the estimate", partial(bench.edit, (address, None)), "icon", "remove")
        line = row(settings, column(remove, None), grow=settings)
        self.setLayout(column(line, Banners(address), Fold("Advanced estimate", name)))

    def update_view(self) -> None:
        estimate = self.bench.value(self.address)
        self._denominator.setVisible(estimate.statistic == "ratio" or estimate.denominator is not None)
        self._probability.setVisible(estimate.statistic == "quantile" or estimate.probability is not None)
        self._versus.setVisible(bool(estimate.by) or estimate.versus is not None)
        self._versus.offer({None: "None", **{domain: domain for domain in self._domains(estimate)}})

    def _domains(self, estimate: Estimate) -> list[str]:
        for found in self.bench.outcome.analysis.estimates:
            if found.position == self.address[-1] and found.spec.by == estimate.by:
                return found.domain[: len(found.domain) - found.differences]
        return []

    def _choose_statistic(self, statistic: str) -> None:
        """Settings that only the old statistic had go with it."""
        owners = {"denominator": "ratio", "probability": "quantile"}
        dropped = [((*self.address, key), None) for key, owner in owners.items() if owner != statistic]
        self.bench.edit(((*self.address, "statistic"), statistic), *dropped)
