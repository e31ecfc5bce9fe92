"""What a column's values mean: tick lists, missing codes, truth values and spellings."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from simulated import analysed, assert_each_fix_works, calibrate, people, project, refused, succeeded, term
from steelyard.analysis.analyse import analyse
from steelyard.project.data import MissingCodes
from steelyard.project.edits import repaired
from steelyard.tables.column import Column, Dictionary, Origin
from steelyard.tables.derive import derive_frame, derive_sample
from steelyard.tables.missing import suspect_codes
from steelyard.tables.stack import stack
from steelyard.tables.table import ResponseSet, Table, from_data_frame

CLUSTERED = {"weight": "d", "strata": ["stratum"], "clusters": ["psu"]}


def column(values, labels=None, decimal="."):
    origin = Origin("f.csv", np.arange(len(values)), decimal=decimal)
    return Column("x", pa.array(values), origin, Dictionary(value_labels=labels or {}))


def warned(analysis, code):
    return [one for one in analysis.problems if one.code == code and one.severity == "warning"]


@pytest.mark.parametrize(
    ("cells", "options"),
    [
        (["1,3", "2", "1,2", "2,3", "3", ""], ("1", "2", "3")),
        (["3,1,10", "2"], ("1", "2", "3", "10")),
        (["1; 3", "2"], ("1", "2", "3")),
        (["TV", "Radio", "Web", "TV, Web", "Radio, TV", "Radio, Web"], ("Radio", "TV", "Web")),
        (["1", "2", "1,2"], ("1", "2")),
        (["Radio", "TV", "Radio,TV", "Web,TV"], ("Radio", "TV", "Web")),
        (["Radio", "TV", "Radio;TV"], ("Radio", "TV")),
        (["1", "2", "1,5"], None),
        (["1", "2", "3", "4", "5", "1,5"], None),
        (["Paris,France", "Lyon,France", "Monaco"], None),
        (["1,5", "2", "2,5", "3,5", "5"], None),
        (["1,3", "1,7", "2,3", "2,7", "3,3", "3", "7"], None),
        (["1,234", "12,500", "1,234,567"], None),
        (["Yes, often", "Yes, rarely", "No, never", "No", "Yes"], None),
    ],
)
def test_tick_lists_are_told_from_numbers_and_labels(cells, options):
    ticks = column(cells).ticks
    assert (ticks and ticks.options) == options


def test_a_share_that_leaves_out_none_asks_whether_it_is_an_answer():
    frame = people().assign(pets=lambda rows: np.resize(["None", "Some", "Many", "None"], len(rows)))
    plan = project(design={}, estimates=[{"statistic": "proportion", "variable": "pets"}])
    (problem,) = warned(succeeded(frame, plan), "rows-left-out")
    (shares,) = succeeded(frame, repaired(plan, problem.fixes[0])).estimates
    assert dict(zip(shares.category, shares.estimate, strict=True)) == pytest.approx(
        frame.pets.value_counts(normalize=True).to_dict()
    )


def ticking():
    frame, rng = people(), np.random.default_rng(1)
    ticked = rng.random((len(frame), 3)) < [0.6, 0.3, 0.5]
    frame["media"] = [",".join(str(k + 1) for k in np.flatnonzero(row)) for row in ticked]
    for k in range(3):
        frame[f"m{k + 1}"] = np.where(ticked.any(axis=1), ticked[:, k], np.nan)
    return frame


@pytest.mark.parametrize("method", ["linearization", "jackknife"])
def test_the_share_that_ticked_an_option_is_the_mean_of_its_indicator(method):
    frame, common = ticking(), {"by": ["sex"], "versus": "F"}
    estimates = [{"statistic": "proportion", "variable": "media", **common}]
    estimates += [{"variable": f"m{k}", **common} for k in (1, 2, 3)]
    plan = project(calibrate(term(frame, "age")), design=CLUSTERED, estimates=estimates, variance={"method": method})
    shares, *means = succeeded(frame, plan).estimates
    assert shares.category == ["1", "2", "3"] * 3
    for figure in ("estimate", "se", "deff", "n"):
        expected = np.column_stack([getattr(mean, figure) for mean in means]).ravel()
        np.testing.assert_allclose(getattr(shares, figure), expected)


def test_tick_lists_are_no_numbers_even_when_filtered_or_stacked():
    refused(ticking(), project(estimates=[{"variable": "media"}]), "tick-list", "media")
    bands = {"kind": "bands", "name": "b", "source": "media", "cuts": [2]}
    refused(ticking(), project(variables=[bands]), "tick-list", "media")
    whole = from_data_frame(pd.DataFrame({"x": ["1,3", "2", "1,2,3"]}), "a")
    assert whole.take(np.array([0, 1]))["x"].ticks.options == ("1", "2", "3")
    assert stack([whole, from_data_frame(pd.DataFrame({"x": ["1,2"]}), "b")])["x"].texts[-1] == "1,2"


def test_commas_among_decimal_points_are_not_averaged_unsaid():
    frame = people().assign(x=["1,5", "2", "3"] * 80)
    assert "x" in warned(succeeded(frame, project(estimates=[{"variable": "x"}])), "commas-as-decimals")[0].message


@pytest.mark.parametrize(
    ("counted", "a", "b", "expected"),
    [
        ("1", [1, 1, 0, None], [0, 1, 0, None], {"a": 3 / 6, "b": 2 / 6}),
        (None, [5, 5, 6, None], [None, 6, None, None], {"5": 3 / 6, "6": 5 / 6}),
    ],
)
def test_a_declared_set_is_estimated_like_tick_lists(counted, a, b, expected):
    table = from_data_frame(pd.DataFrame({"a": a, "b": b, "d": [1, 2, 3, 4]}), "s")
    table = Table(table.columns, table.origin, response_sets=(ResponseSet("$s", ("a", "b"), counted=counted),))
    (found,) = analyse(project(estimates=[{"statistic": "proportion", "variable": "$s"}]), sample=table).estimates
    assert dict(zip(found.category, found.estimate, strict=True)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([*range(11), 98, 99], ("98", "99")),
        ([*range(1, 6)] * 9 + [8, 9], ("8", "9")),
        ([*range(1, 10), 99], ("99",)),
        ([*range(18, 89), 999], ("999",)),
        ([*range(18, 91), 99, 99, 99], ("99",)),
        ([-9, -8, *range(60)], ("-9", "-8")),
        ([-1, *range(11)], ("-1",)),
        ([-99, *range(-3, 4)], ("-99",)),
        ([*range(-3, 4)], ()),
        ([-2, -1, 1, 2], ()),
        ([*range(-9, 30)], ()),
        ([*range(18, 97), 99], ()),
        ([1] * 50 + [2] * 50 + [3] * 20 + [4] * 9 + [5, 6, 9], ()),
    ],
)
def test_codes_are_suspect_only_where_they_lie_apart(values, codes):
    assert suspect_codes(column(values)) == codes


def test_a_label_makes_a_code_suspect_or_clears_it():
    assert suspect_codes(column([1, 2, 3, 4], {"1": "Never", "4": "Don’t know"})) == ("4",)
    assert suspect_codes(column([1, 2, 3, 99], {"99": "99 or more"})) == ()


def coded():
    rows = np.arange(240)
    return people().assign(trust=np.where(rows % 20, rows % 11, 99), hope=np.where(rows % 30, rows % 7, 99))


def test_one_fix_declares_the_codes_in_one_column_and_another_in_all():
    frame, plan = coded(), project(estimates=[{"variable": "trust"}, {"variable": "hope"}])
    problem, _ = warned(succeeded(frame, plan), "undeclared-missing")
    assert_each_fix_works(frame, plan, problem)
    one, every = (succeeded(frame, repaired(plan, fix)) for fix in problem.fixes)
    assert [found.subject for found in warned(one, "undeclared-missing")] == ["hope"]
    assert not warned(every, "undeclared-missing")
    for found, name in zip(every.estimates, ("trust", "hope"), strict=True):
        answered = frame[frame[name] != 99]
        assert found.estimate[0] == pytest.approx(np.average(answered[name], weights=answered.d))
    assert any("trust (12 rows) and hope (8 rows)" in found.message for found in every.problems)


def test_bands_and_numeric_terms_warn_and_the_fix_comes_before_the_bands():
    frame, plan = coded(), project(variables=[{"kind": "bands", "name": "b", "source": "trust", "cuts": [5]}])
    (problem,) = warned(analysed(frame, plan), "undeclared-missing")
    assert succeeded(frame, repaired(plan, problem.fixes[0])).table["b"].blank.sum() == 12
    for used in (term(frame, numeric="trust"), {"by": ["trust"], "targets": {"0-4": 40, "5+": 60}, "unit": "percent"}):
        (problem,) = warned(analysed(frame, project(calibrate(used))), "undeclared-missing")
        assert problem.where == ("steps", 0, "terms", 0)


def test_a_code_declared_by_its_label_is_missing_in_a_frame_without_labels():
    own = column([1, 2, 8], {"8": "Refused"})
    _, settled = derive_sample(Table({"x": own}, own.origin), [MissingCodes(columns=("gone", "x"), codes=("refused",))])
    frame = derive_frame(from_data_frame(pd.DataFrame({"x": ["8.0", "2", "Refused"]}), "frame"), settled)
    np.testing.assert_array_equal(frame["x"].numbers, [np.nan, 2, np.nan])


def test_a_frame_is_added_up_without_the_codes_of_any_declared_column(tmp_path):
    frame = coded()
    pd.concat([frame] * 40).to_csv(tmp_path / "frame.csv", index=False)
    variables = [
        {"kind": "missing", "columns": ["hope", "trust"], "codes": ["99"]},
        {"kind": "blanks", "name": "trust", "rule": "merge", "into": "0"},
    ]
    population = {"frame": str(tmp_path / "frame.csv")}
    plan = project(calibrate({"numeric": "trust"}), variables=variables, population=population)
    trust = frame.trust.replace(99, 0)
    assert succeeded(frame, plan).weighting.final @ trust == pytest.approx(40 * trust.sum())


def test_true_and_false_are_one_and_zero_except_among_other_figures():
    np.testing.assert_array_equal(column(["TRUE", "false", " True", "", "0"]).numbers, [1, 0, 1, np.nan, 0])
    assert column(["TRUE", "250"]).parsed[1].tolist() == [0]


@pytest.mark.parametrize("south", ["South", "south."])
def test_answers_typed_in_another_case_or_with_a_stop_join_their_target(south):
    frame = pd.DataFrame({"region": ["South", "SOUTH", "South.", "South", "West."], "d": 1.0})
    plan = project(calibrate({"by": ["region"], "targets": {south: 8, "West": 3}, "unit": "count"}))
    analysis = succeeded(frame, plan)
    np.testing.assert_allclose(analysis.weighting.final, [2, 2, 2, 2, 3])
    assert any('"SOUTH" as "South"' in one.message for one in analysis.problems)


def test_spellings_with_targets_of_their_own_stay_apart():
    frame = pd.DataFrame({"grade": ["a", "A", "A"], "d": 1.0})
    plan = project(calibrate({"by": ["grade"], "targets": {"a": 5, "A": 4}, "unit": "count"}))
    np.testing.assert_allclose(succeeded(frame, plan).weighting.final, [5, 2, 2])


def test_a_question_that_was_not_asked_costs_only_its_own_estimate():
    estimates = [{"variable": "recall"}, {"variable": "incme"}, {"variable": "y", "by": ["recall"]}, {"variable": "y"}]
    analysis = succeeded(people().assign(recall=np.nan), project(estimates=estimates))
    assert [one.position for one in analysis.estimates] == [3]
    assert [one.where[1] for one in warned(analysis, "not-asked")] == [0, 2]
    assert 'Did you mean "income"' in warned(analysis, "unknown-column")[0].message


def test_spellings_join_a_frames_category_too(tmp_path):
    pd.DataFrame({"region": ["South"] * 8 + ["West"] * 3}).to_csv(tmp_path / "frame.csv", index=False)
    frame = pd.DataFrame({"region": ["South", "SOUTH", "West"], "d": 1.0})
    plan = project(calibrate({"by": ["region"]}), population={"frame": str(tmp_path / "frame.csv")})
    analysis = succeeded(frame, plan)
    np.testing.assert_allclose(analysis.weighting.final, [4, 4, 3])
    assert any('"SOUTH" as "South"' in one.message for one in analysis.problems)


def test_a_declared_code_as_its_own_category_keeps_its_share():
    variables = [
        {"kind": "missing", "columns": ["x"], "codes": ["9"]},
        {"kind": "blanks", "name": "x", "rule": "category"},
    ]
    plan = project(calibrate({"by": ["x"], "targets": {"1": 50, "2": 50}, "unit": "percent"}), variables=variables)
    frame = pd.DataFrame({"x": [1, 1, 2, 9], "d": 1.0})
    np.testing.assert_allclose(succeeded(frame, plan).weighting.final, [0.75, 0.75, 1.5, 1])


@pytest.mark.parametrize(("more", "code"), [({}, "unknown-column"), ({"recall": np.nan}, "incomplete")])
def test_bands_of_a_question_that_was_not_asked_stop_the_run_only_if_the_weights_need_them(more, code):
    frame, bands = people().assign(**more), {"kind": "bands", "name": "b", "source": "recall", "cuts": [3]}
    settings = {"variables": [bands], "estimates": [{"statistic": "proportion", "variable": "b"}, {"variable": "y"}]}
    analysis = succeeded(frame, project(calibrate(term(frame, "sex")), **settings))
    assert [one.position for one in analysis.estimates] == [1]
    assert any("recall" in one.message for one in analysis.problems if one.severity == "warning")
    refused(frame, project(calibrate({"by": ["b"]}), **settings), code)
