"""Two overlapping frames, against the textbook formulas written out on data frames."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from simulated import (
    analysed,
    assert_derivative_is_exact,
    assert_each_fix_works,
    calibrate,
    project,
    refused,
    succeeded,
)
from steelyard.analysis.analyse import analyse
from steelyard.analysis.review import review
from steelyard.project.edits import edited, repaired, validated
from steelyard.project.storage import load_project
from steelyard_resources import examples
from studies import two_frames

SIZES = [1800, 1500]
KNOWN = {"frame_sizes": SIZES, "probabilities": ["pa", "pb"], "variable": "y"}
METHODS = {
    "Screening, overlap from main": {"theta": 1},
    "Screening, overlap from B": {"theta": 0},
    "Fixed factor 0.5": {},
    "Hartley": {"method": "hartley"},
    "Pseudo-maximum likelihood": {"method": "pml"},
    "Single-frame": {"method": "single-frame"},
    "Single-frame, duplicates removed": {"method": "single-frame", "duplicates_removed": True},
}
RAKING = calibrate({"by": ["sex"], "targets": {"F": 1250, "M": 1150}, "unit": "count"})
PHONES = Path(__file__).parents[4] / "shared" / "conformance" / "data"


def population():
    """Of 2,400 units, the first 1,800 are on frame A in two strata, and the last 1,500 on frame B."""
    rng, unit = np.random.default_rng(0), np.arange(2400)
    units = pd.DataFrame({"unit": unit, "h": (unit % 3 == 0) * 1, "sex": rng.choice(["F", "M"], 2400)})
    units["both"] = np.where((unit >= 900) & (unit < 1800), "yes", "no")
    units["y"] = 20 + unit / 200 + 5 * (units.sex == "F") + 4 * units.h + rng.normal(0, 3, 2400)
    units["pa"] = np.where(units.h, 90 / 600, 60 / 1200) * (unit < 1800)
    return units.assign(pb=200 / 1500 * (unit >= 900))


def drawn(seed=1):
    units, rng = population(), np.random.default_rng(seed)
    strata = [units[:1800][units.h[:1800] == h] for h in (0, 1)]
    parts = [
        rows.sample(n, random_state=rng).assign(frame="A", N=len(rows))
        for rows, n in zip(strata, (60, 90), strict=True)
    ]
    rows = pd.concat([*parts, units[900:].sample(200, random_state=rng).assign(frame="B", N=1500)], ignore_index=True)
    rows["status"] = np.where(rng.random(len(rows)) < np.where(rows.frame == "A", 0.85, 0.6), "yes", "no")
    return rows.assign(d=rows.N / rows.groupby("N").N.transform("size"))


@pytest.fixture(scope="module")
def rows():
    return drawn()


def combine(**settings):
    return {"kind": "combine-frames", "overlap": {"column": "both", "values": ["yes"]}, **settings}


def plan(*steps, weighted=True, statistic="total", **more):
    sizes = {"population_sizes": ["N"]} if weighted else {}
    other = {"name": "B", "filters": [{"column": "frame", "values": ["B"]}], "design": sizes}
    estimates = [{"statistic": statistic, "variable": "y"}]
    return project(*steps, design={"strata": ["h"], **sizes}, other_samples=[other], estimates=estimates, **more)


def covariance(rows, u, v):
    """Σ N²(1 − n/N)·cov(u, v)/n over the strata of both frames, which N tells apart."""
    parts = [(size, len(own), np.cov(u[own], v[own])[0, 1]) for size, own in rows.groupby("N").groups.items()]
    return sum(size**2 * (1 - n / size) * c / n for size, n, c in parts)


def textbook(rows, y=None):
    """Each estimator's total, its standard error and its θ."""
    y, d = rows.y if y is None else y, rows.d
    a, b, in_a, in_b = (((rows.frame == f) & (rows.both == o)) * 1.0 for o in ("no", "yes") for f in "AB")

    def cov(u, v=None):
        return covariance(rows, u, u if v is None else v)

    def linear(z, theta=np.nan):
        return d @ z, np.sqrt(cov(z)), theta

    def fixed(t):
        return linear(y * (a + b + t * in_a + (1 - t) * in_b), t)

    hartley = (cov(y * in_b) + cov(y * b, y * in_b) - cov(y * a, y * in_a)) / (cov(y * in_a) + cov(y * in_b))
    base, gaps = y * (a + b + in_b), [y * (in_a - in_b), in_a - in_b]
    beta = -np.linalg.solve([[cov(u, v) for v in gaps] for u in gaps], [cov(u, base) for u in gaps])
    size_a, size_b = SIZES
    t = d @ a * size_b * cov(in_b) / (d @ a * size_b * cov(in_b) + d @ b * size_a * cov(in_a))
    p, q = t / size_b + (1 - t) / size_a, 1 + t * (d @ in_a) / size_b + (1 - t) * (d @ in_b) / size_a
    r = t * (d @ in_a) + (1 - t) * (d @ in_b)
    x = min(np.roots([p, -q, r]))
    ma, mb, mab = d @ (y * a) / (d @ a), d @ (y * b) / (d @ b), d @ (y * (t * in_a + (1 - t) * in_b)) / r
    z = a * (size_a - x) * (y - ma) / (d @ a) + b * (size_b - x) * (y - mb) / (d @ b)
    for share, size in ((t * in_a, size_b), ((1 - t) * in_b, size_a)):
        z += share * (x * (y - mab) / r + (mab - ma - mb) * (1 - x / size) / (q - 2 * p * x))
    return {
        "Screening, overlap from main": fixed(1),
        "Screening, overlap from B": fixed(0),
        "Fixed factor 0.5": fixed(0.5),
        "Hartley": fixed(hartley),
        "Fuller–Burmeister": linear(base + beta[0] * gaps[0] + beta[1] * gaps[1], beta[0]),
        "Pseudo-maximum likelihood": ((size_a - x) * ma + (size_b - x) * mb + x * mab, np.sqrt(cov(z)), t),
        "Single-frame": linear(y / d / (rows.pa + rows.pb)),
        "Single-frame, duplicates removed": linear(y / d / (rows.pa + rows.pb - rows.pa * rows.pb)),
    }


