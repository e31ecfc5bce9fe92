"""Merging a term's or a grouping's categories, and choosing what to merge a small one with."""

import re
from collections.abc import Sequence

from steelyard.problems import Address, Fix
from steelyard.project.base import Names
from steelyard.tables.column import natural_order
from steelyard.tables.table import Key
from steelyard.words import listed, quoted

JOINER = " + "
Merges = tuple[Names, ...]


def merged_labels(merges: Merges) -> dict[str, str]:
    """The merged category that each label belongs to."""
    return {label: JOINER.join(group) for group in with_merge((), *merges) for label in group}


def with_merge(merges: Merges, *added: Sequence[str]) -> Merges:
    """A label may itself be that of a merged category."""
    for labels in added:
        known = {JOINER.join(group): group for group in merges}
        members = {member for label in labels for member in known.get(label, (label,))}
        apart = tuple(group for group in merges if members.isdisjoint(group))
        members.update(member for group in merges if group not in apart for member in group)
        merges = (*apart, tuple(sorted(members, key=natural_order)))
    return merges


def neighbours(keys: Sequence[Key], position: int, candidates: Sequence[int], fixed: int = 0) -> list[int]:
    """The candidates to merge one cell with, best first. The first `fixed` variables must agree.

    Cells that differ in one variable come first, and among those the next in a variable that has an order.
    """
    ours = keys[position]
    candidates = [i for i in candidates if i != position and keys[i][:fixed] == ours[:fixed]]
    distances: list[dict[str, float]] = []
    for variable, label in enumerate(ours):
        labels = sorted({key[variable] for key in keys if len(key) > variable}, key=natural_order)
        is_ordered = 2 * sum(bool(re.search(r"\d", other)) for other in labels) > len(labels)
        if is_ordered:  # "under 18" comes before "18-24"
            labels.sort(key=lambda text: not re.match(r"(under|below|less|up to|<)", text, re.I))
        steps = {other: abs(i - labels.index(label)) for i, other in enumerate(labels)}
        distances.append({o: step if is_ordered or not step else 1.5 + step / 1e3 for o, step in steps.items()})

    def distance(i: int) -> tuple[int, float]:
        gaps = [found[label] for found, label in zip(distances, keys[i], strict=False)]
        return sum(map(bool, gaps)), sum(gaps)

    return sorted(candidates, key=distance)


def merge_fix(where: Address, merges: Merges, name: str, label: str, into: str) -> Fix:
    """`where` is the address of what has the setting `merge`."""
    record = f"{name}: {listed(map(quoted, (label, into)))} were merged."
    return Fix(
        f"Merge {quoted(label)} with {quoted(into)}", (((*where, "merge"), with_merge(merges, (label, into))),), record
    )
