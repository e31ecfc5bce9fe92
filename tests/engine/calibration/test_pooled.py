"""Pooling the terms of many rows changes no product of the matrix."""

import numpy as np
import pytest

from steelyard.block import Block
from steelyard.calibration.pooled import Pooled, pooled

ROWS = 20_000


@pytest.mark.parametrize("sizes", [(7, 4), (2, 9, 5, 3, 6, 4)], ids=["one pool", "three pools"])
def test_products_are_those_of_the_dense_matrix(sizes):
    rng = np.random.default_rng(len(sizes))
    blocks = [Block(rng.integers(size + 1, size=ROWS), size) for size in sizes]
    blocks += [Block(block.codes.copy(), block.size, rng.normal(size=ROWS)) for block in blocks[:2]]
    blocks.append(Block(np.zeros(ROWS, dtype=np.intp), 1, rng.normal(size=ROWS)))
    dense = np.hstack(
        [(b.codes[:, None] == np.arange(b.size)) * (1.0 if b.values is None else b.values[:, None]) for b in blocks]
    )
    matrix, weights = pooled(blocks), rng.lognormal(size=(ROWS, 3))
    coefficients = rng.normal(size=(matrix.width, 3))
    assert isinstance(matrix, Pooled)
    for columns in (0, slice(None)):
        assert matrix.totals(weights[:, columns]) == pytest.approx(dense.T @ weights[:, columns], abs=1e-8)
        assert np.allclose(matrix.times(coefficients[:, columns]), dense @ coefficients[:, columns], 0, 1e-12)
    gram, whole = matrix.gram(weights[:, 0]), (dense.T * weights[:, 0]) @ dense
    assert gram.diagonal == pytest.approx(np.diag(whole)[gram.lead], abs=1e-8)
    assert gram.cross == pytest.approx(whole[np.ix_(gram.lead, gram.rest)], abs=1e-8)
    assert gram.inner == pytest.approx(whole[np.ix_(gram.rest, gram.rest)], abs=1e-8)


def test_terms_with_nearly_as_many_cells_as_rows_are_not_pooled():
    rng = np.random.default_rng(0)
    assert not isinstance(pooled([Block(rng.integers(200, size=ROWS), 200) for _ in range(2)]), Pooled)
