"""The corrections to intervals, against what they are defined to do."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from simulated import calibrate, people, project, succeeded, term
from steelyard.design.units import Units
from steelyard.estimation import leverage

FRAME = people()
CLUSTERED = {"weight": "d", "strata": ["stratum"], "clusters": ["psu"]}
CLUSTERS = FRAME.groupby(["stratum", "psu"]).ngroup()
RAKING = calibrate(term(FRAME, "sex", "region"), term(FRAME, numeric="y"))


def run(frame, *steps, design=CLUSTERED, variance=None, **spec):
    return succeeded(frame, project(*steps, design=design, estimates=[spec], variance=variance or {}))


def kept_share(*steps, by=()):
    """With a shock for each cluster, the expected variance is the sum of those of each cluster's indicator."""
    frame = FRAME.join(pd.get_dummies(CLUSTERS, prefix="in", dtype=float))
    specs = [{"variable": f"in_{cluster}", "by": by} for cluster in range(CLUSTERS.max() + 1)]
    found = succeeded(frame, project(*steps, design=CLUSTERED, estimates=specs)).estimates
    return sum(np.nan_to_num(one.se) ** 2 for one in found) / sum(one.estimate**2 for one in found)


def test_a_domain_means_corrected_variance_is_unbiased_under_shocks_to_clusters():
    found = run(FRAME, variable="y", by=["region"]).estimates[0]
    np.testing.assert_allclose(found.se**2 / found.variance_corrected, kept_share(by=["region"]), rtol=1e-9)


@pytest.mark.parametrize("bounds", [None, (0.9, 1.4)])
def test_a_calibrated_means_corrected_variance_is_unbiased_too(bounds):
    step = RAKING | {"bounds": bounds}
    found = run(FRAME.assign(z=FRAME.y**2), step, variable="z").estimates[0]
    assert kept_share(step)[0] < 0.97
    np.testing.assert_allclose(found.se**2 / found.variance_corrected, kept_share(step), rtol=1e-8)


def test_a_cap_that_only_just_works_never_narrows_an_interval():
    """The young can reach their target only with all but one of them at the cap."""
    y = np.random.default_rng(2).normal(size=200)
    frame = pd.DataFrame({"age": ["young"] * 20 + ["old"] * 180, "d": [0.1] + [1] * 199, "y": y})
    step = calibrate({"by": ["age"], "targets": {"young": 19 * 3 + 2, "old": 180}}, weight_bounds=(0.01, 3))
    found = run(frame, step, design={"weight": "d"}, variable="y").estimates[0]
    assert found.variance_corrected[0] >= found.se[0] ** 2
    assert found.df[0] < 200


def test_a_simple_sample_has_students_interval_with_johnsons_shift_for_skewness():
    y = np.random.default_rng(1).lognormal(size=30)
    found = run(pd.DataFrame({"y": y}), design={}, variable="y").estimates[0]
    se, t = stats.sem(y), stats.t.ppf(0.975, 29)
    shift = se * stats.skew(y) / np.sqrt(30) * (2 * t**2 + 1) / 6
    assert (found.df[0], found.variance_corrected[0]) == pytest.approx((29, se**2))
    assert (found.ci_low[0], found.ci_high[0]) == pytest.approx((y.mean() - t * se, y.mean() + t * se + shift))


def test_the_degrees_of_freedom_of_a_difference_add_the_domains_shares():
    found = run(FRAME, variable="y", by=["sex"], versus="F").estimates[0]
    shares = FRAME.groupby([CLUSTERS, "sex"]).d.sum().unstack(fill_value=0) / FRAME.groupby("sex").d.sum()
    expected = [*(1 / (shares**2).sum() - 1), 4 / (shares.sum(axis=1) ** 2).sum() - 2]
    np.testing.assert_allclose(found.df, np.minimum(expected, 27))


def test_replicates_keep_their_variance():
    found = run(FRAME.assign(z=FRAME.y**2), RAKING, variance={"method": "jackknife"}, variable="z").estimates[0]
    assert found.variance_corrected[0] == pytest.approx(found.se[0] ** 2)
    assert found.ci_high[0] - found.estimate[0] == pytest.approx(stats.t.ppf(0.975, found.df[0]) * found.se[0])
    assert found.df[0] < 27


