"""A small project on simulated data for every kind of step and statistic. The suites over all kinds run these."""

from typing import get_args

import numpy as np
import pandas as pd
import pytest

from simulated import calibrate, people, project, term
from steelyard.project.kinds import StepSpec
from steelyard.project.statistics import STATISTICS

STEPS = {spec.model_fields["kind"].default: spec for spec in get_args(get_args(StepSpec)[0])}


def _rows():
    rows, rng = people(n=480), np.random.default_rng(1)
    rows["part"] = np.where(rows.id < 160, "second", "main")
    rows["both"] = rng.choice(["yes", "no"], len(rows))
    rows["voted"] = rng.choice([0, 1, np.nan], len(rows))
    rows["wave"] = np.where(rows.id < 240, "1", "2")
    rows["person"] = np.where(rows.id < 240, rows.id, rows.id - 180)
    return rows.assign(sex=rows.sex.to_numpy()[rows.person])


ROWS: pd.DataFrame = _rows()

_MEAN = [{"variable": "y"}]
_YES = {"column": "status", "values": ["yes"]}
_BOTH = {"column": "both", "values": ["yes"]}
_INCOME = {"numeric": "income"}
_SEX = term(ROWS, "sex")
_WAVES = {"wave": "wave", "unit": "person"}
_EACH_WAVE = {"by": ["sex"], "unit": "count", "targets": term(ROWS, "wave", "sex")["targets"]}


def _one_sample(*steps):
    return {"steps": steps}


def _two_samples(step, design):
    second = {"name": "second", "filters": [{"column": "part", "values": ["second"]}], "design": {"weight": "d"}}
    return {"steps": [{"reference": "second", **step}], "design": design, "other_samples": [second]}


STEP_CASES = {
    "calibrate": _one_sample(calibrate(_SEX, respondents=_YES)),
    "scale": _one_sample({"kind": "scale", "within": ["region"]}),
    "trim": _one_sample({"kind": "trim", "cap": 1.3}),
    "outcomes": _one_sample({"kind": "outcomes", "column": "status", "respondent": ["yes"], "ineligible": ["no"]}),
    "nonresponse": _one_sample({"kind": "nonresponse", "respondents": _YES, "by": ["age"]}),
    "subsample": _one_sample({"kind": "subsample", "selected": _YES, "by": ["region"]}),
    "combine-frames": _two_samples({"kind": "combine-frames", "overlap": _BOTH}, {"weight": "d"}),
    "pseudo-weights": _two_samples({"kind": "pseudo-weights", "terms": [_INCOME]}, {}),
    "outcome-model": _two_samples({"kind": "outcome-model", "outcome": _YES, "terms": [{"by": ["age"]}]}, {}),
    "empirical-likelihood": _one_sample(
        {"kind": "empirical-likelihood", "terms": [_SEX, term(ROWS, numeric="income")], "selection": [{"numeric": "y"}]}
    ),
    "match": _two_samples({"kind": "match", "covariates": [_INCOME], "variance": "chain"}, {}),
    "mixed-imputation": _two_samples(
        {"kind": "mixed-imputation", "covariates": [_INCOME], "study": [{"numeric": "y"}], "members": _BOTH}, {}
    ),
    "panel": _one_sample({"kind": "panel", **_WAVES}),
    "panel-regression": _one_sample({"kind": "panel-regression", **_WAVES, "terms": [_EACH_WAVE]}),
    "composite": _one_sample({"kind": "composite", **_WAVES, "terms": [_EACH_WAVE], "carry": [_INCOME]}),
}
"""For each kind, the arguments of `simulated.project` for a project on `ROWS` that ends in such a step."""


def step_case(kind, **more):
    if kind not in STEP_CASES:
        pytest.fail(f"Add a project that ends in a {kind!r} step to STEP_CASES in tests/kind_cases.py.")
    case = dict(STEP_CASES[kind])
    return project(*case.pop("steps"), **{"estimates": _MEAN, **case, **more})


def statistic_case(name, **more):
    """The statistic by sex, after raking. Its settings follow from what it declares."""
    if name not in STATISTICS:
        pytest.fail(f"Add {name!r} to STATISTICS in project/statistics.py.")
    traits = STATISTICS[name]
    estimate = {"statistic": name, "variable": "region" if traits.is_share else "income", "by": ["sex"]}
    if "denominator" in traits.settings:
        estimate["denominator"] = "y"
    return project(calibrate(term(ROWS, "age")), estimates=[estimate], **more)
