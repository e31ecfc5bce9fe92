"""Fields that follow from the design's household."""

from typing import Any

from steelyard.design.household_columns import describes_households
from steelyard.problems import Address
from steelyard.project.base import Identifier, names_of
from steelyard.words import listed
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.data_fields import IdentifierField
from steelyard_app.widgets.fields import CheckField, OpenChoiceField


def is_household(bench: Workbench, identifier: Identifier | None) -> bool:
    return bool(identifier) and names_of(identifier) == names_of(bench.household)


def is_of_households(bench: Workbench, name: str) -> bool:
    """Whether a column is the same for all members of a household."""
    survey = bench.result.analysis.survey
    return survey is not None and describes_households(survey, bench.household, name)


def unit_name(bench: Workbench, per: Identifier) -> str:
    """Name the units that a `per` counts, in the plural."""
    return "Households" if is_household(bench, per) or not bench.household else f"Units of {listed(names_of(per))}"


class HouseholdTick(CheckField):
    """Ticked while the setting names the design's household."""

    def __init__(self, bench: Workbench, address: Address, title: str) -> None:
        super().__init__(bench, address, title)
        self.write = lambda ticked: bench.edit((address, bench.household if ticked else None))

    def refresh(self) -> None:
        super().refresh()
        self.display(self.bench.value(self.address))
        self.setVisible(bool(self.bench.household))

    def display(self, value: Any) -> None:
        super().display(is_household(self.bench, value))


class UnitField(IdentifierField):
    """Any unit above the row. It stays folded away while a `HouseholdTick` says the same."""

    def refresh(self) -> None:
        self.unfolds = not is_household(self.bench, self.bench.value(self.address))
        super().refresh()


class PerField(OpenChoiceField):
    """Persons or households. Another unit that the project file names is shown too."""

    def update_view(self) -> None:
        per, household = self.bench.value(self.address), self.bench.household
        units = [per] if is_household(self.bench, per) else [household, per]
        self.offer({None: "Persons", **{unit: unit_name(self.bench, unit) for unit in units if unit}})
        self.setVisible(bool(per or household))

    def display(self, value: Any) -> None:
        if value:
            self._offered.setdefault(value, unit_name(self.bench, value))
        super().display(value)