def test_probing_a_large_problem_comes_close_to_the_exact_share(monkeypatch):
    frame = people(n=2400).assign(cell=lambda f: np.random.default_rng(2).integers(150, size=len(f)))
    weighting = run(frame, calibrate(term(frame, "cell"), term(frame, "sex")), variable="y").weighting
    arguments = weighting.steps[0].regression, weighting.final, Units.of(weighting.survey.design)
    exact = leverage.kept_share(*arguments)
    monkeypatch.setattr(leverage, "_EXACT_WORK", 0)
    assert exact < 0.95
    assert 0 < abs(leverage.kept_share(*arguments) - exact) < 0.01


def test_a_certain_cluster_gives_its_second_stage_units_as_degrees_of_freedom():
    frame = FRAME.assign(psu=FRAME.psu.where(FRAME.stratum != FRAME.stratum[0], 0), units=1000)
    frame["psus"] = np.where(frame.stratum == frame.stratum[0], 1, 100)
    design = CLUSTERED | {"population_sizes": ["psus", "units"]}
    found = run(frame.assign(d=1.0), design=design, variable="y", by=["stratum"]).estimates[0]
    assert found.remark == ["", "", ""]
    assert found.df[1] == pytest.approx(9)
    assert found.df[0] == pytest.approx(79)


def codes(analysis):
    return {problem.code for problem in analysis.problems}


@pytest.mark.parametrize("variance", [{}, {"intervals": "classic"}, {"method": "jackknife"}])
@pytest.mark.parametrize("statistic", ["mean", "quantile", "gini", "proportion"])
def test_a_domain_inside_one_cluster_has_no_standard_error(variance, statistic):
    frame = FRAME.assign(place=np.where(CLUSTERS == 3, "island", "mainland"), y=FRAME.y.abs())
    variable = "sex" if statistic == "proportion" else "y"
    analysis = run(frame, variance=variance, statistic=statistic, variable=variable, by=["place"], versus="mainland")
    found = analysis.estimates[0]
    lacking = np.array(["island" in name for name in found.domain])
    assert np.isnan([found.se[lacking], found.ci_low[lacking], found.ci_high[lacking]]).all()
    assert (found.se[~lacking] > 0).all()
    assert "one-cluster" in codes(analysis)


@pytest.mark.parametrize("variance", [{}, {"method": "jackknife"}])
def test_a_figure_that_the_targets_fix_is_exact(variance):
    frame = FRAME.assign(is_woman=(FRAME.sex == "F") * 1)
    for spec in ({"variable": "y"}, {"variable": "is_woman"}, {"variable": "sex", "statistic": "proportion"}):
        found = run(frame, RAKING, variance=variance, **spec).estimates[0]
        assert set(found.remark) == {"exact"}
        assert not found.se.any()
        np.testing.assert_array_equal([found.ci_low, found.ci_high], [found.estimate] * 2)


def test_clusters_that_coincide_with_a_targets_categories_give_no_standard_error():
    frame = FRAME.assign(area=CLUSTERS)
    analysis = run(frame, calibrate(term(frame, "area")), variable="y")
    assert np.isnan(analysis.estimates[0].se[0])
    assert "absorbed-by-targets" in codes(analysis)


def test_a_total_in_a_group_that_happens_to_agree_is_not_exact():
    frame = FRAME.assign(yes=((FRAME.sex == "F") | (FRAME.y > 11)) * 1)
    analysis = run(frame, calibrate(term(frame, "sex")), statistic="total", variable="yes", by=["sex"])
    assert analysis.estimates[0].remark == ["no variation", ""]
    assert "no-variation" in codes(analysis)


def test_a_census_is_exact():
    frame = FRAME.assign(size=len(FRAME))
    found = run(frame, design={"population_sizes": ["size"]}, variable="y").estimates[0]
    assert (found.remark, found.se[0]) == (["exact"], 0)


