"""Joins, filters, derived variables and frames, through whole runs."""

import numpy as np
import pandas as pd
import pytest

import simulated
from simulated import analysed, calibrate, people, project, refused, succeeded, term
from steelyard.analysis.analyse import analyse
from steelyard.problems import Refusal
from steelyard.progress import Cancelled, Progress
from steelyard.project.base import Selector
from steelyard.project.data import Blanks
from steelyard.project.edits import validated
from steelyard.tables.derive import derive_sample
from steelyard.tables.formats import delimited
from steelyard.tables.formats.source import Source
from steelyard.tables.rows import selected
from steelyard.tables.table import from_data_frame
from steelyard.targets.frame import Request, frame_totals
from steelyard.targets.scope import Scope

MERGE = {"kind": "recode", "name": "region", "categories": {"West": "North"}}


def sums(analysis, by):
    return pd.Series(analysis.weighting.final).groupby(np.asarray(by)).sum().to_dict()


def said(analysis, code):
    return next(problem.message for problem in analysis.problems if problem.code == code)


def with_sample(*steps, **sample):
    return validated({"sample": {"design": {"weight": "d"}, **sample}, "steps": steps})


def test_a_join_adds_columns_by_id_and_reports_the_unmatched(save):
    sample = people()
    other = pd.DataFrame({"key": [f"{i:04}" for i in range(241, 1, -1)], "double": np.arange(241, 1, -1) * 2})
    links = [{"path": str(save("more.csv", other)), "key": "id", "other_key": "key"}]
    analysis = succeeded(sample, with_sample(joins=links))
    np.testing.assert_array_equal(analysis.table["double"].numbers, [np.nan, np.nan, *range(4, 480, 2)])
    assert "rows 1 and 2 of sample" in said(analysis, "unmatched-keys")
    assert "rows 2 and 3 of more.csv" in said(analysis, "unused-keys")


def test_repeated_keys_are_reported(save):
    plan = with_sample(joins=[{"path": str(save("more.csv", "household,x\n1,a\n1,b\n")), "key": "household"}])
    refused(people(), plan, "duplicate-id", "rows 2 and 3")
    save("more.csv", "household,x\n1,a\n2,b\n")
    assert "2 keys matched more than one row" in said(succeeded(people(), plan), "joined")


@pytest.mark.parametrize("exclude", [False, True])
def test_a_filter_keeps_or_removes_rows(exclude):
    sample = people()
    analysis = succeeded(sample, with_sample(filters=[{"column": "sex", "values": ["F"], "exclude": exclude}]))
    np.testing.assert_allclose(analysis.weighting.final, sample.d[(sample.sex == "F") != exclude])


def test_rows_can_be_chosen_by_id_in_a_large_file():
    table = from_data_frame(pd.DataFrame({"id": range(30_000)}), "sample")
    assert np.flatnonzero(selected(table, Selector(column="id", values=("7", "29999")), "")).tolist() == [7, 29_999]


@pytest.mark.parametrize("kind", ["csv", "parquet", "sav", "xlsx"])
def test_bands_recodes_and_crossings_apply_to_the_frame(save, monkeypatch, kind):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 4096)
    sample, frame = people(), people(1, 1000)[["region", "income"]]
    variables = [
        MERGE,
        {"kind": "bands", "name": "band", "source": "income", "cuts": [20]},
        {"kind": "cross", "name": "both", "sources": ["region", "band"]},
    ]
    shouted = frame.assign(region=frame.region.str.upper()).rename(columns=str.upper)
    plan = project(
        calibrate({"by": ["both"]}), variables=variables, population={"frame": str(save(f"f.{kind}", shouted))}
    )

    def cells(data):
        return (data.region == "East") * 2 + (data.income >= 20)

    assert sums(succeeded(sample, plan), cells(sample)) == pytest.approx(cells(frame).value_counts().to_dict())


def test_quantile_bands_cut_the_frame_where_they_cut_the_sample(save):
    sample, frame = people(), people(1, 1000)
    bands = {"kind": "bands", "name": "half", "source": "income", "quantiles": 2}
    plan = project(calibrate({"by": ["half"]}), variables=[bands], population={"frame": str(save("f.csv", frame))})
    cut = np.sort(sample.income)[120]
    assert sums(succeeded(sample, plan), sample.income >= cut)[True] == pytest.approx((frame.income >= cut).sum())


