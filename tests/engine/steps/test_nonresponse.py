import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

from simulated import (
    assert_derivative_is_exact,
    assert_each_fix_works,
    calibrate,
    people,
    project,
    refused,
    succeeded,
    term,
    weights,
)
from steelyard.analysis.review import review
from steelyard.diagnostics.response import r_indicator

YES = {"column": "status", "values": ["yes"]}
MODEL = [{"by": ["age"]}, {"numeric": "income"}]
CODES = {
    "kind": "outcomes",
    "column": "outcome",
    "respondent": ["yes"],
    "nonrespondent": ["no"],
    "ineligible": ["moved"],
    "unknown": ["unreached"],
    "by": ["region"],
}


def sample(seed=0):
    frame = people(seed)
    draws = np.random.default_rng(seed).random((3, len(frame)))
    frame["outcome"] = np.where(draws[0] < 0.1, "moved", np.where(draws[0] < 0.25, "unreached", frame.status))
    frame["second"] = np.where(draws[1] < 0.7, "yes", "no")
    frame["p"] = 0.4 + 0.5 * draws[2]
    return frame


FRAME = sample()
RESPONDED = (FRAME.status == "yes").to_numpy()
SECOND = {"column": "second", "values": ["yes"]}


def nonresponse(**settings):
    return {"kind": "nonresponse", "respondents": YES, **settings}


@pytest.mark.parametrize("rates", ["weighted", "unweighted"])
def test_groups_divide_by_their_response_rate(rates):
    counted = FRAME.d if rates == "weighted" else FRAME.d * 0 + 1
    rate = (counted * RESPONDED).groupby(FRAME.age).transform("sum") / counted.groupby(FRAME.age).transform("sum")
    np.testing.assert_allclose(weights(FRAME, nonresponse(by=["age"], rates=rates)), FRAME.d * RESPONDED / rate)


def fitted_propensities():
    x = np.column_stack([*(FRAME.age == label for label in FRAME.age.unique()), FRAME.income / 20])
    root = optimize.root(lambda b: x.T @ (FRAME.d * (RESPONDED - special.expit(x @ b))), np.zeros(5), tol=1e-13)
    return special.expit(x @ root.x)


def test_propensities_are_those_of_a_weighted_logistic_fit():
    found = weights(FRAME, nonresponse(method="propensity", terms=MODEL))
    np.testing.assert_allclose(found, FRAME.d * RESPONDED / fitted_propensities(), rtol=1e-7)


