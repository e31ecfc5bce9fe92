import numpy as np
import pytest

from simulated import calibrate, people, project, succeeded, term
from steelyard.analysis.review import review
from steelyard.diagnostics.spread import spread
from steelyard.project.edits import repaired

FRAME = people()


def test_the_effective_size_is_kishs():
    found = spread(np.array([1.0, 1, 4, 0]))
    assert (found.count, found.effective_size, found.efficiency) == pytest.approx((3, 2, 2 / 3))


def test_sound_weights_are_called_fit_and_described():
    design = {"weight": "d", "strata": ["stratum"], "clusters": ["psu"]}
    plan = project(calibrate(term(FRAME, "sex"), term(FRAME, "age")), design=design, estimates=[{"variable": "y"}])
    found = review(succeeded(FRAME, plan))
    assert found.fitness == "fit"
    assert found.designs[0].startswith("3 strata, 30 clusters, 240 rows")
    assert "raking on sex and age" in found.methods
    figures = {field.title: field.values[0] for field in found.estimates[0].exhibits[1].fields}
    assert figures["Unweighted"] == pytest.approx(FRAME.y.mean())
    assert figures["Design-weighted"] == pytest.approx(np.average(FRAME.y, weights=FRAME.d))


def test_negative_weights_are_warned_about_and_each_fix_removes_them():
    frame = FRAME.assign(true=FRAME.d * np.where(FRAME.income < 17, 2.2, 0.35))
    plan = project(calibrate(term(frame), term(frame, numeric="income"), distance="linear"))
    found = review(succeeded(frame, plan))
    (problem,) = [problem for problem in found.problems if problem.code == "negative-weights"]
    assert found.fitness == "doubtful"
    assert problem.fixes
    for fix in problem.fixes:
        assert succeeded(frame, repaired(plan, fix)).weighting.final.min() > 0
