"""The part of a design's variance that comes from a sample's own replicate weights."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from steelyard.arrays import Floats, Ints, divide
from steelyard.gradient import Gradient, Part

if TYPE_CHECKING:
    from steelyard.design.supplied import Supplied

_VALUES_AT_ONCE = 4_000_000


@dataclass(frozen=True, eq=False)
class OwnReplicates:
    """Supplied replicates that vary independently of the rest of the design."""

    members: tuple[tuple[Ints, "Supplied"], ...]
    """A sample's rows and its replicates. There is one member, except that the waves of a panel vary together."""

    @property
    def scales(self) -> Floats:
        return self.members[0][1].scales

    @property
    def rows(self) -> Ints:
        return np.concatenate([rows for rows, _ in self.members])

    @property
    def degrees_of_freedom(self) -> int:
        return min(replicates.degrees_of_freedom for _, replicates in self.members)

    def placed(self, rows: Ints) -> "OwnReplicates":
        """Return the same replicates in a larger table, in which the sample has these rows."""
        return OwnReplicates(tuple((rows[own], replicates) for own, replicates in self.members))

    def without_negatives(self) -> "OwnReplicates":
        return OwnReplicates(tuple((rows, replicates.without_negatives()) for rows, replicates in self.members))

    def deviations(self, gradient: Gradient, weights: Floats) -> Floats:
        """Return √scale·Σ (replicate weight − design weight)·gradient, as replicates × statistics.

        Their squares add up to the variance. Other `weights` than the sample's own vary in the same proportions.
        """
        found = np.zeros((len(self.scales), gradient.width))
        for rows, replicates in self.members:
            ratios = divide(weights[rows], replicates.full_sample, 1.0)
            own = Gradient(tuple(Part(p.scale[rows] * ratios, p.codes[rows], p.table) for p in gradient.parts)).dense()
            for chosen in _batches(len(self.scales), len(rows)):
                found[chosen] += (replicates.design_weights(chosen) - replicates.full_sample[:, None]).T @ own
        return found * np.sqrt(self.scales)[:, None]


def _batches(count: int, rows: int) -> Iterator[range]:
    step = max(1, _VALUES_AT_ONCE // rows)
    return (range(start, min(start + step, count)) for start in range(0, count, step))
