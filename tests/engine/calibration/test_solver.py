"""Every problem here is feasible by construction: its targets are the totals of weights within the bounds."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import OptimizeResult

from simulated import assert_each_fix_works, calibrate, project, refused, term, weights
from steelyard.block import Block
from steelyard.calibration.distances import Curve
from steelyard.calibration.matrix import Blocks
from steelyard.calibration.solver import solve
from steelyard.calibration.system import System
from steelyard.progress import Progress

DISTANCES = ["linear", "raking", "logit", "sinh", "empirical-likelihood"]


def awkward(seed, kind):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(60, 300))
    frame = pd.DataFrame({name: rng.integers(size, size=n) for name, size in (("a", 3), ("b", 5), ("c", 4))})
    frame["d"] = rng.lognormal(2, 3 if kind == "badly scaled" else 0.5, n)
    frame["x"] = rng.lognormal(0, 2, n)
    frame["z"] = rng.normal(size=n)
    factors = rng.uniform(0.5, 2, n)
    if kind == "nearly collinear":
        frame["z"] = frame.x * (1 + 10.0 ** -rng.uniform(2, 10) * frame.z) + frame.a
    elif kind == "badly scaled":
        frame["x"], frame["z"] = frame.x * 1e9, frame.z * 1e-7
    elif kind == "close to the bounds":
        gap = 10.0 ** -rng.uniform(2, 7)
        factors = np.where(frame.z + rng.normal(size=5)[frame.b] > 0, 2 - gap, 0.5 + gap)
    elif kind == "far from the start":
        factors = np.exp(2 * frame.z + rng.normal(3, 2, 5)[frame.b])
    frame["true"] = frame.d * factors
    terms = [term(frame, "a", "b"), term(frame, "a", "c")] if kind == "crossed" else [term(frame, v) for v in "ab"]
    return frame, [*terms, term(frame, numeric="x"), term(frame, numeric="z")]


def test_factors_beyond_the_sinh_distance_are_explained():
    frame, terms = awkward(0, "far from the start")
    plan = project(calibrate(*terms, distance="sinh"))
    assert_each_fix_works(frame, plan, refused(frame, plan, "not-converged", "logarithm"))


@pytest.mark.parametrize(
    ("kind", "distance"),
    [
        *product(["nearly collinear", "badly scaled", "close to the bounds", "crossed"], DISTANCES),
        *product(["far from the start"], ["linear", "raking", "logit", "empirical-likelihood"]),
    ],
)
def test_a_feasible_problem_always_solves(kind, distance, seeds=range(8)):
    for seed in seeds:
        frame, terms = awkward(seed, kind)
        bounds = [0.5, 2.0] if kind != "far from the start" else [0, 1e9] if distance == "logit" else [-np.inf, np.inf]
        found = weights(frame, calibrate(*terms, distance=distance, bounds=bounds))
        assert bounds[0] - 1e-12 <= (found / frame.d).min() <= (found / frame.d).max() <= bounds[1] + 1e-12
        for x in (frame.x, frame.z, frame.a == 1, frame.b == 0):
            assert abs((found - frame.true) @ x) <= 1e-9 * max(abs(frame.true @ x), frame.d @ x.abs())


@pytest.mark.parametrize("curve", [Curve("raking"), Curve("raking", 0.7, 1.4), Curve("logit", 0.3, 3.0)], ids=str)
def test_many_targets_are_met_by_the_factors_that_made_them(curve):
    rng = np.random.default_rng(0)
    matrix = Blocks([Block(rng.integers(size, size=30_000), size) for size in (700, 400, 300)])
    weights, factors = rng.uniform(1, 3, 30_000), curve(matrix.times(rng.normal(0, 0.15, 1400)))[0]
    totals = matrix.totals(weights * factors)
    solution = solve(System(matrix, weights, totals, totals, curve), Progress())
    assert solution.columns.is_costly and solution.converged
    np.testing.assert_allclose(solution.factors, factors, rtol=1e-8)


def test_a_search_that_runs_out_of_time_does_not_claim_that_weights_exist(monkeypatch):
    monkeypatch.setattr("scipy.optimize.linprog", lambda *_, **__: OptimizeResult(success=False, status=1))
    frame, terms = awkward(0, "far from the start")
    refused(frame, project(calibrate(*terms, distance="sinh")), "not-converged", "not known whether")
