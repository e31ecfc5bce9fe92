"""Totals corrected for misclassification, on the schools and on simulated people."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import steelyard_resources
from simulated import analysed, people, project, refused, succeeded
from steelyard.analysis.comparison import compare
from steelyard.analysis.review import review
from steelyard.diagnostics.estimates import overview
from steelyard.exhibits import Grid
from steelyard.export.outline import Listing
from steelyard.export.parts.opening import opening
from steelyard.export.report import write_report
from steelyard.progress import Progress
from steelyard.words import number

SCHOOLS = Path(steelyard_resources.__file__).with_name("examples") / "schools-stratified.csv"
P = np.array([[0.95, 0.04, 0.01], [0.05, 0.90, 0.05], [0.02, 0.08, 0.90]])
REGIONS = ["East", "North", "West"]


def typed(chances=P, classes=REGIONS, group=""):
    rows = zip(classes, np.asarray(chances).tolist(), strict=True)
    return [
        {"true_class": name, "recorded": dict(zip(classes, row, strict=True)), "group": group} for name, row in rows
    ]


def plan(errors, top=None, **settings):
    estimate = {"statistic": "total", "variable": "income", "by": ["region"], "misclassification": errors}
    return project(estimates=[estimate | settings], **top or {})


def corrected(frame, *given, **settings):
    return succeeded(frame, plan(*given, **settings)).estimates[0].beside[-2]


def recorded(frame, w):
    return (frame.income * w).groupby(frame.region).sum().to_numpy()


def audited(seed=1, n=240):
    frame, rng = people(n=n), np.random.default_rng(seed)
    truth = np.searchsorted(REGIONS, frame.region)
    frame["checked"] = frame.region.where(frame.id % 2 == 0)
    frame["region"] = np.array(REGIONS)[(rng.random((n, 1)) > P.cumsum(axis=1)[truth]).sum(axis=1)]
    return frame


def test_reference_values_and_the_report(tmp_path):
    top = {"design": {"weight": "pw"}}
    analysis = succeeded(pd.read_csv(SCHOOLS), plan({"matrix": typed(P, "EMH")}, top, variable="enroll", by=["stype"]))
    totals, errors = analysis.estimates[0].beside
    order = [totals.domain.index(name) for name in "EMH"]
    bias, bootstrap, deviation = errors.estimate.reshape(3, 3)[order].T
    np.testing.assert_allclose(totals.estimate[order], [1877290.83, 765344.02, 1044542.68], atol=0.01)
    np.testing.assert_allclose(bootstrap, [-29813.41, 68727.19, -38913.78], atol=0.01)
    np.testing.assert_allclose(deviation, [56458.89, 70149.81, 58860.37], atol=0.01)
    np.testing.assert_allclose(bias, (analysis.estimates[0].estimate - totals.estimate)[order])
    write_report(analysis, review(analysis), tmp_path / "report.html")
    assert "Bootstrap bias" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("method", ["linearization", "jackknife"])
def test_it_is_the_total_of_a_transformed_variable_in_a_subpopulation(method):
    frame, top = people(n=80), {"variance": {"method": method}}
    shares = np.linalg.inv(P)[np.searchsorted(REGIONS, frame.region)]
    z = (
        np.column_stack([shares, shares[:, 1:] - shares[:, :1]])
        * (frame.d * frame.income * (frame.sex == "F")).to_numpy()[:, None]
    )
    found = corrected(frame, {"matrix": typed()}, top, versus="East", where=[{"column": "sex", "values": ["F"]}])
    np.testing.assert_allclose([found.estimate, found.se], [z.sum(axis=0), np.sqrt(80 * z.var(axis=0, ddof=1))])


def test_groups_with_their_own_chances_are_added():
    frame = people()
    found = corrected(frame, {"within": "sex", "matrix": typed(P, group="F") + typed(np.eye(3), group="M")})
    women, men = (recorded(frame, frame.d * (frame.sex == sex)) for sex in "FM")
    np.testing.assert_allclose(found.estimate, np.linalg.solve(P.T, women) + men)


@pytest.mark.parametrize("weight", [None, "true"])
def test_an_audit_gives_the_chances_and_its_own_error(weight):
    frame, n = audited(n=96), 96
    sides = [pd.get_dummies(frame[name]).to_numpy(dtype=float) for name in ("checked", "region")]

    def direct(factors):
        table = sides[0].T * (frame[weight or "d"].to_numpy() * factors) @ sides[1]
        return np.linalg.solve(
            (table / table.sum(axis=1, keepdims=True)).T, (frame.d * frame.income).to_numpy() * factors @ sides[1]
        )

    found = corrected(frame, {"audit": "checked", "weight": weight})
    scores = np.array([direct(1 + 1e-6 * e) - direct(1 - 1e-6 * e) for e in np.eye(n)]) / 2e-6
    np.testing.assert_allclose(
        [found.estimate, found.se], [direct(1), np.sqrt(n * scores.var(axis=0, ddof=1))], rtol=1e-6
    )
    left_out = np.array([direct((1 - e) * n / (n - 1)) for e in np.eye(n)]) - direct(1)
    found = corrected(frame, {"audit": "checked", "weight": weight}, {"variance": {"method": "jackknife"}})
    np.testing.assert_allclose(found.se, np.sqrt((n - 1) / n * (left_out**2).sum(axis=0)))


@pytest.mark.parametrize("errors", [{"matrix": typed()}, {"audit": "checked"}])
def test_in_a_census_the_standard_error_is_the_spread_over_repeated_misclassification(errors):
    n, rng = 4000, np.random.default_rng(5)
    frame, top = audited(n=n).assign(d=1.0, size=n), {"design": {"weight": "d", "population_sizes": ["size"]}}
    truth, y, draws = np.searchsorted(REGIONS, people(n=n).region), frame.income.to_numpy(), []
    for _ in range(600):
        classes = (rng.random((n, 1)) > P.cumsum(axis=1)[truth]).sum(axis=1)
        table = np.bincount((3 * truth + classes)[::2], minlength=9).reshape(3, 3)
        chances = table / table.sum(axis=1, keepdims=True) if "audit" in errors else P
        draws.append(np.linalg.solve(chances.T, np.bincount(classes, y)))
    found = corrected(frame, errors, top)
    np.testing.assert_allclose(found.se, np.std(draws, axis=0), rtol=0.15)
    assert (found.ci_high - found.estimate > 1.9 * found.se).all()


def test_over_households_it_is_that_of_one_row_for_each():
    frame = people()
    frame["income"] = frame.groupby("household").income.transform("first")
    found = corrected(
        frame, {"matrix": typed()}, {"design": {"weight": "d", "clusters": ["household"]}}, per="household"
    )
    single = corrected(frame[::2], {"matrix": typed()})
    np.testing.assert_allclose([found.estimate, found.se], [single.estimate, single.se])


def test_one_withheld_class_withholds_all_that_could_reveal_it():
    frame = people()
    top = {"release": {"minimum_base": int(frame.region.value_counts().min()) + 1}}
    analysis = succeeded(frame, plan({"matrix": typed()}, top))
    assert [bool(np.isnan(one.estimate).all()) for one in analysis.estimates[0].beside] == [True, True]
    assert "all are withheld" in review(analysis).estimates[0].text


def test_a_class_that_the_sample_lacks_comes_out_negative_with_a_warning():
    analysis = analysed(people().query("region != 'West'"), plan({"matrix": typed()}))
    assert analysis.estimates[0].beside[0].estimate[2] < 0
    assert "West" in next(one.message for one in analysis.problems if one.code == "negative-total")


@pytest.mark.parametrize(
    ("errors", "settings", "code", "word"),
    [
        ({}, {}, "incomplete", "matrix"),
        ({"matrix": typed(P.T)}, {}, "invalid-matrix", "1.02"),
        ({"matrix": typed(np.eye(2), REGIONS[:2])}, {}, "invalid-matrix", "West"),
        ({"matrix": typed() * 2}, {}, "invalid-matrix", "twice"),
        ({"matrix": typed(P[[0, 0, 2]])}, {}, "singular-matrix", "Merge"),
        ({"matrix": typed(P, group="F"), "within": "sex"}, {}, "invalid-matrix", '"M"'),
        ({"matrix": typed(), "audit": "checked"}, {}, "unused-setting", "audit"),
        ({"audit": "sex"}, {}, "invalid-audit", "East"),
        ({"matrix": typed()}, {"statistic": "mean"}, "unused-setting", "total"),
        ({"matrix": typed()}, {"by": ["region", "sex"]}, "unused-setting", "one variable"),
        ({"matrix": typed()}, {"where": [{"column": "region", "values": ["East"]}]}, "unused-setting", "all classes"),
    ],
)
def test_refusals(errors, settings, code, word):
    refused(audited(), plan(errors, **settings), code, word)


def tables(analysis):
    """Return the first estimate's tables in their order, by the end of their titles."""
    grids = [one for one in review(analysis).estimates[0].exhibits if isinstance(one, Grid)]
    return {grid.title.rpartition(", ")[2]: {one.title: list(one.values) for one in grid.fields} for grid in grids}


