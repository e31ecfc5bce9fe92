"""The Fay–Herriot model against R's sae, metafor and emdi, on data that may not be shipped."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

from steelyard.progress import Cancelled, Progress
from steelyard.small_area.benchmark import benchmarked
from steelyard.small_area.fay_herriot import FayHerriot, expected_expit
from steelyard.small_area.records import Fit

DATA = Path(__file__).parents[4] / "shared" / "conformance" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="The reference data are not here.")


def close(*values, rel=1e-6):
    return pytest.approx(list(values), rel=rel)


@pytest.fixture
def milk():
    data = pd.read_csv(DATA / "areas-milk.csv")
    x = np.column_stack([np.ones(len(data)), *(data.MajorArea == k for k in (2, 3, 4))])
    return x, data.yi.to_numpy(), data.SD.to_numpy() ** 2, data.ni.to_numpy()


@needs_data
def test_the_milk_data(milk):
    x, y, psi, _ = milk
    model = FayHerriot(x, psi)
    found = model.solve(y)
    assert found.area_variance == close(0.018550335)
    assert model.coefficients(y, found.area_variance[0])[0] == close(0.96818899, 0.13278031, 0.22694622, -0.24130104)
    assert found.estimate[0, [0, 1, 42]] == close(1.0219705, 1.0476020, 0.6810869)
    assert model.mse(found.area_variance[0])[[0, 1, 42]] == close(0.013460256, 0.005372880, 0.009903648)


@needs_data
def test_an_unsampled_area_gets_the_regression(milk):
    x, y, psi, _ = milk
    model = FayHerriot(x, np.append(np.inf, psi[1:]))
    found = model.solve(np.append(np.nan, y[1:]))
    assert [found.estimate[0, 0], model.mse(found.area_variance[0])[0]] == close(0.9525754, 0.02440398)


@needs_data
def test_a_variance_of_zero_is_adjusted(milk):
    x, y, psi, _ = milk
    assert FayHerriot(x, 4 * psi, adjusts=False).solve(y).area_variance[0] == 0
    assert FayHerriot(x, 4 * psi).solve(y).area_variance == close(0.008330978)


@needs_data
def test_the_benchmarked_milk_data(milk):
    x, y, psi, n = milk
    theta, shares = FayHerriot(x, psi).solve(y).estimate[0], n / n.sum()
    fit = Fit(estimate=theta, mse=psi, shrinkage=psi, residual=psi, coefficients=(), area_sd=0)
    assert benchmarked(fit, shares, shares @ y, psi < 0).estimate[:1] == close(1.0483365)


@needs_data
def test_gini_coefficients():
    data = pd.read_csv(DATA / "areas-gini.csv")
    gini, rows = data.gini.to_numpy(), np.flatnonzero(data.area.isin([101, 104, 1604]))
    psi = data.variance.to_numpy() / (gini * (1 - gini)) ** 2
    model = FayHerriot(np.column_stack([np.ones(len(data)), data.x]), psi)
    found = model.solve(logit(gini))
    assert found.area_variance == close(0.03082361)
    assert expected_expit(found)[0, rows] == close(0.3457924, 0.3078905, 0.2937553)
    assert model.logit_bootstrap_mse(found, 2000, 1, Progress())[rows] ** 0.5 == close(0.0279, 0.0346, 0.0302, rel=0.1)


def test_the_bootstrap_reports_progress_and_can_be_cancelled():
    model, seen = FayHerriot(np.ones((2000, 1)), np.full(2000, 0.1)), []

    def listen(_, fraction):
        seen.append(fraction)
        if fraction > 0:
            progress.cancel()

    progress = Progress(listen)
    with pytest.raises(Cancelled):
        model.logit_bootstrap_mse(model.solve(np.random.default_rng(1).normal(size=2000)), 500, 1, progress)
    assert len(seen) == 2
