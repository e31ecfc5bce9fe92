"""Response propensities with a random effect by group, against lme4, central differences and the jackknife."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from simulated import assert_derivative_is_exact, assert_each_fix_works, people, project, refused, succeeded, weights
from steelyard.project.edits import repaired

NHANES = Path(__file__).parents[4] / "shared" / "conformance" / "data" / "nhanes.csv"
YES = {"column": "status", "values": ["yes"]}
TERMS = [{"numeric": "income"}, {"by": ["age"]}]
MEAN = [{"variable": "y"}]


def step(by=("team",), terms=TERMS, **more):
    return {"kind": "nonresponse", "respondents": YES, "method": "propensity", "terms": terms, "effect_by": by, **more}


def fieldwork(n=240, size=12):
    rows, rng = people(n=n), np.random.default_rng(3)
    team = rows.id // size
    effect = rng.normal(size=team.max() + 1)[team]
    status = np.where(rng.random(n) < expit(1 + 0.8 * effect), "yes", "no")
    return rows.assign(team=team, status=status, y=rows.y + 4 * effect)


@pytest.mark.skipif(not NHANES.exists(), reason="needs the shared reference data")
def test_the_fit_is_that_of_lme4():
    rows = pd.read_csv(NHANES)
    rows["status"] = np.where(rows.HI_CHOL.notna(), "yes", "no")
    plan = project(step(["SDMVSTRA", "SDMVPSU"], [{"by": ["agecat"]}]), design={"weight": "WTMEC2YR"})
    weighting = succeeded(rows, plan).weighting
    assert np.average(rows.HI_CHOL.fillna(0), weights=weighting.final) == pytest.approx(0.1099579, abs=1e-6)
    found = weighting.steps[0].sections()[0].exhibits[-1].fields[1].values
    np.testing.assert_allclose(found, [1.750052, 0.981365, 1.130667, 0.972018, 0.304764], atol=1e-5)


@pytest.mark.parametrize("settings", [{}, {"terms": []}, {"terms": [{"by": ["sex"]}]}, {"classes": 3}])
def test_the_derivative_is_exact(settings):
    assert_derivative_is_exact(succeeded(fieldwork(), project(step(**settings))).weighting)


@pytest.mark.parametrize("design", [{"weight": "d"}, {"weight": "d", "clusters": ["team"]}])
def test_linearisation_agrees_with_the_jackknife(design):
    """Leaving out one of a group's eight rows is no small change, so the jackknife is a little larger."""
    plans = (project(step(), design=design, estimates=MEAN, variance=how) for how in ({}, {"method": "jackknife"}))
    linear, jackknife = (succeeded(fieldwork(360, 8), plan).estimates[0].se[0] for plan in plans)
    assert 0.98 * linear < jackknife < 1.1 * linear


def test_a_cluster_drawn_twice_stands_for_two_clusters():
    rows = fieldwork()
    twice = pd.concat([rows[rows.team != 1], rows[rows.team == 0].assign(team=99)], ignore_index=True)
    drawn = np.select([rows.team == 0, rows.team == 1], [2, 0], 1)
    replicate = succeeded(rows, project(step())).weighting.repeat((rows.d * drawn).to_numpy()[:, None])[:, 0]
    assert replicate @ rows.y == pytest.approx(weights(twice, step()) @ twice.y, rel=1e-8)


def test_a_household_counts_once_whatever_its_size():
    single = fieldwork().assign(household=np.arange(240))
    members = single.loc[single.index.repeat(1 + single.id % 3)]
    once = step(respondents={**YES, "unit": "household", "count": "units"})
    weighting = succeeded(members, project(once)).weighting
    np.testing.assert_allclose(weighting.final, weights(single, step())[members.id], rtol=1e-8)
    assert_derivative_is_exact(weighting)


def test_groups_that_respond_alike_give_the_plain_model():
    rows = pd.concat([people().assign(team=team) for team in range(4)], ignore_index=True)
    np.testing.assert_allclose(weights(rows, step()), weights(rows, step((), fit="unweighted")), rtol=1e-7)


def test_a_group_without_respondents_and_a_category_without_nonrespondents_are_fitted():
    rows = fieldwork()
    rows.loc[rows.team == 0, ["status", "age"]] = "no", "30-49"
    rows.loc[rows.age == "65+", "status"] = "yes"
    analysis = succeeded(rows, project(step(), estimates=MEAN))
    np.testing.assert_allclose(analysis.weighting.final[rows.age == "65+"], rows.d[rows.age == "65+"], rtol=1e-6)
    assert 0.05 < analysis.weighting.steps[0].propensities[0] < 0.5
    assert_derivative_is_exact(analysis.weighting)


def test_the_offered_calibration_restores_each_groups_size():
    rows, plan = fieldwork(), project(step())
    (offer,) = (one for one in succeeded(rows, plan).problems if one.code == "shrunken-effects")
    after = succeeded(rows, repaired(plan, offer.fixes[0]))
    np.testing.assert_allclose(np.bincount(rows.team, after.weighting.final), np.bincount(rows.team, rows.d))
    assert "shrunken-effects" not in [one.code for one in after.problems]
    assert_derivative_is_exact(after.weighting)


@pytest.mark.parametrize(
    ("settings", "code", "words"),
    [
        ({"by": ["sex"]}, "group-effects", "2 groups"),
        ({"by": ["id"]}, "group-effects", "no group has both"),
        ({"link": "probit"}, "unused-setting", "logistic"),
        ({"method": "groups", "terms": []}, "unused-setting", "effect_by"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_a_fix(settings, code, words):
    plan = project(step(**settings))
    assert_each_fix_works(fieldwork(), plan, refused(fieldwork(), plan, code, words))
