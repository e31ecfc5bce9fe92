"""The fields that the steps for nonresponse and subsamples have in common."""

from steelyard.design.households import find_households
from steelyard.problems import Address, Edit, Refusal
from steelyard.project.base import Identifier
from steelyard.project.steps import Respondents
from steelyard_app.editors.targets.merged_categories import Exceptions
from steelyard_app.editors.targets.merging import MergeTool
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.categories import ANY_WIDTH, SelectorField, counts_of
from steelyard_app.widgets.data_fields import ColumnsField
from steelyard_app.widgets.fields import ChoiceField
from steelyard_app.widgets.households import HouseholdTick, UnitField, is_household

_RESPONSES = {"interview", "interviewed", "complete", "completed", "respondent", "responded"}
_PARTIAL = {
    "ask": ("Stop and ask", ""),
    "nonrespondents": ("The household did not respond", "All its members get weight 0."),
    "respondents": ("The household responded", "All its members keep a weight. Adjust for persons in a further step."),
}


class _AsOneTick(HouseholdTick):
    """Ticked and locked while the step counts households because the outcome codes before it do."""

    def refresh(self) -> None:
        super().refresh()
        is_inherited = self._is_inherited()
        if is_inherited:
            self.display(self.bench.household)
        self._box.setEnabled(not is_inherited)
        self.hint.setText("As in the outcome codes. Change it there.")
        self.hint.setVisible(is_inherited)

    def _is_inherited(self) -> bool:
        own, earlier = self.bench.value(self.address[:-1]), self.bench.project.steps[: int(self.address[1])]
        coded = [("steps", position) for position, step in enumerate(earlier) if step.codes_outcomes]
        if not coded or not isinstance(own, Respondents) or own.column or own.count == "rows":
            return False
        codes = self.bench.value(coded[-1])
        return codes.count == "units" and is_household(self.bench, own.unit or codes.unit)


def respond_as_one(bench: Workbench, owner: Address) -> HouseholdTick:
    """Return the tick that makes each household respond, and count, as one in the settings at `owner`."""
    tick = _AsOneTick(bench, (*owner, "unit"), "Households respond as one")
    tick.write = lambda ticked: _choose_unit(bench, owner, bench.household if ticked else None)
    return tick


def _choose_unit(bench: Workbench, owner: Address, unit: Identifier | None) -> None:
    edits: list[Edit] = [((*owner, "unit"), unit), ((*owner, "count"), "units" if unit else None)]
    if not unit and "partial" in bench.value(owner).model_fields_set:
        edits.append(((*owner, "partial"), None))
    bench.edit(*edits)


def evident_respondents(bench: Workbench, column: str) -> tuple[str, ...]:
    """Return the column's values that plainly mean a response."""
    statuses = counts_of(bench.result.columns.get(column))
    return tuple(status for status in statuses if status.strip().casefold() in _RESPONSES)


def by_household(bench: Workbench, owner: Address, column: str) -> list[Edit]:
    """Return the edits that count each household once, if all members share their status and nothing else is set."""
    survey, spec = bench.result.analysis.survey, bench.value(owner)
    if not (bench.household and survey and column in survey.table) or spec.unit or spec.count:
        return []
    try:
        households = find_households(survey, bench.household)
        households.require_same(survey.table[column], households.is_known)
    except Refusal:
        return []
    return [((*owner, "unit"), bench.household), ((*owner, "count"), "units")]


class PartialField(ChoiceField):
    def option_of(self, value: object) -> object:
        """A calibration that treats no nonresponse has no such setting."""
        return value or "ask"


class RespondentsField(SelectorField):
    def __init__(self, bench: Workbench, step: Address) -> None:
        super().__init__(
            bench, (*step, "respondents"), "Who responded", "Values that mean a response", widest=ANY_WIDTH
        )
        as_one = respond_as_one(bench, self.address)
        self._partial = PartialField(bench, (*self.address, "partial"), "If only some members responded", _PARTIAL)
        for field in (as_one, self._partial):
            self.box.insertWidget(self.box.count() - 1, field)

    def _choose_column(self, name: str) -> None:
        if name != self.bench.value(self.column.address):
            values = ((*self.address, "values"), evident_respondents(self.bench, name))
            self.bench.edit((self.column.address, name), values, *by_household(self.bench, self.address, name))

    def refresh(self) -> None:
        earlier = self.bench.project.steps[: int(self.address[1])]
        coded = any(step.codes_outcomes for step in earlier)
        self.column.empty = "As in the outcome codes" if coded else ""
        super().refresh()
        spec = self.bench.value(self.address)
        self._partial.setVisible(bool(spec and (spec.unit or spec.partial != "ask")))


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
    field = UnitField(bench, (*step, "respondents", "unit"), "Responding as one", hint, "Each row on its own")
    field.write = lambda unit: _choose_unit(bench, (*step, "respondents"), unit or None)
    return field
