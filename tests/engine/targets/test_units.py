"""Shares in their several forms, and sums that are not what they should be."""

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
from steelyard.analysis.review import review
from steelyard.progress import Progress
from steelyard.project.edits import edited, repaired
from steelyard.targets.gaps import Size, cause_of_sizes

FRAME = people()
REGIONS = {"East": 20, "North": 30, "West": 50}
WOMEN = {"East": 46, "North": 55, "West": 52}


def typed(by, targets, divisor=1, **settings):
    return {"by": by.split("*"), "targets": {label: value / divisor for label, value in targets.items()}, **settings}


def sex(women=52, men=48, divisor=1, **settings):
    return typed("sex", {"F": women, "M": men}, divisor, **settings)


def sex_in_regions(divisor=1, **settings):
    cells = {f"{s}*{r}": share if s == "F" else 100 - share for r, share in WOMEN.items() for s in "FM"}
    return typed("sex*region", cells, divisor, **settings)


def totals(found, *by):
    return FRAME.assign(w=found).groupby(list(by)).w.sum()


def warnings(analysis):
    return {problem.code: problem.message for problem in analysis.problems if problem.severity == "warning"}


@pytest.mark.parametrize("size", [None, 7000])
@pytest.mark.parametrize("unit", [None, "percent"])
def test_fractions_are_shares(size, unit):
    step = calibrate(sex(divisor=100, unit=unit), typed("region", REGIONS))
    found = succeeded(FRAME, project(step, population={"size": size})).weighting
    np.testing.assert_allclose(totals(found.final, "sex"), np.array([0.52, 0.48]) * (size or FRAME.d.sum()))
    assert_derivative_is_exact(found)


def test_fractions_that_are_said_to_be_counts_stay_counts():
    assert weights(FRAME, calibrate(sex(divisor=100, unit="count"))).sum() == pytest.approx(1)


def test_percentages_serve_groups_of_about_100():
    found = weights(FRAME, calibrate(sex(), within=["region"]), design={})
    np.testing.assert_allclose(totals(found, "sex", "region")["F"], 0.52 * FRAME.groupby("region").size())


@pytest.mark.parametrize("divisor", [1, 100])
@pytest.mark.parametrize("design", [{}, None])
def test_a_partial_margin_is_in_the_unit_of_its_neighbours(divisor, design):
    east = typed("region", {"East": 30}, divisor, drop=["North", "West"])
    found = succeeded(FRAME, project(calibrate(sex(divisor=divisor), east), design=design)).weighting
    assert totals(found.final, "region")["East"] / found.final.sum() == pytest.approx(0.3)
    assert_derivative_is_exact(found)


def test_a_partial_margin_of_counts_stays_one():
    step = calibrate(sex(), typed("region", {"East": 3000}, drop=["North", "West"]))
    assert totals(weights(FRAME, step), "region")["East"] == pytest.approx(3000)


def test_a_lone_fraction_beside_percentages_is_asked_about():
    plan = project(calibrate(sex(), typed("region", {"East": 0.3}, drop=["North", "West"])))
    assert_each_fix_works(FRAME, plan, refused(FRAME, plan, "unclear-unit", "0.3% or 30%"))


@pytest.mark.parametrize("size", [None, 7000])
@pytest.mark.parametrize(("divisor", "unit"), [(1, None), (1, "percent"), (100, None)])
def test_nested_shares_are_multiplied_by_the_outer_ones(size, divisor, unit):
    step = calibrate(sex_in_regions(divisor, unit=unit), typed("region", REGIONS))
    found = succeeded(FRAME, project(step, population={"size": size})).weighting
    expected = [(size or FRAME.d.sum()) * REGIONS[name] * WOMEN[name] / 1e4 for name in REGIONS]
    np.testing.assert_allclose(totals(found.final, "sex", "region")["F"], expected)
    assert_derivative_is_exact(found)


@pytest.mark.parametrize("in_file", [False, True])
def test_percentages_for_each_group_suggest_weighting_within_it(in_file, tmp_path):
    plan = project(calibrate(sex_in_regions(unit="percent")))
    if in_file:
        rows = [f"{label.replace('*', ',')},{value}" for label, value in sex_in_regions()["targets"].items()]
        (tmp_path / "t.csv").write_text("\n".join(["sex,region,percent", *rows]))
        plan = project(calibrate({"by": ["sex"]}), population={"totals": str(tmp_path / "t.csv")})
    fix = refused(FRAME, plan, "percentages-by-group", "region").fixes[0]
    assert fix.label == "Weight separately within region"
    found = succeeded(FRAME, repaired(plan, fix)).weighting.final
    expected = FRAME.groupby("region").d.sum() * list(WOMEN.values()) / 100
    np.testing.assert_allclose(totals(found, "sex", "region")["F"], expected)