def test_classes_are_response_groups_cut_from_the_propensities():
    frame = FRAME.assign(fifth=fitted_propensities().argsort().argsort() // 48)
    found = weights(frame, nonresponse(method="propensity", terms=MODEL, classes=5))
    np.testing.assert_allclose(found, weights(frame, nonresponse(by=["fifth"])))


def test_a_group_without_respondents_is_explained_and_merged():
    frame = FRAME.assign(status=FRAME.status.mask(FRAME.age == "65+", "no"))
    for step, code in (
        (nonresponse(by=["age"]), "empty-group"),
        (nonresponse(method="propensity", terms=MODEL), "separation"),
    ):
        assert_each_fix_works(frame, project(step), refused(frame, project(step), code, '"65+"'))


def test_separation_by_a_number_is_caught():
    frame = FRAME.assign(status=np.where(FRAME.income > 15, "yes", "no"))
    refused(frame, project(nonresponse(method="propensity", terms=MODEL)), "separation", "income")


def test_a_category_where_all_responded_is_no_obstacle():
    frame = FRAME.assign(status=FRAME.status.mask(FRAME.age == "65+", "yes"))
    found = weights(frame, nonresponse(method="propensity", terms=MODEL))
    np.testing.assert_allclose(found[frame.age == "65+"], frame.d[frame.age == "65+"])


def test_unknown_eligibility_is_spread_and_the_ineligible_leave():
    def share(values, among):
        return (FRAME.d * FRAME.outcome.isin(values)).groupby(FRAME.region).transform("sum") / (
            FRAME.d * FRAME.outcome.isin(among)
        ).groupby(FRAME.region).transform("sum")

    known = share(["yes", "no", "moved"], FRAME.outcome.unique())
    expected = FRAME.d * (FRAME.outcome == "yes") / known / share(["yes"], ["yes", "no"])
    np.testing.assert_allclose(weights(FRAME, CODES, {"kind": "nonresponse", "by": ["region"]}), expected)


def test_response_rates_follow_aapor():
    found = review(succeeded(FRAME, project(CODES, {"kind": "nonresponse"})))
    grid = next(section for section in found.diagnostics if section.title == "Outcomes").exhibits[1]
    rates = {field.title: field.values[0] for field in grid.fields}
    for tally, suffix in ((FRAME.outcome.value_counts(), ""), (FRAME.groupby("outcome").d.sum(), " weighted")):
        eligible = tally.yes + tally.no
        assert rates["RR1" + suffix] == pytest.approx(tally.yes / (eligible + tally.unreached))
        e = eligible / (eligible + tally.moved)
        assert rates["RR3" + suffix] == pytest.approx(tally.yes / (eligible + e * tally.unreached))
        assert rates["RR5" + suffix] == pytest.approx(tally.yes / eligible)


@pytest.mark.parametrize(("status", "shown"), [("late", '"late"'), (None, "blank")])
def test_an_unmapped_or_blank_status_is_a_problem(status, shown):
    frame = FRAME.assign(outcome=FRAME.outcome.mask(FRAME.id == 6, status))
    plan = project(CODES, {"kind": "nonresponse"})
    assert_each_fix_works(frame, plan, refused(frame, plan, "unmapped-status", shown, "row 7"))


def test_nonrespondents_cannot_keep_a_weight():
    assert_each_fix_works(FRAME, project(CODES), refused(FRAME, project(CODES), "untreated-nonresponse"))


def test_mixed_levels_meet_the_population_and_the_samples_shares():
    found = weights(FRAME, calibrate(term(FRAME, "sex"), {"by": ["age"], "level": "sample"}, respondents=YES))
    young = (FRAME.age == "16-29").to_numpy()
    assert found[~RESPONDED].sum() == 0
    assert found[FRAME.sex == "F"].sum() == pytest.approx(FRAME.true[FRAME.sex == "F"].sum())
    assert found[young].sum() / found.sum() == pytest.approx(FRAME.d[young].sum() / FRAME.d.sum())


def test_a_file_of_respondents_only_gives_the_same_weights_and_the_simple_variance():
    step, total = calibrate(term(FRAME, "age"), distance="linear"), [{"statistic": "total", "variable": "y"}]
    found = weights(FRAME[RESPONDED], step | {"respondents": {"only": True}})
    np.testing.assert_allclose(found, weights(FRAME, step | {"respondents": YES})[RESPONDED])
    only = FRAME[RESPONDED].assign(N=600, d=600 / 240)
    step = calibrate({"targets": {"": 600}}, respondents={"only": True})
    plan = project(step, design={"weight": "d", "population_sizes": ["N"]}, estimates=total)
    (estimate,) = succeeded(only, plan).estimates
    assert estimate.se[0] ** 2 == pytest.approx(600**2 * (1 / len(only) - 1 / 600) * only.y.var())
    assert 0 < estimate.variance_nonresponse[0] < estimate.se[0] ** 2


GENERALISED = calibrate(
    {"level": "sample"}, {"numeric": "income", "level": "sample"}, instruments=[{}, {"numeric": "y"}], respondents=YES
)


def test_generalised_factors_depend_on_the_instrument_and_meet_the_targets():
    frame = FRAME.assign(y=FRAME.y.where(RESPONDED))
    found = weights(frame, GENERALISED)
    assert (found.sum(), found @ frame.income) == pytest.approx((frame.d.sum(), frame.d @ frame.income))
    assert abs(np.corrcoef(np.log((found / frame.d)[RESPONDED]), frame.y[RESPONDED])[0, 1]) == pytest.approx(1)


def test_too_few_instruments_are_refused():
    plan = project(GENERALISED | {"instruments": [{"numeric": "y"}]})
    assert_each_fix_works(FRAME, plan, refused(FRAME, plan, "instrument-count", "2", "1"))


def chains(frame):
    sex, at_sample = term(frame, "sex"), [{"by": ["age"], "level": "sample"}, {"numeric": "income", "level": "sample"}]
    subsample = {"kind": "subsample", "selected": SECOND, "by": ["region"]}
    return {
        "weighted groups": [nonresponse(by=["age"])],
        "unweighted groups": [nonresponse(by=["age"], rates="unweighted"), calibrate(sex)],
        "propensities": [nonresponse(method="propensity", terms=MODEL), calibrate(sex)],
        "propensities in cells": [nonresponse(method="propensity", terms=[{"by": ["age"]}, {"by": ["sex"]}])],
        "classes": [nonresponse(method="propensity", terms=MODEL, classes=3)],
        "contact, then cooperation": [nonresponse(by=["age"]), nonresponse(respondents=SECOND, by=["sex"])],
        "outcome codes": [CODES, calibrate(*at_sample, respondents={})],
        "one step": [calibrate(*at_sample, respondents=YES, distance="linear")],
        "mixed levels": [calibrate(sex, *at_sample, respondents=YES)],
        "generalised": [GENERALISED],
        "3REG": [calibrate(sex, distance="linear"), subsample, calibrate(*at_sample, distance="linear")],
        "Bernoulli": [{"kind": "subsample", "selected": SECOND, "probability": "p"}],
        "follow-up": [subsample | {"exempt": YES}],
    }


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", chains(FRAME))
def test_the_derivative_agrees_with_central_differences(name, seed):
    frame = sample(seed)
    analysis = succeeded(frame, project(*chains(frame)[name]))
    assert_derivative_is_exact(analysis.weighting, seed)
    assert review(analysis).methods


def test_households_that_respond_as_one_have_the_variance_of_their_sums():
    frame = FRAME.assign(status=FRAME.status[::2].repeat(2).to_numpy())
    homes = frame.groupby("household").agg(y=("y", "sum"), d=("d", "first"), status=("status", "first"))
    total = [{"statistic": "total", "variable": "y"}]
    persons = succeeded(frame, project(nonresponse(respondents=YES | {"unit": "household"}), estimates=total))
    households = succeeded(homes, project(nonresponse(), estimates=total))
    assert persons.estimates[0].variance_nonresponse == pytest.approx(households.estimates[0].variance_nonresponse)


def test_the_r_indicator_is_one_less_twice_the_spread():
    assert r_indicator(np.array([0.4, 0.8]), np.array([1.0, 1.0])) == pytest.approx(0.6)


def test_two_stages_of_response_have_the_variance_of_one_stage_with_the_same_respondents():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"y": rng.normal(size=50_000), "N": 50_000, "status": rng.choice(["yes", "no"], 50_000)})
    frame["second"] = np.where(frame.status == "yes", rng.choice(["yes", "no"], 50_000), "no")
    settings = {"design": {"population_sizes": ["N"]}, "estimates": [{"variable": "y"}]}
    (found,) = succeeded(frame, project(nonresponse(), nonresponse(respondents=SECOND), **settings)).estimates
    assert 50_000 * found.se[0] ** 2 == pytest.approx(1 / 0.25 - 1, rel=0.05)


def test_the_variance_of_a_mean_does_not_depend_on_the_scale_of_the_design_weights():
    step, mean = calibrate(term(FRAME, "age", weights="d"), respondents=YES), [{"variable": "y"}]
    found = [succeeded(FRAME.assign(d=FRAME.d * k), project(step, estimates=mean)).estimates[0] for k in (1, 0.01)]
    assert found[1].variance_nonresponse == pytest.approx(found[0].variance_nonresponse)


def test_a_missing_code_among_the_nonrespondents_is_warned_about():
    frame = FRAME.assign(income=FRAME.income.where(RESPONDED, 0))
    analysis = succeeded(frame, project(calibrate({"numeric": "income", "level": "sample"}, respondents=YES)))
    assert [problem.code for problem in analysis.problems] == ["placeholder"]


def test_the_published_estimators_take_respondents_from_outcome_codes():
    settings = {"estimates": [{"variable": "y"}], "variance": {"method": "two-phase"}}
    groups = nonresponse(by=["age"], rates="unweighted")
    coded = project(CODES | {"column": "status"}, groups | {"respondents": {}}, **settings)
    assert succeeded(FRAME, coded).estimates[0].se == succeeded(FRAME, project(groups, **settings)).estimates[0].se
