"""Samples that bring their own replicate weights, on simulated data."""

import numpy as np
import pandas as pd
import pytest

from kind_cases import ROWS, STEP_CASES, step_case
from simulated import analysed, assert_each_fix_works, calibrate, project, refused, succeeded
from steelyard.analysis.review import review
from steelyard.progress import Progress
from steelyard.project.edits import edited, repaired

OURS = {"weight": "d", "strata": ["stratum"], "clusters": ["psu"]}
THEIRS = {"prefix": "rep", "type": "jackknife"}
STEP = calibrate({"by": ["group"], "level": "sample"}, reference="official", distance="linear")
COUNT = 20


def both(seed=0):
    """Our clustered sample, and a reference whose clusters show only in its jackknife replicates. The mean is 5."""
    rng = np.random.default_rng(seed)
    psu = np.arange(240) // 10
    group = rng.integers(2, size=240)
    y = 10 * group + rng.normal(size=24)[psu] + rng.normal(size=240)
    ours = pd.DataFrame({"source": "ours", "psu": psu, "stratum": psu // 2, "group": group, "y": y})
    cluster = np.arange(400) % COUNT
    group = (rng.random(400) < rng.uniform(0.15, 0.85, COUNT)[cluster]) * 1
    theirs = pd.DataFrame({"source": "official", "group": group, "d": rng.uniform(20, 30, 400)})
    for k in range(COUNT):
        theirs[f"rep{k + 1}"] = theirs.d * (cluster != k) * COUNT / (COUNT - 1)
    return pd.concat([ours.assign(d=rng.uniform(30, 50, 240)), theirs], ignore_index=True)


def plan(method="linearization", theirs=THEIRS, ours=OURS, **variance):
    design = {"weight": "d", "replicates": theirs}
    other = {"name": "official", "filters": [{"column": "source", "values": ["official"]}], "design": design}
    variance = {"method": method, **variance}
    return project(STEP, design=ours, other_samples=[other], estimates=[{"variable": "y"}], variance=variance)


def mean(frame, weights):
    """The mean, post-stratified to the reference's counts."""
    ours, w = (frame.source == "ours").to_numpy(), np.asarray(weights)
    counts = np.bincount(frame.group[~ours], w[~ours])
    means = np.bincount(frame.group[ours], (w * frame.y)[ours]) / np.bincount(frame.group[ours], w[ours])
    return counts @ means / counts.sum()


def variance_by_hand(frame, step):
    """The jackknife of both samples if `step` is 1, and linearisation as it tends to 0."""
    d = frame.d.to_numpy()

    def square(replicate):
        return ((mean(frame, d + step * (replicate - d)) - mean(frame, d)) / step) ** 2

    theirs = sum(square(frame[f"rep{k + 1}"].fillna(frame.d).to_numpy()) for k in range(COUNT))
    ours = sum(square(d * np.where(frame.psu == k, 0, 1 + (frame.stratum == k // 2)).astype(float)) for k in range(24))
    return theirs * (COUNT - 1) / COUNT + ours / 2


@pytest.mark.parametrize(("method", "step"), [("linearization", 1e-6), ("jackknife", 1)])
def test_the_samples_variances_add(method, step):
    frame = both()
    analysis = succeeded(frame, plan(method))
    assert analysis.estimates[0].se[0] ** 2 == pytest.approx(variance_by_hand(frame, step), rel=1e-6)
    assert analysis.weighting.survey.design.degrees_of_freedom == 12 + COUNT - 1
    assert 'came with the sample "official"' in review(analysis, Progress()).methods.replace("“", '"').replace("”", '"')


def test_both_samples_may_bring_replicates_of_one_prefix_and_different_counts():
    frame = both()
    for k in range(24):
        factors = np.where(frame.psu == k, 0, 1 + (frame.stratum == k // 2))
        frame.loc[frame.source == "ours", f"rep{k + 1}"] = factors[:240]
    ours = {"weight": "d", "replicates": {"prefix": "rep", "scale": 0.5, "multipliers": True}}
    for method in ("supplied", "bootstrap"):
        analysis = succeeded(frame, plan(method, ours=ours))
        assert analysis.estimates[0].se[0] ** 2 == pytest.approx(variance_by_hand(both(), 1))


@pytest.mark.parametrize("method", ["jackknife", "bootstrap", "brr"])
def test_exported_replicates_give_the_standard_error(method):
    frame = both()
    analysis = succeeded(frame, plan(method))
    made, found = analysis.replication.weights(Progress()), analysis.estimates[0]
    means = frame.y.fillna(0).to_numpy() @ made.values / made.values.sum(axis=0)
    assert made.scales @ (means - found.estimate[0]) ** 2 == pytest.approx(found.se[0] ** 2)
    assert found.se[0] ** 2 == pytest.approx(variance_by_hand(frame, 1), rel=0.1)


def test_a_failed_replicate_is_made_up_for_by_its_own_sample():
    frame = both()
    frame.loc[[0, 1, *range(240, 300)], "group"] = 2
    made = succeeded(frame, plan("jackknife")).replication.weights(Progress())
    assert made.scales == pytest.approx([12 / 23] * 23 + [0.95] * COUNT)


def test_standard_errors_match_the_spread_of_repeated_samples():
    found = [succeeded(both(seed), plan()).estimates[0] for seed in range(60)]
    spread = np.sqrt(np.mean([(one.estimate[0] - 5) ** 2 for one in found]))
    assert np.sqrt(np.mean([one.se[0] ** 2 for one in found])) == pytest.approx(spread, rel=0.2)


@pytest.mark.parametrize("kind", [kind for kind in STEP_CASES if step_case(kind).other_samples])
def test_every_step_on_several_samples_takes_them(kind):
    """Replicates that move one cluster each, by its distance from the mean, have the clustered design's variance."""
    frame, at = ROWS.assign(unit=np.arange(len(ROWS)) // 2 % 10), ("other_samples", 0, "design")
    for k in range(10):
        frame[f"rep{k + 1}"] = frame.d * (1 + 0.001 * ((frame.unit == k) - 0.1))
    base = edited(step_case(kind, estimates=[{"variable": "y"}]), [(at, {"weight": "d", "clusters": ["unit"]})])
    own = edited(base, [(at, {"weight": "d", "replicates": {"prefix": "rep", "scale": 1e6 * 10 / 9}})])
    expected = succeeded(frame, base).estimates[0].se
    assert succeeded(frame, own).estimates[0].se == pytest.approx(expected, rel=1e-6)
    replicated = succeeded(frame, edited(own, [(("variance", "method"), "jackknife")]))
    assert replicated.estimates[0].se == pytest.approx(expected, rel=0.15)


def test_unused_replicates_get_a_warning_whose_fix_names_them():
    frame, without = both().rename(columns=lambda name: name.replace("rep", "PWGTP")), plan(theirs=None)
    answers = {f"q{k}": np.random.default_rng(k).integers(1, 6, len(frame)) for k in range(1, 30)}
    frame = frame.assign(**answers)
    (problem,) = [one for one in succeeded(frame, without).problems if one.code == "unused-replicates"]
    mended = repaired(without, problem.fixes[0])
    assert mended.other_samples[0].design.replicates.prefix == "PWGTP"
    assert "unused-replicates" not in [one.code for one in succeeded(frame, mended).problems]


def test_bad_replicates_stop_the_standard_errors_but_not_the_weights():
    frame = both()
    frame.loc[300, "rep3"] = np.nan
    problem = refused(frame, plan(), "blank-design-variable", "rep3")
    assert problem.where == ("other_samples", 0, "design", "replicates", "prefix")
    analysis = analysed(frame, plan())
    assert analysis.weighting
    assert np.isnan(analysis.estimates[0].se).all()


@pytest.mark.parametrize("method", ["supplied", "two-phase"])
def test_a_method_that_cannot_cover_every_sample_is_refused(method):
    assert_each_fix_works(both(), plan(method), refused(both(), plan(method), "unsuited-variance"))


def test_waves_vary_together_or_are_refused():
    rng = np.random.default_rng(1)
    first = pd.DataFrame({"id": range(50), "wave": "1", "d": 10.0, "y": rng.normal(size=50)})
    first = first.assign(**{f"rep{k + 1}": 10 * (first.id % 10 != k) / 0.9 for k in range(10)})
    frame = pd.concat([first, first.assign(wave="2", y=first.y + 1)], ignore_index=True)
    design = {"weight": "d", "replicates": THEIRS}
    second = {"name": "second", "filters": [{"column": "wave", "values": ["2"]}], "design": design}
    link, change = {"kind": "panel", "wave": "wave", "unit": "id"}, {"variable": "y", "by": ["wave"], "versus": "1"}
    panel = project(link, design=design, other_samples=[second], estimates=[change])
    for method in ("linearization", "supplied"):
        found = succeeded(frame, edited(panel, [(("variance", "method"), method)])).estimates[0]
        assert found.se[0] > 0.05
        assert found.remark[-1] == "no variation", "Every unit changed by 1, so the change's variance must vanish."
    refused(frame, edited(panel, [(("sample", "design", "replicates"), None)]), "unsuited-variance", "every wave")