def tables(analysis):
    (section,) = (section for section in review(analysis).diagnostics if section.title == "Two frames")
    grids = [
        pd.DataFrame({f.title: f.values for f in grid.fields}) for grid in section.exhibits if hasattr(grid, "fields")
    ]
    return [grid.set_index(grid.columns[0]) for grid in grids]


def warned(analysis, code):
    (problem,) = (problem for problem in review(analysis).problems if problem.code == code)
    return problem


@pytest.mark.parametrize("name", METHODS)
def test_each_estimator_and_its_standard_error_are_the_textbooks(rows, name):
    analysis = succeeded(rows, plan(combine(**KNOWN, **METHODS[name])))
    (found,) = analysis.estimates
    assert (found.estimate[0], found.se[0]) == pytest.approx(textbook(rows)[name][:2], rel=1e-10)
    assert [problem.code for problem in analysis.problems if problem.severity == "warning"] == []


@pytest.mark.parametrize("weighted", [True, False])
@pytest.mark.parametrize("name", METHODS)
def test_derivatives_pass_through_nonresponse_and_raking(rows, name, weighted):
    response = {"kind": "nonresponse", "respondents": {"column": "status", "values": ["yes"]}, "by": ["sample", "sex"]}
    unasked = rows.assign(both=rows.both.where(rows.status == "yes"), pa=rows.pa.where(rows.status == "yes"))
    analysis = succeeded(unasked, plan(response, combine(**KNOWN, **METHODS[name]), RAKING, weighted=weighted))
    assert_derivative_is_exact(analysis.weighting)
    assert analysis.weighting.history[2].sum() == pytest.approx(2400, rel=0.1)
    assert {"blank-overlap", "weight-crosses-frames"}.isdisjoint(problem.code for problem in analysis.problems)


def test_the_jackknife_agrees_with_linearisation(rows):
    errors = [
        succeeded(rows, plan(combine(**KNOWN, method="pml"), RAKING, variance={"method": method})).estimates[0].se[0]
        for method in ("linearization", "jackknife")
    ]
    assert errors[1] == pytest.approx(errors[0], rel=0.02)


