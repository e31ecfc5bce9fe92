import numpy as np
import pandas as pd
import pytest

from simulated import project, refused, succeeded

TOTAL = [{"statistic": "total", "variable": "y"}]
OWN = {"probability": "p", "strata": ["h"], "population_sizes": ["p"]}


def firms(n=80):
    rng = np.random.default_rng(3)
    p = np.minimum(rng.uniform(0.05, 1.15, n), 1)
    return pd.DataFrame({"p": p, "h": np.arange(n) % 2, "N": 200, "y": p * rng.gamma(4, 10, n)})


def run(frame, design, *steps, **more):
    return succeeded(frame, project(*steps, design=design, estimates=TOTAL, **more))


def variance(frame, design, **more):
    return run(frame, design, **more).estimates[0].se[0] ** 2


def brewer(frame):
    parts = [(own.p, own.y / own.p) for _, own in frame[frame.p < 1].groupby("h")]
    return sum(len(t) / (len(t) - 1) * ((1 - p) * (t - t.mean()) ** 2).sum() for p, t in parts)


@pytest.mark.parametrize("sizes", ["p", "N"])
def test_unequal_probabilities_get_brewers_variance_without_the_certain_units(sizes):
    assert variance(firms(), OWN | {"population_sizes": [sizes]}) == pytest.approx(brewer(firms()))


@pytest.mark.parametrize(
    ("method", "tolerance"),
    [
        ({"method": "jackknife"}, 1e-9),
        ({"method": "bootstrap", "replicates": 3000}, 0.08),
    ],
)
def test_replicates_give_brewers_variance(method, tolerance):
    assert variance(firms(), OWN, variance=method) == pytest.approx(brewer(firms()), rel=tolerance)


def test_the_grouped_jackknife_weighs_each_unit_by_its_own_probability():
    frame = firms(2000).assign(y=lambda f: f.p * np.where(f.p > 0.7, np.random.default_rng(1).normal(0, 9, len(f)), 0))
    assert variance(frame, OWN, variance={"method": "jackknife"}) == pytest.approx(brewer(frame), rel=0.15)


def test_balanced_replicates_give_brewers_variance_for_pairs():
    frame = firms().query("p < 1").head(20).assign(h=np.arange(20) // 2)
    assert variance(frame, OWN, variance={"method": "brr"}) == pytest.approx(brewer(frame))


@pytest.mark.parametrize("first", ["p", "N"])
def test_a_second_stage_is_weighed_by_its_clusters_probability(first):
    rows = firms().rename_axis("psu").reset_index().loc[np.arange(80).repeat(3)].reset_index(drop=True)
    rows = rows.assign(y=rows.y + np.random.default_rng(2).normal(0, 9, 240), M=12, overall=rows.p / 4)
    clusters = rows.groupby("psu").agg(p=("p", "first"), h=("h", "first"), y=("y", "sum"), spread=("y", "var"))
    within = (12**2 * (1 - 3 / 12) * clusters.spread / 3 / clusters.p).sum()
    design = {"probability": "overall", "strata": ["h"], "clusters": ["psu"], "population_sizes": [first, "M"]}
    assert variance(rows, design) == pytest.approx(brewer(clusters.assign(y=4 * clusters.y)) + within)


def test_clusters_with_only_a_count_are_asked_about():
    frame = firms().assign(psu=np.arange(80))
    found = run(frame, OWN | {"clusters": ["psu"], "population_sizes": ["N"]})
    assert "unequal-clusters" in [problem.code for problem in found.problems]


def test_a_clusters_probability_must_be_one_figure():
    frame = firms().assign(psu=np.arange(80) // 4)
    refused(frame, project(design=OWN | {"clusters": ["psu"]}), "population-size-varies", "p", "within a cluster")


def test_the_nonresponse_terms_get_each_rows_own_fraction():
    assert run(firms(), OWN).weighting.survey.design.fractions == pytest.approx(firms().p)


def test_the_average_for_lonely_strata_counts_those_of_the_domain():
    frame = pd.DataFrame({"h": list("abbccdd"), "g": list("xxxzzzz"), "y": [5, 1, 3, 2, 6, 0, 0], "d": 1})
    plan = project(design={"weight": "d", "strata": ["h"], "lonely": "average"}, estimates=[TOTAL[0] | {"by": ["g"]}])
    assert succeeded(frame, plan).estimates[0].se ** 2 == pytest.approx([2 * 4, 16])