@pytest.mark.parametrize(
    "step",
    [
        calibrate(sex(), within=["region"]),
        calibrate(sex(), {"numeric": "income", "level": "sample"}, within=["region"]),
        {"kind": "scale", "to": "population", "within": ["region"]},
    ],
)
def test_groups_share_the_population_size_as_their_weights_do(step):
    found = succeeded(FRAME, project(step, population={"size": 50_000})).weighting
    np.testing.assert_allclose(totals(found.final, "region"), 50_000 * totals(FRAME.d, "region") / FRAME.d.sum())
    assert_derivative_is_exact(found)
    other = FRAME.d.to_numpy() * np.where(FRAME.region == "East", 2, 1)
    again = found.repeat(other[:, None])[:, 0]
    np.testing.assert_allclose(totals(again, "region"), 50_000 * totals(other, "region") / other.sum())


@pytest.mark.parametrize(
    ("regions", "cause"),
    [
        ((80_300, 120_500, 211_000), "households"),
        ((200, 300, 510), "thousands"),
        ((200_000, 300_000, 305_000), "typing slip or a missing category"),
        ((213_000, 269_000, 500_000), "231,000 would close the gap"),
    ],
)
def test_scaling_is_not_offered_for_another_cause(regions, cause):
    plan = project(calibrate(sex(520_000, 480_000), typed("region", dict(zip(REGIONS, regions, strict=True)))))
    assert refused(FRAME, plan, "margins-disagree", cause).fixes == ()


def test_children_left_out_of_one_margin_only_are_named_as_the_cause():
    assert "sex seems still to count them" in cause_of_sizes(Size(1000, "sex"), Size(970, "age", 0.03))
    assert not cause_of_sizes(Size(1000, "sex"), Size(990, "age", 0.2))


def test_scaling_says_what_it_does_to_the_population():
    plan = project(calibrate(sex(520_000, 480_000), typed("region", REGIONS, 1 / 9800)))
    fixes = refused(FRAME, plan, "margins-disagree").fixes
    assert "from a population of 1,000,000 to 980,000" in fixes[1].record
    sizes = [succeeded(FRAME, repaired(plan, fix)).weighting.final.sum() for fix in fixes]
    assert sizes == pytest.approx([1_000_000, 980_000])


def test_an_accepted_gap_does_not_cover_a_later_slip():
    plan = project(calibrate(sex(50, 47)))
    plan = repaired(plan, refused(FRAME, plan, "percentages", "97").fixes[0])
    assert plan.steps[0].terms[0].accepted_gaps == (-0.03,)
    assert succeeded(FRAME, plan).margins[0].is_scaled
    slipped = edited(plan, [(("steps", 0, "terms", 0, "targets"), {"F": 50, "M": 30.2})])
    assert [problem.code for problem in analysed(FRAME, slipped).errors] == ["percentages"]


def test_rescale_covers_any_gap_and_warns_of_a_large_one():
    found = succeeded(FRAME, project(calibrate(sex(50, 30, unit="percent", rescale=True))))
    assert totals(found.weighting.final, "sex")["F"] == pytest.approx(FRAME.d.sum() * 50 / 80)
    assert "add up to 80" in warnings(found)["large-rescale"]


def test_conflicts_among_percentages_are_told_in_percent():
    reach = 100 * 1.2 * FRAME.d[FRAME.sex == "F"].sum() / FRAME.d.sum()
    plan = project(calibrate(sex(80, 20), bounds=[0.1, 1.2]))
    refused(FRAME, plan, "conflict", f"at most {reach:.4g}%", "the target is 80%")
    plan = project(calibrate(sex(55, 45), sex_in_regions(3)))
    problem = refused(FRAME, plan, "conflict", "45% by sex ", "49% by sex*region")
    assert not any(fix.label.startswith("Scale") for fix in problem.fixes)


@pytest.mark.parametrize(("key", "bounds"), [("bounds", [0.962, 1.226]), ("weight_bounds", [35.476, 48.982])])
def test_bounds_that_only_just_work_are_not_called_fit(key, bounds):
    plan = project(calibrate(*(term(FRAME, name) for name in ("sex", "age", "region")), **{key: bounds}))
    found = succeeded(FRAME, plan)
    values = found.weighting.final / (FRAME.d.to_numpy() if key == "bounds" else 1)
    count = np.isclose(values[:, None], getattr(plan.steps[0], key), rtol=1e-9).sum()
    assert warnings(found)["many-at-bounds"].startswith(f"{count} of 240 weights")
    assert review(found, Progress()).fitness == "doubtful"
