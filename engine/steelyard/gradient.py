"""The derivatives of many statistics by each row's weight, without a dense rows × statistics matrix."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from steelyard.arrays import FEW_VALUES, Floats, Ints, sum_by

_SPARSE = 64
"""A table is sparse if no more than one in so many of its entries differs from 0."""


@dataclass(frozen=True)
class Part:
    """Row i is `scale[i] * table[codes[i]]`. Domains, groups and calibration cells all have this form."""

    scale: Floats
    codes: Ints
    table: Floats

    def sums(self, groups: Ints, count: int, weights: Floats) -> Floats:
        scale, (size, width) = weights * self.scale, self.table.shape
        if width == 1:
            return sum_by(groups, scale * self.table[:, 0].take(self.codes), count)[:, None]
        if count * size <= max(4 * len(groups), 1 << 14):
            keys = groups * size
            keys += self.codes
            return sum_by(keys, scale, count * size).reshape(count, size) @ self.table
        return np.asarray(sparse.coo_array((scale, (groups, self.codes)), shape=(count, size)) @ self.table)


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

    @property
    def is_sparse(self) -> bool:
        """Whether each row bears on very few of the statistics, as with many domains that no step ties together."""
        return self.width >= _SPARSE and all(
            np.count_nonzero(part.table != 0) * _SPARSE <= part.table.size for part in self.parts
        )

    def sparse_sums(self, groups: Ints, count: int, weights: Floats) -> sparse.coo_array:
        """Return `sums` as a sparse matrix, with no entry twice."""
        found = sparse.csr_array((count, self.width))
        for part in self.parts:
            places = np.divmod(np.flatnonzero(part.table != 0), self.width)
            table = sparse.csr_array((part.table[places], places), part.table.shape)
            found += sparse.csr_array((weights * part.scale, (groups, part.codes)), (count, len(part.table))) @ table
        return found.tocoo()

    def total(self, weights: Floats) -> Floats:
        """Σ weight × row."""
        return np.asarray(sum(sum_by(p.codes, weights * p.scale, len(p.table)) @ p.table for p in self.parts))

    def sums(self, groups: Ints, count: int, weights: Floats) -> Floats:
        """Σ weight × row within each group, as a groups × statistics matrix."""
        if len(groups) * self.width <= FEW_VALUES:
            return sum_by(groups, weights[:, None] * self.dense(), count)
        out = self.parts[0].sums(groups, count, weights)
        for part in self.parts[1:]:
            out += part.sums(groups, count, weights)
        return out
