"""The fields of a calibration that makes waves or test cells alike."""

from itertools import islice, product

from PySide6.QtWidgets import QWidget

from steelyard.problems import Address
from steelyard.project.steps import Calibrate
from steelyard.tables.summary import MOST_LISTED
from steelyard.tables.table import joined
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import abreast, column
from steelyard_app.widgets.data_fields import ColumnsField
from steelyard_app.widgets.fields import CheckField, OpenChoiceField


class MatchedGroups(QWidget):
    def __init__(self, bench: Workbench, step: Address) -> None:
        super().__init__()
        self._bench, self._step = bench, step
        groups = ColumnsField(bench, (*step, "within"), "Groups to match", "The column of the wave or the test cell.")
        self._to = OpenChoiceField(
            bench, (*step, "match_groups", "to"), "Match them to", "Every group gets its shares and means."
        )
        self._to.write = lambda to: bench.edit(((*step, "match_groups", "to"), to))
        self._keep = CheckField(
            bench,
            (*step, "match_groups", "keep_targets"),
            "Keep the earlier calibration's targets",
            "Every group gets those shares and means, and is matched on the other variables.",
        )
        self.setLayout(column(abreast(groups, self._to), self._keep))

    def update_view(self) -> None:
        step: Calibrate = self._bench.value(self._step)
        self.setVisible(step.match_groups is not None)
        earlier = self._bench.project.steps[: int(self._step[1])]
        self._keep.setVisible(any(one.calibration and not one.calibration.match_groups for one in earlier))
        columns = self._bench.result.columns
        keys = product(*(columns[name].categories if name in columns else () for name in step.within))
        labels = [joined(key) for key in islice(keys, MOST_LISTED) if key and all(key)]
        self._to.offer({None: "The whole sample", **{label: label for label in labels}})
