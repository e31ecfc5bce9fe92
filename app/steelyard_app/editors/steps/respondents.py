"""The fields that the steps for nonresponse and subsamples have in common."""

from steelyard.problems import Address
from steelyard_app.editors.targets.merged_categories import Exceptions
from steelyard_app.editors.targets.merging import MergeTool
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.categories import ANY_WIDTH, SelectorField
from steelyard_app.widgets.data_fields import ColumnsField
from steelyard_app.widgets.households import HouseholdTick, UnitField


class RespondentsField(SelectorField):
    def __init__(self, bench: Workbench, step: Address) -> None:
        super().__init__(
            bench, (*step, "respondents"), "Who responded", "Values that mean a response", widest=ANY_WIDTH
        )
        as_one = HouseholdTick(bench, (*step, "respondents", "unit"), "Households respond as one")
        self.box.insertWidget(self.box.count() - 1, as_one)

    def refresh(self) -> None:
        earlier = self.bench.project.steps[: int(self.address[1])]
        coded = any(step.codes_outcomes for step in earlier)
        self.column.empty = "As in the outcome codes" if coded else ""
        super().refresh()


class GroupsField(ColumnsField):
    """A step's `by`, with the groups that were merged. Those mean nothing under other columns."""

    def __init__(self, bench: Workbench, step: Address, title: str, hint: str) -> None:
        super().__init__(bench, (*step, "by"), title, hint)
        self.write = lambda names: bench.edit((self.address, names), ((*step, "merge"), None))
        self._merging = MergeTool(bench, step, "groups")
        self.box.insertWidget(2, Exceptions(bench, step))
        for part in (self._merging.opener, self._merging):
            self.box.insertWidget(self.box.count() - 1, part)

    def refresh(self) -> None:
        super().refresh()
        self._merging.refresh()


def response_unit(bench: Workbench, step: Address) -> UnitField:
    hint = "Rows that share this column, such as a household, respond together or not at all."
    return UnitField(bench, (*step, "respondents", "unit"), "Responding as one", hint, "Each row on its own")
