"""The columns that one term adds to a model, held as codes."""

from dataclasses import dataclass

import numpy as np

from steelyard.arrays import Floats, Ints, sum_by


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
        return sum_by(self.codes, self.scaled(weights), self.size + 1)[:-1]

    def times(self, coefficients: Floats) -> Floats:
        """Return X·B: each row's value times its column's coefficient."""
        return self.scaled(
            np.concatenate([coefficients, np.zeros((1, *coefficients.shape[1:]))]).take(self.codes, axis=0)
        )
