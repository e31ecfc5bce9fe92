"""The settings of the variable that holds each row's household size."""

from steelyard.problems import Address
from steelyard_app.editors.data.variable import VariableEditor
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import abreast
from steelyard_app.widgets.data_fields import IdentifierField
from steelyard_app.widgets.fields import WholeField


class HouseholdSizeEditor(VariableEditor):
    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__(bench, address)
        per = IdentifierField(bench, (*address, "per"), "Rows in each")
        per.offered = self.usable_columns
        top = WholeField(bench, (*address, "top"), "Last category", "With 4, it is 4+.", "Each size on its own")
        self.arrange(abreast(per, top, self.name_field()))