def test_the_comparison_has_every_estimator_before_and_after_raking(rows):
    compared, overlap, _ = tables(succeeded(rows, plan(combine(**KNOWN, method="pml"), RAKING, {"kind": "scale"})))
    expected = pd.DataFrame(textbook(rows), ["Combined", "SE", "θ"]).T
    assert list(compared.index) == list(expected.index)
    np.testing.assert_allclose(compared[["Combined", "SE"]], expected[["Combined", "SE"]], rtol=1e-9)
    np.testing.assert_allclose(compared["θ"], expected["θ"], atol=5e-4)
    for name, settings in METHODS.items():
        (raked,) = succeeded(rows, plan(combine(**KNOWN, **settings), RAKING)).estimates
        assert list(compared.loc[name, ["After raking", "SE after"]]) == pytest.approx([raked.estimate[0], raked.se[0]])
    assert compared["SE after"]["Fuller–Burmeister"] < compared["SE after"]["Fixed factor 0.5"]
    assert list(compared.Remarks[3:6]) == ["Tuned to y", "Tuned to y", "In use"]
    marks = [((rows.frame == frame) & (rows.both == "yes")) * 1.0 for frame in "AB"]
    assert list(overlap.Units[:2]) == pytest.approx([rows.d @ mark for mark in marks])
    assert list(overlap["SE of units"][:2] ** 2) == pytest.approx([covariance(rows, mark, mark) for mark in marks])
    assert list(overlap["Mean of y"][:2]) == pytest.approx([np.average(rows.y, weights=rows.d * m) for m in marks])


def test_the_comparisons_intervals_are_corrected_as_the_estimates_are(rows):
    analysis = succeeded(rows, plan(combine(**KNOWN), RAKING))
    (found,) = analysis.estimates
    chart = next(section for section in review(analysis).diagnostics if section.title == "Two frames").exhibits[0]
    raked, row = chart.series[1], chart.categories.index("Fixed factor 0.5")
    half = stats.t.ppf(0.975, found.df[0]) * np.sqrt(found.variance_corrected[0])
    assert raked.high[row] - raked.x[row] == pytest.approx(half)


def test_a_share_is_tuned_through_its_linearised_variable(rows):
    compared = tables(succeeded(rows, plan(combine(variable="sex", category="F", statistic="mean"))))[0]
    halved, women = rows.d * np.where(rows.both == "yes", 0.5, 1), (rows.sex == "F") * 1.0
    share = np.average(women, weights=halved)
    expected = textbook(rows, (women - share) / halved.sum())
    total, se, theta = expected["Fuller–Burmeister"]
    assert compared.Combined["Fuller–Burmeister"] == pytest.approx(share + total)
    assert compared["SE (points)"]["Fuller–Burmeister"] == round(100 * se, 2)
    assert list(compared["θ"][3:5]) == pytest.approx([expected["Hartley"][2], theta], abs=5e-4)
    assert list(compared.Remarks[5:7]) == ["Needs the frames' sizes", "Needs selection probabilities"]


@pytest.mark.skipif(not PHONES.is_dir(), reason="Frames2's phone data are not at hand")
@pytest.mark.parametrize(("variable", "expected"), [("Feed", (591664.902, 15002.061)), ("Lei", (53034.045, 1228.638))])
def test_fuller_burmeister_on_the_phone_data_of_frames2(variable, expected):
    sizes = {"population_sizes": ["N"]}
    settings = {
        "sample": {"path": str(PHONES / "phone-landline.csv"), "design": {"strata": ["Stratum"], **sizes}},
        "other_samples": [{"name": "mobile", "path": str(PHONES / "phone-mobile.csv"), "design": sizes}],
        "steps": [combine(overlap={"column": "Domain", "values": ["ab", "ba"]}, variable=variable)],
    }
    compared = tables(analyse(validated(settings)))[0]
    assert tuple(compared.loc["Fuller–Burmeister", ["Combined", "SE"]]) == pytest.approx(expected, rel=1e-6)


