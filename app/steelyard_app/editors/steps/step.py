"""What the Method page needs to know about a kind of step."""

from typing import ClassVar

from PySide6.QtWidgets import QWidget

from steelyard.problems import Address
from steelyard.project.kinds import StepSpec
from steelyard_app.state.workbench import Workbench


class StepEditor(QWidget):
    """Lays out fields under the step's address. List a new one in `editors/steps/kinds.py`."""

    purpose: ClassVar[str]
    blank: ClassVar[StepSpec]
    """The step as it is when it has just been added."""

    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__()
        self.bench, self.address = bench, address

    def at(self, *setting: str) -> Address:
        return (*self.address, *setting)

    def update_view(self) -> None:
        """For what depends on other settings. The fields keep themselves up to date."""
