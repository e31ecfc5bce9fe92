"""Bounds that columns give row by row."""

import numpy as np
import pytest
from scipy import optimize

import steelyard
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
from steelyard.advisor.bounds import bounds_ladder
from steelyard.export.simulation import write_drawn_sample
from steelyard.progress import Progress
from steelyard.project.edits import edited, repaired
from steelyard.simulation.running import prepare, simulate
from steelyard.tables.table import from_data_frame
from steelyard.tables.workspace import Workspace

RANDOM = np.random.default_rng(3)
FRAME = people().assign(least=RANDOM.uniform(0.6, 0.99, 240), most=RANDOM.uniform(1.1, 1.6, 240))
FRAME = FRAME.assign(lightest=FRAME.least * FRAME.d, heaviest=FRAME.most * FRAME.d)
TERMS = (term(FRAME, "sex"), term(FRAME, "age"))
FACTORS = {"lower": "least", "upper": "most"}
WEIGHTS = {"lower": "lightest", "upper": "heaviest", "on": "weights"}
ONE_APART = {"least": FRAME.least.mask(FRAME.id == 0, 1.7), "most": 1.6 + 0.2 * (FRAME.id == 0)}


def step(columns=FACTORS, **settings):
    return calibrate(*TERMS, bound_columns=columns, **settings)


@pytest.mark.parametrize("distance", ["linear", "raking", "logit", "sinh", "empirical-likelihood"])
def test_every_distance_keeps_each_row_within_its_bounds_and_the_constant_ones(distance):
    weighting = succeeded(FRAME, project(step(distance=distance, bounds=(0.9, 1.4)))).weighting
    factors = weighting.final / FRAME.d
    assert (factors >= np.maximum(FRAME.least, 0.9) - 1e-12).all()
    assert (factors <= np.minimum(FRAME.most, 1.4) + 1e-12).all()
    assert (weights(FRAME, calibrate(*TERMS, distance=distance, bounds=(0.9, 1.4))) > FRAME.heaviest).any()
    assert weighting.final == pytest.approx(weights(FRAME, step(WEIGHTS, distance=distance, bounds=(0.9, 1.4))))
    assert "between each row's least and most" in weighting.steps[0].description
    assert_derivative_is_exact(weighting)


@pytest.mark.parametrize("household", [None, "household"])
def test_linear_weights_are_those_of_a_general_optimiser(household):
    frame = FRAME[:60].assign(true=FRAME.d * np.where(FRAME.sex == "F", 1.16, 1.04))
    d, x = frame.d.to_numpy(), np.column_stack([frame.sex == "F", frame.sex == "M"]) * 1.0
    constraints = [optimize.LinearConstraint(x.T * d, frame.true @ x, frame.true @ x)]
    if household:
        constraints.append(optimize.LinearConstraint(np.eye(60)[::2] - np.eye(60)[1::2], 0, 0))
    best = optimize.minimize(
        lambda g: d @ (g - 1) ** 2 / 80,
        np.ones(60),
        jac=lambda g: d * (g - 1) / 40,
        bounds=optimize.Bounds(frame.least, frame.most),
        constraints=constraints,
        method="SLSQP",
        tol=1e-13,
    )
    own = calibrate(term(frame, "sex"), distance="linear", bound_columns=FACTORS, same_weight_within=household)
    assert np.isclose(best.x, frame.most).any()
    assert weights(frame, own) == pytest.approx(d * best.x, rel=1e-5)


@pytest.mark.parametrize("distance", ["raking", "logit"])
def test_equal_bounds_fix_a_weight(distance):
    fixed = FRAME.id < 6
    frame = FRAME.assign(lightest=FRAME.lightest.mask(fixed, 33.3), heaviest=FRAME.heaviest.mask(fixed, 33.3))
    weighting = succeeded(frame, project(step(WEIGHTS, distance=distance))).weighting
    assert weighting.final[:6].tolist() == [33.3] * 6
    assert_derivative_is_exact(weighting)


