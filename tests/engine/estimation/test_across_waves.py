"""Estimates and crosstabs both have the finite population correction between waves."""

import numpy as np
import pandas as pd
import pytest

from simulated import project, succeeded
from steelyard.estimation.low_rank import factored


def test_the_variance_of_a_change_is_tams():
    """Two samples of n from N that share m units covary by (m/n² − 1/N)·S₁₂."""
    rng, n, m, size = np.random.default_rng(1), 2000, 1000, 4000
    before = rng.normal(size=2 * n - m)
    after = 0.9 * before + rng.normal(0, 0.4, len(before))
    first = pd.DataFrame({"id": range(n), "wave": "1", "y": before[:n]})
    second = pd.DataFrame({"id": range(n - m, 2 * n - m), "wave": "2", "y": after[n - m :]})
    link, change = {"kind": "panel", "wave": "wave", "unit": "id"}, {"variable": "y", "by": ["wave"], "versus": "1"}
    plan = project(link, design={"strata": ["wave"], "population_sizes": ["size"]}, estimates=[change])
    analysis = succeeded(pd.concat([first, second], ignore_index=True).assign(size=size), plan)

    levels = (1 / n - 1 / size) * (first.y.var() + second.y.var())
    covariance = (m / n**2 - 1 / size) * np.cov(before[n - m : n], after[n - m : n])[0, 1]
    assert analysis.estimates[0].se[-1] ** 2 == pytest.approx(levels - 2 * covariance, rel=0.01)
    assert factored(analysis.weighting) is None
