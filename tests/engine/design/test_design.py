import itertools

import numpy as np
import pandas as pd
import pytest

from simulated import analysed, assert_each_fix_works, people, project, refused, succeeded

TOTAL = [{"statistic": "total", "variable": "y"}]


def variance(frame, **design):
    return succeeded(frame, project(design=design, estimates=TOTAL)).estimates[0].se[0] ** 2


def test_stratified_variance_is_the_textbook_formula():
    frame = people().assign(N=lambda f: 300 + 100 * f.stratum)
    groups = frame.groupby("stratum")
    n, size = groups.size(), groups.N.first()
    expected = (size**2 * (1 - n / size) * groups.y.var() / n).sum()
    assert variance(frame, strata=["stratum"], population_sizes=["N"]) == pytest.approx(expected)


def test_two_stage_total_and_variance_are_unbiased_over_all_samples():
    y = np.random.default_rng(1).normal(10, 3, (3, 3))
    pairs = list(itertools.combinations(range(3), 2))
    found = []
    for clusters, first, second in itertools.product(pairs, pairs, pairs):
        rows = [(c, e, y[c, e]) for c, chosen in zip(clusters, (first, second), strict=True) for e in chosen]
        frame = pd.DataFrame(rows, columns=["psu", "unit", "y"]).assign(N=3)
        design = {"clusters": ["psu", "unit"], "population_sizes": ["N", "N"]}
        (one,) = succeeded(frame, project(design=design, estimates=TOTAL)).estimates
        found.append((one.estimate[0], one.se[0] ** 2))
    totals, variances = np.array(found).T
    assert totals.mean() == pytest.approx(y.sum())
    assert variances.mean() == pytest.approx(totals.var())


def test_later_stages_add_nothing_without_population_sizes():
    frame = people()
    assert variance(frame, weight="d", clusters=["psu", "household", "id"]) == pytest.approx(
        variance(frame, weight="d", clusters=["psu"])
    )


def test_cluster_ids_are_nested_in_their_stratum():
    frame = people().assign(local=lambda f: f.psu // 3)
    design = {"weight": "d", "strata": ["stratum"]}
    assert variance(frame, **design, clusters=["local"]) == pytest.approx(variance(frame, **design, clusters=["psu"]))


LONELY = pd.DataFrame({"h": ["a", "b", "b", "c", "c"], "y": [10.0, 1, 3, 4, 8], "d": 1.0})


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("certainty", 4 + 16),
        ("average", 20 * 3 / 2),
        ("center", 20 + (10 - 5.2) ** 2),
        ("collapse", 3 * np.var([10, 1, 3], ddof=1) + 16),
    ],
)
def test_each_rule_for_a_lonely_stratum(rule, expected):
    assert variance(LONELY, weight="d", strata=["h"], lonely=rule) == pytest.approx(expected)


def test_a_lonely_stratum_stops_standard_errors_but_not_weights():
    plan = project(design={"weight": "d", "strata": ["h"]}, estimates=TOTAL)
    assert_each_fix_works(LONELY, plan, refused(LONELY, plan, "lonely-stratum", 'h "a"'))
    analysis = analysed(LONELY, plan)
    assert analysis.weighting is not None
    assert np.isnan(analysis.estimates[0].se[0])


def test_a_take_all_stratum_is_not_lonely():
    frame = LONELY.assign(N=[1, 4, 4, 4, 4])
    assert variance(frame, strata=["h"], population_sizes=["N"]) == pytest.approx(0.5 * 4 * 20)


def test_probabilities_become_weights():
    frame = pd.DataFrame({"p": [0.5, 0.1, 1.0]})
    assert succeeded(frame, project(design={"probability": "p"})).weighting.final.tolist() == [2, 10, 1]


@pytest.mark.parametrize(
    ("values", "design", "code"),
    [
        ([1, -2, 3], {"weight": "x"}, "negative-design-weight"),
        ([1, None, 3], {"weight": "x"}, "blank-design-variable"),
        ([0.5, 2, 0.1], {"probability": "x"}, "invalid-probability"),
        (["a", "", "a"], {"strata": ["x"]}, "blank-design-variable"),
        (["1", "two", "3"], {"weight": "x"}, "not-a-number"),
    ],
)
def test_a_bad_design_value_is_named_with_its_row(values, design, code):
    refused(pd.DataFrame({"x": values}), project(design=design), code, "x", "row 2")


@pytest.mark.parametrize(("sizes", "code"), [([9, 8, 9], "population-size-varies"), ([2] * 3, "population-too-small")])
def test_impossible_population_sizes_are_refused(sizes, code):
    refused(pd.DataFrame({"N": sizes}), project(design={"population_sizes": ["N"]}), code, "N")