def test_a_blank_is_asked_about_unless_its_row_has_no_weight():
    frame, plan = FRAME.assign(most=FRAME.most.mask(FRAME.id == 4)), project(step())
    (fix,) = refused(frame, plan, "blank-bound", "most", "row 5").fixes
    assert succeeded(frame, repaired(plan, fix)).weighting.final == pytest.approx(
        weights(frame.fillna({"most": 1e6}), step())
    )
    frame = FRAME.assign(most=(2 * FRAME.most).where(FRAME.status == "yes"))
    found = weights(frame, step(respondents={"column": "status", "values": ["yes"]}))
    assert ((found > 0) == (FRAME.status == "yes")).all()


@pytest.mark.parametrize(
    ("changes", "own", "code", "mention"),
    [
        ({}, step({"lower": "most", "upper": "least"}), "crossed-bounds", "most, the lower bound"),
        (ONE_APART, step(bounds=(0.2, 1.65)), "contradictory-bounds", "the bounds in least and most"),
        (ONE_APART, step(same_weight_within="household"), "contradictory-bounds", "household"),
        ({"most": 1.01}, step(), "conflict", "factors between each row's least and most"),
        ({}, step({"upper": "most"}, distance="logit"), "incomplete", "in every row"),
    ],
)
def test_bounds_that_cannot_hold_are_explained(changes, own, code, mention):
    frame, plan = FRAME.assign(**changes), project(own)
    assert_each_fix_works(frame, plan, refused(frame, plan, code, mention))


def test_a_negative_upper_bound_is_refused():
    frame = FRAME.assign(most=FRAME.most.mask(FRAME.id == 4, -9))
    refused(frame, project(step({"upper": "most"})), "negative-bound", "row 5")


def test_a_later_step_that_breaks_them_is_named():
    analysis = succeeded(FRAME, project(step(WEIGHTS), {"kind": "trim", "cap": 1.3, "targets": "redistribute"}))
    final = analysis.weighting.final
    beyond = ((final > FRAME.heaviest + 1e-6) | (final < FRAME.lightest - 1e-6)).sum()
    (message,) = [problem.message for problem in analysis.problems if problem.code == "bounds-broken"]
    assert f"within each row's bounds, but step 2 (trimming) takes {beyond} weights" in message
    excess = np.maximum(final - FRAME.heaviest, FRAME.lightest - final).max()
    assert float(message.split("by up to ")[1].split(". ")[0]) == pytest.approx(excess, rel=1e-3)


def test_the_advisor_keeps_them_and_the_logit_distance():
    plan = project(step(distance="logit"))
    ladder = bounds_ladder(plan, 0, Workspace(), Progress(), from_data_frame(FRAME, "sample"))
    assert len(ladder.rungs) > 2
    for rung in ladder.rungs:
        chosen = repaired(plan, ladder.fix(rung))
        assert chosen.steps[0].distance == "logit"
        assert (succeeded(FRAME, chosen).weighting.final <= FRAME.heaviest + 1e-9).all()


@pytest.mark.parametrize(("distance", "se"), [("linear", 0.427387222), ("raking", 0.427355849), ("logit", 0.430692984)])
def test_standard_errors_are_those_of_r(distance, se):
    """From R survey 4.1.1: svymean(~y, calibrate(..., bounds = list(lower = least, upper = most)))."""
    plan = project(step(distance=distance), variance={"residual_weights": "input"}, estimates=[{"variable": "y"}])
    assert succeeded(FRAME, plan).estimates[0].se[0] == pytest.approx(se, rel=1e-8)


def test_a_simulation_takes_them_from_the_frame(tmp_path):
    frame = people(n=1200)
    frame.assign(most=np.where(frame.id % 2, 1.001, 3.0)).to_csv(tmp_path / "frame.csv", index=False)
    plan = project(
        calibrate({"by": ["age"]}, bound_columns={"upper": "most"}),
        population={"frame": str(tmp_path / "frame.csv")},
        estimates=[{"variable": "y"}],
        simulation={"runs": 2},
    )
    simulation = prepare(plan, Workspace(), Progress())
    simulate(simulation, Progress(), 1)
    real = edited(plan, [(("sample",), write_drawn_sample(plan, tmp_path / "drawn.csv", Workspace(), Progress()))])
    bounded = steelyard.run(real).estimates.estimate[0]
    free = steelyard.run(edited(real, [(("steps", 0, "bound_columns"), None)])).estimates.estimate[0]
    assert simulation.runs.values[0, 0, 0, 0] == pytest.approx(bounded, rel=1e-10)
    assert bounded != pytest.approx(free, rel=1e-6)
