import numpy as np
import pandas as pd
import pytest

from steelyard.design.build import build_design
from steelyard.gradient import Gradient
from steelyard.project.simulation import Sampling
from steelyard.simulation.sampling import sampler_of
from steelyard.tables.table import from_data_frame


def test_two_stage_samples_estimate_their_own_variance_when_many_clusters_are_drawn():
    rng = np.random.default_rng(0)
    cluster = np.repeat(np.arange(40), [*rng.integers(5, 30, 39), 90])
    y = rng.normal(0, 2, 40)[cluster] + rng.normal(0, 1, len(cluster))
    frame = from_data_frame(pd.DataFrame({"cluster": cluster}), "frame")
    sampler = sampler_of(Sampling(kind="two-stage", cluster="cluster", clusters=20, size=80), frame)
    draws = [sampler.draw(rng) for _ in range(1000)]
    variances = []
    for drawn in draws[:60]:
        design = build_design(from_data_frame(pd.DataFrame(drawn.columns), "sample"), sampler.design, (), [])
        variances.append(design.variance(Gradient.of(y[drawn.rows]))[0])
    totals = [drawn.columns[sampler.design.weight] @ y[drawn.rows] for drawn in draws]
    assert np.mean(variances) == pytest.approx(np.var(totals), rel=0.15)