def test_none_of_twelve_has_wilsons_interval_and_so_has_its_difference():
    frame = pd.DataFrame({"group": ["a"] * 12 + ["b"] * 12 + ["c"], "answer": ["no"] * 24 + ["yes"]})
    found = run(frame, design={}, statistic="proportion", variable="answer", by=["group"], versus="a").estimates[0]
    t = stats.t.ppf(0.975, 11)
    length = t**2 / (12 + t**2)
    np.testing.assert_allclose([found.ci_low[:2], found.ci_high[:2]], [[1 - length, 0], [1, length]])
    assert (found.domain[6], found.ci_low[6], found.ci_high[6]) == (
        "b − a",
        pytest.approx(-length),
        pytest.approx(length),
    )


def test_a_poisson_samples_interval_is_longer_on_the_skewed_side():
    y = np.random.default_rng(1).lognormal(size=30)
    design = {"weight": "d", "poisson": True}
    found = run(pd.DataFrame({"y": y, "d": 10}), design=design, statistic="total", variable="y").estimates[0]
    z, t = np.sqrt(0.9) * 10 * y, stats.t.ppf(0.975, 29)
    shift = (z**3).sum() / (z @ z) * (2 * t**2 + 1) / 6
    assert found.ci_high[0] == pytest.approx(10 * y.sum() + t * np.sqrt(z @ z) + shift)


def test_a_two_phase_variance_keeps_its_standard_error_and_takes_the_linearised_interval():
    frame = FRAME.assign(answered=np.arange(len(FRAME)) % 3 > 0).astype({"answered": int})
    step = {"kind": "nonresponse", "respondents": {"column": "answered", "values": ["1"]}, "method": "groups"}
    step |= {"by": ["sex"], "rates": "unweighted"}
    linearised, published, classic = (
        run(frame, step, variance=variance, variable="y").estimates[0]
        for variance in ({}, {"method": "two-phase"}, {"method": "two-phase", "intervals": "classic"})
    )
    assert published.se[0] == classic.se[0] != linearised.se[0]
    assert (published.ci_low[0], published.ci_high[0]) == (linearised.ci_low[0], linearised.ci_high[0])
    assert classic.variance_corrected[0] == pytest.approx(classic.se[0] ** 2)


def test_a_domain_seen_only_in_certain_units_is_exact_only_if_it_is_a_stratum():
    frame = FRAME.assign(psus=np.where(FRAME.stratum == 0, 10, 100), language=(FRAME.stratum == 0) * 1)
    design = {"strata": ["stratum"], "clusters": ["psu"], "population_sizes": ["psus"]}
    assert run(frame, design=design, variable="y", by=["stratum"]).estimates[0].remark == ["exact", "", ""]
    assert run(frame, design=design, variable="y", by=["language"]).estimates[0].remark == ["", "certain units only"]


def test_weights_above_1_contradict_a_census():
    analysis = run(FRAME.assign(psus=10), design=CLUSTERED | {"population_sizes": ["psus"]}, variable="y")
    assert np.isnan(analysis.estimates[0].se[0])
    assert "certain-units-only" in codes(analysis)


def test_a_share_of_0_counts_clusters_if_the_variable_describes_them():
    frame = FRAME.assign(d=1.0, kind=np.where((FRAME.stratum > 0) & (FRAME.psu % 2 == 0), "private", "public"))
    found = run(frame, statistic="proportion", variable="kind", by=["stratum"]).estimates[0]
    t = stats.t.ppf(0.975, 9)
    assert (found.estimate[0], found.ci_high[0]) == (0, pytest.approx(t**2 / (10 + t**2)))


def test_skewness_at_most_doubles_one_side():
    found = run(FRAME.assign(z=(CLUSTERS == 3) * 1), statistic="total", variable="y", by=["z"]).estimates[0]
    assert found.df[1] == 1
    assert found.ci_high[1] - found.estimate[1] == pytest.approx(2 * (found.estimate[1] - found.ci_low[1]))


def test_a_tied_median_is_marked():
    found = run(FRAME.assign(rating=np.tile([1, 4, 4, 4, 4, 5], 40)), statistic="quantile", variable="rating")
    assert (found.estimates[0].remark, found.estimates[0].ci_low[0]) == (["ties"], 4)
