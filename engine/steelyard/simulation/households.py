"""Households in a simulation, whose drawn samples lack the project's own strata and clusters."""

from collections.abc import Iterator

from steelyard.arrays import Ints, cross
from steelyard.problems import Address, located, refusal, setting
from steelyard.project.base import Identifier, names_of
from steelyard.project.edits import edited
from steelyard.project.households import household_settings
from steelyard.project.model import Project
from steelyard.simulation.sampling import coded
from steelyard.simulation.schemes import chosen_schemes
from steelyard.tables.households import Nesting, group_households
from steelyard.tables.table import Table
from steelyard.words import listed


def with_full_identifiers(project: Project, frame: Table) -> Project:
    """Add to each identifier of households the columns of the design that it is numbered within in the frame."""
    spec, edits = project.simulation, list[tuple[Address, object]]()
    units = {
        ("simulation", "sampling", "unit"): spec.sampling.unit,
        ("simulation", "response", "unit"): spec.response.unit,
    }
    for where, identifier in (*household_settings(project, schemes=True).items(), *units.items()):
        names = names_of(identifier)
        is_of_design = where[0] in ("sample", "other_samples")
        if names and not is_of_design and all(name in frame and not frame[name].blank.any() for name in names):
            with located(*where):
                found = group_households(frame, names, Nesting((project.sample.design,)))
            if found.within:
                edits.append((where, tuple(column.name for column in found.identifying)))
    return edited(project, edits) if edits else project


def require_whole_households(project: Project, frame: Table, units: Ints) -> None:
    """Refuse to count households in samples that hold only some of their members. `units` are what is drawn."""
    for identifier in dict.fromkeys(_counted(project)):
        names = names_of(identifier)
        if all(name in frame for name in names):
            with located("population", "frame"):
                households = coded(frame, names, "the household")
            if cross([households, (units, int(units.max()) + 1)], len(frame))[1] > households[1]:
                where = ("simulation", "sampling", "unit")
                message = f"The project counts households by {listed(names)}, so samples must hold whole households."
                raise refusal("cannot-simulate", message, where, [setting("Draw households", where, identifier)])


def _counted(project: Project) -> Iterator[Identifier]:
    for scheme in chosen_schemes(project):
        for where, identifier in household_settings(scheme).items():
            if where[0] in ("steps", "estimates") and where[-1] == "per":
                yield identifier
