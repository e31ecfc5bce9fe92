"""Pseudo-weights against a reference survey, and the doubly robust estimator."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import root
from scipy.special import expit

from simulated import assert_derivative_is_exact, assert_each_fix_works, calibrate, project, refused, succeeded
from steelyard.analysis.review import review
from steelyard.project.edits import edited

REFERENCE = {"name": "reference", "filters": [{"column": "source", "values": ["survey"]}], "design": {"weight": "d"}}
TERMS = [{"numeric": "x"}, {"by": ["group"]}]
FROM_REFERENCE = calibrate(*({**one, "level": "sample"} for one in TERMS), reference="reference", distance="linear")
METHODS = pytest.mark.parametrize("method", ["odds", "pseudo-likelihood"])
MEAN = [{"statistic": "mean", "variable": "y"}]


def population(size=30_000):
    rng = np.random.default_rng(1)
    units = pd.DataFrame({"x": rng.normal(size=size), "group": rng.choice(["a", "b", "c"], size)})
    return units.assign(y=5 + 2 * units.x + (units.group == "b") + rng.normal(size=size))


UNITS = population()


def both(seed=0):
    rng = np.random.default_rng(seed)
    panel = UNITS[rng.random(len(UNITS)) < expit(-4.5 + 0.6 * UNITS.x + 0.4 * (UNITS.group == "a"))]
    survey = UNITS.sample(200, random_state=rng).assign(source="survey", d=len(UNITS) / 200, y=np.nan)
    return pd.concat([panel.assign(source="panel", d=1.0), survey], ignore_index=True)


def pseudo(method="odds", terms=TERMS, **settings):
    return {"kind": "pseudo-weights", "method": method, "terms": terms, **settings}


def plan(*steps, **more):
    return project(*steps, **{"design": {}, "other_samples": [REFERENCE], **more})


def columns(rows):
    return np.column_stack([np.ones(len(rows)), rows.x, rows.group == "b", rows.group == "c"])


def codes(analysis):
    return [problem.code for problem in analysis.problems]


@METHODS
def test_the_weights_solve_the_published_equations(method):
    rows = both()
    x, own = columns(rows), (rows.source == "panel").to_numpy()
    trials = rows.d if method == "odds" else rows.d * ~own
    p = expit(x @ root(lambda b: x.T @ (own - trials * expit(x @ b)), [-4, 0, 0, 0], tol=1e-13).x)
    found = succeeded(rows, plan(pseudo(method))).weighting
    np.testing.assert_allclose(found.final, own * (1 / p - (method == "odds")), rtol=1e-8)
    assert found.counts_population


@METHODS
@pytest.mark.parametrize("terms", [TERMS, TERMS[1:]])
def test_derivatives_are_exact_through_both_samples_and_the_steps_around(method, terms):
    rows = both()
    rows["status"] = np.where((rows.source == "survey") & (rows.index % 5 == 0), "no", "yes")
    before = {"kind": "nonresponse", "respondents": {"column": "status", "values": ["yes"]}, "by": ["source", "group"]}
    for steps in ([pseudo(method, terms)], [before, pseudo(method, terms), FROM_REFERENCE]):
        assert_derivative_is_exact(succeeded(rows, plan(*steps)).weighting)


@METHODS
def test_the_jackknife_agrees_with_linearisation(method):
    """The covariate is bounded, since the jackknife overstates the part of a row with much leverage."""
    rows = both().assign(x=lambda rows: rows.x.clip(-1, 1))
    linear, replicated = (
        succeeded(rows, plan(pseudo(method), estimates=MEAN, variance=variance)).estimates[0].se[0]
        for variance in ({}, {"method": "jackknife"})
    )
    assert replicated == pytest.approx(linear, rel=0.04)


@METHODS
def test_a_replicate_is_the_fit_to_its_own_rows(method):
    rows = both()
    times = np.random.default_rng(2).poisson(1, len(rows))
    again = succeeded(rows, plan(pseudo(method))).weighting.repeat((rows.d * times).to_numpy()[:, None])[:, 0]
    fresh = succeeded(rows.assign(d=rows.d * times)[times > 0], plan(pseudo(method), design={"weight": "d"}))
    np.testing.assert_allclose(again[times > 0], fresh.weighting.final, rtol=1e-8)


def test_a_replicate_that_loses_the_only_volunteer_of_a_category_fails():
    rows = both()
    rows.loc[[0, *rows.index[-3:]], "group"] = "rare"
    weighting = succeeded(rows, plan(pseudo())).weighting
    weights = np.tile(weighting.survey.design.weights[:, None], 2)
    weights[0, 0] = weights[1, 1] = 0
    assert list(np.isnan(weighting.repeat(weights)).any(axis=0)) == [True, False]


def test_intervals_cover_and_calibration_saves_a_wrong_model():
    chains = {"right": plan(pseudo("pseudo-likelihood"), estimates=MEAN)}
    chains["robust"] = plan(pseudo(terms=TERMS[1:]), FROM_REFERENCE, estimates=MEAN)
    chains["wrong"] = plan(pseudo(terms=TERMS[1:]), estimates=MEAN)
    covered = dict.fromkeys(chains, 0)
    for seed in range(80):
        rows = both(seed)
        for name in list(chains)[: 3 if seed < 5 else 2]:
            found = succeeded(rows, chains[name]).estimates[0]
            covered[name] += found.ci_low[0] < UNITS.y.mean() < found.ci_high[0]
    assert min(covered["right"], covered["robust"]) >= 71 and covered["wrong"] == 0


def test_liu_and_valliants_variance_is_their_equation_28():
    rows = both()
    known = calibrate({"targets": {"": 30_000}}, {"numeric": "x", "targets": {"": UNITS.x.sum()}}, distance="linear")
    chain = plan(pseudo(variance="published"), known, estimates=[{"statistic": "total", "variable": "y"}])
    analysis = succeeded(rows, chain)
    own = (rows.source == "panel").to_numpy()
    x, y, w = columns(rows)[own, :2], rows.y[own], analysis.weighting.history[1][own]
    e = y - x @ np.linalg.solve(x.T * w @ x, x.T * w @ y)
    assert analysis.estimates[0].se[0] ** 2 == pytest.approx(((analysis.weighting.final[own] * e) ** 2).sum())
    assert "fixed-pseudo-weights" in codes(analysis)
    others = (("variance", "method"), "bootstrap"), (("variance", "residual_weights"), "input")
    for change in ((("steps", 1), None), *others):
        assert refused(rows, edited(chain, [change]), "unused-setting", "Liu and Valliant").fixes


@METHODS
@pytest.mark.parametrize(("row", "code"), [(0, "category-not-in-reference"), (-1, "category-without-volunteers")])
def test_a_category_that_one_sample_lacks_is_named_and_can_be_merged(method, row, code):
    rows = both()
    rows.loc[rows.index[row], "group"] = "d"
    assert_each_fix_works(rows, plan(pseudo(method)), refused(rows, plan(pseudo(method)), code, 'group "d"'))


@METHODS
@pytest.mark.parametrize("only_in", ["panel", "survey", "all"])
def test_separation_by_a_number_is_refused(method, only_in):
    rows = both()
    some = (rows.source == only_in) & (rows.index % 9 == 0)
    rows["z"] = (rows.source == "panel") * 10 + rows.index % 3 if only_in == "all" else some * 2.5
    chain = plan(pseudo(method, [*TERMS, {"numeric": "z"}]))
    problem = refused(rows, chain, "separation", "separation")
    assert [fix.label for fix in problem.fixes] == ["Remove z"]


@METHODS
def test_an_outlier_and_a_huge_population_are_not_separation(method):
    rows = both()
    rows.loc[rows.index[-1], "x"] = -60
    rows.loc[rows.source == "survey", "d"] *= 1e5
    assert succeeded(rows, plan(pseudo(method))).weighting.final.sum() == pytest.approx(3e9, rel=0.1)


def test_pseudo_likelihood_needs_a_reference_that_adds_up_to_the_population():
    chain = plan(pseudo("pseudo-likelihood"), other_samples=[{**REFERENCE, "design": {}}])
    assert_each_fix_works(both(), chain, refused(both(), chain, "reference-too-small", "Design page"))
    analysis = succeeded(both(), edited(chain, [(("steps", 0, "method"), "odds")]))
    assert "unweighted-reference" in codes(analysis) and not analysis.weighting.counts_population


def test_blanks_need_a_rule_and_a_column_must_be_in_both_samples():
    rows = both()
    rows.loc[rows.index[[0, -1]], "x"] = np.nan
    assert_each_fix_works(rows, plan(pseudo()), refused(rows, plan(pseudo()), "blank-weighting-variable", "x is blank"))
    analysis = succeeded(rows, plan(pseudo(), variables=[{"kind": "blanks", "name": "x", "rule": "drop"}]))
    assert "reference-rows-dropped" in codes(analysis) and analysis.weighting.final[0] == 0
    assert_derivative_is_exact(analysis.weighting)
    refused(rows, plan(pseudo(terms=[{"numeric": "y"}])), "not-in-both-samples", "y has no values for the reference")


def test_the_reference_must_be_there_and_have_weights():
    refused(both(), project(pseudo(), design={}), "incomplete", "Add the reference survey")
    chain = plan(pseudo(reference="census"))
    assert_each_fix_works(both(), chain, refused(both(), chain, "unknown-sample", '"census"'))
    refused(both(), plan({**FROM_REFERENCE, "distance": "raking"}, pseudo()), "no-weights", "Move this step up")


def test_the_diagnostics_show_balance_overlap_and_assumptions():
    rows = both()
    analysis = succeeded(rows, plan(pseudo(), FROM_REFERENCE))
    sections = {one.title: one for one in review(analysis).diagnostics}
    gaps = {field.title: field.values[0] for field in sections["Volunteers"].exhibits[1].fields}
    panel, survey = rows.x[rows.source == "panel"], rows.x[rows.source == "survey"]
    assert gaps["Difference, before"] == pytest.approx((panel.mean() - survey.mean()) / survey.std(ddof=0), abs=1e-3)
    after = np.average(rows.x, weights=analysis.weighting.history[1])
    assert gaps["Difference, after"] == pytest.approx((after - survey.mean()) / survey.std(ddof=0), abs=1e-3)
    assert gaps["Difference, final"] == 0
    assert [bars.y.sum() for bars in sections["Overlap"].exhibits[0].series] == pytest.approx([100, 100])
    assert "same x and group" in sections["Assumptions"].text
    assert "poor-overlap" in codes(succeeded(rows[(rows.source == "survey") | (rows.x > 0)], plan(pseudo())))


def test_a_suspect_code_is_warned_of_once_however_many_steps_use_the_column():
    rows = both()
    rows["x"] = rows["x"].rank(pct=True).mul(60).round()
    rows.loc[rows.index[[0, 1, -2, -1]], "x"] = 999
    raking = {"kind": "calibrate", "reference": "reference", "terms": [{"numeric": "x", "level": "sample"}]}
    problems = review(succeeded(rows, plan(pseudo(), raking)), with_sections=False).problems
    assert [problem.code for problem in problems].count("undeclared-missing") == 1
