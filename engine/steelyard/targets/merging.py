"""Merging a term's or a grouping's categories, and choosing what to merge a small one with."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from steelyard.arrays import Floats, divide
from steelyard.problems import Address, Fix
from steelyard.project.base import Names
from steelyard.tables.column import natural_order
from steelyard.tables.table import Key, joined
from steelyard.words import listed, quoted

JOINER = " + "
Merges = tuple[Names, ...]


def merged_labels(merges: Merges) -> dict[str, str]:
    """The merged category that each label belongs to."""
    return {label: JOINER.join(group) for group in with_merge((), *merges) for label in group}


def without_group(label: str, group: Key) -> str:
    """Return a category's own label. Each member of a merged category loses the group too."""
    if not group:
        return label
    if label == joined(group):
        return ""
    prefix = joined((*group, ""))
    return label.removeprefix(prefix).replace(JOINER + prefix, JOINER)


def with_merge(merges: Merges, *added: Sequence[str]) -> Merges:
    """Return the merges with each added set of labels joined too. A label may be that of a merged category."""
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


@dataclass(frozen=True, eq=False)
class Mergeable:
    """The categories of a calibration's term, or a step's groups."""

    where: Address
    """Of what has the setting `merge`."""
    name: str
    merges: Merges
    labels: list[str]
    keys: list[Key]
    respondents: Floats
    start: Floats
    goal: Floats
    """`goal` ÷ `start` is the factor that a category needs. NaN for one without a target."""
    fixed: int = 0
    """How many leading variables, those of separate weighting, no merge may cross."""

    def partners(self, position: int, among: Sequence[int]) -> list[int]:
        return neighbours(self.keys, position, [i for i in among if self.keys[i]], self.fixed)

    @cached_property
    def _groups(self) -> list[Key]:
        return list(dict.fromkeys(key[: self.fixed] for key in self.keys)) if self.fixed else []

    def _group_of(self, label: str) -> Key:
        """Return the separately weighted group that a label starts with, if any."""
        return next((group for group in self._groups if label.startswith(joined((*group, "")))), ())

    def alike(self, labels: Sequence[str]) -> dict[str, list[int]]:
        """Return the positions of the labels that differ only in their group, by what they share."""
        found: dict[str, list[int]] = {}
        for position, label in enumerate(labels):
            found.setdefault(without_group(label, self._group_of(label)), []).append(position)
        return found

    def place_of(self, *labels: str) -> str:
        """Return the labels' groups in words that follow a category, as ' in "DE" and "FR"'."""
        groups = [quoted(" · ".join(group)) for group in map(self._group_of, labels) if group]
        return f" in {listed(groups, 12)}" if groups else ""

    def in_every_group(self, labels: Sequence[str]) -> list[list[str]]:
        """Return these categories of one group, and the same ones of each other group that has two or more of them."""
        wanted = self.alike(labels)
        found: dict[Key, list[str]] = {}
        for label, key in zip(self.labels, self.keys, strict=True):
            if without_group(label, key[: self.fixed]) in wanted:
                found.setdefault(key[: self.fixed], []).append(label)
        return [members for members in found.values() if len(members) > 1]

    def fix(self, *groups: Sequence[str]) -> Fix:
        """Merge each of these lists of labels."""
        labels = [JOINER.join(sorted(group, key=natural_order)) for group in groups]
        places = {own: self.place_of(*(labels[i] for i in at)) for own, at in self.alike(labels).items()}
        first = [quoted(without_group(label, self._group_of(label))) for label in groups[0]]
        label = f"Merge {first[0]} with {listed(first[1:], 2)}{self.place_of(*labels)}"
        if len(places) > 1:
            label = f"Merge {sum(map(len, groups)):,} categories into {len(groups):,}"
        record = f"{self.name}: merged {listed((quoted(own) + place for own, place in places.items()), 12)}."
        return Fix(label, (((*self.where, "merge"), with_merge(self.merges, *groups)),), record)

    def with_neighbours(self, position: int, most: int = 2) -> list[Fix]:
        sound = np.flatnonzero((self.respondents > 0) & ~np.isnan(self.goal)).tolist()
        return [self.fix((self.labels[position], self.labels[i])) for i in self.partners(position, sound)[:most]]

    def suggest(self, least: int = 1, largest_factor: float = np.inf) -> list[list[str]]:
        """Merges after which each category has `least` respondents and needs at most that multiple of the mean factor.

        The worst category joins its nearest neighbour, until none is left or none has a neighbour.
        """
        counts, start, goal = (np.nan_to_num(values) for values in (self.respondents, self.start, self.goal))
        mean = float(divide(goal.sum(keepdims=True), start[~np.isnan(self.goal)].sum(), 1.0)[0])
        owner = np.arange(len(counts))
        open_ = ~np.isnan(self.goal) & ((counts > 0) | (goal != 0)) & np.array([bool(key) for key in self.keys])
        members = np.flatnonzero(open_).tolist()
        while True:
            excess = np.maximum(least / (counts + 1e-9), divide(goal, start * mean) / largest_factor) * open_
            worst = int(excess.argmax())
            if excess[worst] <= 1:
                break
            others = [i for i in members if owner[i] != worst]
            ends = dict.fromkeys(np.flatnonzero(owner == worst)[[0, -1]].tolist())
            near = [int(owner[i]) for end in ends for i in self.partners(end, others)[:1]]
            open_[worst] = False
            if near:
                into = min(near, key=lambda i: counts[i])
                owner[owner == worst], open_[into] = into, True
                for values in (counts, start, goal):
                    values[into] += values[worst]
        groups = (np.flatnonzero(owner == one) for one in np.unique(owner))
        return [[self.labels[i] for i in group] for group in groups if len(group) > 1]
