"""With many targets, replicates borrow the full sample's inverse."""

import numpy as np
import pytest

from steelyard.block import Block
from steelyard.calibration.batch import solve_again
from steelyard.calibration.distances import Curve
from steelyard.calibration.matrix import Blocks, Sparse
from steelyard.calibration.solver import solve
from steelyard.calibration.system import System
from steelyard.progress import Progress
from steelyard.threads import single_threaded


@pytest.mark.parametrize("curve", [Curve("linear"), Curve("logit", 0.1, 6.0), Curve("raking", 0.2, 4.0)])
@single_threaded()
def test_each_replicate_has_the_factors_from_which_its_targets_were_made(curve):
    rng, rows = np.random.default_rng(3), 12_000
    blocks = Blocks([Block(rng.permutation(rows) % size, size) for size in (400, 250)])
    matrix, weights = Sparse(blocks.as_sparse()), rng.uniform(0.5, 2, (rows, 4))
    weights[rng.random(weights.shape) < 0.3] = 0
    factors = curve(matrix.times(rng.normal(0, 0.2, (650, 4))))[0]
    totals = matrix.totals(weights * factors)
    weights[blocks.blocks[0].codes == 7, 3] = 0
    system = System(matrix, weights[:, 0], totals[:, 0], totals[:, 0], curve)
    full = solve(system, Progress())
    assert full.columns.is_costly

    found = solve_again(system, full, weights, totals, Progress())

    np.testing.assert_allclose((weights * found)[:, :3], (weights * factors)[:, :3], rtol=1e-7)
    assert np.isnan(found[:, 3]).all()
