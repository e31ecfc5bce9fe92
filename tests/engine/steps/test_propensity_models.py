"""Probit and unweighted propensities, and the logistic outcome model, against R and central differences."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from simulated import assert_derivative_is_exact, assert_each_fix_works, people, project, refused, succeeded
from steelyard.progress import Progress
from steelyard.simulation.running import prepare, simulate
from steelyard.tables.workspace import Workspace

REFERENCE = {"name": "reference", "filters": [{"column": "source", "values": ["survey"]}], "design": {"weight": "d"}}
TERMS = [{"numeric": "income"}, {"by": ["age"]}]
YES = {"column": "status", "values": ["yes"]}
MEAN = [{"variable": "y"}]
SHARE = [{"statistic": "proportion", "variable": "status"}]
METHODS = pytest.mark.parametrize("method", ["odds", "pseudo-likelihood"])
NEW_FITS = [("probit", "weighted"), ("probit", "unweighted"), ("logit", "unweighted")]


def response(link="probit", fit="weighted", terms=TERMS, **more):
    return {
        "kind": "nonresponse",
        "respondents": YES,
        "method": "propensity",
        "terms": terms,
        "link": link,
        "fit": fit,
        **more,
    }


def pseudo(method="pseudo-likelihood", link="logit", terms=TERMS):
    return {"kind": "pseudo-weights", "method": method, "link": link, "terms": terms}


def outcome(terms=TERMS):
    return {"kind": "outcome-model", "outcome": YES, "terms": terms}


def both():
    rows = people(n=480)
    is_survey = (rows.id % 3 == 0) | ((rows.income < 15) & (rows.id % 3 == 1))
    return rows.assign(source=np.where(is_survey, "survey", "panel"), status=rows.status.mask(is_survey))


def linked(*steps, **more):
    return project(*steps, design={}, other_samples=[REFERENCE], **more)


@pytest.mark.parametrize(
    ("link", "fit", "total"),
    [(*one, total) for one, total in zip(NEW_FITS, [119761.256825, 119191.055593, 119190.693441], strict=True)],
)
def test_response_propensities_are_those_of_r(link, fit, total):
    """Σ d·y/p over the respondents, with p from svyglm or, unweighted, from glm."""
    rows = people()
    weighting = succeeded(rows, project(response(link, fit))).weighting
    assert weighting.final @ rows.y == pytest.approx(total, rel=1e-8)
    assert f" {fit} {'logistic' if link == 'logit' else link} regression" in weighting.steps[0].description


@pytest.mark.parametrize(("link", "fit"), NEW_FITS)
@pytest.mark.parametrize("classes", [None, 3])
def test_response_derivatives_are_exact_and_agree_with_the_jackknife(link, fit, classes):
    plan = project(response(link, fit, classes=classes), estimates=MEAN)
    linear = succeeded(people(), plan)
    assert_derivative_is_exact(linear.weighting)
    plan = project(response(link, fit, classes=classes), estimates=MEAN, variance={"method": "jackknife"})
    assert succeeded(people(), plan).estimates[0].se == pytest.approx(linear.estimates[0].se, rel=0.05)


@pytest.mark.parametrize(("link", "fit"), NEW_FITS)
def test_a_replicate_is_the_fit_to_its_rows_repeated(link, fit):
    rows = people()
    times = np.random.default_rng(2).poisson(1, len(rows))
    again = succeeded(rows, project(response(link, fit))).weighting.repeat((rows.d * times).to_numpy()[:, None])
    drawn = rows.loc[rows.index.repeat(times)]
    fresh = succeeded(drawn.reset_index(drop=True), project(response(link, fit))).weighting.final
    np.testing.assert_allclose(again[:, 0], np.bincount(drawn.id, fresh, len(rows)), rtol=1e-7)


def test_a_simulation_of_probit_weights_is_unbiased_and_its_variance_right(tmp_path):
    frame = people(n=4000)
    frame.to_csv(tmp_path / "frame.csv", index=False)
    settings = {
        "runs": 150,
        "sampling": {"size": 300},
        "response": {"kind": "groups", "by": ["sex"], "rates": {"F": 0.9, "M": 0.4}},
    }
    step = response("probit", "unweighted", [{"by": ["sex"]}, {"numeric": "income"}])
    plan = project(step, population={"frame": str(tmp_path / "frame.csv")}, estimates=MEAN, simulation=settings)
    result = prepare(plan, Workspace(), Progress())
    simulate(result, Progress(), 1)
    means, variances = result.runs.values[:, 0, 0, :2].T
    assert abs(means.mean() - frame.y.mean()) < 3 * means.std() / np.sqrt(len(means))
    assert np.sqrt(variances.mean()) == pytest.approx(means.std(), rel=0.15)


@pytest.mark.parametrize("everyone", [False, True])
def test_probit_allows_full_response(everyone):
    rows = people()
    full = (rows.age == "65+") | everyone
    rows.loc[full, "status"] = "yes"
    weighting = succeeded(rows, project(response())).weighting
    np.testing.assert_allclose(weighting.final[full], rows.d[full], rtol=1e-8)
    assert_derivative_is_exact(weighting)


def test_probit_refuses_separation_and_groups_refuse_its_settings():
    rows = people()
    rows["z"] = ((rows.status == "no") & (rows.id % 4 == 0)) * 2.5
    refused(rows, project(response(terms=[*TERMS, {"numeric": "z"}])), "separation")
    for stated in ({"link": "probit"}, {"fit": "unweighted"}):
        plan = project({"kind": "nonresponse", "respondents": YES, **stated})
        assert_each_fix_works(rows, plan, refused(rows, plan, "unused-setting", *stated))


@pytest.mark.parametrize(("method", "total"), [("odds", 100764.227016), ("pseudo-likelihood", 100783.560901)])
def test_probit_pseudo_weights_are_those_of_r(method, total):
    """Σ w·y, with the odds from glm, and the pseudo-likelihood maximised by optim and Newton steps."""
    weighting = succeeded(both(), linked(pseudo(method, "probit"))).weighting
    assert weighting.final @ both().y == pytest.approx(total, rel=1e-7)
    assert "probit" in weighting.steps[0].description
    assert_derivative_is_exact(weighting)


@METHODS
@pytest.mark.parametrize("only_in", ["panel", "survey"])
def test_probit_pseudo_weights_refuse_separation(method, only_in):
    rows = both()
    rows["z"] = ((rows.source == only_in) & (rows.id % 7 == 0)) * 2.5
    refused(rows, linked(pseudo(method, "probit", [*TERMS, {"numeric": "z"}])), "separation")


@METHODS
def test_probit_pseudo_weights_take_a_huge_population(method):
    rows = both().assign(d=lambda rows: rows.d * 1e5)
    weighting = succeeded(rows, linked(pseudo(method, "probit"))).weighting
    assert weighting.final.sum() == pytest.approx(rows.d[rows.source == "survey"].sum(), rel=0.1)


def test_the_doubly_robust_share_is_that_of_r():
    """The mean of glm's predictions in the reference, plus the mean residual under the probit odds."""
    rows = both()
    weighting = succeeded(rows, linked(pseudo("odds", "probit"), outcome())).weighting
    assert np.average(rows.status == "yes", weights=weighting.final) == pytest.approx(0.729814188806, rel=1e-8)
    assert weighting.final.sum() == pytest.approx(rows.d[rows.source == "survey"].sum())


