"""Adding up the rows once, in fine cells from which several coarser tables are then made."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from steelyard.arrays import Floats, Ints, adder, sum_by


def scaled_sums(codes: Ints, count: int, scale: Floats | None, values: Floats) -> Floats:
    """Add up the rows of a matrix by code, each times its scale. The code `count` is left out."""
    adding = adder(codes, count + 1)
    if scale is not None:
        adding.data = scale
    return np.asarray(adding @ values)[:-1]


@dataclass(frozen=True, eq=False)
class FineCells:
    codes: Ints
    count: int
    _known: dict[int, tuple[Floats, Floats]] = field(default_factory=dict)
    """By the identity of the values, which are kept so that it stays theirs."""

    def sums(self, values: Floats) -> Floats:
        if id(values) not in self._known:
            self._known[id(values)] = values, sum_by(self.codes, values, self.count)
        return self._known[id(values)][1]


@dataclass(frozen=True, eq=False)
class MergedCells:
    fine: FineCells
    codes: Ints
    """For each fine cell, its coarse one, or `count` for none."""
    count: int

    @cached_property
    def _adder(self) -> sparse.csc_array:
        return adder(self.codes, self.count + 1)

    def sums(self, values: Floats) -> Floats:
        return np.asarray(self._adder @ self.fine.sums(values))[:-1]