def test_readers_meet_the_corrected_totals_first(tmp_path):
    frame = people()
    analysis = succeeded(frame, plan({"matrix": typed()}, overall=True, versus="East"))
    right, shown = np.linalg.solve(P.T, recorded(frame, frame.d)), tables(analysis)
    first, second, *_ = shown.values()
    np.testing.assert_allclose(first["Corrected"][:3], right)
    np.testing.assert_allclose(second["Recorded"][1:4], recorded(frame, frame.d))
    assert not any("Final" in table for table in shown.values())
    chances = shown["chances used in the correction"]
    np.testing.assert_allclose([chances[f"Recorded as {name}"] for name in REGIONS], P.T)
    (main,) = (part.grid for part in opening(analysis, review(analysis)) if isinstance(part, Listing))
    assert main.fields[0].values[0].endswith("East (corrected)")
    assert list(main.fields[1].values[:3]) == [number(total) for total in right]
    names = overview(analysis.estimates, 0.95).fields[1].values
    assert names[0].endswith("corrected for misclassification") and names[-1].endswith("as recorded")
    write_report(analysis, review(analysis), tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    for words in ("publish the column “Corrected”", "were corrected for misclassification", "No allowance for skew"):
        assert words in text
    assert all(f"Total of income by region, {title}" in text for title in shown)


def test_audited_nonrespondents_are_counted_and_the_audit_is_shown():
    frame = audited().assign(answered=lambda own: np.where(own.id % 3 == 0, "no", "yes"))
    step = {"kind": "nonresponse", "respondents": {"column": "answered", "values": ["yes"]}}
    analysis = succeeded(frame, project(step, estimates=[plan({"audit": "checked"}).estimates[0]]))
    (message,) = (one.message for one in analysis.problems if one.code == "audit-left-out")
    assert "has 120 rows" in message and "leaves out 40 " in message
    assert 'audit of 80 rows in "checked"' in review(analysis).estimates[0].text
    sizes = frame.query("answered == 'yes'").groupby("checked").size()
    assert tables(analysis)["chances used in the correction"]["Audited"] == sizes.tolist()
    assert "audit-left-out" not in {one.code for one in succeeded(frame, plan({"audit": "checked"})).problems}


def test_an_audit_of_only_the_errors_is_refused():
    frame = audited()
    frame["checked"] = frame.checked.where(frame.checked != frame.region)
    refused(frame, plan({"audit": "checked"}), "invalid-audit", "only where the class was wrong")


def test_a_total_withheld_to_protect_another_says_so():
    frame = people()
    sizes = frame.groupby("region").size()
    analysis = succeeded(frame, plan({"matrix": typed()}, {"release": {"minimum_base": int(sizes.min()) + 1}}))
    expected = ["Withheld" if size == sizes.min() else "Withheld to protect another" for size in sizes]
    assert tables(analysis)["corrected for misclassification"]["Flag"] == expected


def test_schemes_are_compared_by_their_corrected_totals():
    frame, estimates = people(), plan({"matrix": typed()}).estimates
    analysis = succeeded(frame, project(estimates=estimates, other_schemes=[{"name": "Other"}]))
    grid = compare(analysis, Progress()).sections[2].exhibits[-1]
    assert grid.title.endswith("corrected for misclassification")
    np.testing.assert_allclose(grid.fields[2].values, np.linalg.solve(P.T, recorded(frame, frame.d)).repeat(2))
