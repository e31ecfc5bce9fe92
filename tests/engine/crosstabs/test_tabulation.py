"""Crosstabs of a simulated cluster sample, against pandas and against the estimates, which are computed another way."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from steelyard.analysis.analyse import analyse
from steelyard.crosstabs.significance import corrected
from steelyard.estimation.by_parts import ByParts
from steelyard.estimation.covariance import CellTotals, Factored, Ratios, ThroughChain
from steelyard.estimation.linearization import through_chain
from steelyard.estimation.low_rank import factored
from steelyard.project.edits import validated
from steelyard.tables.table import from_data_frame

SEX = {"by": ["sex"], "unit": "count", "targets": {"F": 5200, "M": 4800}}
AGE = {"by": ["age"], "unit": "count", "targets": {"1": 3000, "2": 3000, "3": 4000}}
RAKE = {"kind": "calibrate", "terms": [SEX, AGE]}
RESPONDING = {"kind": "nonresponse", "respondents": {"column": "took", "values": ["1"]}}
CHAINS = {
    "none": [],
    "raking": [RAKE],
    "groups": [{**RESPONDING, "by": ["age"]}, RAKE],
    "propensity": [{**RESPONDING, "method": "propensity", "terms": [{"by": ["age"]}, {"numeric": "y"}]}, RAKE],
    "linear and scaled": [{**RAKE, "distance": "linear"}, {"kind": "scale"}],
    "target errors": [{**RAKE, "terms": [{**SEX, "standard_errors": {"F": 90, "M": 90}}, AGE]}],
}
CLUSTERS = {"weight": "w", "strata": ["stratum"], "clusters": ["psu"], "population_sizes": ["psus"]}
HOMES = {"weight": "w", "strata": ["stratum"], "clusters": ["home"], "population_sizes": ["size"]}
ROWS = {"weight": "w", "strata": ["stratum"], "population_sizes": ["size"]}


@pytest.fixture
def people():
    random, rows = np.random.default_rng(3), np.arange(480)
    frame = pd.DataFrame({"stratum": rows // 240, "psu": rows // 12, "home": rows // 2, "psus": 80, "size": 900})
    frame["w"], frame["y"] = random.uniform(5, 30, 480), random.gamma(3, 10, 480)
    frame["sex"], frame["age"] = random.choice(["F", "M"], 480), random.integers(1, 4, 480)
    frame["q"], frame["took"] = random.choice(["a", "b", "c", ""], 480), (random.random(480) < 0.8) * 1
    frame["media"] = random.choice(["tv;web", "web", "radio;tv", "tv", "radio;tv;web", ""], 480)
    frame["wave"], frame["car"] = random.integers(1, 4, 480), random.choice(["no", "yes"], 240).repeat(2)
    return frame


def run(frame, *questions, banner=(("sex",),), design=CLUSTERS, project=(), **settings):
    questions = [{"variable": one} if isinstance(one, str) else one for one in questions]
    crosstab = {"questions": questions, "banner": [{"columns": one} for one in banner], **settings}
    project = validated({"sample": {"design": design}, "crosstabs": [crosstab], **dict(project)})
    return analyse(project, sample=from_data_frame(frame, "f"))


def only(analysis):
    assert not analysis.errors
    return analysis.crosstabs[0].tables[0]


@pytest.mark.parametrize("design", [CLUSTERS, HOMES, ROWS], ids=["clusters", "homes", "rows"])
@pytest.mark.parametrize("chain", CHAINS)
def test_the_factored_chain_gives_the_chains_covariance(people, chain, design):
    analysis = run(people, design=design, project={"steps": CHAINS[chain]})
    assert not analysis.errors
    weighting = analysis.weighting
    totals = CellTotals(np.arange(480) % 7, 6, weighting.final, y=people.y.to_numpy())
    ratios = Ratios(totals, np.eye(6))
    expected = ThroughChain(weighting).of(totals)(ratios)
    assert np.diag(expected) == pytest.approx(through_chain(weighting, totals.gradient(np.eye(6))).total)
    assert Factored(factored(weighting)).of(totals)(ratios) == pytest.approx(expected, rel=1e-8)
    assert Factored(ByParts(weighting)).of(totals)(ratios) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("design", [CLUSTERS, HOMES, ROWS], ids=["clusters", "homes", "rows"])
@pytest.mark.parametrize("cells", ["column-percent", "count"])
@pytest.mark.parametrize("question", ["q", "age"])
def test_the_way_for_large_samples_gives_the_same_table(people, monkeypatch, question, cells, design):
    settings = {"design": design, "project": {"steps": CHAINS["groups"]}, "cells": cells}
    expected = only(run(people, question, **settings))
    monkeypatch.setattr("steelyard.crosstabs.tabulate._MANY_ROWS", 0)
    found = only(run(people, question, **settings))
    assert found.remark == expected.remark
    assert found.se == pytest.approx(expected.se, rel=1e-10, nan_ok=True)
    assert found.pairs.p == pytest.approx(expected.pairs.p, rel=1e-8, nan_ok=True)


def test_too_many_answers_are_refused_before_they_are_read(monkeypatch):
    monkeypatch.setattr("steelyard.crosstabs.tabulate.read_answers", lambda *_: pytest.fail("The answers were read."))
    frame = pd.DataFrame({"pay": np.arange(1600), "sex": ["F", "M"] * 800})
    (error,) = run(frame, "pay", design={}).errors
    assert "pay has 3,200 cells under one heading" in error.message


def test_a_run_for_all_or_nothing_computes_no_table_if_one_is_too_large():
    frame = pd.DataFrame({"pay": np.arange(1600), "sex": ["F", "M"] * 800, "q": list("aabc") * 400})
    partial = run(frame, "q", "pay", design={})
    refused = analyse(partial.project, sample=from_data_frame(frame, "f"), all_or_nothing=True)
    assert [table.variable for table in partial.crosstabs[0].tables] == ["q"]
    assert refused.crosstabs == ()
    assert [(one.message, one.where) for one in refused.errors] == [(one.message, one.where) for one in partial.errors]


@pytest.mark.parametrize(
    ("method", "design"), [("linearization", CLUSTERS), ("jackknife", CLUSTERS), ("linearization", {"weight": "w"})]
)
@pytest.mark.parametrize(("variable", "statistic"), [("q", "proportion"), ("media", "proportion"), ("y", "mean")])
def test_cells_and_letters_agree_with_the_estimates(people, variable, statistic, method, design):
    where = [{"column": "age", "min": 2}]
    estimate = {"statistic": statistic, "variable": variable, "by": ["sex"], "versus": "F", "where": where}
    project = {"steps": CHAINS["groups"], "estimates": [estimate], "variance": {"method": method}}
    cells = "mean" if statistic == "mean" else "column-percent"
    analysis = run(people, *[variable] * 4, design=design, project=project, where=where, cells=cells)
    table, (expected,) = only(analysis), analysis.estimates
    count, pairs = 2 * len(table.rows), table.pairs
    ours = (table.estimate, table.se, table.low, table.high, table.df)
    theirs = (expected.estimate, expected.se, expected.ci_low, expected.ci_high, expected.df)
    for found, values in zip(ours, theirs, strict=True):
        assert found[:, 1:].T.ravel() == pytest.approx(values[:count])
    assert pairs.se[:, 0] == pytest.approx(expected.se[count:])
    t = expected.estimate[count:] / np.sqrt(expected.variance_corrected[count:])
    assert pairs.p[:, 0] == pytest.approx(2 * stats.t.sf(np.abs(t), expected.df[count:]))
    if statistic == "mean":
        assert table.tests[0].p == pytest.approx(pairs.p[0, 0])


@pytest.mark.parametrize(("cells", "axis"), [("column-percent", "columns"), ("row-percent", "index"), ("count", False)])
def test_nested_columns_nets_and_bases(people, cells, axis):
    question = {"variable": "q", "nets": [{"label": "Top two", "values": ["a", "b"]}]}
    analysis = run(people, question, banner=[("sex", "age")], cells=cells)
    table, asked = only(analysis), people[people.q != ""]
    columns = [asked.sex, asked.age]
    assert table.rows == ("a", "b", "c", "Top two")
    assert [one.labels for one in analysis.crosstabs[0].banner.columns[:3]] == [("Total",), ("F", "1"), ("F", "2")]
    for answers, ours, theirs in ((asked.q, slice(3), slice(3)), (asked.q == "c", 3, 0)):
        expected = pd.crosstab(answers, columns, asked.w, aggfunc="sum", normalize=axis).to_numpy()
        assert table.estimate[ours, 1:] == pytest.approx(expected[theirs])
    assert (table.low[:, 0] == table.high[:, 0]).all() == (cells == "row-percent")
    weights = asked.groupby(columns).w
    assert table.base.tolist() == [len(asked), *weights.size()]
    assert table.effective_base[1:] == pytest.approx(weights.agg(lambda w: w.sum() ** 2 / (w**2).sum()).to_numpy())
    assert table.tests[0].p == pytest.approx(only(run(people, "q", banner=[("sex", "age")])).tests[0].p)


def test_households_agree_with_the_estimates(people):
    estimate = {"statistic": "proportion", "variable": "car", "per": "home"}
    analysis = run(people, "car", banner=[("stratum",)], per="home", project={"steps": [RAKE], "estimates": [estimate]})
    table, (expected,) = only(analysis), analysis.estimates
    assert table.base[0] == 240
    assert table.se[:, 0] == pytest.approx(expected.se)
    assert table.low[:, 0] == pytest.approx(expected.ci_low)


def test_change_is_from_the_wave_before(people):
    estimate = {"variable": "y", "by": ["wave"], "versus": "2"}
    analysis = run(people, "y", banner=[("wave",)], wave="wave", cells="mean", project={"estimates": [estimate]})
    table, (expected,) = only(analysis), analysis.estimates
    assert table.estimate[0] == pytest.approx(expected.estimate[[2, 0, 1, 2]])
    assert table.changes.difference[0, [0, 3]] == pytest.approx(expected.estimate[-1])
    assert table.changes.se[0, [0, 2, 3]] == pytest.approx(expected.se[[-1, -2, -1]])
    assert np.isnan(table.changes.p[0, 1])


def test_waves_without_an_order_are_a_warning(people):
    people["wave"] = people.wave.map({1: "Jan", 2: "Feb", 3: "Mar"})
    assert "wave-order" in [problem.code for problem in run(people, "q", wave="wave").problems]
    chosen = run(people, "q", wave="wave", current_wave="Mar", previous_wave="Feb")
    assert (chosen.crosstabs[0].banner.previous_wave, chosen.problems) == ("Feb", [])


def test_multiple_response_is_tested_by_option(people):
    options = {name: people.media.str.contains(name).where(people.media != "") for name in ("radio", "tv", "web")}
    ticks, *singles = run(people.assign(**options), "media", *options).crosstabs[0].tables
    assert ticks.tests[0].p == pytest.approx(min(1, 3 * min(one.tests[0].p for one in singles)))


def test_a_lacking_question_is_a_warning(people):
    analysis = run(people.assign(dropped=""), "gone", "dropped", "q")
    assert only(analysis).position == 2
    assert [(one.code, one.where[-1]) for one in analysis.problems] == [("unknown-column", 0), ("not-asked", 1)]


def test_cells_without_an_error_are_not_tested(people):
    people["place"] = np.where(people.psu == 0, "alone", people.sex)
    analysis = run(people, "q", banner=[("place",)])
    table, alone = only(analysis), [one.labels for one in analysis.crosstabs[0].banner.columns].index(("alone",))
    assert np.isnan(table.se[:, alone]).all()
    assert (np.isnan(table.pairs.p) == ((table.pairs.first == alone) | (table.pairs.second == alone))).all()
    assert "cells-not-tested" in [problem.code for problem in analysis.problems]


def test_targets_are_exact_and_empty_cells_have_an_interval(people):
    people.loc[(people.sex == "F") & (people.q == "c"), "q"] = "a"
    counts = {"variable": "q", "cells": "count"}
    sex, age, *others = run(people, "sex", "age", "q", counts, project={"steps": [RAKE]}).crosstabs[0].tables
    assert (age.se[:, 0].tolist(), age.remark[0][0]) == ([0, 0, 0], "exact")
    assert np.isnan(sex.pairs.p).all()
    assert sex.tests[0].reason
    for table in others:
        assert table.high[2, 1] > table.low[2, 1] == 0
        assert table.exceeded(2, 2) == [1]


def test_corrections_for_multiplicity():
    p = np.array([[0.04, np.nan, 0.01, 0.03]])
    made = [0, 2, 3]
    assert corrected(p, "holm")[0, made] == pytest.approx([0.06, 0.03, 0.06])
    assert corrected(p, "bonferroni")[0, made] == pytest.approx([0.12, 0.03, 0.09])
    assert corrected(p, "benjamini-hochberg")[0, made] == pytest.approx(stats.false_discovery_control(p[0, made]))
    assert np.isnan([corrected(p, one)[0, 1] for one in ("holm", "bonferroni", "benjamini-hochberg")]).all()
