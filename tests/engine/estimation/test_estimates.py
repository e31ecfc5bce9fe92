import numpy as np
import pandas as pd
import pytest
from scipy import stats

from simulated import calibrate, people, project, refused, succeeded, term
from steelyard.estimation.binding import bind
from steelyard.project.model import Estimate
from steelyard.tables.table import from_data_frame

FRAME = people()
CLUSTERED = {"weight": "d", "strata": ["stratum"], "clusters": ["psu"]}


def estimated(frame, *steps, design=CLUSTERED, **spec):
    plan = project(*steps, design=design, estimates=[spec], variance={"intervals": "classic"})
    return succeeded(frame, plan).estimates[0]


def cluster_variance(frame, z):
    totals = z.groupby([frame.stratum, frame.psu]).sum().groupby(level=0)
    return (totals.size() * totals.var()).sum()


def test_a_domain_mean_keeps_the_other_rows_in_the_design():
    frame = FRAME.assign(y=FRAME.y.mask(FRAME.id % 7 == 0))
    found = estimated(frame, variable="y", by=["sex", "region"])
    inside = (frame.sex == "M") & (frame.region == "North") & frame.y.notna()
    mean = np.average(frame.y[inside], weights=frame.d[inside])
    se = cluster_variance(frame, (frame.d * (frame.y - mean)).where(inside, 0) / frame.d[inside].sum()) ** 0.5
    row = found.domain.index("M*North")
    assert (found.estimate[row], found.se[row], found.n[row]) == pytest.approx((mean, se, inside.sum()))
    freedom = frame[inside].groupby(["stratum", "psu"]).ngroups - 1
    assert found.ci_high[row] == pytest.approx(mean + stats.t.ppf(0.975, freedom) * se)


def test_a_calibrated_total_has_the_variance_of_its_weighted_residuals():
    step = calibrate(term(FRAME), term(FRAME, numeric="income"), distance="linear")
    analysis = succeeded(FRAME, project(step, design=CLUSTERED, estimates=[{"statistic": "total", "variable": "y"}]))
    residuals = FRAME.y - np.polyval(np.polyfit(FRAME.income, FRAME.y, 1, w=np.sqrt(FRAME.d)), FRAME.income)
    assert analysis.estimates[0].se[0] ** 2 == pytest.approx(
        cluster_variance(FRAME, residuals * analysis.weighting.final)
    )


def test_a_calibrated_margin_has_no_variance():
    found = estimated(FRAME, calibrate(term(FRAME, "sex"), term(FRAME, "age")), statistic="proportion", variable="age")
    assert found.se == pytest.approx(np.zeros(4), abs=1e-12)


def test_a_proportion_has_its_interval_on_the_logit_scale():
    found = estimated(FRAME, statistic="proportion", variable="sex")
    p, half = found.estimate[0], stats.t.ppf(0.975, 27) * found.se[0]
    assert found.category == ["F", "M"]
    assert np.log(found.ci_low[0] / (1 - found.ci_low[0])) == pytest.approx(np.log(p / (1 - p)) - half / p / (1 - p))


def test_gini_is_the_literal_double_sum():
    y, w = FRAME.income.round().to_numpy(), FRAME.d.to_numpy()
    expected = (np.outer(w, w) * np.abs(y[:, None] - y)).sum() / (2 * w.sum() * (w @ y))
    assert estimated(FRAME.assign(y=y), statistic="gini", variable="y").estimate[0] == pytest.approx(expected)


@pytest.mark.parametrize(("probability", "expected"), [(0.25, 1), (0.5, 2), (0.51, 5), (0.9, 7)])
def test_a_quantile_is_the_smallest_value_whose_share_reaches_it(probability, expected):
    frame = pd.DataFrame({"y": [7, 1, 2, 5], "d": [2, 3, 2, 3]})
    found = estimated(frame, design={"weight": "d"}, statistic="quantile", variable="y", probability=probability)
    assert found.estimate[0] == expected


def test_woodruff_intervals_cover_the_median():
    rng = np.random.default_rng(3)
    found = [
        estimated(pd.DataFrame({"y": rng.lognormal(size=200)}), design={}, statistic="quantile", variable="y")
        for _ in range(400)
    ]
    assert 0.92 < np.mean([one.ci_low[0] <= 1 <= one.ci_high[0] for one in found]) < 0.98


@pytest.mark.parametrize("statistic", ["mean", "total", "proportion"])
@pytest.mark.parametrize("design", [{}, {"population_sizes": ["N"]}])
def test_simple_random_sampling_has_a_design_effect_of_one(statistic, design):
    found = estimated(FRAME.assign(N=600, y=FRAME.y.round(-1)), design=design, statistic=statistic, variable="y")
    assert found.deff == pytest.approx(np.ones(len(found.deff)))


@pytest.mark.parametrize(
    "spec",
    [
        {"statistic": "total", "variable": "y"},
        {"statistic": "mean", "variable": "y"},
        {"statistic": "ratio", "variable": "y", "denominator": "income"},
        {"statistic": "proportion", "variable": "age"},
        {"statistic": "gini", "variable": "income"},
    ],
)
def test_each_statistics_derivative_agrees_with_central_differences(spec):
    d = FRAME.d.to_numpy()
    statistic = bind(Estimate(**spec, by=("sex",)), from_data_frame(FRAME, "sample"), d, (), [])
    up, down = (statistic.values(d[:, None] + step * np.eye(len(d))) for step in (1e-3, -1e-3))
    gradient = statistic.gradient(np.arange(len(up))).dense()
    np.testing.assert_allclose(gradient.T, (up - down) / 2e-3, atol=1e-7 * np.abs(gradient).max())


def test_a_total_without_a_population_is_warned_about():
    analysis = succeeded(FRAME, project(design={}, estimates=[{"statistic": "total", "variable": "y"}]))
    assert [problem.code for problem in analysis.problems] == ["not-a-population-total"]


def test_a_setting_that_the_statistic_does_not_take_is_refused():
    refused(FRAME, project(estimates=[{"variable": "y", "denominator": "income"}]), "unused-setting", "denominator")


def test_a_difference_between_domains_counts_their_covariance():
    found = estimated(FRAME, variable="y", by=["sex"], versus="M")
    z = 0
    for label, sign in (("F", 1), ("M", -1)):
        d = FRAME.d * (FRAME.sex == label)
        z = z + sign * d * (FRAME.y - np.average(FRAME.y, weights=d)) / d.sum()
    assert found.domain == ["F", "M", "F − M"]
    assert found.estimate[2] == pytest.approx(found.estimate[0] - found.estimate[1])
    assert found.se[2] ** 2 == pytest.approx(cluster_variance(FRAME, z))


def test_intervals_for_a_difference_of_medians_cover():
    rng = np.random.default_rng(4)
    frames = (pd.DataFrame({"y": rng.lognormal(size=400), "g": ["a", "b"] * 200}) for _ in range(400))
    found = [estimated(f, design={}, statistic="quantile", variable="y", by=["g"], versus="a") for f in frames]
    assert 0.92 < np.mean([one.ci_low[2] <= 0 <= one.ci_high[2] for one in found]) < 0.98
