"""Intervals where a reference survey, a donor or an earlier wave carries some of the variance."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from simulated import project, succeeded
from steelyard.analysis.review import review

RNG = np.random.default_rng(5)
VOLUNTEERS = pd.DataFrame({"x": RNG.normal(size=200), "role": "own", "d": 1.0, "area": np.arange(200)})
VOLUNTEERS["y"] = 2 * VOLUNTEERS.x + RNG.normal(size=200)
REFERENCE = pd.DataFrame({"role": "ref", "d": 50.0, "area": np.repeat(np.arange(5), 8)})
REFERENCE["x"] = RNG.normal(size=5)[REFERENCE.area] / 2 + RNG.normal(size=40) / 2
BOTH = pd.concat([VOLUNTEERS, REFERENCE], ignore_index=True)
AREAS = {"weight": "d", "clusters": ["area"]}
X = [{"numeric": "x"}]
SURVEYED = {"kind": "calibrate", "distance": "linear", "terms": [{"level": "sample"}, {**X[0], "level": "sample"}]}
MATCH = {"kind": "match", "covariates": X}


def run(*steps, frame=BOTH, design=AREAS, variance=None, **spec):
    other = {"name": "reference", "filters": [{"column": "role", "values": ["ref"]}], "design": design}
    steps = [step if step["kind"] == "trim" else step | {"reference": "reference"} for step in steps]
    settings = {"other_samples": [other], "estimates": [{"variable": "y", **spec}], "variance": variance or {}}
    return succeeded(frame, project(*steps, design={}, **settings))


@pytest.mark.parametrize("method", ["linearization", "jackknife"])
def test_a_figure_that_only_the_reference_decides_has_its_degrees_of_freedom(method):
    found = run(SURVEYED, variable="x", variance={"method": method}).estimates[0]
    assert found.df[0] == pytest.approx(4)
    assert found.variance_corrected[0] == pytest.approx(stats.sem(REFERENCE.groupby("area").x.mean()) ** 2)


def test_the_two_samples_degrees_of_freedom_combine_as_satterthwaites():
    found = run(SURVEYED).estimates[0]
    known = [
        {"unit": "count", "targets": {"": 2000}},
        {**X[0], "unit": "count", "targets": {"": 50 * REFERENCE.x.sum()}},
    ]
    fixed = project(SURVEYED | {"terms": known}, design={}, estimates=[{"variable": "y"}])
    alone = succeeded(VOLUNTEERS, fixed).estimates[0]
    slope = np.polyfit(VOLUNTEERS.x, VOLUNTEERS.y, 1)[0]
    parts = np.array([alone.variance_corrected[0], (slope * stats.sem(REFERENCE.groupby("area").x.mean())) ** 2])
    assert found.variance_corrected[0] == pytest.approx(parts.sum())
    assert found.df[0] == pytest.approx(parts.sum() ** 2 / (parts**2 / [alone.df[0], 4]).sum())


def test_supplied_replicates_of_the_reference_set_its_degrees_of_freedom():
    frame = BOTH.assign(**{f"r{k + 1}": BOTH.d * (BOTH.area != k) * 5 / 4 for k in range(5)})
    design = {"weight": "d", "replicates": {"prefix": "r", "type": "jackknife"}}
    assert run(SURVEYED, frame=frame, design=design, variable="x").estimates[0].df[0] == pytest.approx(4)


def test_a_domain_of_few_volunteers_whose_size_the_reference_gives_has_the_references_freedom():
    frame = BOTH.assign(one=1.0, group=np.where((BOTH.index < 2) | (BOTH.role == "ref") & (BOTH.x > 0), "a", "b"))
    step = {"kind": "calibrate", "terms": [{"by": ["group"], "level": "sample"}]}
    found = run(step, frame=frame, variable="one", statistic="total", by=["group"]).estimates[0]
    np.testing.assert_allclose(found.df, 4)


def test_the_references_variance_does_not_hide_a_domain_of_one_unit_or_without_variation():
    frame = BOTH.assign(group=np.select([BOTH.index < 1, BOTH.index < 9], ["a", "b"], "c"))
    frame.loc[frame.group == "b", "y"] = 3.0
    found = run(SURVEYED, frame=frame, by=["group"]).estimates[0]
    assert list(found.remark) == ["one cluster", "no variation", ""]
    assert np.isnan(found.se[:2]).all()


def test_matched_volunteers_count_in_the_clusters_of_their_donors():
    partners = run(MATCH).weighting.steps[0].pairs
    frame = BOTH.assign(group="b")
    frame.loc[partners.partners[BOTH.area[partners.units] == 0], "group"] = "a"
    found = run(MATCH, frame=frame, by=["group"]).estimates[0]
    assert list(found.remark) == ["one cluster", ""]
    assert found.df[1] == pytest.approx(3)


def test_a_published_variance_that_leaves_out_the_reference_stays_the_se_but_not_the_interval():
    plain = {"weight": "d"}
    published, chained = (run(MATCH | {"variance": one}, design=plain).estimates[0] for one in (7, "chain"))
    assert published.se[0] < 0.9 * chained.se[0]
    assert published.variance_corrected[0] == pytest.approx(chained.variance_corrected[0])
    classic = run(MATCH | {"variance": 7}, design=plain, variance={"intervals": "classic"}).estimates[0]
    assert classic.variance_corrected[0] == pytest.approx(published.se[0] ** 2)


def test_empirical_likelihood_allows_for_leverage_as_the_raking_that_it_equals():
    frame = VOLUNTEERS.assign(group=np.arange(200) % 20)
    terms = [{"by": ["group"], "unit": "count", "targets": {str(k): 100 + k for k in range(20)}}]
    steps = {"kind": "empirical-likelihood", "selection": [{"by": ["group"]}]}, {"kind": "calibrate"}
    likelihood, raked = (
        succeeded(frame, project(step | {"terms": terms}, design={}, estimates=[{"variable": "y"}])).estimates[0]
        for step in steps
    )
    assert likelihood.variance_corrected[0] > 1.08 * likelihood.se[0] ** 2
    assert likelihood.variance_corrected[0] == pytest.approx(raked.variance_corrected[0], rel=1e-3)


def test_a_composite_estimators_fit_includes_the_carried_variables():
    waves = pd.concat([VOLUNTEERS[:150].assign(wave=1), VOLUNTEERS[50:].assign(wave=2)], ignore_index=True)
    waves["y"] += np.random.default_rng(1).normal(size=300)
    terms = [{"unit": "count", "targets": {"": 150}}]
    step = {"kind": "composite", "wave": "wave", "unit": "area", "terms": terms, "carry": [{"numeric": "y"}]}
    fit = succeeded(waves, project(step | {"estimator": "MR1"}, design={"weight": "d"})).weighting.steps[0].regression
    z = np.concatenate([np.zeros(150), waves.y[50:150], np.full(50, waves.y[:150].mean())])
    expected = np.column_stack([waves.wave == 1, waves.wave == 2, z])
    np.testing.assert_allclose(fit.matrix.as_sparse().toarray()[fit.codes], expected)


def test_one_sentence_names_each_risk_of_bias_once_and_light_trimming_is_none():
    pseudo = {"kind": "pseudo-weights", "terms": X}
    light, heavy = (review(run(pseudo, {"kind": "trim", "cap": cap})).caveat for cap in (5, 1.05))
    assert light.count("the model of who takes part") == 1 and "trimming" not in light
    assert heavy.count("The intervals") == 1 and "trimming moved" in heavy
    assert "matched to" in review(run(MATCH)).caveat
    assert not review(succeeded(VOLUNTEERS, project(design={}, estimates=[{"variable": "y"}]))).caveat
