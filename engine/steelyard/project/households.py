"""Where a project speaks of households."""

from collections.abc import Iterator

from steelyard.problems import Address
from steelyard.project.base import Identifier, Model, names_of
from steelyard.project.model import Project

_KEYS = frozenset({"household", "same_weight_within", "per"})


def household_settings(project: Project, schemes: bool = False) -> dict[Address, Identifier]:
    """Return every setting that identifies households, by address, with the design's first.

    Those of the schemes that are not chosen are included only with `schemes`.
    """
    parts = ["sample", "other_samples", "steps", "estimates", "variables"]
    if schemes:
        parts.append("other_schemes")
    return {where: found for part in parts for where, found in _settings(getattr(project, part), (part,))}


def household_of(project: Project) -> Identifier | None:
    """Return what identifies the households that diagnostics and exports describe: the design's, or the first used."""
    return next(iter(household_settings(project).values()), None)


def _settings(node: object, where: Address) -> Iterator[tuple[Address, Identifier]]:
    if isinstance(node, Model):
        for key, value in node:
            if key not in _KEYS:
                yield from _settings(value, (*where, key))
            elif names_of(value):
                yield (*where, key), value
    elif isinstance(node, tuple):
        for position, item in enumerate(node):
            yield from _settings(item, (*where, position))
