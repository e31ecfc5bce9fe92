"""What later steps do to the targets and bounds of earlier ones, and what is said about it."""

import numpy as np
import pandas as pd
import pytest

from simulated import analysed, assert_derivative_is_exact, calibrate, people, project, succeeded, term
from steelyard.analysis.analyse import analyse
from steelyard.analysis.review import review
from steelyard.diagnostics.targets import before_and_after
from steelyard.export.replicates import draft_replicates
from steelyard.progress import Progress
from steelyard.project.edits import repaired

FRAME = people()
SIZE, AGE, INCOME = {"level": "sample"}, {"by": ["age"], "level": "sample"}, {"numeric": "income", "level": "sample"}


def matching(*terms, **settings):
    return calibrate(SIZE, *terms, within=["region"], match_groups={"to": "North", **settings})


def missed(analysis):
    (problem,) = [problem for problem in review(analysis).problems if problem.code == "targets-missed"]
    return problem


def assert_totals(weights, name):
    np.testing.assert_allclose(FRAME.assign(w=weights).groupby(name).w.sum(), FRAME.groupby(name).true.sum())


def assert_alike(weights, values):
    means = [np.average(values[rows], weights=weights[rows]) for rows in FRAME.groupby("region").indices.values()]
    np.testing.assert_allclose(means, means[0])


@pytest.mark.parametrize("is_matched_first", [False, True])
def test_undone_targets_cast_doubt_and_the_fix_meets_both(is_matched_first):
    steps = [calibrate(term(FRAME, "age"), term(FRAME, "sex")), matching(AGE, INCOME)]
    plan = project(*(steps[::-1] if is_matched_first else steps))
    analysis = succeeded(FRAME, plan)
    found = review(analysis)
    assert found.fitness == "doubtful"
    assert found.verdict[1].startswith("In step 1 (") and "are missed" in found.verdict[1]
    (fix,) = missed(analysis).fixes
    mended = succeeded(FRAME, repaired(plan, fix))
    final = mended.weighting.final
    assert_totals(final, "age")
    assert_totals(final, "sex")
    for values in (FRAME.income, FRAME.age == "65+", FRAME.sex == "F"):
        assert_alike(final, values)
    assert review(mended).fitness == "fit"
    assert_derivative_is_exact(mended.weighting)


def test_a_crossing_with_a_kept_variable_agrees_with_it():
    crossed, sex = ({"by": by, "level": "sample"} for by in (["age", "sex"], ["sex"]))
    plan = project(calibrate(term(FRAME, "age")), matching(crossed, sex, keep_targets=True))
    assert_totals(succeeded(FRAME, plan).weighting.final, "age")


def test_a_kept_variable_that_a_group_lacks_can_be_merged():
    frame = FRAME.query("region != 'East' or age != '65+'").reset_index(drop=True)
    plan = project(calibrate(term(frame, "age")), matching(INCOME, keep_targets=True))
    (problem,) = [one for one in review(analysed(frame, plan)).problems if one.code == "unmatchable-category"]
    succeeded(frame, repaired(plan, problem.fixes[0]))


def test_a_calibration_on_other_variables_casts_doubt_until_they_are_joined():
    plan = project(calibrate(term(FRAME, "age")), calibrate(term(FRAME, "sex")))
    problem = missed(succeeded(FRAME, plan))
    assert problem.severity == "warning"
    assert_totals(succeeded(FRAME, repaired(plan, problem.fixes[0])).weighting.final, "age")


def test_a_preparatory_step_met_its_targets_before_they_were_moved():
    first = calibrate(AGE, respondents={"column": "status", "values": ["yes"]})
    analysis = succeeded(FRAME, project(first, calibrate(term(FRAME, "sex"))))
    assert missed(analysis).severity == "note"
    before, after = (pd.Series(w).groupby(FRAME.age).sum() for w in analysis.weighting.history[::2])
    moved = f"As expected, later weighting moved the totals, by up to {(after / before - 1).abs().max():.1%}."
    assert review(analysis).verdict[1:3] == (
        f"Step 1 (age) met its targets. {moved}",
        "In step 2, both targets are met.",
    )
    assert "design weights add up to" in review(analysis).designs[0]


def test_there_are_no_targets_until_the_group_is_chosen():
    margins = analysed(FRAME, project(matching(AGE, to=""))).margins
    assert len(margins) == 2
    assert all(np.isnan(margin.given).all() and margin.source is None for margin in margins)


