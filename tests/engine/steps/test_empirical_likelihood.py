"""Empirical likelihood with a selection model."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize, minimize_scalar, root

from simulated import (
    assert_derivative_is_exact,
    assert_each_fix_works,
    calibrate,
    project,
    refused,
    succeeded,
    weights,
)
from steelyard.analysis.review import review
from steelyard.project.edits import edited, repaired
from steelyard.steps.volunteers.columns import Basis
from steelyard.steps.volunteers.selection import fit_test

SIZE, MEANS, TRUE_MEAN = 1e6, {"x": 5.0, "v": 0.0}, 7.0
MEAN = [{"statistic": "mean", "variable": "y"}]
REFERENCE = {"name": "reference", "filters": [{"column": "source", "values": ["survey"]}], "design": {"weight": "d"}}


def volunteers(seed=0, on_x=0.0, on_y=0.25, n=600):
    """Tilting a normal population by exp(on_x·x + on_y·y) only shifts it."""
    rng = np.random.default_rng(seed)
    x, v, e = rng.normal([5 + on_x + on_y, on_y * 2**0.5, on_y * 2**0.5], size=(n, 3)).T
    rows = pd.DataFrame({"x": x, "v": v, "y": 2 + x + 2**0.5 * (v + e), "d": rng.uniform(1, 3, n)})
    return rows.assign(high=np.where(rows.y > 7, "yes", "no"), side=np.where(v > 0, "up", "down"), source="panel")


def with_reference(rows, seed=9):
    return pd.concat([rows, volunteers(seed, 0, 0, 300).assign(source="survey", y=np.nan, d=lambda r: 900 * r.d)])


def likelihood(known, selection, **settings):
    terms = [{"targets": {"": SIZE}}, *({"numeric": name, "targets": {"": SIZE * MEANS[name]}} for name in known)]
    return {
        "kind": "empirical-likelihood",
        "terms": terms,
        "selection": [{"numeric": z} for z in selection],
        **settings,
    }


def plan(*steps, **more):
    return project(*steps, **{"design": {}, "estimates": MEAN, **more})


def sections(analysis):
    return {one.title: one for one in review(analysis).diagnostics}


def fit_of(analysis):
    step = analysis.weighting.steps[-1]
    return fit_test(step.fitting, step.tilt, step._context)


def test_without_selection_it_is_calibration_by_the_empirical_likelihood_distance():
    rows, step = volunteers(), likelihood("xv", "")
    expected = weights(rows, calibrate(*step["terms"], distance="empirical-likelihood"))
    np.testing.assert_allclose(weights(rows, step), expected, rtol=1e-7)


@pytest.mark.parametrize(("known", "selection"), [("x", "y"), ("xv", "xy")])
def test_with_no_spare_constraint_it_is_instrumental_raking_with_its_variance(known, selection):
    rows = volunteers()
    h, z, y = (rows[list(known)] - pd.Series(MEANS)[list(known)]).to_numpy(), rows[list(selection)].to_numpy(), rows.y

    def shares(g):
        return np.exp(-z @ g) / np.exp(-z @ g).sum()

    p = shares(root(lambda g: shares(g) @ h, np.zeros(len(known)), tol=1e-13).x)
    centred = (z - p @ z).T * p
    variance = (p**2 * (y - p @ y - h @ np.linalg.solve(centred @ h, centred @ y)) ** 2).sum()
    analysis = succeeded(rows, plan(likelihood(known, selection)))
    np.testing.assert_allclose(analysis.weighting.final, SIZE * p, rtol=1e-8)
    assert analysis.estimates[0].se[0] ** 2 == pytest.approx(variance * 600 / 599)
    assert "cannot be tested" in sections(analysis)["Selection"].text


def test_spare_constraints_give_the_likelihood_ratio_of_a_nested_search():
    rows = volunteers()
    h, y = (rows[["x", "v"]] - [5, 0]).to_numpy(), (rows.y - rows.y.mean()).to_numpy()

    def inner(g):
        m = np.exp(-g * y)[:, None] * h
        cost = lambda b: -2 * np.log(np.maximum(1 + m @ b, 1e-300)).sum()  # noqa: E731
        found = minimize(cost, [0, 0], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12})
        return -found.fun, np.exp(-g * y) / (1 + m @ found.x)

    ratio, p = inner(minimize_scalar(lambda g: inner(g)[0], bounds=(0.1, 0.4), options={"xatol": 1e-8}).x)
    analysis = succeeded(rows, plan(likelihood("xv", "y")))
    np.testing.assert_allclose(analysis.weighting.final, SIZE * p / p.sum(), rtol=1e-5)
    assert (fit_of(analysis).statistic, fit_of(analysis).freedom) == (pytest.approx(ratio), 1)
    assert "on 1 degree of freedom" in sections(analysis)["Selection"].text


def test_a_wrong_selection_model_is_rejected():
    analysis = succeeded(volunteers(on_x=0.5), plan(likelihood("xv", "y")))
    assert "selection-model-rejected" in [problem.code for problem in analysis.problems]


SHARES = {"by": ["side"], "targets": {"up": 50, "down": 50}, "unit": "percent"}
ESTIMATED = [{"numeric": "x", "level": "sample"}, {"by": ["side"], "level": "sample"}]


@pytest.mark.parametrize(
    "step",
    [
        likelihood("xv", ""),
        likelihood("xv", "y"),
        likelihood("xv", "xy"),
        likelihood("xv", "x", assumed={"variable": "y", "coefficient": 0.2}),
        {"kind": "empirical-likelihood", "terms": [SHARES], "selection": [{"by": ["high"]}]},
        {**likelihood("", "y", reference="reference"), "terms": ESTIMATED},
        {**likelihood("", "y", reference="reference"), "terms": [{"targets": {"": 540_000}}, *ESTIMATED]},
        {**likelihood("", "y", reference="reference"), "terms": [ESTIMATED[0], SHARES]},
    ],
)
def test_derivatives_are_exact(step):
    rows, more = volunteers(), {}
    if "reference" in step:
        rows, more = with_reference(rows), {"other_samples": [REFERENCE]}
    analysis = succeeded(rows, project(step, **more))
    assert_derivative_is_exact(analysis.weighting)
    for margin in analysis.margins:
        np.testing.assert_allclose(margin.final, margin.goal, rtol=1e-9, atol=1e-4)


def test_the_jackknife_agrees_with_linearisation():
    rows, step = volunteers(n=300, on_y=0.15), likelihood("xv", "y")
    linear, replicated = (succeeded(rows, plan(step, variance=v)).estimates[0] for v in ({}, {"method": "jackknife"}))
    assert replicated.se[0] == pytest.approx(linear.se[0], rel=0.08)


def test_intervals_cover_and_the_test_keeps_its_level_with_estimated_targets():
    covered = rejected = 0
    step = {**likelihood("", "y", reference="reference"), "terms": [{"numeric": n, "level": "sample"} for n in "xv"]}
    for seed in range(80):
        rows = with_reference(volunteers(seed, on_y=0.2), 1000 + seed)
        analysis = succeeded(rows, plan(step, other_samples=[REFERENCE]))
        covered += analysis.estimates[0].ci_low[0] < TRUE_MEAN < analysis.estimates[0].ci_high[0]
        rejected += fit_of(analysis).p_value < 0.05
    assert covered >= 71 and rejected <= 9


def test_an_unidentified_model_is_refused_and_the_fix_plots_the_estimate_across_strengths():
    rows, chain = volunteers(), plan(likelihood("x", "xy"))
    problem = refused(rows, chain, "not-identified", "2 parameters", "1 constraint")
    assert_each_fix_works(rows, chain, problem)
    assumed = repaired(chain, problem.fixes[0])
    chart, grid = sections(succeeded(rows, assumed))["Assumed selection"].exhibits
    line = chart.series[-1]
    assert len(line.x) == 11 and (np.diff(line.y) < 0).all()
    there = succeeded(rows, edited(assumed, [(("steps", 0, "assumed", "coefficient"), line.x[7])])).estimates[0]
    assert (line.y[7], grid.fields[3].values[7]) == pytest.approx((there.estimate[0], there.se[0]))
    true = succeeded(rows, edited(assumed, [(("steps", 0, "assumed", "coefficient"), 0.25)])).estimates[0]
    assert true.ci_low[0] < TRUE_MEAN < true.ci_high[0]


def test_the_strength_of_selection_on_a_category_can_be_assumed():
    rows = volunteers()
    chain = plan({**likelihood("x", ""), "selection": [{"numeric": "x"}, {"by": ["high"]}]})
    assumed = repaired(chain, refused(rows, chain, "not-identified").fixes[0])
    final = succeeded(rows, edited(assumed, [(("steps", 0, "assumed", "coefficient"), 0.7)])).weighting.final
    model = np.column_stack([np.ones(600), rows.x, rows.high == "yes"])
    assert np.linalg.lstsq(model, -np.log(final))[0][2] == pytest.approx(0.7)
    refused(rows, edited(assumed, [(("steps", 0, "assumed", "category"), "maybe")]), "unknown-category", '"maybe"')


def test_a_constraint_that_says_little_or_nothing_is_caught():
    rows = volunteers(on_y=0).assign(noise=np.random.default_rng(5).normal(size=600))
    rows["x"] += 5 - rows.x.mean()
    chain = plan(likelihood("x", ["noise"]))
    assert "weakly-identified" in [problem.code for problem in succeeded(rows, chain).problems]
    rows["noise"] -= np.polyval(np.polyfit(rows.x, rows.noise, 1), rows.x)
    refused(rows, chain, "not-identified", "unrelated")


def test_failure_is_reported_where_no_root_exists():
    rows = volunteers()
    refused(rows.assign(x=rows.x + 20), plan(likelihood("x", "y")), "no-root", "beyond the range")
    refused(rows.assign(x=rows.x + 20), plan(likelihood("xv", "y")), "no-root", "beyond the range")
    chain = plan({**likelihood("x", ""), "selection": [{"by": ["high"]}]})
    assert_each_fix_works(
        rows.assign(x=rows.x + 1), chain, refused(rows.assign(x=rows.x + 1), chain, "no-root", "root")
    )
    refused(rows.assign(v=2 * rows.x), plan(likelihood("xv", "")), "contradictory-targets")


def test_settings_that_cannot_apply_are_refused():
    rows, chain = volunteers(), plan(likelihood("x", "y"))
    for address, value, code, word in (
        (("terms", 0), None, "incomplete", "population size"),
        (("terms", 1), None, "incomplete", "constraints"),
        (("terms", 1, "slack"), 0.1, "unused-setting", "slack"),
        (("terms", 1), {"numeric": "x", "level": "sample"}, "incomplete", "reference survey"),
        (("assumed",), {"variable": "y"}, "unused-setting", "already"),
    ):
        refused(rows, edited(chain, [(("steps", 0, *address), value)]), code, word)
    refused(rows.assign(y=rows.y.where(rows.index > 0)), chain, "blank-weighting-variable", "y is blank")


def test_totals_from_a_reference_on_another_scale_give_its_means():
    step = {**likelihood("", "y", reference="reference"), "terms": [{"targets": {"": SIZE}}, *ESTIMATED]}
    rows, own = with_reference(volunteers()), {**step, "terms": [{"level": "sample"}, *ESTIMATED]}
    scaled, plain = (succeeded(rows, plan(one, other_samples=[REFERENCE])).weighting for one in (step, own))
    np.testing.assert_allclose(scaled.final, plain.final * SIZE / plain.final.sum(), rtol=1e-7)
    assert_derivative_is_exact(scaled)


def test_rounding_over_a_million_rows_makes_no_constraint_of_a_constant():
    group = np.arange(10**6) % 3 == 0
    assert Basis.of(np.column_stack([np.ones(10**6), group, ~group]), np.ones(10**6)).rank == 1
