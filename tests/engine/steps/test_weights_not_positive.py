"""Trimming negative weights, and the variance when a bound clips weights to 0."""

import numpy as np
import pandas as pd
import pytest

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
from steelyard.analysis.review import review
from steelyard.project.edits import repaired

FRAME = people()
FRAME = FRAME.assign(true=FRAME.d * np.where(FRAME.income < 17, 2.2, 0.35))
TERMS = (term(FRAME, "sex"), term(FRAME, numeric="income"))
X = np.column_stack([FRAME.sex == "F", FRAME.sex == "M", FRAME.income]) * 1.0
LINEAR = calibrate(*TERMS, distance="linear")
CLIPPED = {**LINEAR, "bounds": (0, 4)}
INCOME = {"variable": "income", "statistic": "total"}
INPUT = {"residual_weights": "input"}


def trim(**settings):
    return {"kind": "trim", **settings}


@pytest.mark.parametrize("targets", ["keep", "redistribute"])
@pytest.mark.parametrize(
    ("unit", "floor", "cap"), [("weight", 2, 100), ("mean", 0.05, 2.2), ("median", 0.05, 2.2), ("percentile", 11, 99)]
)
def test_a_floor_raises_negative_weights(unit, floor, cap, targets):
    before = weights(FRAME, LINEAR)
    assert before.min() < 0
    if unit == "percentile":
        floor = int(100 * (before < 0).mean()) + 1
        low, high = np.percentile(before, [floor, cap], method="inverted_cdf")
    else:
        low, high = np.array([floor, cap]) * {"weight": 1, "mean": before.mean(), "median": np.median(before)}[unit]
    weighting = succeeded(FRAME, project(LINEAR, trim(unit=unit, floor=floor, cap=cap, targets=targets))).weighting
    after, kept = weighting.final, X if targets == "keep" else np.ones((len(X), 1))
    assert after.min() == pytest.approx(low) and after.max() <= high * (1 + 1e-12)
    assert after @ kept == pytest.approx(before @ kept)
    free = (after > low * 1.0001) & (after < high / 1.0001)
    logs = np.log(after / np.maximum(before, low))[free]
    assert kept[free] @ np.linalg.lstsq(kept[free], logs)[0] == pytest.approx(logs, abs=1e-9)
    assert_derivative_is_exact(weighting)


def test_without_a_floor_they_stay_and_the_warning_offers_one():
    before, plan = weights(FRAME, LINEAR), project(LINEAR, trim(cap=1.8))
    analysis = succeeded(FRAME, plan)
    after = analysis.weighting.final
    assert after[before < 0].tolist() == before[before < 0].tolist()
    assert after.max() == pytest.approx(1.8 * before.mean()) and after @ X == pytest.approx(before @ X)
    assert_derivative_is_exact(analysis.weighting)
    plan = project(LINEAR, trim())
    (problem,) = [one for one in review(succeeded(FRAME, plan)).problems if one.code == "negative-weights"]
    mended = repaired(plan, problem.fixes[-1])
    assert len(mended.steps) == 2 and succeeded(FRAME, mended).weighting.final.min() > 0


def test_a_percentile_that_is_negative_is_no_floor():
    plan = project(LINEAR, trim(unit="percentile", floor=1, cap=100))
    assert_each_fix_works(FRAME, plan, refused(FRAME, plan, "invalid-setting", "Percentile 1 "))


def test_a_weight_just_below_zero_does_not_inflate_the_standard_error():
    def error(size):
        steps = calibrate({**TERMS[0]}, {**TERMS[1], "targets": {"": size}}, distance="linear"), trim(floor=0.1)
        return succeeded(FRAME, project(*steps, estimates=[{"variable": "y"}])).estimates[0].se[0]

    size = TERMS[1]["targets"][""]
    here = weights(FRAME, LINEAR)
    slopes = weights(FRAME, calibrate(TERMS[0], {**TERMS[1], "targets": {"": size + 1}}, distance="linear")) - here
    row = np.abs(here).argmin()
    assert error(size - (here[row] + 1e-4) / slopes[row]) == pytest.approx(error(size), rel=0.05)


