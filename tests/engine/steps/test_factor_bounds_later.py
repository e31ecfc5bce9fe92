"""Bounds on factors that later steps break, or that replicates cannot keep."""

import numpy as np
import pandas as pd
import pytest

from simulated import assert_each_fix_works, calibrate, project, refused, succeeded
from steelyard.analysis.review import review

FRAME = pd.DataFrame({"sex": ["F", "M"] * 50, "d": [30.0] * 2 + [10.0] * 98, "y": range(100), "most": 1.11})
SEX = {"by": ["sex"], "unit": "count", "targets": {"F": 572, "M": 520}}
BOUNDS = {"bounds": [0.9, 1.11]}


def broken(*later, **bounds):
    analysis = succeeded(FRAME, project(calibrate(SEX, **bounds), *later, design={"weight": "d"}))
    factors = analysis.weighting.final / FRAME.d
    return factors, [problem.message for problem in analysis.problems if problem.code == "bounds-broken"]


def test_trimming_beyond_the_bounds_on_factors_is_reported():
    factors, (message,) = broken({"kind": "trim", "cap": 15, "unit": "weight"}, {"kind": "scale"}, **BOUNDS)
    assert np.isclose(factors[0], factors[1])
    assert "step 2 (trimming) takes 51 combined factors beyond that, as far as 0.5." in message


def test_broken_bounds_cast_doubt():
    trim = {"kind": "trim", "cap": 15, "unit": "weight"}
    plan = project(calibrate(SEX, **BOUNDS), trim, design={"weight": "d"})
    assert review(succeeded(FRAME, plan)).fitness == "doubtful"


def test_bounds_from_a_column_are_checked_too():
    columns = {"upper": "most", "on": "factors"}
    factors, (message,) = broken({"kind": "trim", "cap": 15, "unit": "weight"}, bound_columns=columns)
    assert f"takes {(factors > 1.11).sum()} combined factors" in message


@pytest.mark.parametrize("later", [{"kind": "scale"}, {"kind": "trim", "cap": 32, "unit": "weight"}])
def test_scaling_and_light_trimming_break_nothing(later):
    assert broken(later, **BOUNDS)[1] == []


def test_the_jackknife_is_offered_when_the_bootstrap_fails_on_bounds():
    step = calibrate({**SEX, "targets": {"F": 500, "M": 500}}, bounds=[0.97, 1.03])
    variance = {"method": "bootstrap", "replicates": 40, "seed": 1}
    frame = FRAME.assign(d=10.0)
    plan = project(step, design={"weight": "d"}, variance=variance, estimates=[{"variable": "y"}])
    problem = refused(frame, plan, "failed-replicates", "changes the final weights")
    assert any("jackknife" in fix.label for fix in problem.fixes)
    assert_each_fix_works(frame, plan, problem)