def test_met_targets_are_drawn_exactly_on_their_rings():
    (section,) = before_and_after(succeeded(FRAME, project(matching(AGE, INCOME))).margins)
    sizes, *others, _ = section.exhibits
    assert {value for series in sizes.series for value in series.x} == {100}
    assert all((chart.series[1].x == chart.series[2].x).all() for chart in others)


@pytest.mark.parametrize("has_groups", [False, True])
def test_matching_leaves_a_reference_survey_as_it_is(tmp_path, has_groups):
    reference = people(1)[["age", "d", "income", *(["region"] if has_groups else [])]]
    FRAME.to_csv(tmp_path / "main.csv", index=False)
    reference.to_csv(tmp_path / "ref.csv", index=False)
    design = {"weight": "d"}
    plan = project(
        matching(INCOME),
        calibrate(AGE, reference="ref"),
        sample={"path": str(tmp_path / "main.csv"), "design": design},
        other_samples=[{"name": "ref", "path": str(tmp_path / "ref.csv"), "design": design}],
    )
    weighting = analyse(plan).weighting
    own = slice(len(FRAME))
    assert_alike(weighting.history[1][own], FRAME.income)
    totals = FRAME.assign(w=weighting.final[own]).groupby("age").w.sum()
    np.testing.assert_allclose(totals, reference.groupby("age").d.sum())
    assert_derivative_is_exact(weighting)


def test_matched_groups_have_as_many_households_of_a_kind_per_person():
    frame = FRAME.assign(tenure=np.where(FRAME.household % 3, "own", "rent")).drop(FRAME.index[::7])
    frame = frame.reset_index(drop=True)
    step = matching({"by": ["tenure"], "per": "household", "level": "sample"}) | {"same_weight_within": "household"}
    weighting = succeeded(frame, project(step)).weighting
    frame["w"] = weighting.final
    households = frame.drop_duplicates("household")
    north = households.query("region == 'North'").groupby("tenure").d.sum() / frame.d[frame.region == "North"].sum()
    for region, size in frame.groupby("region").d.sum().items():
        np.testing.assert_allclose(households[households.region == region].groupby("tenure").w.sum(), size * north)
    assert_derivative_is_exact(weighting)


def test_trimming_stays_within_the_calibrations_bounds_on_each_weight():
    calibrated = succeeded(FRAME, project(calibrate(term(FRAME, "sex")))).weighting.final
    frame = FRAME.assign(low=0.5 * calibrated, high=np.where(FRAME.id % 2, 1.001, 2) * calibrated)
    step = calibrate(term(frame, "sex"), bound_columns={"lower": "low", "upper": "high", "on": "weights"})
    analysis = succeeded(frame, project(step, {"kind": "trim", "cap": 62, "unit": "weight"}))
    final = analysis.weighting.final
    assert final.max() == pytest.approx(62) and np.isclose(final, frame.high).any()
    assert ((frame.low <= final) & (final <= frame.high)).all()
    assert_totals(final, "sex")
    assert "bounds-broken" not in [problem.code for problem in analysis.problems]
    assert_derivative_is_exact(analysis.weighting)


@pytest.mark.parametrize(("distance", "warns"), [("linear", True), ("raking", False)])
def test_negative_replicate_weights_are_announced(tmp_path, distance, warns):
    mean = {"numeric": "income", "unit": "mean", "targets": {"": 16}}
    step = calibrate(term(FRAME, "sex"), mean, distance=distance)
    analysis = succeeded(FRAME, project(step, variance={"method": "jackknife"}))
    path = tmp_path / "replicates.csv"
    found = draft_replicates(analysis, path, lambda path: path, Progress())
    count = (pd.read_csv(path).filter(like="repwt").to_numpy() < 0).sum()
    messages = [problem.message for problem in found if problem.code == "negative-replicate-weights"]
    assert bool(messages) == bool(count) == warns
    assert all(message.startswith(f"{count:,} replicate weights are negative") for message in messages)


@pytest.mark.parametrize(("cap", "is_needed"), [(50, False), (1.1, True)])
def test_the_methods_say_when_no_weight_needed_trimming(cap, is_needed):
    frame = pd.DataFrame({"d": [1.0, 2.0, 3.0, 4.0]})
    methods = review(succeeded(frame, project({"kind": "trim", "cap": cap}, design={"weight": "d"}))).methods
    assert ("were trimmed" in methods) == is_needed
    assert ("no weight needed trimming" in methods) != is_needed
