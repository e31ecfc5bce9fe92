"""The matrix of auxiliary values, a row for each cell and a column for each target. It is never dense."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np
from scipy import sparse

from steelyard.arrays import Floats, Ints, sum_by
from steelyard.block import Block


@dataclass(frozen=True, eq=False)
class Gram:
    """X'WX in three parts. Among the `lead` columns it is diagonal, which makes them cheap to eliminate."""

    lead: Ints
    rest: Ints
    diagonal: Floats
    cross: Floats
    """Lead × rest."""
    inner: Floats
    """Rest × rest."""


class Matrix(Protocol):
    @property
    def width(self) -> int: ...

    def times(self, coefficients: Floats) -> Floats:
        """X·B, for a vector or a matrix."""

    def totals(self, weights: Floats) -> Floats:
        """X'·W, for a vector or a matrix."""

    def gram(self, weights: Floats) -> Gram: ...

    def as_sparse(self) -> sparse.csr_array: ...


class Blocks:
    """A matrix whose rows have at most one entry in each term, held as one block of codes for each term."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.blocks = tuple(blocks)
        ends = np.cumsum([block.size for block in blocks]).tolist()
        self.spans = [slice(end - block.size, end) for end, block in zip(ends, blocks, strict=True)]
        self.width: int = ends[-1]

    def times(self, coefficients: Floats) -> Floats:
        out = self.blocks[0].times(coefficients[self.spans[0]])
        for block, span in zip(self.blocks[1:], self.spans[1:], strict=True):
            out += block.times(coefficients[span])
        return out

    def totals(self, weights: Floats) -> Floats:
        return np.concatenate([block.totals(weights) for block in self.blocks])

    def gram(self, weights: Floats) -> Gram:
        """Return X'WX, from one weighted count for each pair of terms. The largest term gives the lead columns."""
        first = max(range(len(self.blocks)), key=lambda i: self.blocks[i].size)
        others, product = [i for i in range(len(self.blocks)) if i != first], self._products(weights)
        columns = np.arange(self.width)
        rest = np.delete(columns, self.spans[first])
        cross, inner = np.zeros((self.blocks[first].size, len(rest))), np.zeros((len(rest), len(rest)))
        spans = Blocks([self.blocks[i] for i in others]).spans if others else []
        for count, (position, span) in enumerate(zip(others, spans, strict=True)):
            cross[:, span] = product(first, position)
            inner[span, span] = np.diag(product(position, position))
            for earlier, earlier_span in zip(others[:count], spans, strict=False):
                inner[earlier_span, span] = product(earlier, position)
                inner[span, earlier_span] = inner[earlier_span, span].T
        return Gram(columns[self.spans[first]], rest, product(first, first), cross, inner)

    def _products(self, weights: Floats) -> Callable[[int, int], Floats]:
        """Return a function from two terms' positions to their part of X'WX, which for one term is its diagonal."""
        scaled = lru_cache(1)(lambda position: self.blocks[position].scaled(weights))

        def product(first: int, second: int) -> Floats:
            left, right = self.blocks[first], self.blocks[second]
            return left.totals(scaled(second)) if first == second else crossed_sums(left, right, scaled(second))

        return product

    def as_sparse(self) -> sparse.csr_array:
        rows = len(self.blocks[0].codes)
        held = np.column_stack([block.codes < block.size for block in self.blocks])
        values = np.column_stack([block.scaled(np.ones(rows)) for block in self.blocks])
        columns = np.column_stack(
            [block.codes + span.start for block, span in zip(self.blocks, self.spans, strict=True)]
        )
        return sparse.csr_array(
            (values[held], columns[held], np.append(0, held.sum(axis=1).cumsum())), (rows, self.width)
        )


def crossed_sums(left: Block, right: Block, scaled: Floats) -> Floats:
    """Return the part of X'WX where two terms cross. `scaled` is the weights times the right term's values."""
    shape = (left.size + 1, right.size + 1)
    sums = sum_by(left.codes * shape[1] + right.codes, left.scaled(scaled), shape[0] * shape[1])
    return sums.reshape(shape)[:-1, :-1]


class Sparse:
    """A matrix whose rows may have several entries in one term, as household means do."""

    def __init__(self, entries: sparse.csr_array) -> None:
        self.entries = entries
        self.width: int = entries.shape[1]

    @cached_property
    def _by_column(self) -> sparse.csr_array:
        return self.entries.T.tocsr()

    def times(self, coefficients: Floats) -> Floats:
        return np.asarray(self.entries @ coefficients)

    def totals(self, weights: Floats) -> Floats:
        return np.asarray(self.entries.T @ weights)

    def gram(self, weights: Floats) -> Gram:
        inner = (self._by_column @ (sparse.diags_array(weights) @ self.entries)).toarray()
        return Gram(np.arange(0), np.arange(self.width), np.zeros(0), np.zeros((0, self.width)), inner)

    def as_sparse(self) -> sparse.csr_array:
        return self.entries


@dataclass(frozen=True, eq=False)
class Repeated:
    """Rows that share their cell's values but have bounds or model variances of their own."""

    cells: Matrix
    codes: Ints
    count: int

    @property
    def width(self) -> int:
        return self.cells.width

    def times(self, coefficients: Floats) -> Floats:
        return self.cells.times(coefficients)[self.codes]

    def totals(self, weights: Floats) -> Floats:
        return self.cells.totals(sum_by(self.codes, weights, self.count))

    def gram(self, weights: Floats) -> Gram:
        return self.cells.gram(sum_by(self.codes, weights, self.count))

    def as_sparse(self) -> sparse.csr_array:
        return self.cells.as_sparse()[self.codes]
