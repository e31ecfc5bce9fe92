"""Greedy nearest-neighbour search. Arrays in, arrays out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from steelyard.arrays import Floats, Ints, cross, representatives
from steelyard.progress import Progress

_TIE = 1e-9
"""Distances that differ by less than this share, or this much near 0, are equal."""
_AT_ONCE = 256
_FIRST_LOOK = 6


@dataclass(frozen=True, eq=False)
class Points:
    """The squared distance of two rows is that of their `numbers`, plus 1 for each category in which they differ."""

    numbers: Floats
    """Rows × dimensions."""
    categories: tuple[Ints, ...] = ()


def nearest(
    points: Points, choosers: Ints, pool: Ints, replacement: bool, caliper: float | None, progress: Progress
) -> tuple[Ints, Floats]:
    """Each of the rows `choosers` in turn takes the nearest row of `pool`. Gives that row, or −1, and its distance.

    Of several that are equally near it takes the least used, and of those the first in `pool`.
    """
    search = _Search(points, pool, replacement, np.inf if caliper is None else _with_ties(caliper), progress)
    found, distances = np.full(len(choosers), -1), np.full(len(choosers), np.nan)
    for start in range(0, len(choosers), _AT_ONCE):
        rows = choosers[start : start + _AT_ONCE]
        looks = zip(rows.tolist(), *search.look(rows, _FIRST_LOOK), strict=True)
        for position, (row, spans, spots) in enumerate(looks, start):
            if position % 32 == 0:
                progress.report("Matching", position / len(choosers))
            distance, tied = search.nearest_spots(row, spans, spots)
            if len(tied):
                found[position], distances[position] = pool[search.take(tied)], distance
    return found, distances


def _with_ties(distance: float) -> float:
    return distance + _TIE * max(distance, 1.0)


class _Search:
    """Finds the nearest rows of the pool that are still free. Equal rows share a spot, so ties cost nothing.

    The k-d tree has one axis that sets combinations of categories 2 apart, and so finds what is nearer than 1. Only a
    row with nothing that near has to scan the spots.
    """

    def __init__(self, points: Points, pool: Ints, replacement: bool, reach: float, progress: Progress) -> None:
        self._points, self._replacement, self._reach, self._progress = points, replacement, reach, progress
        self._places, count = points.numbers, len(points.numbers)
        self._horizon = np.inf
        if points.categories:
            profiles = cross([(codes, int(codes.max()) + 1) for codes in points.categories], count)[0]
            self._places, self._horizon = np.column_stack([2.0 * profiles, points.numbers]), 1.0
        axes = []
        for axis in self._places.T:
            progress.report("Indexing the volunteers")
            values, codes = np.unique(axis[pool], return_inverse=True)
            axes.append((codes, len(values)))
        spots, count = cross(axes, len(pool))
        self._rows = pool[representatives(spots, count)]
        self._members, self._sizes = np.argsort(spots, kind="stable"), np.bincount(spots)
        self._starts, self._taken = np.cumsum(self._sizes) - self._sizes, np.zeros(count, dtype=np.intp)
        # The tree answers "none" with an index one past the last, which is never open.
        self._is_open = np.arange(count + 1) < count
        self._codes = [codes[self._rows].astype(np.min_scalar_type(codes.max())) for codes in points.categories]
        self._plant()

    def _plant(self) -> None:
        from scipy.spatial import KDTree

        self._progress.check()
        spots = np.flatnonzero(self._is_open)
        self._tree: Any = KDTree(self._places[self._rows[spots]], balanced_tree=False)
        self._spots, self._wasted = np.append(spots, len(self._rows)), 0

    def look(self, rows: Ints, count: int) -> tuple[Floats, Ints]:
        spans, found = self._tree.query(self._places[rows], count, distance_upper_bound=self._horizon)
        return spans, self._spots[found]

    def nearest_spots(self, row: int, spans: Floats, spots: Ints) -> tuple[float, Ints]:
        """The least distance from `row` to a free spot, and the spots at that distance.

        `spans` and `spots` come from `look`, which may have met spots that are used up or only some of those that tie.
        """
        while True:
            is_open = self._is_open[spots]
            best = float(spans[is_open.argmax()]) if is_open.any() else np.inf
            limit = min(_with_ties(best), self._reach)
            if spans[-1] > limit or spans[-1] == np.inf:
                break
            self._wasted += len(spots) - int(is_open.sum())
            count = 4 * len(spots)
            if self._wasted > len(self._spots):
                self._plant()
            (spans,), (spots,) = self.look(np.array([row]), count)
        if self._codes and limit >= self._horizon:
            return self._scan(row)
        return best, spots[is_open & (spans <= limit)]

    def _scan(self, row: int) -> tuple[float, Ints]:
        self._progress.check()
        closed = len(self._codes) + 1
        differences = np.zeros(len(self._rows), dtype=np.min_scalar_type(closed))
        for codes, own in zip(self._codes, self._points.categories, strict=True):
            differences += codes != int(own[row])
        differences[~self._is_open[:-1]] = closed

        def within(most: float) -> tuple[Ints, Floats]:
            spots = np.flatnonzero(differences <= int(min(most, closed - 1)))
            gaps = self._points.numbers[self._rows[spots]] - self._points.numbers[row]
            return spots, np.sqrt(differences[spots] + np.einsum("ij,ij->i", gaps, gaps))

        bound = within(float(differences.min()))[1].min(initial=np.inf)
        spots, spans = within(min(_with_ties(bound), self._reach) ** 2)
        best = float(spans.min(initial=np.inf))
        return best, spots[spans <= min(_with_ties(best), self._reach)]

    def take(self, tied: Ints) -> int:
        """Use one row of the `tied` spots, and return its position in the pool."""
        uses, turns = np.divmod(self._taken[tied], self._sizes[tied])
        members = self._members[self._starts[tied] + turns]
        chosen = (uses * len(self._members) + members).argmin()
        spot = tied[chosen]
        self._taken[spot] += 1
        self._is_open[spot] = self._replacement or self._taken[spot] < self._sizes[spot]
        return int(members[chosen])