@pytest.mark.parametrize(
    "before", [[], [pseudo()], [pseudo("odds", "probit", TERMS[1:]), {"kind": "scale", "to": "sample"}]]
)
def test_the_outcome_models_derivative_is_exact_and_agrees_with_the_jackknife(before):
    linear = succeeded(both(), linked(*before, outcome(), estimates=SHARE))
    assert_derivative_is_exact(linear.weighting)
    replicated = succeeded(both(), linked(*before, outcome(), estimates=SHARE, variance={"method": "jackknife"}))
    assert replicated.estimates[0].se == pytest.approx(linear.estimates[0].se, rel=0.05)


def test_either_model_saves_the_share():
    rng = np.random.default_rng(3)
    units = pd.DataFrame({"x": rng.normal(size=200_000), "noise": rng.normal(size=200_000)})
    units["status"] = np.where(rng.random(len(units)) < expit(-1.5 + 2 * units.x), "yes", "no")
    panel = units[rng.random(len(units)) < expit(-4 + 0.8 * units.x)].assign(source="panel")
    rows = pd.concat([panel, units[:5000].assign(source="survey", d=40.0, status=None)], ignore_index=True)
    right, wrong = [{"numeric": "x"}], [{"numeric": "noise"}]
    errors = []
    for selection, prediction in ((right, wrong), (wrong, right), (wrong, wrong)):
        final = succeeded(rows, linked(pseudo(terms=selection), outcome(prediction))).weighting.final
        errors.append(abs(np.average(rows.status == "yes", weights=final) - (units.status == "yes").mean()))
    assert max(errors[:2]) < 0.02 and errors[2] > 0.15


def test_the_outcome_model_refuses_what_it_cannot_predict():
    rows, plan = both(), linked(outcome())
    rare = rows.assign(age=rows.age.mask(rows.id == 0, "70+"))
    assert_each_fix_works(rare, plan, refused(rare, plan, "category-without-volunteers", '"70+"'))
    blank = rows.assign(status=rows.status.mask(rows.id == 2))
    assert_each_fix_works(blank, plan, refused(blank, plan, "blank-weighting-variable", "status"))
    refused(rows.replace({"status": {"no": "yes"}}), plan, "separation", "Every volunteer")
    refused(rows, linked({**outcome(), "outcome": {}}), "incomplete", "Choose the outcome")
    plan = linked(outcome([*TERMS, {"numeric": "z"}]))
    refused(rows.assign(z=(rows.status == "yes") + rows.id / 1000), plan, "separation", "perfectly")
    refused(rows.assign(z=(rows.source == "survey") * rows.id), plan, "separation", "vary in the reference")


def test_estimates_that_the_outcome_model_does_not_protect_get_a_warning():
    for estimates, is_warned in ((SHARE, False), (MEAN, True), ([{**SHARE[0], "by": ["sex"]}], True)):
        problems = succeeded(both(), linked(pseudo(), outcome(), estimates=estimates)).problems
        assert ("beyond-outcome-model" in [problem.code for problem in problems]) == is_warned
