"""Simulated surveys, and short ways to run a project on them."""

import numpy as np
import pandas as pd

from steelyard.analysis.analyse import analyse
from steelyard.analysis.repairs import checked
from steelyard.gradient import Gradient
from steelyard.progress import Progress
from steelyard.project.edits import repaired, validated
from steelyard.tables.table import from_data_frame


def people(seed=0, n=240):
    """Households of two in clusters of eight in three strata."""
    rng = np.random.default_rng(seed)
    row = np.arange(n)
    frame = pd.DataFrame(
        {
            "id": row,
            "household": row // 2,
            "psu": row // 8,
            "stratum": row // 8 % 3,
            "sex": rng.choice(["F", "M"], n),
            "age": rng.choice(["16-29", "30-49", "50-64", "65+"], n, p=[0.2, 0.35, 0.25, 0.2]),
            "region": rng.choice(["East", "North", "West"], n // 2).repeat(2),
            "income": rng.lognormal(3, 0.5, n),
            "d": rng.uniform(20, 60, n // 2).repeat(2),
        }
    )
    frame["y"] = 0.5 * frame.income + 4 * (frame.sex == "F") + rng.normal(0, 3, n)
    frame["status"] = np.where(rng.random(n) < np.where(frame.age == "16-29", 0.55, 0.8), "yes", "no")
    frame["true"] = frame.d * rng.uniform(0.75, 1.35, n) * np.where(frame.sex == "F", 1.15, 0.95)
    return frame


def term(frame, *by, numeric=None, weights="true", **settings):
    """A term whose typed targets the column `weights` meets."""
    values = frame[weights] * (frame[numeric] if numeric else 1)
    labels = frame[list(by)].astype(str).agg("*".join, axis=1) if by else pd.Series("", frame.index)
    targets = values.groupby(labels).sum().to_dict()
    return {"by": by, "targets": targets, "unit": "count", **({"numeric": numeric} if numeric else {}), **settings}


def project(*steps, design=None, **more):
    return validated({"sample": {"design": {"weight": "d"} if design is None else design}, "steps": steps, **more})


def calibrate(*terms, **settings):
    return {"kind": "calibrate", "terms": terms, **settings}


def analysed(frame, plan):
    return analyse(plan, sample=from_data_frame(frame, "sample"))


def succeeded(frame, plan):
    analysis = analysed(frame, plan)
    assert [problem.message for problem in analysis.errors] == []
    return analysis


def weights(frame, *steps, **more):
    return succeeded(frame, project(*steps, **more)).weighting.final


def refused(frame, plan, code, *mentions):
    analysis = analysed(frame, plan)
    found = checked([problem for problem in analysis.errors if problem.code == code], analysis, Progress())
    assert found, [(problem.code, problem.message) for problem in analysis.errors]
    for word in mentions:
        assert word in found[0].message
    return found[0]


def assert_each_fix_works(frame, plan, problem):
    assert problem.fixes
    for fix in problem.fixes:
        assert [found.message for found in analysed(frame, repaired(plan, fix)).errors] == [], fix.label


def assert_derivative_is_exact(weighting, seed=0):
    """The derivative of Σ w·y by the design weights, against central differences of the whole chain."""
    rng = np.random.default_rng(seed)
    d = weighting.survey.design.weights
    y = rng.normal(1, 1, (len(d), 2))
    directions = d[:, None] * rng.normal(size=(len(d), 4))
    step = 1e-5
    up, down = (weighting.repeat(d[:, None] + sign * step * directions) for sign in (1, -1))
    expected = (up - down).T @ y / (2 * step)
    found = directions.T @ weighting.pull_back(Gradient.of(y))[0].dense()
    np.testing.assert_allclose(found, expected, atol=2e-5 * np.abs(expected).max())
    np.testing.assert_allclose(weighting.repeat(d[:, None])[:, 0], weighting.final, rtol=1e-8, atol=1e-12)
