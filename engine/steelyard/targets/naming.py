"""Naming categories in messages, when a step weights groups such as countries separately.

Such a category's label starts with its group, as in DE*Other. A reader is told: sex "Other" in country "DE".
"""

from collections.abc import Iterable

from steelyard.project.base import Names
from steelyard.tables.table import Key
from steelyard.words import listed, quoted


def name_groups(within: Names, groups: Iterable[Key]) -> str:
    return f"{' × '.join(within)} {listed(quoted(' · '.join(group)) for group in groups)}"


def name_categories(name: str, within: Names, cells: Iterable[tuple[Key, str]]) -> str:
    """Name categories, each given as its group and its own label. Groups with the same ones are named together."""
    labels_in: dict[Key, list[str]] = {}
    for group, label in cells:
        labels_in.setdefault(group, []).append(label)
    groups_with: dict[tuple[str, ...], list[Key]] = {}
    for group, own in labels_in.items():
        groups_with.setdefault(tuple(own), []).append(group)
    phrases = []
    for labels, groups in groups_with.items():
        named = listed(quoted(label) for label in labels if label)
        phrases.append(f"{named} in {name_groups(within, groups)}".lstrip() if within else named)
    return f"{name} {listed(phrases, 4)}".rstrip()
