import numpy as np
import pandas as pd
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

FRAME = people()
SEX, AGE = term(FRAME, "sex"), term(FRAME, "age")


def percentages(by, **targets):
    return {"by": [by], "targets": targets, "unit": "percent"}


def scaled(spec, factor):
    return spec | {"targets": {label: value * factor for label, value in spec["targets"].items()}}


def test_percentages_alone_rake_a_poll_to_a_mean_weight_of_one():
    step = calibrate(percentages("sex", F=52, M=48), percentages("region", East=20, North=30, West=50))
    found = weights(FRAME, step, design={})
    assert found.mean() == pytest.approx(1)
    assert found[FRAME.sex == "F"].sum() == pytest.approx(0.52 * 240)
    assert found[FRAME.region == "West"].sum() == pytest.approx(0.5 * 240)


def test_percentages_take_their_base_from_a_count_margin_or_the_typed_size():
    sex = percentages("sex", F=52, M=48)
    assert weights(FRAME, calibrate(sex, AGE))[FRAME.sex == "F"].sum() == pytest.approx(0.52 * FRAME.true.sum())
    assert weights(FRAME, calibrate(sex), population={"size": 5000}).sum() == pytest.approx(5000)


def test_a_frame_and_a_totals_file_give_the_same_weights(tmp_path):
    frame = people(5, 8000)
    frame.to_csv(tmp_path / "frame.csv", index=False)
    cells = frame.groupby(["sex", "age"]).size()
    rows = [("sex*age", "*".join(key), "", count) for key, count in cells.items()]
    rows += [("region", key, "income", total) for key, total in frame.groupby("region").income.sum().items()]
    rows += [("unused", "x", "", "n/a")]
    pd.DataFrame(rows, columns=["variable", "category", "numeric", "total"]).to_csv(tmp_path / "t.csv", index=False)
    step = calibrate({"by": ["age", "sex"]}, {"by": ["sex"]}, {"numeric": "income"})
    found = weights(FRAME, step, population={"frame": str(tmp_path / "frame.csv")})
    np.testing.assert_allclose(weights(FRAME, step, population={"totals": str(tmp_path / "t.csv")}), found)
    assert found @ FRAME.income == pytest.approx(frame.income.sum())


def test_margins_that_differ_by_rounding_are_rescaled_with_a_note():
    analysis = succeeded(FRAME, project(calibrate(SEX, scaled(AGE, 1.0009))))
    np.testing.assert_allclose(analysis.weighting.final, weights(FRAME, calibrate(SEX, AGE)))
    assert "rescaled" in [problem.code for problem in analysis.problems]


def test_margins_that_disagree_are_a_problem_that_either_scaling_fixes():
    plan = project(calibrate(SEX, scaled(AGE, 1.002)))
    assert_each_fix_works(FRAME, plan, refused(FRAME, plan, "margins-disagree", "sex", "age"))


def test_percentages_must_come_within_half_a_point_of_100():
    assert weights(FRAME, calibrate(percentages("sex", F=52.4, M=48)), design={}).sum() == pytest.approx(240)
    plan = project(calibrate(percentages("sex", F=52.6, M=48)))
    assert_each_fix_works(FRAME, plan, refused(FRAME, plan, "percentages", "100.6"))


def test_rounding_between_margins_that_share_a_variable_is_evened_out():
    terms = [term(FRAME, "sex", name) for name in ("age", "region")]
    rounded = [spec | {"targets": {k: round(v) for k, v in spec["targets"].items()}} for spec in terms]
    rounded[1]["targets"]["F*East"] += 2
    rounded[1]["targets"]["M*East"] -= 2
    analysis = succeeded(FRAME, project(calibrate(*rounded)))
    assert "reconciled" in [problem.code for problem in analysis.problems]
    np.testing.assert_allclose(analysis.weighting.final, weights(FRAME, calibrate(*terms)), rtol=5e-3)


