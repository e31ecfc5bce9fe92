"""Subpopulations, counts and overall rows, against sums made with pandas on a simulated cluster sample."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from steelyard.analysis.analyse import analyse
from steelyard.analysis.review import review
from steelyard.estimation.table import as_columns
from steelyard.project.edits import repaired, validated
from steelyard.tables.column import Dictionary
from steelyard.tables.table import from_data_frame

WORKING_WOMEN = [{"column": "sex", "values": ["F"]}, {"column": "age", "min": 18, "max": 64}]


@pytest.fixture
def people():
    random, rows = np.random.default_rng(4), np.arange(240)
    frame = pd.DataFrame({"stratum": rows // 120, "psu": rows // 12, "w": random.uniform(5, 30, 240)})
    frame["sex"], frame["age"] = random.choice(["F", "M"], 240), random.integers(10, 90, 240)
    frame["y"], frame["code"] = random.gamma(3, 10, 240), random.integers(1, 4, 240)
    frame["status"] = np.where((frame.sex == "M") & (rows % 5 == 0), "retired", random.choice(["job", "none"], 240))
    frame["media"] = random.choice(["tv;web", "web", "radio;tv", "tv", "radio;tv;web"], 240)
    frame["top"] = np.where(frame.age >= 85, "85+", frame.age.astype(str))
    frame["band"] = pd.cut(frame.age, [0, 17, 64, 99], labels=["0-17", "18-64", "65+"]).astype(str)
    frame["coast"] = np.where(frame.psu % 3 == 0, "yes", "no")
    return frame


def run(frame, *estimates, filters=(), **more):
    sample = {"design": {"weight": "w", "strata": ["stratum"], "clusters": ["psu"]}, "filters": filters}
    return analyse(validated({"sample": sample, "estimates": estimates, **more}), sample=from_data_frame(frame, "f"))


def total_and_error(frame, values):
    totals = (frame.w * values).groupby([frame.stratum, frame.psu]).sum()
    return totals.sum(), np.sqrt((totals.groupby("stratum").var() * totals.groupby("stratum").size()).sum())


@pytest.mark.parametrize("method", ["linearization", "jackknife"])
@pytest.mark.parametrize("ages", ["age", "top", "band"])
def test_a_subpopulation_keeps_every_cluster(people, ages, method):
    where = [WORKING_WOMEN[0], {**WORKING_WOMEN[1], "column": ages}]
    (found,) = run(
        people, {"statistic": "total", "variable": "y", "where": where}, variance={"method": method}
    ).estimates
    inside = (people.sex == "F") & people.age.between(18, 64)
    assert (found.estimate[0], found.se[0]) == pytest.approx(total_and_error(people, people.y * inside))
    assert found.n[0] == inside.sum()
    assert found.spec.title == f'total of y where sex is "F" and {ages} is 18 to 64'


@pytest.mark.parametrize(
    ("condition", "code", "is_made"),
    [
        ({"column": "sex", "values": ["F", "Woman"]}, "unknown-value", True),
        ({"column": "age", "min": 200}, "empty-subpopulation", False),
        ({"column": "age", "min": 60, "max": 20}, "limits-reversed", False),
        ({"column": "sex", "min": 1}, "limits-on-text", False),
        ({"column": "top", "max": 87}, "straddles-band", False),
        ({"column": "band", "min": 30}, "straddles-band", False),
        ({"column": "age", "values": ["20"], "min": 30}, "unused-setting", False),
        ({"column": "age"}, "incomplete", False),
        ({"column": "height", "min": 1}, "unknown-column", False),
    ],
)
def test_a_faulty_condition_is_named_and_spares_the_other_estimates(people, condition, code, is_made):
    analysis = run(people, {"variable": "y", "where": [condition]}, {"variable": "age"})
    assert any(one.code == code and condition["column"] in one.message for one in analysis.problems)
    assert [one.position for one in analysis.estimates] == ([0, 1] if is_made else [1])


@pytest.mark.parametrize("method", ["linearization", "jackknife"])
@pytest.mark.parametrize(("variable", "counts"), [("status", False), ("media", False), ("code", True)])
def test_the_total_of_categories_counts_each(people, variable, counts, method):
    spec = {"statistic": "total", "variable": variable, "counts": counts, "by": ["sex"]}
    (found,) = run(people, spec, variance={"method": method}).estimates
    assert len(found.domain) == 6
    for row, (sex, category) in enumerate(zip(found.domain, found.category, strict=True)):
        has = (people.sex == sex) & people[variable].astype(str).str.contains(category)
        assert (found.estimate[row], found.se[row]) == pytest.approx(total_and_error(people, has))


def test_a_count_of_zero_has_the_limit_of_a_share_of_zero(people):
    asked = ({"statistic": one, "variable": "status", "where": WORKING_WOMEN[:1]} for one in ("total", "proportion"))
    counts, shares = run(people, *asked).estimates
    row = counts.category.index("retired")
    assert counts.estimate[row] == counts.ci_low[row] == 0 < shares.ci_high[row]
    assert counts.ci_high[row] == pytest.approx(shares.ci_high[row] * people.w[people.sex == "F"].sum())


def test_a_condition_on_ticks_takes_any_of_its_options(people):
    spec = {"statistic": "total", "variable": "code", "where": [{"column": "media", "values": ["radio"]}]}
    (found,) = run(people, spec).estimates
    assert found.estimate == pytest.approx([(people.w * people.code)[people.media.str.contains("radio")].sum()])


def test_crossed_domains_are_columns_below_an_overall_row(people):
    median = {"statistic": "quantile", "variable": "y"}
    analysis = run(people, {**median, "by": ["sex", "coast"], "overall": True, "versus": "F*no"}, median)
    section = review(analysis, with_sections=False).estimates[0]
    sex, coast, *others = section.exhibits[1].fields
    assert section.title == "Median of y by sex × coast"
    assert sex.values == ["Overall", "F", "F", "M", "M", "F", "M − F", "M − F"]
    assert coast.values == ["", "no", "yes", "no", "yes", "yes − no", "no", "yes − no"]
    assert next(one for one in others if one.title == "SE").values[0] == pytest.approx(analysis.estimates[1].se[0])
    written = as_columns(analysis.estimates[:1])
    assert set(written["name"]) == {"quantile 0.5 of y by sex*coast"}
    assert (written["domain"][0], written["domain"][-1]) == ("F*no", "")


@pytest.mark.parametrize("rule", [{"values": ["yes"]}, {"values": ["no"], "exclude": True}])
def test_a_filter_that_empties_clusters_can_become_a_subpopulation(people, rule):
    filtered = run(people, {"statistic": "total", "variable": "y"}, filters=[{"column": "coast", **rule}])
    (problem,) = (one for one in filtered.problems if one.code == "filter-empties-clusters")
    assert "coast empties 13 sampled clusters" in problem.message
    (found,) = analyse(repaired(filtered.project, problem.fixes[0]), sample=from_data_frame(people, "f")).estimates
    expected = total_and_error(people, people.y * (people.coast == "yes"))
    assert (found.estimate[0], found.se[0]) == pytest.approx(expected)


@pytest.mark.parametrize("rule", [{"column": "stratum", "values": ["0"]}, {"column": "sex", "values": ["F"]}])
def test_a_filter_that_takes_whole_strata_or_no_whole_cluster_does_not_warn(people, rule):
    analysis = run(people, {"variable": "y"}, filters=[rule])
    assert analysis.estimates and "filter-empties-clusters" not in {one.code for one in analysis.problems}


def test_households_are_counted_in_a_subpopulation_that_describes_them(people):
    frame = people.assign(home=people.index // 2, tenure=np.where(people.index // 2 % 3, "own", "rent"))
    spec = {"statistic": "total", "variable": "tenure", "per": "home"}
    analysis = run(frame, {**spec, "where": [{"column": "coast", "values": ["yes"]}]}, {**spec, "where": WORKING_WOMEN})
    (found,) = analysis.estimates
    expected = total_and_error(frame, ((frame.coast == "yes") & (frame.tenure == "own")) / 2)
    assert (found.estimate[0], found.se[0]) == pytest.approx(expected)
    assert "sex" in analysis.errors[0].message


def test_a_change_in_a_subpopulation_is_decomposed_as_if_it_were_all(people):
    spec = {"variable": "y", "by": ["stratum"], "versus": "0", "decompose": ["code"]}
    (limited,) = run(people, {**spec, "where": WORKING_WOMEN[:1]}).estimates
    (alone,) = run(people[people.sex == "F"], spec).estimates
    assert limited.beside[0].estimate == pytest.approx(alone.beside[0].estimate)
    assert limited.beside[0].se == pytest.approx(alone.beside[0].se)


def test_labelled_codes_are_added_up_with_a_note_and_take_no_limits_if_they_are_bands(people):
    table = from_data_frame(people, "f")
    labels = Dictionary(value_labels={"1": "18-34", "2": "35-54", "3": "55+"})
    table = table.with_columns(replace(table["code"], dictionary=labels))
    estimates = [{"statistic": "total", "variable": "code"}, {"variable": "y", "where": [{"column": "code", "min": 2}]}]
    analysis = analyse(validated({"sample": {"design": {"weight": "w"}}, "estimates": estimates}), sample=table)
    problems = {one.code: one for one in analysis.problems}
    assert analysis.estimates[0].estimate == pytest.approx([(people.w * people.code).sum()])
    assert problems["limits-on-codes"].where == ("estimates", 1, "where", 0)
    counted = analyse(repaired(analysis.project, problems["total-of-codes"].fixes[0]), sample=table).estimates[0]
    assert counted.category == ["18-34", "35-54", "55+"]
