"""Categories and groups that have respondents and no target."""

import pytest

from simulated import analysed, calibrate, people, project, succeeded
from steelyard.project.edits import repaired
from steelyard.tables.labels import suggest

FRAME = people()
COUNTS = {"by": ["region"], "targets": {"East": 2_000_000, "North": 3_000_000}}
SHARES = {"by": ["sex"], "targets": {"F": 52, "M": 48}}


def labels(*terms, size=None):
    (problem,) = analysed(FRAME, project(calibrate(*terms), population={"size": size})).errors
    return [fix.label for fix in problem.fixes if not fix.label.endswith("type their joint target")]


def test_repairs_follow_what_the_other_counts_leave():
    assert labels(SHARES, COUNTS) == []
    assert labels(SHARES, COUNTS, size=9_000_000) == ["Give it the remaining 4,000,000"]
    assert labels(SHARES, COUNTS, size=5_000_000)[:2] == ['Count "West" as "East"', 'Count "West" as "North"']


@pytest.mark.parametrize(("size", "warned"), [(None, True), (5_000_000, False)])
def test_a_merge_with_a_category_without_a_target_warns_unless_the_sum_is_confirmed(size, warned):
    step = calibrate(SHARES, COUNTS | {"merge": [["North", "West"]]})
    found = succeeded(FRAME, project(step, population={"size": size}))
    assert any(problem.code == "merged-without-target" for problem in found.problems) == warned


def test_partial_counts_beside_percentages_need_the_size():
    (problem,) = analysed(FRAME, project(calibrate(SHARES, COUNTS | {"drop": ["West"]}))).errors
    assert (problem.code, problem.where[-1]) == ("unknown-size", 1)


def test_percentages_stay_percentages_beside_a_group_without_targets():
    targets = {"East*F": 46, "East*M": 54, "North*F": 55, "North*M": 45}
    step = calibrate({"by": ["sex"], "targets": targets, "drop": ["West*F", "West*M"]}, within=["region"])
    rows = FRAME.assign(w=succeeded(FRAME, project(step)).weighting.final)
    assert rows.groupby("region").w.sum().to_dict() == pytest.approx(rows.groupby("region").d.sum().to_dict())
    assert rows.query("region == 'East' and sex == 'F'").w.sum() == pytest.approx(
        0.46 * rows.query("region == 'East'").d.sum()
    )


@pytest.mark.parametrize("size", [None, 50_000])
def test_the_only_margin_gives_a_free_category_what_is_left(size):
    term = {"by": ["region"], "targets": {"East": 40, "North": 45}, "unit": "percent", "drop": ["West"]}
    weights = succeeded(FRAME, project(calibrate(term), population={"size": size})).weighting.final
    assert weights.sum() == pytest.approx(size or FRAME.d.sum())
    assert weights[FRAME.region == "West"].sum() / weights.sum() == pytest.approx(0.15)


@pytest.mark.parametrize("size", [None, 50_000])
def test_several_free_categories_in_the_only_margin_need_the_sum_held(size):
    term = {"by": ["region"], "targets": {"East": 70}, "unit": "percent", "drop": ["North", "West"]}
    plan = project(calibrate(term), population={"size": size})
    (problem,) = analysed(FRAME, plan).errors
    rows = FRAME.assign(w=succeeded(FRAME, repaired(plan, problem.fixes[0])).weighting.final)
    before, after = (rows.groupby("region")[name].sum() for name in "dw")
    assert (problem.code, after.sum()) == ("sum-not-held", pytest.approx(size or before.sum()))
    assert after.East / after.sum() == pytest.approx(0.7)
    assert after.North / after.West == pytest.approx(before.North / before.West)


def test_initials_are_suggested():
    assert suggest("United Kingdom", ["Ukraine", "US", "UK"])[0] == "UK"
    assert suggest("U.S.A.", ["Uganda", "United States of America"])[0] == "United States of America"
