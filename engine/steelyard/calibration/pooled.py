"""A matrix of many rows and few categories, whose sums are taken over the categories' combinations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from math import prod

import numpy as np

from steelyard.arrays import Floats, Ints, sum_by
from steelyard.block import Block
from steelyard.calibration.matrix import Blocks, crossed_sums

_FEWEST_ROWS = 20_000
_FEWEST_ROWS_TO_A_CELL = 8


@dataclass(frozen=True, eq=False)
class _Pool:
    """The cells of several terms crossed."""

    codes: Ints
    """Each row's cell."""
    count: int
    members: dict[int, Block]
    """By its position, each of those terms with a row for each cell, and without its values."""


class Pooled(Blocks):
    """The same matrix as `Blocks`. One pass over the rows serves all the terms of a pool, and all their pairs."""

    def __init__(self, blocks: Sequence[Block], pools: Sequence[_Pool]) -> None:
        """Every two terms must share one of the `pools`."""
        super().__init__(blocks)
        self._pools = pools
        self._passes: dict[tuple[_Pool, int | None], list[int]] = {}
        """The terms that one pass serves: the counts of a pool, or a numeric term by itself."""
        for position in range(len(blocks)):
            self._passes.setdefault((self._pool_of(position, position), self._numeric(position)), []).append(position)

    def _pool_of(self, first: int, second: int) -> _Pool:
        return next(pool for pool in self._pools if first in pool.members and second in pool.members)

    def _numeric(self, position: int) -> int | None:
        return None if self.blocks[position].values is None else position

    def _on_rows(self, pool: _Pool, numeric: int | None) -> Block:
        return Block(pool.codes, pool.count, None if numeric is None else self.blocks[numeric].values)

    def times(self, coefficients: Floats) -> Floats:
        parts = []
        for (pool, numeric), (first, *others) in self._passes.items():
            by_cell = pool.members[first].times(coefficients[self.spans[first]])
            for position in others:
                by_cell += pool.members[position].times(coefficients[self.spans[position]])
            parts.append(self._on_rows(pool, numeric).times(by_cell))
        for part in parts[1:]:
            parts[0] += part
        return parts[0]

    def totals(self, weights: Floats) -> Floats:
        found = np.empty((self.width, *weights.shape[1:]))
        for (pool, numeric), positions in self._passes.items():
            by_cell = self._on_rows(pool, numeric).totals(weights)
            for position in positions:
                found[self.spans[position]] = pool.members[position].totals(by_cell)
        return found

    def _products(self, weights: Floats) -> Callable[[int, int], Floats]:
        @cache
        def by_cell(pool: _Pool, numeric: tuple[int, ...]) -> Floats:
            scaled = weights
            for position in numeric:
                scaled = self.blocks[position].scaled(scaled)
            return sum_by(pool.codes, scaled, pool.count)

        def product(first: int, second: int) -> Floats:
            pool = self._pool_of(first, second)
            sums = by_cell(pool, tuple(sorted(one for one in (first, second) if self._numeric(one) is not None)))
            left, right = pool.members[first], pool.members[second]
            return left.totals(sums) if first == second else crossed_sums(left, right, sums)

        return product


def pooled(blocks: Sequence[Block]) -> Blocks:
    """Return the terms' matrix, pooled if that takes fewer passes over many rows.

    If all the terms together have too many cells, they are dealt into three groups, and every two groups are a pool.
    """
    rows, everything = len(blocks[0].codes), range(len(blocks))
    if rows < _FEWEST_ROWS or len(blocks) < 2:
        return Blocks(blocks)
    alike = [next(i for i in everything if _have_same_codes(blocks[i], block)) for block in blocks]
    distinct = sorted(set(alike), key=lambda position: -blocks[position].size)

    def cells(positions: Sequence[int]) -> int:
        return prod(blocks[position].size + 1 for position in positions)

    crossings = [distinct]
    if cells(distinct) * _FEWEST_ROWS_TO_A_CELL > rows and len(distinct) > 3:
        groups: list[list[int]] = [[], [], []]
        for position in distinct:
            min(groups, key=cells).append(position)
        crossings = [first + second for first, second in combinations(groups, 2)]
    if max(map(cells, crossings)) * _FEWEST_ROWS_TO_A_CELL > rows:
        return Blocks(blocks)
    return Pooled(blocks, [_pool(blocks, crossing, alike) for crossing in crossings])


def _have_same_codes(first: Block, second: Block) -> bool:
    return first.size == second.size and (first.codes is second.codes or np.array_equal(first.codes, second.codes))


def _pool(blocks: Sequence[Block], crossing: Sequence[int], alike: Sequence[int]) -> _Pool:
    """Cross the terms at these positions. `alike` has, for each term, the first with the same codes."""
    shape = [blocks[position].size + 1 for position in crossing]
    codes = blocks[crossing[0]].codes.astype(np.intp)
    for position, count in zip(crossing[1:], shape[1:], strict=True):
        codes *= count
        codes += blocks[position].codes
    of_cells = dict(zip(crossing, np.unravel_index(np.arange(prod(shape)), shape), strict=True))
    members = {i: Block(of_cells[first].copy(), blocks[i].size) for i, first in enumerate(alike) if first in of_cells}
    return _Pool(codes, prod(shape), members)
