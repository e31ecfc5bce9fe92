"""Where an interval cannot be trusted the user is told, and no figure is called exact by chance."""

import numpy as np
import pandas as pd
import pytest

from simulated import calibrate, people, project, succeeded, term

RNG = np.random.default_rng(5)
PLAIN = pd.DataFrame({"y": RNG.normal(size=40), "psu": np.arange(40) // 20, "cell": np.arange(40) % 25})


def run(frame, *steps, design=None, **spec):
    result = succeeded(frame, project(*steps, design=design or {}, estimates=[spec]))
    return result.estimates[0], {problem.code: problem.message for problem in result.problems}


@pytest.mark.parametrize("statistic", ["mean", "total", "quantile"])
def test_an_ordinary_job_is_not_doubted(statistic):
    frame, design = people(), {"weight": "d", "strata": ["stratum"], "clusters": ["psu"]}
    _, said = run(frame, calibrate(term(frame, "sex")), design=design, statistic=statistic, variable="y", by=["sex"])
    assert not {"rough-interval", "tied-quantile"} & set(said)


def test_two_clusters_give_a_rough_interval():
    assert "degrees of freedom" in run(PLAIN, design={"clusters": ["psu"]}, variable="y")[1]["rough-interval"]


def test_so_do_nearly_as_many_categories_as_rows():
    step = calibrate({"by": ["cell"], "unit": "count", "targets": {str(cell): 10 for cell in range(25)}})
    assert "coarser categories" in run(PLAIN, step, variable="y")[1]["rough-interval"]


def test_so_does_one_outlier():
    frame = PLAIN.assign(y=[*PLAIN.y[:-1], 500])
    assert "nearly all of its variance" in run(frame, variable="y")[1]["rough-interval"]


@pytest.mark.parametrize("probability", [0.02, 0.97, 0.999])
def test_so_does_a_quantile_near_the_end_of_the_data(probability):
    found, said = run(PLAIN, statistic="quantile", probability=probability, variable="y")
    assert "cut off" in said["rough-interval"]
    assert found.ci_low[0] < found.ci_high[0]


def test_a_median_in_the_top_category_has_an_interval():
    found, said = run(pd.DataFrame({"y": [3] * 18 + [4] * 30 + [5] * 52}), statistic="quantile", variable="y")
    assert (found.estimate[0], found.ci_low[0], found.ci_high[0]) == (5, 4, 5)
    assert "no-variation" not in said


def test_an_interval_inside_one_category_is_explained():
    found, said = run(pd.DataFrame({"y": [4] * 20 + [5] * 80}), statistic="quantile", variable="y")
    assert (found.ci_low[0], found.ci_high[0], found.remark[0]) == (5, 5, "ties")
    assert "tied-quantile" in said


def test_a_domain_of_certain_units_is_exact_only_if_the_strata_close_it():
    frame = PLAIN.assign(size=np.where(PLAIN.psu == 0, 20, 200), trade=["mining"] * 6 + ["shops", "farms"] * 17)
    design = {"strata": ["psu"], "population_sizes": ["size"]}
    assert run(frame, design=design, statistic="total", variable="y", by=["psu"])[0].remark == ["exact", ""]
    found, _ = run(frame, design=design, statistic="total", variable="y", by=["trade"])
    assert found.remark[found.domain.index("mining")] == "certain units only"


def test_a_variable_by_itself_has_an_exact_mean_but_no_exact_total_or_ratio():
    frame, design = pd.DataFrame({"x": [1, 2] * 10, "z": 3, "psu": np.arange(20) // 2}), {"clusters": ["psu"]}
    assert run(frame, design=design, variable="x", by=["x"])[0].remark == ["exact"] * 2
    for spec in ({"statistic": "total"}, {"statistic": "ratio", "denominator": "z"}):
        assert run(frame, design=design, variable="x", by=["x"], **spec)[0].remark == ["no variation"] * 2


def test_a_difference_that_cancels_in_every_cluster_has_no_interval():
    frame = pd.DataFrame({"y": np.repeat(PLAIN.y[:10], 2), "sex": ["F", "M"] * 10, "psu": np.arange(20) // 2})
    found, said = run(frame.reset_index(), design={"clusters": ["psu"]}, variable="y", by=["sex"], versus="F")
    assert found.remark == ["", "", "no variation"]
    assert np.isnan(found.ci_low[2])
    assert "no-variation" in said
