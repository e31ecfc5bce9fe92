"""The derivatives of many statistics by each row's weight, without a dense rows × statistics matrix."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from steelyard.arrays import FEW_VALUES, Floats, Ints, sum_by


@dataclass(frozen=True)
class Part:
    """Row i is `scale[i] * table[codes[i]]`. Domains, groups and calibration cells all have this form."""

    scale: Floats
    codes: Ints
    table: Floats


@dataclass(frozen=True)
class Gradient:
    """A rows × statistics matrix, held as a sum of parts."""

    parts: tuple[Part, ...]

    @staticmethod
    def lookup(scale: Floats, codes: Ints, table: Floats) -> "Gradient":
        return Gradient((Part(scale, codes, table),))

    @staticmethod
    def of(values: Floats) -> "Gradient":
        """Wrap a vector, which is one statistic's derivatives, or a dense rows × statistics matrix."""
        rows = len(values)
        if values.ndim == 1:
            return Gradient.lookup(values, np.zeros(rows, dtype=np.intp), np.ones((1, 1)))
        return Gradient.lookup(np.ones(rows), np.arange(rows), values)

    @staticmethod
    def outer(by_row: Floats, by_statistic: Floats) -> "Gradient":
        return Gradient.lookup(by_row, np.zeros(len(by_row), dtype=np.intp), by_statistic[None, :])

    @property
    def width(self) -> int:
        return int(self.parts[0].table.shape[1])

    def __add__(self, other: "Gradient") -> "Gradient":
        return Gradient(self.parts + other.parts)

    def __sub__(self, other: "Gradient") -> "Gradient":
        return self + Gradient(tuple(Part(-part.scale, part.codes, part.table) for part in other.parts))

    def times(self, factors: Floats) -> "Gradient":
        return Gradient(tuple(Part(part.scale * factors, part.codes, part.table) for part in self.parts))

    def columns(self, chosen: slice) -> "Gradient":
        return Gradient(tuple(Part(part.scale, part.codes, part.table[:, chosen]) for part in self.parts))

    def dense(self) -> Floats:
        return np.asarray(sum(part.scale[:, None] * part.table[part.codes] for part in self.parts))

    def total(self, weights: Floats) -> Floats:
        """Σ weight × row."""
        return np.asarray(sum(sum_by(p.codes, weights * p.scale, len(p.table)) @ p.table for p in self.parts))

    def sums(self, groups: Ints, count: int, weights: Floats) -> Floats:
        """Σ weight × row within each group, as a groups × statistics matrix."""
        if len(groups) * self.width <= FEW_VALUES:
            return sum_by(groups, weights[:, None] * self.dense(), count)
        out = np.zeros((count, self.width))
        for part in self.parts:
            scale, size = weights * part.scale, len(part.table)
            if self.width == 1:
                out[:, 0] += sum_by(groups, scale * part.table[:, 0][part.codes], count)
            elif count * size <= max(4 * len(groups), 1 << 14):
                out += sum_by(groups * size + part.codes, scale, count * size).reshape(count, size) @ part.table
            else:
                out += sparse.coo_array((scale, (groups, part.codes)), shape=(count, size)) @ part.table
        return out
