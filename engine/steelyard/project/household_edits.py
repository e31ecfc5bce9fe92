"""Carrying the design's household into the settings that follow from it."""

from collections.abc import Container
from itertools import count

from steelyard.problems import Address, Edit
from steelyard.project.base import Identifier, names_of
from steelyard.project.columns import column_settings
from steelyard.project.data import HouseholdSize
from steelyard.project.edits import edited, value_at
from steelyard.project.model import Project
from steelyard.project.presets.base import Steps

HOUSEHOLD: Address = ("sample", "design", "household")
_FOLLOWING_KEYS = ("same_weight_within", "unit", "per")


def with_household(project: Project, household: Identifier | None) -> Project:
    """Return the project with another household, or none, in every setting that named the old one.

    A first household gives the chosen scheme's calibrations one weight for each. Without a household, the terms and
    estimates that counted households go, since their figures would otherwise pass for those of persons.
    """
    old = project.sample.design.household
    if names_of(household) == names_of(old):
        return project
    edits: list[Edit] = [(HOUSEHOLD, household)]
    if not old:
        edits.append((("steps",), with_one_weight_each(project.steps, (), household)))
        edits.append((("output", "households"), True))
    elif household:
        edits += [(address, household) for address in _followers(project)]
    else:
        # From the last to the first, so that removing an item of a list does not move those still to come.
        edits += [edit for address in reversed(_followers(project)) for edit in _unset(project, address)]
        edits.append((("output", "households"), None))
        return _without_idle_sizes(edited(project, edits))
    return edited(project, edits)


def household_size(project: Project, columns: Container[str]) -> HouseholdSize:
    """Return the project's variable for the size of its households, or a new one named unlike any of `columns`."""
    household = project.sample.design.household or ()
    for variable in project.variables:
        if isinstance(variable, HouseholdSize) and names_of(variable.per) == names_of(household):
            return variable
    names = ("household size" if i == 1 else f"household size {i}" for i in count(1))
    return HouseholdSize(name=next(name for name in names if name not in columns), per=household)


def with_one_weight_each(steps: Steps, before: Steps, household: Identifier | None) -> Steps:
    """Return the steps with one weight for each household in the calibrations that were added since `before`."""
    if not household or sum(bool(s.calibration) for s in steps) <= sum(bool(s.calibration) for s in before):
        return steps
    changed = list(steps)
    for position, step in enumerate(steps):
        if step.calibration and not step.calibration.same_weight_within and not any(step is old for old in before):
            changed[position] = step.model_copy(update={"same_weight_within": household})
    return tuple(changed)


def _followers(project: Project) -> list[Address]:
    """Return the addresses of the settings that name the design's household, in the project's order."""
    household = names_of(project.sample.design.household)
    settings = dict.fromkeys(at[:-1] if isinstance(at[-1], int) else at for at in column_settings(project))
    return [at for at in settings if at[-1] in _FOLLOWING_KEYS and names_of(value_at(project, at)) == household]


def _without_idle_sizes(project: Project) -> Project:
    mentions = list(column_settings(project).values())
    kept = [one for one in project.variables if not isinstance(one, HouseholdSize) or mentions.count(one.name) > 1]
    return edited(project, [(("variables",), kept)])


def _unset(project: Project, address: Address) -> list[Edit]:
    owner = address[:-1]
    if address[-1] == "same_weight_within":
        return [(address, None), ((*owner, "household_distance"), None)]
    if address[-1] == "unit":
        stated = value_at(project, owner).model_fields_set
        return [((*owner, key), None) for key in ("unit", "count", "partial") if key in stated]
    return [] if address[0] == "variables" else [(owner, None)]
