"""Several samples as one survey."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import steelyard
from simulated import assert_derivative_is_exact, calibrate, people, project, refused, succeeded
from steelyard.analysis.analyse import analyse
from steelyard.gradient import Gradient

CLUSTERED = {"weight": "d", "strata": ["stratum"], "clusters": ["psu"]}
TOTAL = [{"statistic": "total", "variable": "y"}]


def with_other(tmp_path, frame, *steps, other=None, **more):
    frame.to_csv(tmp_path / "other.csv", index=False)
    settings = {"name": "second", "path": str(tmp_path / "other.csv"), "design": {"weight": "d"}, **(other or {})}
    return project(*steps, other_samples=[settings], **more)


@pytest.mark.parametrize("method", ["linearization", "jackknife"])
def test_the_variance_of_a_sum_is_the_sum_of_the_samples_variances(tmp_path, method):
    first, second = people(1).assign(M=500, H=9), people(2, 96).assign(N=1000)
    designs = [CLUSTERED, {"population_sizes": ["N"]}]
    if method == "linearization":
        designs[0] = {"strata": ["stratum"], "clusters": ["psu", "household"], "population_sizes": ["M", "H"]}
    settings = {"estimates": TOTAL, "variance": {"method": method}}
    apart = [
        succeeded(f, project(design=d, **settings)).estimates[0] for f, d in zip((first, second), designs, strict=True)
    ]
    both = succeeded(first, with_other(tmp_path, second, other={"design": designs[1]}, design=designs[0], **settings))
    assert both.estimates[0].estimate == pytest.approx(apart[0].estimate + apart[1].estimate)
    assert both.estimates[0].se ** 2 == pytest.approx(apart[0].se ** 2 + apart[1].se ** 2)
    assert "samples-not-combined" in [problem.code for problem in both.problems]


def test_one_file_with_a_column_gives_what_two_files_give_and_keeps_its_order(tmp_path):
    first, second = people(1), people(2, 96)
    two = succeeded(first, with_other(tmp_path, second, design=CLUSTERED, estimates=TOTAL))
    mixed = pd.concat([first.assign(frame="a"), second.assign(frame="b")]).sample(frac=1, random_state=0)
    other = {"name": "second", "filters": [{"column": "frame", "values": ["b"]}], "design": {"weight": "d"}}
    one = steelyard.run(project(design=CLUSTERED, other_samples=[other], estimates=TOTAL), sample=mixed)
    assert one.estimates.se[0] == pytest.approx(two.estimates[0].se[0])
    assert list(one.weights["sample"]) == list(mixed.frame.map({"a": "main", "b": "second"}))
    assert list(one.weights.design_weight) == list(mixed.d)


def test_names_spellings_codes_and_decimal_marks_are_brought_together(tmp_path):
    main = pd.DataFrame({"sex": [1.0, 2, 9], "area": ["North", "South", "North"], "pay": [1.5, 99, 1234]})
    labels = {"sex": {1: "Male", 2: "Female", 9: "Refused"}}
    pyreadstat.write_sav(main, tmp_path / "a.sav", variable_value_labels=labels, missing_ranges={"pay": [99]})
    (tmp_path / "b.csv").write_text("Geschlecht;AREA;pay\nfemale;north;2,25\nOther;East;1.234,5\nmale;south;99\n")
    other = {"name": "b", "path": str(tmp_path / "b.csv"), "columns": {"Geschlecht": "sex"}}
    plan = project(sample={"path": str(tmp_path / "a.sav")}, other_samples=[other])
    table = steelyard.run(plan)._analysis.survey.table
    assert [table["sex"].text(row) for row in range(6)] == ["Male", "Female", "Refused", "Female", "Other", "Male"]
    assert [table["area"].text(row) for row in range(3, 6)] == ["North", "East", "South"]
    np.testing.assert_array_equal(table["pay"].numbers, [1.5, np.nan, 1234, 2.25, 1234.5, 99])


def test_the_same_code_with_another_label_stays_another_category(tmp_path):
    for name, labels in (("a", {1: "Yes", 2: "No"}), ("b", {1: "No", 2: "Unsure"})):
        pyreadstat.write_sav(
            pd.DataFrame({"q": [1.0, 2]}), tmp_path / f"{name}.sav", variable_value_labels={"q": labels}
        )
    other = {"name": "b", "path": str(tmp_path / "b.sav")}
    table = steelyard.run(
        project(sample={"path": str(tmp_path / "a.sav")}, other_samples=[other])
    )._analysis.survey.table
    assert [table["q"].text(row) for row in range(4)] == ["Yes", "No", "No", "Unsure"]


def test_a_code_without_a_label_stays_apart_from_a_category_that_moves_into_it(tmp_path):
    for name, labels in (("a", {1: "Yes", 2: "No"}), ("b", {1: "No"})):
        frame = pd.DataFrame({"q": [1.0, 2]})
        pyreadstat.write_sav(frame, tmp_path / f"{name}.sav", variable_value_labels={"q": labels})
    other = {"name": "b", "path": str(tmp_path / "b.sav")}
    table = analyse(project(sample={"path": str(tmp_path / "a.sav")}, other_samples=[other])).table
    assert [table["q"].text(row) for row in range(4)] == ["Yes", "No", "No", "2 (b.sav)"]


def test_codes_that_are_equal_as_numbers_stay_apart(tmp_path):
    (tmp_path / "a.csv").write_text("industry;answers;y\n10.1;1,1;1,5\n10.10;1,10;1.234,50\n01.2;2;3 000,5\n")
    other = {"name": "b", "path": str(tmp_path / "a.csv")}
    table = analyse(project(sample={"path": other["path"]}, other_samples=[other])).table
    assert table["industry"].categories.labels == ("01.2", "10.1", "10.10")
    assert len(table["answers"].categories.labels) == 3
    assert list(table["y"].numbers) == [1.5, 1234.5, 3000.5] * 2


def test_a_doubtful_decimal_mark_in_one_file_is_not_settled_by_another(tmp_path):
    (tmp_path / "b.csv").write_text("y\tz\n1,234\ta\n2,345\tb\n")
    plan = project(design={}, other_samples=[{"name": "b", "path": str(tmp_path / "b.csv")}], estimates=TOTAL)
    refused(people(), plan, "ambiguous-number", "b.csv")


def test_a_column_that_one_file_lacks_is_named_with_the_file(tmp_path):
    second = people(2, 96).drop(columns=["y", "d"])
    refused(people(), with_other(tmp_path, second), "blank-design-variable", "other.csv", "no such column")
    by_y = with_other(tmp_path, second, calibrate({"numeric": "y", "targets": {"": 1}}), other={"design": {}})
    assert not refused(people(), by_y, "not-in-every-sample", "other.csv", "Pair").fixes
    found = succeeded(people(), with_other(tmp_path, second, other={"design": {}}, estimates=[{"variable": "y"}]))
    assert any(p.severity == "warning" and 'other.csv has no column "y"' in p.message for p in found.problems)


def test_ids_need_only_be_unique_within_a_sample_and_are_paired(tmp_path):
    second = people(2, 96).rename(columns={"id": "number"})
    plan = with_other(tmp_path, second, other={"id": "number"}, sample={"id": "id"})
    assert list(steelyard.run(plan, sample=people()).weights.id.astype(int)) == [*range(240), *range(96)]
    second.loc[5, "number"] = 4
    plan = with_other(tmp_path, second, other={"id": "number"}, sample={"id": "id"})
    refused(people(), plan, "duplicate-id", "rows 6 and 7 of other.csv")


@pytest.mark.parametrize(
    ("values", "code"), [([["F", "M"]], "no-rows"), ([["X"]], "no-rows"), ([["F"], ["F"]], "samples-share-rows")]
)
def test_samples_of_one_file_need_rows_of_their_own(values, code):
    others = [{"name": f"s{i}", "filters": [{"column": "sex", "values": own}]} for i, own in enumerate(values)]
    refused(people(), project(other_samples=others), code)


def test_a_total_from_a_reference_survey_on_another_scale_gives_its_mean(tmp_path):
    step = calibrate({"targets": {"": 1e6}}, {"numeric": "income", "level": "sample"}, reference="second")
    found = succeeded(people(), with_other(tmp_path, people(2), step, estimates=[{"variable": "income"}]))
    alone = succeeded(people(2), project(estimates=[{"variable": "income"}])).estimates[0]
    assert (found.estimates[0].estimate, found.estimates[0].se) == (
        pytest.approx(alone.estimate),
        pytest.approx(alone.se),
    )
    assert_derivative_is_exact(found.weighting)


def test_targets_from_a_reference_survey_are_met_and_their_variance_is_carried(tmp_path):
    volunteers, reference = people(1), people(2)
    terms = ({"by": ["sex"], "level": "sample"}, {"numeric": "income", "level": "sample"})
    step = calibrate(*terms, reference="second")
    income = [{"statistic": "total", "variable": "income"}]
    plan = with_other(tmp_path, reference, step, other={"design": CLUSTERED}, design={}, estimates=income)
    found = succeeded(volunteers, plan)
    alone = succeeded(reference, project(design=CLUSTERED, estimates=income)).estimates[0]
    assert not found.weighting.final[240:].any()
    assert (found.estimates[0].estimate, found.estimates[0].se) == (
        pytest.approx(alone.estimate),
        pytest.approx(alone.se),
    )
    assert [problem.code for problem in found.problems if problem.severity == "warning"] == []
    assert_derivative_is_exact(found.weighting)
    assert found.survey.design.variance(Gradient.of(np.r_[np.ones(240), np.zeros(240)])) == pytest.approx(0)