def test_rows_clipped_to_zero_stay_in_the_fit_of_input_residuals():
    estimates = [{"variable": "y", "by": ["region"]}, {"variable": "age", "statistic": "proportion"}]
    analysis = succeeded(FRAME, project(CLIPPED, variance=INPUT, estimates=estimates))
    w, root = analysis.weighting.final, np.sqrt(FRAME.d.to_numpy())[:, None]
    assert (w == 0).any()
    inside, ages = (pd.get_dummies(FRAME[name]).to_numpy(float) for name in ("region", "age"))
    y = FRAME.y.to_numpy()[:, None]
    scores = inside * (y - w @ (inside * y) / (w @ inside)) / (w @ inside), (ages - w @ ages / w.sum()) / w.sum()
    for found, z in zip(analysis.estimates, scores, strict=True):
        residuals = w[:, None] * (z - X @ np.linalg.lstsq(root * X, root * z)[0])
        assert found.se == pytest.approx(np.sqrt(len(w) * residuals.var(axis=0, ddof=1)))
    assert analysis.estimates[0].n == pytest.approx((w != 0) @ inside)


@pytest.mark.parametrize("variance", [INPUT, {}, {"method": "jackknife"}])
@pytest.mark.parametrize(
    "later", [(), (trim(cap=1.9),), ({"kind": "scale", "within": ["sex"], "to": 50},), (calibrate(*TERMS),)]
)
def test_a_calibrated_total_has_no_error_though_weights_are_zero(later, variance):
    frame = FRAME.assign(psu=FRAME.id % 20)
    terms = (TERMS[0], term(FRAME, "sex", numeric="income"))
    design = {"weight": "d", "clusters": ["psu"]}
    plan = project(
        {**CLIPPED, "terms": terms}, *later, design=design, variance=variance, estimates=[INCOME, {"variable": "y"}]
    )
    analysis = succeeded(frame, plan)
    assert (analysis.weighting.final == 0).any()
    assert analysis.estimates[0].se[0] < 1e-8 * analysis.estimates[0].estimate[0]
    assert analysis.estimates[1].se[0] > 0.05


def test_a_later_step_that_changes_nothing_leaves_the_error_of_a_fitted_total_at_zero():
    respondents = {"column": "all", "values": ["yes"]}
    frame = FRAME.assign(all=np.where(weights(FRAME, CLIPPED) > 0, "yes", "no"))
    later = {"kind": "nonresponse", "respondents": respondents}
    found = succeeded(frame, project(CLIPPED, later, variance=INPUT, estimates=[INCOME])).estimates[0]
    assert found.se[0] < 1e-8 * found.estimate[0]


def test_households_keep_one_weight_when_raised():
    frame = FRAME.assign(income=FRAME.groupby("household").income.transform("first"))
    frame = frame.assign(true=frame.d * np.where(frame.income < 17, 2.2, 0.35))
    linear = calibrate(term(frame), term(frame, numeric="income"), distance="linear", same_weight_within="household")
    weighting = succeeded(frame, project(linear, trim(floor=0.05))).weighting
    assert weighting.history[1].min() < 0 < weighting.final.min()
    assert weighting.final[::2] == pytest.approx(weighting.final[1::2])
    assert weighting.final @ frame.income == pytest.approx(frame.true @ frame.income)
    assert_derivative_is_exact(weighting)


@pytest.mark.parametrize("same", [None, "household"])
def test_a_calibrated_total_over_households_has_no_error_though_weights_are_zero(same):
    frame = FRAME.assign(rent=FRAME.groupby("household").income.transform("first"))
    frame = frame.assign(true=frame.d * np.where(frame.rent < 17, 2.2, 0.35))
    terms = (term(frame, "sex"), term(frame, numeric="rent"))
    clipped = {**CLIPPED, "terms": terms, "same_weight_within": same}
    rent = {"variable": "rent", "statistic": "total", "per": "household"}
    analysis = succeeded(frame, project(clipped, variance=INPUT, estimates=[rent]))
    assert (analysis.weighting.final == 0).any()
    assert analysis.estimates[0].estimate[0] == pytest.approx(frame.true @ frame.rent / 2)
    assert analysis.estimates[0].se[0] < 1e-8 * analysis.estimates[0].estimate[0]
