"""Waves, codes for no answer and grouped options in a simulated tracker, against pandas."""

import pytest

from simulated_tracker import OPTIONS, RAKING, write_tracker
from steelyard.analysis.analyse import analyse
from steelyard.analysis.changes import SAMPLE, changed_files, remembered, sample_may_mean_otherwise
from steelyard.crosstabs.layout import lay_out
from steelyard.project.edits import repaired, validated


@pytest.fixture
def path(tmp_path):
    return tmp_path / "tracker.sav"


def tracker(path, question, steps=(), variables=(), **settings):
    crosstab = {"questions": [{"variable": question}], **settings}
    return validated({"sample": {"path": str(path)}, "steps": steps, "variables": variables, "crosstabs": [crosstab]})


def table_and_notes(analysis):
    (tables,) = analysis.crosstabs
    return tables.tables[0], lay_out(tables, tables.tables[0], analysis.project.release).notes


def codes(analysis):
    return [problem.code for problem in analysis.problems if problem.severity != "note"]


def test_pooled_waves_are_warned_of_and_the_fix_keeps_earlier_weights(path):
    write_tracker(path)
    project = tracker(path, "sex", [RAKING], wave="wave")
    (problem,) = analyse(project).problems
    assert (problem.code, problem.fixes[0].label) == ("waves-pooled", "Weight each wave separately")
    project = repaired(project, problem.fixes[0])
    october = analyse(project)
    assert not codes(october) and table_and_notes(october)[0].estimate[:, 0] == pytest.approx([0.51, 0.49])
    write_tracker(path, (1, 2, 3))
    assert analyse(project).weighting.final[:400] == pytest.approx(october.weighting.final)


def test_waves_that_are_kept_apart_under_another_name_are_not_pooled(path):
    write_tracker(path)
    month = {"kind": "recode", "name": "month", "source": "wave"}
    assert not codes(analyse(tracker(path, "sex", [{**RAKING, "within": ["month"]}], [month], wave="wave")))


@pytest.mark.parametrize("waves", [(1, 2, 3), (2, 3)])
def test_a_new_wave_is_a_change_but_never_an_old_one_renamed(path, waves):
    write_tracker(path)
    project = tracker(path, "q1", wave="wave")
    project = remembered(project, analyse(project))
    write_tracker(path, waves)
    analysis = analyse(project)
    assert [(one.name, one.new) for one in changed_files(analysis)[SAMPLE].columns] == [("wave", ("Nov",))]
    assert not sample_may_mean_otherwise(project, analysis)


@pytest.mark.parametrize("name", ["q1", "q2"])
def test_a_mean_leaves_out_dont_know_and_says_so(path, name):
    answers = write_tracker(path)[name].loc[lambda values: values != 99]
    analysis = analyse(tracker(path, name, cells="mean"))
    table, notes = table_and_notes(analysis)
    assert (table.estimate[0, 0], table.base[0]) == pytest.approx((answers.mean(), len(answers)))
    assert 'Left out of the mean and its base: "Don\'t know".' in notes and not codes(analysis)


def test_a_mean_with_an_unlabelled_code_asks_and_carries_a_caution(path):
    write_tracker(path)
    analysis = analyse(tracker(path, "unlabelled", cells="mean"))
    assert codes(analysis) == ["undeclared-missing"]
    assert "Caution: the mean includes 99, which may stand for no answer." in table_and_notes(analysis)[1]


def test_percentages_name_only_what_their_base_leaves_out(path):
    write_tracker(path)
    assert table_and_notes(analyse(tracker(path, "q2")))[1] == ('Left out of the base: "Don\'t know".',)
    table, notes = table_and_notes(analyse(tracker(path, "q1")))
    assert table.rows[-1] == "Don't know" and not notes


@pytest.mark.parametrize("ticked", ["1", "Yes"])
def test_columns_of_options_become_one_question(path, ticked):
    data = write_tracker(path)
    group = {"kind": "multiple", "name": "q4", "sources": list(OPTIONS), "ticked": ticked}
    table, _ = table_and_notes(analyse(tracker(path, "q4", variables=[group])))
    assert (table.title, table.rows, table.base[0]) == ("Channels used", tuple(OPTIONS.values()), len(data))
    assert table.estimate[:, 0] == pytest.approx(data[list(OPTIONS)].mean().to_numpy())


def test_columns_that_are_not_ticks_are_warned_of(path):
    write_tracker(path)
    group = {"kind": "multiple", "name": "q", "sources": ["q1", "q4_1"], "ticked": "x"}
    assert codes(analyse(tracker(path, "sex", variables=[group]))) == ["unknown-value", "not-yes-or-no"]
