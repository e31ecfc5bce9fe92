import numpy as np
import pytest
from scipy.optimize import linprog

from simulated import analysed, calibrate, people, project, succeeded, term
from steelyard.advisor.bounds import bounds_ladder
from steelyard.problems import Refusal
from steelyard.progress import Progress
from steelyard.project.edits import repaired
from steelyard.tables.table import from_data_frame
from steelyard.tables.workspace import Workspace

FRAME = people()
TERMS = [term(FRAME, name) for name in ("sex", "age", "region")]


def ladder(plan, frame=FRAME):
    return bounds_ladder(plan, 0, Workspace(), Progress(), from_data_frame(frame, "sample"))


def is_possible(frame, bounds):
    rows = np.array([frame.d * (frame[t["by"][0]] == label) for t in TERMS for label in t["targets"]])
    totals = [total for t in TERMS for total in t["targets"].values()]
    return linprog(np.zeros(len(frame)), A_eq=rows, b_eq=totals, bounds=bounds).success


@pytest.mark.parametrize("scale", [1, 40])
@pytest.mark.parametrize("distance", ["raking", "linear", "logit"])
def test_from_impossible_bounds_every_rung_works_and_the_first_is_the_tightest(distance, scale):
    frame = FRAME.assign(d=FRAME.d / scale)
    plan = project(calibrate(*TERMS, distance=distance, bounds=(0.99, 1.01)))
    assert analysed(frame, plan).errors
    found = ladder(plan, frame)
    assert len(found.rungs) > 4 and found.rungs[-1].bounds is None
    for rung in found.rungs:
        weights = succeeded(frame, repaired(plan, found.fix(rung))).weighting.final
        assert rung.efficiency == pytest.approx(weights.sum() ** 2 / (weights @ weights) / len(weights))
    lower, upper = found.rungs[0].bounds
    assert is_possible(frame, (lower, upper))
    assert not is_possible(frame, (lower * 1.015, upper / 1.015))


def test_a_later_step_that_fails_is_left_out_and_the_chart_says_so():
    found = ladder(project(calibrate(*TERMS), {"kind": "trim", "cap": 0.5}))
    assert "after this step" in found.chart().y_label


def test_targets_that_no_bounds_can_meet_are_refused():
    other = term(FRAME, "sex", "age", weights="d")
    with pytest.raises(Refusal, match="Even without bounds"):
        ladder(project(calibrate(TERMS[0], other)))
