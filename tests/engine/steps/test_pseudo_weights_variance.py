"""The standard error of an inverse-propensity mean, by simulation, against a reference survey of uncertain size."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from simulated import project, succeeded

RUNS = 150
REFERENCE = {"name": "reference", "filters": [{"column": "source", "values": ["survey"]}], "design": {"weight": "d"}}
PLAN = project(
    {"kind": "pseudo-weights", "method": "pseudo-likelihood", "terms": [{"numeric": "x"}]},
    design={},
    other_samples=[REFERENCE],
    estimates=[{"statistic": statistic, "variable": "y"} for statistic in ("mean", "total")],
)


def test_each_standard_error_fits_its_own_denominator():
    """The reference's weights are very unequal, so their sum varies. That cancels in a mean, but not in a total."""
    rng, size = np.random.default_rng(0), 40_000
    x = rng.uniform(-1, 1, size)
    units = pd.DataFrame({"x": x, "y": (rng.random(size) < expit(1.5 + x)) * 1.0})
    chances = rng.choice([1.0, 30.0], size)
    chances /= chances.sum()
    runs = []
    for _ in range(RUNS):
        panel = units[rng.random(size) < expit(-3.3 + 0.6 * x)].assign(source="panel")
        drawn = rng.choice(size, 1000, p=chances)
        survey = units.iloc[drawn].assign(source="survey", d=1 / (1000 * chances[drawn]), y=np.nan)
        mean, total = succeeded(pd.concat([panel, survey], ignore_index=True), PLAN).estimates
        by_reference = total.estimate[0] / survey.d.sum()
        runs.append((mean.estimate[0], mean.se[0], total.estimate[0] / size, total.se[0] / size, by_reference))
    means, errors, by_known_size, known_size_errors, by_reference = np.array(runs).T
    assert errors.mean() == pytest.approx(means.std(), rel=0.15)
    assert 0.91 <= (abs(means - units.y.mean()) < 1.96 * errors).mean() <= 0.985
    assert known_size_errors.mean() == pytest.approx(by_known_size.std(), rel=0.15)
    assert known_size_errors.mean() > 3 * max(means.std(), by_reference.std())
