"""Each kind of failure names its cause, and every fix that is offered removes it."""

import numpy as np
import pytest

from simulated import (
    analysed,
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
from steelyard.analysis.repairs import checked
from steelyard.analysis.review import review
from steelyard.progress import Progress
from steelyard.project.edits import edited, repaired

FRAME = people()
SEX, AGE, REGION = (term(FRAME, name) for name in ("sex", "age", "region"))


def shifted(spec, more, less, amount):
    targets = spec["targets"]
    return spec | {"targets": targets | {more: targets[more] + amount, less: targets[less] - amount}}


def explained(frame, plan, code, *mentions, offers=()):
    analysis = analysed(frame, plan)
    (problem,) = checked(analysis.errors, analysis, Progress())
    assert problem.code == code
    for word in mentions:
        assert word in problem.message
    for start in offers:
        assert any(fix.label.startswith(start) for fix in problem.fixes), [fix.label for fix in problem.fixes]
    assert_each_fix_works(frame, plan, problem)
    return problem


def test_bounds_that_one_category_cannot_meet():
    plan = project(calibrate(SEX, shifted(AGE, "65+", "50-64", 700), bounds=[0.5, 1.3]))
    oldest = FRAME[FRAME.age == "65+"]
    reach = f'{len(oldest)} respondents of age "65+" can reach at most {1.3 * oldest.d.sum():,.0f}'
    explained(
        FRAME, plan, "conflict", reach, offers=["Allow factors", 'Merge "65+" with "50-64"', "Meet age", "Remove"]
    )


@pytest.mark.parametrize(
    ("key", "bounds"), [("bounds", [0.99, 1.01]), ("bounds", [0.2, 1.1]), ("weight_bounds", [42, 43])]
)
@pytest.mark.parametrize("distance", ["raking", "logit"])
def test_bounds_are_widened_with_some_room(key, bounds, distance):
    plan = project(calibrate(SEX, AGE, REGION, distance=distance, **{key: bounds}))
    fix = next(fix for fix in explained(FRAME, plan, "conflict").fixes if fix.label.startswith("Allow"))
    wider = repaired(plan, fix)
    lower, upper = getattr(wider.steps[0], key)
    assert wider.repairs
    for ratio, works in ((1.05, True), (1.3, False)):
        tighter = min(lower * ratio, bounds[0]), max(upper / ratio, bounds[1])
        assert (analysed(FRAME, edited(wider, [(("steps", 0, key), tighter)])).weighting is not None) == works


def test_nested_margins_that_contradict_each_other():
    plan = project(calibrate(REGION, shifted(SEX, "F", "M", 200), term(FRAME, "sex", "age")))
    problem = explained(
        FRAME, plan, "conflict", "contradict", "sex*age", offers=["Scale sex to", "Scale sex*age", "Meet"]
    )
    assert "region" not in problem.message
    assert problem.message.count("F*") + problem.message.count("M*") == 4


def test_two_categories_that_rest_on_the_same_respondents():
    frame = FRAME.assign(region=FRAME.region.mask(FRAME.id < 3, "Isles"), age=FRAME.age.mask(FRAME.id < 3, "90+"))
    plan = project(calibrate(term(frame, "region"), shifted(term(frame, "age"), "90+", "65+", 30)))
    explained(frame, plan, "conflict", '"Isles"', '"90+"', "the same 3 respondents", offers=["Merge"])


def test_a_numeric_total_out_of_reach():
    size, most = FRAME.true.sum(), FRAME.income.max()
    plan = project(calibrate(term(FRAME), {"numeric": "income", "targets": {"": 1.1 * size * most}}))
    explained(FRAME, plan, "conflict", "income", "population size", "negative", offers=["Remove income"])


def test_many_empty_cells_are_merged_in_one_click():
    crossed = term(FRAME, "age", "region", "sex")
    frame = FRAME[~((FRAME.age == "65+") & (FRAME.region != "East"))]
    problem = refused(frame, project(calibrate(crossed)), "empty-category")
    assert "one of 4" in problem.message
    merged = succeeded(frame, repaired(project(calibrate(crossed)), problem.fixes[0])).margins[0]
    assert "50-64*North*F + 65+*North*F" in merged.labels


def test_bounds_around_one_without_design_weights_are_met_by_scaling_first():
    explained(FRAME, project(calibrate(SEX, AGE, bounds=[0.3, 3]), design={}), "conflict", offers=["Scale the weights"])


def test_a_fix_that_does_not_help_is_not_offered():
    plan = project(calibrate(SEX, shifted(AGE, "65+", "16-29", 700), bounds=[0.5, 1.1]))
    analysis = analysed(FRAME, plan)
    (problem,) = checked(analysis.errors, analysis, Progress())
    assert 0 < len(problem.fixes) < len(analysis.errors[0].fixes)


def test_suggested_merges_join_neighbours_until_each_is_large_enough():
    frame = FRAME.assign(band=np.repeat(["under 18", "18-24", "25-54", "55-64", "65+"], [3, 40, 190, 4, 3]))
    (categories,) = succeeded(frame, project(calibrate(term(frame, "band")))).mergeable
    assert sorted(map(sorted, categories.suggest(least=5))) == [["18-24", "under 18"], ["55-64", "65+"]]


def test_slack_gives_way_only_where_allowed_and_passes_into_the_variance():
    steps = calibrate(SEX, shifted(AGE, "65+", "50-64", 150) | {"slack": 0.02})
    estimates = [{"statistic": "proportion", "variable": "age"}]
    analysis = succeeded(FRAME, project(steps, estimates=estimates))
    sex, age = analysis.margins
    np.testing.assert_allclose(sex.result, sex.goal)
    assert 0 < np.abs(age.result / age.goal - 1).max() < 0.02
    assert "slack-used" in [problem.code for problem in analysis.problems]
    assert (analysis.estimates[0].se > 1e-4).all()
    assert_derivative_is_exact(analysis.weighting)


RAKED = weights(FRAME, calibrate(SEX, AGE))


@pytest.mark.parametrize(
    ("settings", "cap"),
    [
        ({"unit": "weight", "cap": 55}, 55),
        ({"unit": "mean", "cap": 1.3, "floor": 0.6}, 1.3 * RAKED.mean()),
        ({"unit": "median", "cap": 1.3}, 1.3 * np.median(RAKED)),
        ({"unit": "percentile", "cap": 90}, np.sort(RAKED)[215]),
    ],
)
def test_trimming_holds_the_cap_and_the_targets(settings, cap):
    analysis = succeeded(FRAME, project(calibrate(SEX, AGE), {"kind": "trim", **settings}))
    found = analysis.weighting.final
    assert found.max() == pytest.approx(cap, rel=1e-12)
    for name, spec in (("sex", SEX), ("age", AGE)):
        assert FRAME.assign(w=found).groupby(name).w.sum().to_dict() == pytest.approx(spec["targets"])
    (told,) = analysis.problems
    assert told.message.startswith(
        f"{((found > cap - 1e-9) & (np.abs(RAKED - cap) > 1e-7)).sum()} weights took the cap"
    )
    assert_derivative_is_exact(analysis.weighting)


def test_plain_redistribution_is_the_usual_iteration_and_shows_its_misses():
    expected = RAKED.copy()
    for _ in range(200):
        expected = np.minimum(expected, 55)
        expected[expected < 55] *= 1 + (RAKED.sum() - expected.sum()) / expected[expected < 55].sum()
    trim = {"kind": "trim", "unit": "weight", "cap": 55, "targets": "redistribute"}
    analysis = succeeded(FRAME, project(calibrate(SEX, AGE), trim))
    np.testing.assert_allclose(analysis.weighting.final, expected)
    found = review(analysis)
    assert found.fitness == "doubtful"
    assert "6 of 6 targets are missed" in found.verdict[1]
    assert_derivative_is_exact(analysis.weighting)


def test_a_cap_too_tight_for_the_targets():
    plan = project(calibrate(SEX, AGE), {"kind": "trim", "cap": 1.03})
    explained(FRAME, plan, "trim-too-tight", "at most", offers=["Move the cap", "Trim, and miss"])


def test_a_later_step_that_breaks_the_cap_is_named():
    trim, scale = {"kind": "trim", "cap": 1.3}, {"kind": "scale", "to": 1e6}
    messages = [
        p.message
        for p in succeeded(FRAME, project(trim, scale, calibrate(term(FRAME, "sex", weights="true")))).problems
    ]
    assert any("step 3 (post-stratification)" in message for message in messages)
    assert [p.code for p in succeeded(FRAME, project(calibrate(SEX), trim, scale)).problems] == ["trimmed"]


def test_a_probe_fails_at_the_same_step_without_looking_for_the_conflict():
    plan = project(calibrate(SEX), calibrate(SEX, shifted(AGE, "65+", "50-64", 700), bounds=[0.99, 1.01]))
    analysis = analysed(FRAME, plan)
    (explained_error,), (probed,) = analysis.errors, analysis.probe(analysis.project, Progress()).errors
    assert (explained_error.code, probed.code) == ("conflict", "not-converged")
    assert probed.where[:2] == explained_error.where[:2] == ("steps", 1)
