"""Replicate columns as public-use files name and fill them."""

import numpy as np
import pytest

from simulated import calibrate, people, project, refused, succeeded, term
from steelyard.design.supplied import numbered_columns


def replicated(name="r{}", first=1):
    frame = people()
    factors = np.random.default_rng(2).choice([0.5, 1.5], (len(frame), 12))
    weights = frame.d.to_numpy()[:, None] * factors
    return frame.assign(**{name.format(first + k): weights[:, k] for k in range(12)}), weights


def plan(prefix, *steps):
    variance = {"method": "supplied", "prefix": prefix, "type": "bootstrap"}
    return project(*steps, variance=variance, estimates=[{"statistic": "total", "variable": "y"}])


def error(frame, weights):
    return np.sqrt(np.mean((frame.y.to_numpy() @ weights - frame.y @ frame.d) ** 2))


@pytest.mark.parametrize(("name", "prefix"), [("V1028{:03}", "V1028"), ("w2{}", "w2")])
def test_a_prefix_may_end_in_a_digit(name, prefix):
    frame, weights = replicated(name)
    frame = frame.assign(V2009=1, w1=1)
    assert succeeded(frame, plan(prefix)).estimates[0].se[0] == pytest.approx(error(frame, weights))
    assert len(numbered_columns(frame.columns, "d")[prefix]) == 12


def test_the_first_columns_name_is_no_prefix_for_the_tenth_onwards():
    refused(replicated()[0], plan("r1"), "no-replicate-columns")


@pytest.mark.parametrize(("copy", "first"), [("r0", 1), ("r1", 2), ("r13", 1)])
def test_a_copy_of_the_full_weight_is_no_replicate(copy, first):
    frame, weights = replicated(first=first)
    frame[copy] = frame.d
    assert succeeded(frame, plan("r")).estimates[0].se[0] == pytest.approx(error(frame, weights))


def test_a_blank_is_zero_where_the_weight_is():
    frame, weights = replicated()
    frame.loc[3, "d"], frame.loc[3, "r1":"r12"], weights[3] = 0, np.nan, 0
    assert succeeded(frame, plan("r")).estimates[0].se[0] == pytest.approx(error(frame, weights))


def test_a_few_negative_values_are_set_to_zero_for_the_steps_and_many_are_refused():
    frame, _ = replicated()
    calibrated = plan("r", calibrate(term(frame, "sex")))
    zero, negative = (succeeded(frame.assign(r2=frame.r2.mask(frame.id < 2, v)), calibrated) for v in (0, -9))
    assert negative.estimates[0].se == zero.estimates[0].se
    assert "2 negative values set to 0" in negative.replication.replicates.description
    refused(frame.assign(r2=frame.r2.mask(frame.id < 60, -40)), calibrated, "negative-design-weight", "r2")


@pytest.mark.parametrize(("kind", "doubts"), [("bootstrap", 1), ("successive-difference", 1), ("jackknife", 0)])
def test_jackknife_columns_of_another_stated_type_are_doubted(kind, doubts):
    frame = people()
    frame = frame.assign(**{f"r{k + 1}": frame.d * (np.arange(len(frame)) % 20 != k) * 20 / 19 for k in range(20)})
    variance = {"method": "supplied", "prefix": "r", "type": kind}
    analysis = succeeded(frame, project(variance=variance, estimates=[{"statistic": "total", "variable": "y"}]))
    found = [one for one in analysis.problems if one.code == "replicates-of-other-type"]
    assert [one.fixes[0].label for one in found] == ["Take them as jackknife replicates"] * doubts
