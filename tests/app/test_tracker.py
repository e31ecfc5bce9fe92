"""A simulated tracker in the window: waves, nets, grouped options and work that is put off."""

import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QApplication, QListWidget

from simulated_tracker import OPTIONS, RAKING, write_tracker
from steelyard.project.crosstabs import Net
from steelyard.project.edits import validated


@pytest.fixture
def tracker(app, tmp_path):
    data = write_tracker(tmp_path / "tracker.sav")
    crosstab = {"questions": [{"variable": name} for name in ("q1", "q2", *OPTIONS)]}
    sample = {"path": str(tmp_path / "tracker.sav")}
    app.window.document.open(validated({"sample": sample, "steps": [RAKING], "crosstabs": [crosstab]}))
    app.settle()
    app.go("Crosstabs")
    return data


def test_the_proposal_weights_each_wave_separately(app, tmp_path):
    data = write_tracker(tmp_path / "tracker.sav")
    (tmp_path / "targets.csv").write_text("variable,category,percent\nsex,F,51\nsex,M,49\n")
    app.drop(tmp_path / "tracker.sav", tmp_path / "targets.csv")
    assert app.find("Waves: wave").isChecked()
    app.click("Use this proposal")
    sums = data.assign(w=app.bench.result.analysis.weighting.final).groupby(["wave", "sex"]).w.sum()
    assert sums.tolist() == pytest.approx([102, 98, 102, 98])


def test_the_warning_of_pooled_waves_has_a_fix_and_does_not_move_the_save_button(app, tracker):
    place = app.find("Save the workbook").mapTo(app.window, QPoint())
    app.click("Tests, waves and subpopulation")
    app.pick("Column of the wave", "wave")
    assert any("weighted as one sample" in text for text in app.banners("warning"))
    assert app.find("Save the workbook").mapTo(app.window, QPoint()) == place
    app.click("Weight each wave separately")
    assert app.project.steps[0].within == ("wave",) and not app.banners("warning")


def test_the_end_of_a_scale_leaves_out_dont_know_whether_declared_or_not(app, tracker):
    app.click("Add a net")
    app.click("Add it to all 2 questions with these answers")
    app.click("Good + Very good")
    nets = (Net(label="Good + Very good", values=("Good", "Very good")),)
    assert [question.nets for question in app.project.crosstabs[0].questions[:3]] == [nets, nets, ()]


def test_options_are_grouped_from_one_of_their_tables(app, tracker):
    app.click("Next table")
    app.click("Next table")
    app.click("Group the options")
    assert [question.variable for question in app.project.crosstabs[0].questions] == ["q1", "q2", "q4"]
    weights = app.bench.result.analysis.weighting.final
    assert app.cells("Crosstab", 0)[:3] == [f"{tracker[name] @ weights / weights.sum():.1%}" for name in OPTIONS]


def test_options_are_grouped_on_the_data_page(app, tracker):
    app.go("Data")
    app.window.view.page.reveal(("variables",))
    app.settle()
    app.pick("Group options", "q4")
    assert app.project.variables[0].sources == tuple(OPTIONS)
    assert app.cells("the result", 1) == [str(tracker[name].sum()) for name in OPTIONS]


@pytest.mark.parametrize("field", ["Questions", "Column of the wave"])
def test_the_identifier_is_not_offered(app, tracker, field):
    app.click("Tests, waves and subpopulation")
    app.click(field)
    entries = app.find("Columns", QListWidget)
    assert [len(entries.findItems(name, Qt.MatchFlag.MatchExactly)) for name in ("id", "wave")] == [0, 1]
    QApplication.activePopupWidget().close()


def test_tables_are_put_off_on_the_targets_page_and_made_without_weighting_again(app, tracker):
    app.go("Targets")
    app.bench.edit((("crosstabs", 0, "wave"), "wave"))
    app.settle()
    before = app.bench.result.analysis
    assert before.weighting and not before.crosstabs
    app.go("Crosstabs")
    assert app.bench.result.analysis.weighting is before.weighting
    assert app.cells("Crosstab", 0) and len(app.banners("warning")) == 1
