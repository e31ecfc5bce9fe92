"""Pasting and deleting in the grid of targets reach the rows that are meant, and no others."""

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from app.driver import GRID
from steelyard_app.editors.targets.margin_model import CATEGORY, TARGET, WEIGHTED


@pytest.fixture
def ages(app, poll_file):
    app.click("Weight a file", file=poll_file)
    app.go("Targets")
    app.pick("Pick a variable", "age")
    app.type_targets(20, 30, 50)
    return app


def targets(app):
    return app.project.steps[0].terms[0].targets


@pytest.mark.parametrize("way", ["button", "keys"])
def test_a_short_paste_starts_at_the_current_row(ages, way):
    QApplication.clipboard().setText("35\n45\n")
    table = ages.click_cell(GRID, 1, CATEGORY if way == "button" else TARGET)
    if way == "button":
        ages.click("Paste")
    else:
        QTest.keyClick(table.indexWidget(table.currentIndex()), Qt.Key.Key_V, Qt.KeyboardModifier.ControlModifier)
        ages.settle()
    assert targets(ages) == {"18-34": 20, "35-54": 35, "55+": 45}
    assert ages.cells(GRID, WEIGHTED) == ["20.0%", "35.0%", "45.0%"]


def test_a_figure_for_every_row_starts_at_the_top_wherever_the_cursor_is(ages):
    ages.click_cell(GRID, 1, CATEGORY)
    ages.paste_targets("25\n35\n40")
    assert targets(ages) == {"18-34": 25, "35-54": 35, "55+": 40}


def test_a_paste_that_would_run_past_the_last_row_changes_nothing(ages):
    ages.click_cell(GRID, 2, CATEGORY)
    ages.paste_targets("35\n45")
    assert targets(ages) == {"18-34": 20, "35-54": 30, "55+": 50}
    assert any("2 figures for 1 row" in text for text in ages.banners("error"))


def test_a_deleted_target_is_missing_and_not_zero(ages):
    table = ages.click_cell(GRID, 1, TARGET)
    QTest.keyClick(table.indexWidget(table.currentIndex()), Qt.Key.Key_Escape)
    QTest.keyClick(table, Qt.Key.Key_Delete)
    assert targets(ages) == {"18-34": 20, "55+": 50}
