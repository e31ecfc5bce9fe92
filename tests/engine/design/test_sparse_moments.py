import numpy as np
import pytest

from steelyard.design.stages import Stage
from steelyard.gradient import Gradient


@pytest.mark.parametrize("is_unequal", [False, True])
def test_many_small_domains_get_the_moments_of_the_dense_deviations(is_unequal):
    rng, rows, units, width = np.random.default_rng(1), 900, 200, 150
    strata = np.append(rng.integers(6, size=units - 3), [6, 7, 7])
    chances = rng.uniform(0.1, 0.6, units) if is_unequal else None
    shares = np.append(0.0, rng.uniform(0.5, 1, 7))
    stage = Stage(rng.integers(units - 1, size=rows), strata, np.full(8, 0.3), shares, chances=chances)
    domains, table = rng.integers(width + 1, size=rows), np.eye(width + 1)[:, :-1]
    own, other = (Gradient.lookup(rng.lognormal(size=rows), codes, table) for codes in (domains, domains // 2))
    gradient, weights = own - other, rng.uniform(1, 9, rows)
    assert gradient.is_sparse
    squares, cubes = stage.moments(gradient, weights)
    deviations = stage.deviations(gradient, weights)
    np.testing.assert_allclose(squares, (deviations**2).sum(axis=0), rtol=1e-12)
    np.testing.assert_allclose(cubes, stage.cube_factors @ deviations**3, rtol=1e-10)


def test_a_domain_that_fills_its_stratum_with_equal_totals_has_no_variance():
    units = np.arange(300)
    stage = Stage(units, units // 3, np.zeros(100), np.full(100, 0.7))
    gradient = Gradient.lookup(np.full(300, 2.0), units // 3, np.eye(100))
    assert not stage.moments(gradient, np.ones(300))[0].any()