def test_a_factor_outside_0_to_1_is_reported_and_can_be_replaced(rows):
    skewed = rows.assign(y=rows.y * np.where(rows.both == "yes", 1.0, np.where(rows.frame == "A", 9.0, 0.0)))
    assert textbook(skewed)["Hartley"][2] > 1
    alone = plan(combine(method="hartley", variable="y"))
    analysis = succeeded(skewed, alone)
    assert "tuned to the total of y" in warned(analysis, "tuned-factor").message
    assert "θ outside 0 to 1" in tables(analysis)[0].Remarks["Hartley"]
    assert "outside 0 to 1" in review(analysis).methods
    raked = edited(alone, [(("steps", "+"), RAKING)])
    (fix,) = warned(analysed(skewed, raked), "factor-out-of-range").fixes
    mended = succeeded(skewed, repaired(raked, fix))
    assert mended.weighting.steps[0].theta == 1
    assert tables(mended)[0].Remarks["Hartley"].endswith("The later steps fail")


def test_a_unit_drawn_twice_counts_once(rows):
    once = combine(**KNOWN, method="single-frame", duplicates_removed=True, unit="unit")
    analysis, repeats = succeeded(rows, plan(once)), rows.unit.duplicated()
    assert repeats.sum() > 3
    np.testing.assert_allclose(analysis.weighting.final, ~repeats / (1 - (1 - rows.pa) * (1 - rows.pb)))
    assert warned(analysis, "duplicates").message.startswith(f"{repeats.sum()} units were")
    refused(rows.assign(unit=rows.groupby("frame").cumcount()), plan(once), "duplicate-outside-overlap")
    refused(rows.assign(unit=rows.sex), plan(once), "duplicate-id")


def test_samples_without_design_weights_start_from_what_is_known(rows):
    halves = np.where(rows.both == "yes", 0.5, 1)
    found = succeeded(rows, plan(combine(probabilities=["pa", "pb"]), weighted=False))
    np.testing.assert_allclose(found.weighting.final, rows.d * halves)
    assert found.weighting.counts_population
    found = succeeded(rows, plan(combine(frame_sizes=SIZES), weighted=False))
    np.testing.assert_allclose(found.weighting.final, np.where(rows.frame == "A", 12, 7.5) * halves)
    refused(rows, plan(combine(), weighted=False), "incomplete", "no design weights")


@pytest.mark.parametrize("landline", ["main", "second"])
def test_the_calculator_gives_telephone_probabilities(landline):
    rng = np.random.default_rng(3)
    people = two_frames.population(rng, 4000)
    by_line, by_mobile = two_frames.interviews(people, rng, (120, 150))
    frames = "AB" if landline == "main" else "BA"
    rows = pd.concat([by_line.assign(frame=frames[0]), by_mobile.assign(frame=frames[1])]).assign(h=1, y=1)
    step = two_frames.combining(people, method="single-frame")
    settings = edited(plan(step, weighted=False), [(("steps", 0, "telephones", "landline"), landline)])
    lines, mobiles = step.telephones.landline_numbers, step.telephones.mobile_numbers
    chance = 120 / lines * rows.landlines / rows.adults + 150 / mobiles * rows.mobiles
    analysis = succeeded(rows, settings)
    np.testing.assert_allclose(analysis.weighting.final, 1 / chance)
    assert analysis.weighting.final.sum() == pytest.approx(len(people), rel=0.1)
    refused(rows.assign(adults=0), settings, "invalid-probability", "adults", "is 0")
    too_few = edited(settings, [(("steps", 0, "telephones", "mobile_numbers"), 200)])
    refused(rows, too_few, "invalid-probability", "only 200 mobile numbers")


