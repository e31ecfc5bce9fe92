"""Undo and Redo work from inside text boxes, and say what they take back."""

import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QComboBox, QLineEdit, QSpinBox

from app.driver import GRID
from steelyard.problems import APPEND
from steelyard.project import schemes
from steelyard.project.crosstabs import Crosstab, Question
from steelyard.project.data import Bands, Blanks, DesignSpec, Sample
from steelyard.project.edits import edited
from steelyard.project.model import Estimate, Project
from steelyard.project.steps import Calibrate, Scale, Term, Trim
from steelyard_app.editors.targets.margin_model import TARGET
from steelyard_app.state.changes import change_between
from steelyard_app.state.problem_pages import page_of_setting

RAKE, TERMS, DESIGN = Calibrate(terms=(Term(by=("sex",)),)), ("steps", 0, "terms"), ("sample", "design")
PROJECT = Project(sample=Sample(path="poll.csv", design=DesignSpec(weight="w")), steps=(RAKE, Trim(cap=5)))
BAND = Bands(name="age band", source="age", cuts=(30,))


@pytest.mark.parametrize(
    ("edits", "name", "page"),
    [
        ([(("title",), "June")], "Change title", "Export"),
        ([((*TERMS, APPEND), Term(by=("Region",)))], "Add target Region", "Targets"),
        ([((*TERMS, APPEND), Term(by=(name,))) for name in "abc"], "Add 3 targets", "Targets"),
        ([((*TERMS, 0, "targets"), {"F": 51})], "Change targets of sex", "Targets"),
        ([(("steps", 1), None)], "Remove step Trim", "Method"),
        ([(("steps", 1, "cap"), 4)], "Change cap of Trim", "Method"),
        ([(("steps",), PROJECT.steps[::-1])], "Reorder steps", "Method"),
        ([(("steps",), [Scale()])], "Change method", "Method"),
        ([((*DESIGN, "strata"), ("a", "b"))], "Add a and b to strata", "Design"),
        ([((*DESIGN, "weight"), None)], "Clear design weight", "Design"),
        ([((*DESIGN, "weight"), None), ((*DESIGN, "probability"), "p")], "Change selection probability", "Design"),
        ([((*DESIGN, "poisson"), True)], "Turn on Poisson sampling", "Design"),
        ([(("variables", APPEND), Blanks(name="age", rule="category"))], "Add treatment of blanks in age", "Data"),
        ([(("variables", APPEND), BAND), ((*TERMS, APPEND), Term(by=(BAND.name,)))], "Add target age band", "Targets"),
        ([(("estimates", APPEND), Estimate(variable="pay"))], "Add estimate mean of pay", "Estimates"),
        ([(("crosstabs", APPEND), Crosstab(questions=(Question(variable="q"),)))], "Add crosstabs", "Crosstabs"),
        ([(("variance", "method"), "bootstrap")], "Change method of standard errors", "Estimates"),
        ([(("simulation", "runs"), 77)], "Change number of runs", "Simulate"),
    ],
)
def test_an_edit_is_named_in_the_analysts_words(edits, name, page):
    after = edited(PROJECT, edits)
    change = change_between(PROJECT, after)
    assert (change.name, page_of_setting(change.where, after.steps)) == (name, page)


def test_an_edit_of_the_schemes_is_not_named_after_the_steps_that_it_swaps():
    copied = edited(schemes.add_copy(PROJECT, "Main", "Other"), [(("steps", 1), None)])
    assert change_between(PROJECT, copied).name == "Add scheme Other"
    assert change_between(copied, schemes.choose(copied, "Other")).name == "Choose scheme Other"
    assert change_between(copied, schemes.rename(copied, "Main", "First")).name == "Rename scheme Main"


def press(app, key):
    QTest.keyClick(QApplication.focusWidget(), key, Qt.KeyboardModifier.ControlModifier)
    app.settle()


def undo_action(app):
    return next(one for one in app.window.findChildren(QAction) if one.text().startswith("&Undo"))


def test_the_keys_take_back_typing_first_and_then_the_last_edit(poll):
    poll.type_targets(51, 49)
    poll.go("Export")
    poll.type("Project title", "R&D")
    line = poll.find("Project title")
    assert undo_action(poll).text() == "&Undo Change title" and "Undo Change title" in undo_action(poll).toolTip()
    line.end(False)
    QTest.keyClicks(line, "x")
    press(poll, Qt.Key.Key_Z)
    assert (line.text(), poll.project.title) == ("R&D", "R&D")
    press(poll, Qt.Key.Key_Y)
    assert (line.text(), poll.project.title) == ("R&Dx", "R&D")
    press(poll, Qt.Key.Key_Z)
    press(poll, Qt.Key.Key_Z)
    assert (line.text(), poll.project.title, poll.text("Notice")) == ("", "", "Undone: Change title")
    press(poll, Qt.Key.Key_Y)
    assert poll.project.title == "R&D"
    press(poll, Qt.Key.Key_Z)
    press(poll, Qt.Key.Key_Z)
    assert poll.text("Notice") == "Undone: Change targets of sex"
    poll.click("Show the change")
    assert poll.window.view.page.title == "Targets"


def test_an_open_cell_gives_up_its_typing_and_is_not_written_back(poll):
    poll.type_targets(51, 49)
    poll.keys(poll.click_cell(GRID, 1, TARGET), "7")
    for _ in range(3):
        if poll.find_all("Notice"):
            break
        assert poll.project.steps[0].terms[0].targets == {"F": 51, "M": 49}
        press(poll, Qt.Key.Key_Z)
    assert poll.project.steps[0].terms[0].targets == {"F": 51}
    assert not poll.find_all("Target of M")


@pytest.mark.parametrize("make", [QSpinBox, lambda parent: QComboBox(parent, editable=True)])
def test_boxes_inside_other_controls_do_the_same(poll, make):
    control = make(poll.window)
    control.show()
    control.setFocus()
    line = control.findChild(QLineEdit)
    before = line.text()
    QTest.keyClicks(control, "7")
    press(poll, Qt.Key.Key_Z)
    assert line.text() == before and poll.project.steps[0].terms
    press(poll, Qt.Key.Key_Z)
    assert not poll.project.steps[0].terms


def test_a_fix_is_named_by_its_button(poll):
    poll.type_targets(50, 47)
    poll.click("Scale them to 100%")
    assert undo_action(poll).text() == "&Undo Fix: Scale them to 100%"