def test_an_empty_category_is_merged_with_a_neighbour_or_dropped():
    frame, plan = FRAME[FRAME.age != "50-64"], project(calibrate(SEX, AGE))
    problem = refused(frame, plan, "empty-category", '"50-64"')
    assert [fix.label for fix in problem.fixes][:2] == ['Merge "50-64" with "30-49"', 'Merge "50-64" with "65+"']
    assert_each_fix_works(frame, plan, problem)


def test_an_empty_category_with_a_zero_target_is_fine():
    step = calibrate(SEX | {"targets": SEX["targets"] | {"X": 0}})
    np.testing.assert_allclose(weights(FRAME, step), weights(FRAME, calibrate(SEX)))


def test_a_misspelt_category_is_suggested_and_never_guessed():
    plan = project(calibrate({"by": ["region"], "targets": {"East": 3000, "Nrth": 3000, "West": 4000}}))
    problem = refused(FRAME, plan, "unmatched-category", "Nrth", "North")
    assert_each_fix_works(FRAME, plan, problem)


def test_the_categories_are_there_to_type_into_before_any_target_is():
    analysis = analysed(FRAME, project(calibrate({"by": ["sex"]})))
    assert [problem.code for problem in analysis.errors] == ["incomplete"]
    (margin,) = analysis.margins
    assert margin.labels == ["F", "M"]
    assert margin.rows.tolist() == FRAME.sex.value_counts().sort_index().tolist()


BLANKED = FRAME.assign(age=FRAME.age.mask(FRAME.id % 12 == 0))


def test_blanks_need_a_rule_and_each_rule_works():
    plan = project(calibrate(SEX, AGE))
    problem = refused(BLANKED, plan, "blank-weighting-variable", "age", "20 rows")
    assert len(problem.fixes) == 5
    assert_each_fix_works(BLANKED, plan, problem)


@pytest.mark.parametrize("rule", ["ignore", "category", "drop"])
def test_the_known_rows_meet_the_targets_shares_whatever_happens_to_blanks(rule):
    found = weights(BLANKED, calibrate(SEX, AGE), variables=[{"kind": "blanks", "name": "age", "rule": rule}])
    known = pd.Series(found).groupby(BLANKED.age).sum()
    np.testing.assert_allclose(known / known.sum(), np.array(list(AGE["targets"].values())) / FRAME.true.sum())
    assert found.sum() == pytest.approx(FRAME.true.sum())
    assert (found[BLANKED.age.isna()] == 0).all() == (rule == "drop")


def leaving_west(east, north):
    region = {"by": ["region"], "unit": "percent", "targets": {"East": east, "North": north}, "drop": ["West"]}
    return project(calibrate(percentages("sex", F=52, M=48), region, distance="linear"))


@pytest.mark.parametrize(("north", "code"), [(40, "free-keeps-share"), (40.1, "free-keeps-share"), (37, "little-room")])
def test_a_free_category_is_not_wiped_out_in_silence(north, code):
    frame = people()
    found = succeeded(frame, leaving_west(60, north))
    shares, before = (w.groupby(frame.region).sum() / w.sum() for w in (frame.d * 0 + found.weighting.final, frame.d))
    assert shares["West"] == pytest.approx(0.03 if code == "little-room" else before["West"])
    assert shares["East"] / shares["North"] == pytest.approx(60 / north)
    assert code in [problem.code for problem in found.problems if problem.severity == "warning"]
    assert_derivative_is_exact(found.weighting)


def test_targets_of_more_than_the_whole_leave_no_room_for_a_free_category():
    plan = leaving_west(60, 43)
    assert_each_fix_works(people(), plan, refused(people(), plan, "no-room", "103.0%", "West"))
    assert refused(people(), leaving_west(60, 50), "no-room", "110.0%").fixes == ()


def test_weights_that_the_targets_take_to_nothing_are_warned_of():
    frame = people()
    frame["true"] = frame.d * np.where(frame.age == "65+", 1e-6, 1)
    found = succeeded(frame, project(calibrate(term(frame, "age"))))
    assert "vanishing-weights" in [problem.code for problem in found.problems]
