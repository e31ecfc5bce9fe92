"""Intervals cover as they claim, in repeated samples from a simulated population run through the engine.

With 2,000 runs a coverage of 95% has a Monte Carlo error of 0.49 points, so the band of ±1.5 is 3 errors wide on
each side. The true variance has an error of √(2/2,000) = 3.2%, so estimated ÷ true is held to 3 errors.
"""

import numpy as np
import pandas as pd
import pytest

from simulated import calibrate, project, term
from steelyard.analysis.analyse import analyse
from steelyard.estimation.estimate import estimate
from steelyard.progress import Progress
from steelyard.project.model import Variance
from steelyard.tables.table import from_data_frame

RUNS, SAMPLE_SIZE = 2000, 300
RESPONDED = {"column": "status", "values": ["yes"]}
FORMULAS = tuple(Variance(method=method, intervals="classic") for method in ("linearization", "two-phase"))


def population(size):
    """About 60% respond, at a rate that depends on the group, as does y: unadjusted weights would be biased."""
    rng = np.random.default_rng(0)
    group = rng.choice(3, size, p=[0.4, 0.35, 0.25])
    x = rng.gamma(6, 1 + 0.25 * group)
    y = 10 + 5 * group + 2 * x + rng.normal(0, 2 * np.sqrt(x))
    rate = np.array([0.7, 0.58, 0.47])[group]
    return pd.DataFrame(
        {"group": group, "x": x, "band": np.digitize(x, [5, 7, 9.5]), "y": y, "rate": rate, "N": size, "true": 1.0}
    )


def steps(chain, units):
    groups = {"kind": "nonresponse", "respondents": RESPONDED, "by": ["group"], "rates": "unweighted"}
    if chain == "groups-then-raking":
        return [groups, calibrate(term(units, "band"))]
    totals = term(units, "group"), term(units, numeric="x")
    if chain == "info-s":
        terms = {"by": ["group"], "level": "sample"}, {"numeric": "x", "level": "sample"}
        return [calibrate(*terms, distance="linear", respondents=RESPONDED)]
    if chain == "info-u":
        return [calibrate(*totals, distance="linear", respondents=RESPONDED)]
    return [groups, calibrate(term(units), totals[1], distance="linear")]


def simulate(size, chain, methods):
    """Each method's coverage of the total of y, and its mean variance ÷ the estimates' own."""
    units, rng = population(size), np.random.default_rng(1)
    plan = project(
        *steps(chain, units), design={"population_sizes": ["N"]}, estimates=[{"statistic": "total", "variable": "y"}]
    )
    columns = {name: units[name].to_numpy() for name in ("group", "x", "band", "y", "N", "rate")}
    runs = []
    for run in range(RUNS):
        rows = rng.choice(size, SAMPLE_SIZE, replace=False)
        sample = {name: values[rows] for name, values in columns.items()}
        responded = rng.random(SAMPLE_SIZE) < sample.pop("rate")
        sample |= {"status": np.where(responded, "yes", "no"), "y": np.where(responded, sample["y"], np.nan)}
        first, *others = methods(run)
        table = from_data_frame(pd.DataFrame(sample), "sample")
        analysis = analyse(plan.model_copy(update={"variance": first}), sample=table)
        again = [estimate(plan.estimates, other, analysis.weighting, Progress(), analysis.problems) for other in others]
        assert analysis.errors == []
        for method, (one,) in zip((first, *others), (analysis.estimates, *again), strict=True):
            runs.append((method.method, one.estimate[0], one.se[0], one.ci_low[0], one.ci_high[0]))
    runs, total = pd.DataFrame(runs, columns=["method", "estimate", "se", "low", "high"]), units.y.sum()
    return {
        method: (((own.low <= total) & (total <= own.high)).mean(), (own.se**2).mean(skipna=False) / own.estimate.var())
        for method, own in runs.groupby("method")
    }


def assert_honest(results):
    for method, (coverage, ratio) in results.items():
        assert 0.935 <= coverage <= 0.965, method
        assert ratio == pytest.approx(1, abs=3 * np.sqrt(2 / RUNS)), method


@pytest.mark.parametrize("chain", ["info-s", "info-u", "groups-then-calibration"])
def test_formulas_cover_when_a_third_of_the_population_is_sampled(chain):
    results = simulate(832, chain, lambda _: FORMULAS)
    assert len(results) == 2
    assert_honest(results)


def test_the_bootstrap_covers_at_a_small_sampling_fraction():
    results = simulate(
        30_000,
        "groups-then-raking",
        lambda run: [Variance(method="bootstrap", replicates=100, seed=run, intervals="classic")],
    )
    assert list(results) == ["bootstrap"]
    assert_honest(results)
