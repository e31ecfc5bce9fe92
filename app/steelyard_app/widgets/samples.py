"""Adding a further sample, and choosing among the samples."""

from PySide6.QtWidgets import QWidget

from steelyard.problems import APPEND, Address, Edit, Problem
from steelyard.project.data import Filter, OtherSample
from steelyard.project.model import Project
from steelyard.project.presets import Steps
from steelyard.tables.table import distinct_names
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets import dialogs
from steelyard_app.widgets.basics import button, column, row
from steelyard_app.widgets.fields import OpenChoiceField


def add_sample(bench: Workbench, parent: QWidget, name: str, from_file: bool, named_at: Address | None = None) -> None:
    """From a file of its own, or as rows of the main file that are then to be picked on the Data page."""
    project = bench.project
    name = distinct_names([project.sample.name, *(other.name for other in project.other_samples), name])[-1]
    if not from_file:
        added = OtherSample(name=name, filters=(Filter(),), design=project.sample.design)
    elif path := dialogs.file_to_open(parent, "Choose the other sample"):
        added = OtherSample(name=name, path=str(path))
    else:
        return
    naming: list[Edit] = [(named_at, name)] if named_at else []
    bench.edit((("other_samples", APPEND), added), *naming)
    if not from_file:
        bench.problem_wanted.emit(Problem("incomplete", "", ("other_samples", len(project.other_samples), "filters")))


def renaming(project: Project, sample: Address, name: str) -> list[Edit]:
    """The steps that name the sample follow it."""
    old = project.samples[sample].name
    chains: dict[Address, Steps] = {("steps",): project.steps}
    chains |= {("other_schemes", i, "steps"): scheme.steps for i, scheme in enumerate(project.other_schemes)}
    naming = [
        (*chain, position, "reference")
        for chain, steps in chains.items()
        for position, step in enumerate(steps)
        if step.reference_sample == old
    ]
    return [(address, name) for address in ((*sample, "name"), *naming)]


class SampleField(QWidget):
    """Picks one of the other samples by name, and offers to add one, called `usual_name`, while there is none."""

    def __init__(self, bench: Workbench, address: Address, title: str, usual_name: str) -> None:
        super().__init__()
        self._bench, self._choice = bench, OpenChoiceField(bench, address, title)
        self._adders = [
            button("Choose its file…", lambda: add_sample(bench, self, usual_name, True, address), icon="folder"),
            button("It is in the same file", lambda: add_sample(bench, self, usual_name, False, address), "link"),
        ]
        self.setLayout(column(self._choice, row(*self._adders, None), gap=4))

    def update_view(self) -> None:
        """For the editor to call."""
        names = [other.name for other in self._bench.project.other_samples]
        self._choice.offer({name: name for name in names} or {self._bench.value(self._choice.address): "None yet"})
        for adder in self._adders:
            adder.setVisible(not names)
