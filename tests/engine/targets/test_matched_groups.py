import numpy as np
import pandas as pd
import pytest

from simulated import (
    assert_derivative_is_exact,
    assert_each_fix_works,
    calibrate,
    people,
    project,
    refused,
    succeeded,
    term,
)

AGE, INCOME = {"by": ["age"], "level": "sample"}, {"numeric": "income", "level": "sample"}


def matching(*terms, to=None, **settings):
    return calibrate(*terms, within=["region"], match_groups={"to": to} if to else {}, **settings)


@pytest.mark.parametrize("to", [None, "North"])
@pytest.mark.parametrize("sizes", ["estimated", "shared", "known"])
def test_groups_get_the_standards_shares_and_means_and_keep_their_sizes(to, sizes):
    frame = people()
    known = [term(frame, "region")] if sizes == "known" else []
    population = {"size": 50_000} if sizes == "shared" else {}
    weighting = succeeded(frame, project(matching(AGE, INCOME, *known, to=to), population=population)).weighting
    frame["w"] = weighting.final
    standard = frame[frame.region == to] if to else frame
    for _, group in frame.groupby("region"):
        size = {"estimated": group.d.sum(), "shared": 50_000 * group.d.sum() / frame.d.sum(), "known": group.true.sum()}
        assert group.w.sum() == pytest.approx(size[sizes])
        shares = standard.groupby("age").d.sum() / standard.d.sum()
        np.testing.assert_allclose(group.groupby("age").w.sum() / group.w.sum(), shares)
        mean = np.average(standard.income, weights=standard.d)
        assert np.average(group.income, weights=group.w) == pytest.approx(mean)
    assert_derivative_is_exact(weighting)


@pytest.mark.parametrize("method", ["linearization", "jackknife"])
def test_a_matched_mean_has_the_standard_error_of_the_whole_samples(method):
    frame, variance = people(), {"method": method}
    mean = {"statistic": "mean", "variable": "income"}
    whole = succeeded(frame, project(estimates=[mean], variance=variance)).estimates[0]
    plan = project(matching(AGE, INCOME), estimates=[mean | {"by": ["region"]}], variance=variance)
    np.testing.assert_allclose(succeeded(frame, plan).estimates[0].se, whole.se[0], rtol=1e-5)


def test_groups_are_matched_as_the_earlier_steps_leave_them():
    frame = people()
    response = {"kind": "nonresponse", "respondents": {"column": "status", "values": ["yes"]}, "by": ["sex"]}
    weighting = succeeded(frame, project(response, matching(AGE, to="East"))).weighting
    east = frame.region == "East"
    np.testing.assert_allclose(weighting.final[east], weighting.history[1][east])
    assert_derivative_is_exact(weighting)


@pytest.mark.parametrize("to", [None, "East"])
def test_a_category_that_one_group_lacks_is_refused_until_it_is_merged(to):
    frame = people().query("region != 'East' or age != '65+'")
    frame = frame[frame.region != "West"].reset_index(drop=True)
    plan = project(matching(AGE, to=to))
    assert_each_fix_works(frame, plan, refused(frame, plan, "unmatchable-category", "65+"))


@pytest.mark.parametrize(
    ("step", "code"), [(matching(INCOME), "unknown-size"), (matching(AGE, to="South"), "unknown-group")]
)
def test_faulty_settings_are_refused_with_fixes(step, code):
    frame, plan = people(), project(step)
    assert_each_fix_works(frame, plan, refused(frame, plan, code))


def test_matching_needs_groups_and_another_variance_than_two_phase():
    refused(people(), project(calibrate(AGE, match_groups={})), "incomplete", "column")
    estimates = [{"statistic": "mean", "variable": "y"}]
    plan = project(matching(AGE, distance="linear"), estimates=estimates, variance={"method": "two-phase"})
    refused(people(), plan, "unsuited-variance", "matched")


def test_intervals_cover_the_standardised_mean_in_simulated_samples():
    rng, covered = np.random.default_rng(1), []
    plan = project(
        matching(AGE, to="A"), design={}, estimates=[{"statistic": "mean", "variable": "y", "by": ["region"]}]
    )
    for _ in range(150):
        is_old = rng.random(300) < np.repeat([0.3, 0.5], 150)
        columns = {"region": np.repeat(["A", "B"], 150), "age": np.where(is_old, "old", "young")}
        found = succeeded(pd.DataFrame(columns | {"y": 5 * is_old + rng.normal(size=300)}), plan).estimates[0]
        covered.append(abs(found.estimate[1] - 1.5) < 1.97 * found.se[1])
    assert 0.9 <= np.mean(covered) <= 0.99
