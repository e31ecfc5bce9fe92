"""The columns that one term adds to a model, held as codes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from steelyard.arrays import FEW_VALUES, Floats, Ints, adder, sum_by


@dataclass(frozen=True, eq=False)
class Block:
    """One term. Row i has `values[i]`, or 1, in column `codes[i]`; with the code `size` it has nothing."""

    codes: Ints
    size: int
    values: Floats | None = None

    def take(self, rows: Ints) -> "Block":
        return Block(self.codes[rows], self.size, None if self.values is None else self.values[rows])

    def scaled(self, weights: Floats) -> Floats:
        """Return each row's weight times its value."""
        if self.values is None:
            return weights
        return weights * (self.values if weights.ndim == 1 else self.values[:, None])

    def totals(self, weights: Floats) -> Floats:
        """Return X'W: the weighted total of each column."""
        if weights.ndim == 2 and len(weights) <= FEW_VALUES < weights.size:
            return np.asarray(self._adder @ self.scaled(weights))[:-1]
        return sum_by(self.codes, self.scaled(weights), self.size + 1)[:-1]

    @cached_property
    def _adder(self) -> sparse.csc_array:
        """Kept for short blocks only, where building it takes longer than using it."""
        return adder(self.codes, self.size + 1)

    def times(self, coefficients: Floats) -> Floats:
        """Return X·B: each row's value times its column's coefficient."""
        return self.scaled(
            np.concatenate([coefficients, np.zeros((1, *coefficients.shape[1:]))]).take(self.codes, axis=0)
        )