@pytest.mark.parametrize(
    ("settings", "code", "mention"),
    [
        ({"overlap": {}}, "incomplete", "on both frames"),
        ({"overlap": {"column": "frame", "values": ["A"]}}, "overlap-in-one-sample", '"B"'),
        ({"reference": "C"}, "unknown-sample", '"C"'),
        ({"method": "hartley"}, "incomplete", "variable"),
        ({"method": "hartley", "variable": "y", "theta": 0.3}, "unused-setting", "theta"),
        ({"duplicates_removed": True}, "unused-setting", "single-frame"),
        ({"variable": "sex"}, "incomplete", "categories"),
        ({"variable": "sex", "category": "X"}, "unknown-category", '"F" or "M"'),
        ({"method": "hartley", "variable": "both", "category": "no"}, "no-best-factor", "no sampling error"),
        ({"method": "pml", "frame_sizes": [1800, 0]}, "incomplete", '"B"'),
        ({"method": "pml", "frame_sizes": [180, 150]}, "overlap-too-large", "180 and 150"),
        ({"method": "pml", "overlap": {"column": "sex", "values": ["F", "M"]}, **KNOWN}, "empty-domain", "alone"),
        ({"method": "single-frame"}, "incomplete", "probability"),
        ({"method": "single-frame", "probabilities": ["pb", "pa"]}, "invalid-probability", "pb"),
        ({"probabilities": ["pa", "pb"], "telephones": {}}, "unused-setting", "calculator"),
    ],
)
def test_what_cannot_be_combined_is_refused(rows, settings, code, mention):
    refused(rows, plan(combine(**settings)), code, mention)


def test_a_sample_that_was_screened_in_the_field_suits_only_that_screening(rows):
    screened = rows.assign(both=rows.both.where(rows.frame == "A", "no"))
    analysis = succeeded(screened, plan(combine(theta=1, variable="y")))
    assert warned(analysis, "screened-in-the-field")
    assert list(tables(analysis)[0].Combined.dropna().index) == ["Screening, overlap from main"]
    refused(screened, plan(combine(theta=0)), "overlap-in-one-sample")


def test_calibration_comes_first_only_within_each_frame(rows):
    late = plan(RAKING, combine())
    assert_each_fix_works(rows, late, refused(rows, late, "frames-too-late"))
    sizes = calibrate({"by": ["sample"], "targets": {"main": 1800, "B": 1500}, "unit": "count"})
    assert succeeded(rows, plan(sizes, combine())).estimates[0].estimate == pytest.approx(
        textbook(rows)["Fixed factor 0.5"][0]
    )
    refused(rows, plan(combine(), combine()), "combined-twice")


def test_doubtful_input_gets_a_warning(rows):
    pooled = {"kind": "nonresponse", "respondents": {"column": "status", "values": ["yes"]}}
    assert "sample" in warned(succeeded(rows, plan(pooled, combine())), "weight-crosses-frames").message
    unknown = rows.assign(both=rows.both.where(rows.index != 4))
    assert "row 5" in warned(succeeded(unknown, plan(combine())), "blank-overlap").message
    other = succeeded(rows.assign(pb=rows.pb * 2), plan(combine(**KNOWN, method="single-frame")))
    assert '"B"' in warned(other, "probabilities-differ").message
    far = succeeded(rows, plan(combine(method="pml", frame_sizes=[4000, 1500])))
    assert "4,000" in warned(far, "frame-size-differs").message
    scaled = edited(plan(combine()), [(("other_samples", 0, "design"), {"weight": "one"})])
    assert '"B" add up to 200' in warned(succeeded(rows.assign(one=1), scaled), "weights-not-of-frame").message


def test_a_third_sample_keeps_its_weights_with_a_warning(rows):
    third = {"name": "C", "filters": [{"column": "frame", "values": ["C"]}], "design": {"weight": "d"}}
    more = pd.concat([rows, rows[:9].assign(frame="C")], ignore_index=True)
    settings = edited(plan(combine(**KNOWN, method="pml")), [(("other_samples", "+"), third)])
    refused(more, settings, "incomplete", "second frame")
    analysis = succeeded(more, edited(settings, [(("steps", 0, "reference"), "B")]))
    assert list(analysis.weighting.final[-9:]) == list(rows.d[:9])
    assert_derivative_is_exact(analysis.weighting)
    assert warned(analysis, "samples-not-combined")


def test_the_example_runs_without_warnings_and_compares_every_estimator():
    analysis = analyse(load_project(Path(examples.__file__).with_name("two-frames.steelyard")))
    assert [problem.message for problem in review(analysis).problems if problem.severity != "note"] == []
    assert tables(analysis)[0]["After raking"].between(0.25, 0.5).all()