@pytest.mark.parametrize("names", [("East", "North", "West"), ("east", "north", "west"), ("1", "2", "3")])
def test_a_recode_applies_to_totals_however_they_name_the_categories(save, names):
    sample = people()
    coded = sample.assign(region=sample.region.map({"East": 1, "North": 2, "West": 3}))
    path = save("s.sav", coded, variable_value_labels={"region": {1: "East", 2: "North", 3: "West"}})
    rows = "".join(f"region,{name},{total}\n" for name, total in zip(names, (3000, 2000, 4000), strict=True))
    plan = {
        "sample": {"path": str(path), "design": {"weight": "d"}},
        "population": {"totals": str(save("t.csv", "variable,category,total\n" + rows))},
        "variables": [MERGE],
        "steps": [calibrate({"by": ["region"]})],
    }
    analysis = analyse(validated(plan))
    assert analysis.errors == []
    assert sums(analysis, sample.region == "East") == pytest.approx({True: 3000, False: 6000})


@pytest.mark.parametrize("rule", ["category", "merge", "hot-deck", "ignore", "drop"])
def test_each_rule_for_blanks_is_applied_and_counted(rule):
    sample = people()
    sample.loc[:9, "sex"] = None
    targets = {"F": 5000, "M": 4000} | ({"(blank)": 500} if rule == "category" else {})
    step = calibrate({"by": ["sex"], "targets": targets, "unit": "count"})
    refused(sample, project(step), "blank-weighting-variable", "10 rows")
    blanks = {"kind": "blanks", "name": "sex", "rule": rule, "into": "F" if rule == "merge" else None}
    analysis = succeeded(sample, project(step, variables=[blanks]))
    assert "10 blanks" in said(analysis, "variable-blanks")
    found = sums(analysis, sample.sex.fillna("F" if rule == "merge" else "(blank)"))
    if rule == "hot-deck":
        filled = [analysis.table["sex"].text(row) for row in range(len(sample))]
        assert filled[10:] == sample.sex[10:].tolist()
        assert sums(analysis, filled) == pytest.approx(targets)
        assert sums(succeeded(sample, analysis.project), filled) == sums(analysis, filled)
    elif rule == "ignore":
        assert (found["F"] / found["M"], found["(blank)"] > 0) == (pytest.approx(1.25), True)
    else:
        assert found == pytest.approx(({"(blank)": 0} if rule == "drop" else {}) | targets)


def test_counting_blanks_as_zero_leaves_the_other_numbers_alone(read):
    sheet = read({"Data": [["x", "y"], [1.234, "2,5"], ["", "3,5"]]}, "a.xlsx")
    written = {"variable_value_labels": {"x": {1.234: "Little", 99: "Refused"}}, "missing_ranges": {"x": [99]}}
    for table in (sheet, read(pd.DataFrame({"x": [1.234, 99]}), "a.sav", written)):
        derived, _ = derive_sample(table, [Blanks(name="x", rule="merge", into="0")])
        assert derived["x"].numbers.tolist() == [1.234, 0]


@pytest.mark.parametrize("marker", ["NA", "None"])
def test_a_marker_is_a_category_only_when_the_targets_name_it(marker):
    sample = people()
    without = term(sample, "sex")
    sample.loc[:9, "sex"] = marker
    refused(sample, project(calibrate(without)), "blank-weighting-variable", marker)
    named = term(sample, "sex")
    assert sums(succeeded(sample, project(calibrate(named))), sample.sex) == pytest.approx(named["targets"])


@pytest.mark.parametrize("rows", [240, 30_000])
def test_an_id_column_as_a_margin_gets_a_message(save, rows):
    plan = project(calibrate({"by": ["id"]}), population={"frame": str(save("f.csv", people(1, 40_000)[["id"]]))})
    assert "id has" in analysed(people(0, rows), plan).errors[0].message


def everyone():
    return Scope(simulated.analysed(simulated.people(), simulated.project()).survey, (), ())


def test_a_sum_line_does_not_double_a_frames_total(save):
    source = Source(save("f.csv", "id,x\n1,2\n2,3\nTotal,5\n"))
    with pytest.raises(Refusal, match=r"row 4 .* sum line"):
        frame_totals(source, ["id", "x"], [Request((), "x")], everyone(), None)


def test_reading_a_frame_reports_progress_and_can_be_cancelled(save, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 4096)
    seen = []
    progress = Progress(lambda _, fraction: (seen.append(fraction), len(seen) == 3 and progress.cancel()))
    with pytest.raises(Cancelled):
        frame_totals(
            Source(save("f.csv", people()), progress=progress),
            ["id", "sex"],
            [Request(("sex",), None)],
            everyone(),
            None,
        )
    assert 0 < seen[0] < seen[1] < seen[2] < 1
