"""The totals file's own cells on the Targets page, and targets that are pasted or added several at a time."""

import pytest
from numpy.testing import assert_allclose
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QTableView

from app.driver import LEFT
from app.simulated_poll import MARGINS, people, raked, stacked_blocks, weights_of, write_rows, write_spss
from steelyard.tables.worksheet import Area

CELLS = "Cells of the totals file"
VIEWS = "Views of the targets"


@pytest.fixture
def page(app, tmp_path):
    """The Targets page of a simulated poll, without variables."""
    app.drop(write_spss(people(), tmp_path / "poll.sav"))
    app.go("Targets")
    return app


def select(app, cells):
    area = Area.named(cells)
    table = app.click_cell(CELLS, area.top, area.left)
    last = table.model().index(area.bottom, area.right)
    table.scrollTo(last)
    QTest.mouseClick(table.viewport(), LEFT, Qt.KeyboardModifier.ShiftModifier, table.visualRect(last).center())


def add(app, *names):
    app.click("Add a variable")
    entries = app.find("Columns")
    for name in names:
        (item,) = entries.findItems(name, Qt.MatchFlag.MatchExactly)
        QTest.mouseClick(entries.viewport(), LEFT, pos=entries.visualItemRect(item).topLeft() + QPoint(18, 20))
    app.click("Add the ticked variables")


def test_without_a_totals_file_there_is_no_sheet(page):
    assert not page.find_all(VIEWS) + page.find_all(CELLS)


def test_a_dropped_file_is_shown_with_an_account_of_every_figure(page, tmp_path):
    page.drop(write_rows(tmp_path / "targets.xlsx", stacked_blocks()))
    assert page.cells(CELLS, 0)[2:6] == ["Sex", "Male", "Female", "Total"]
    assert page.text("Account of the figures") == "13 figures: 10 usable, 3 in sums"
    page.click_cell(CELLS, 4, 1)
    assert page.text("About the cell").startswith("B5 · sex: Female")
    page.tab(VIEWS, "Variables")
    add(page, "sex", "region")
    assert_allclose(weights_of(page), raked(people(), {name: MARGINS[name] for name in ("sex", "region")}), rtol=1e-7)
    page.tab(VIEWS, "Cells")
    assert page.text("Account of the figures") == "13 figures: 6 used, 4 usable, 3 in sums"


def test_a_range_is_left_out_and_taken_back(page, tmp_path):
    page.drop(write_rows(tmp_path / "targets.xlsx", stacked_blocks()))
    select(page, "A4:B6")
    page.click("Leave out")
    assert "3 left out" in page.text("Account of the figures")
    page.click("Take back: Targets!A4:B6 is left out")
    assert "left out" not in page.text("Account of the figures")


def test_naming_a_range_gives_its_figures_to_that_variable(app, tmp_path):
    rows = people().assign(owner=["Yes", "No", "No"] * 200, voted=["Yes", "No"] * 300)
    rows.to_csv(tmp_path / "poll.csv", index=False)
    app.drop(tmp_path / "poll.csv")
    app.go("Targets")
    app.drop(write_rows(tmp_path / "targets.xlsx", [["Yes", 70], ["No", 30]]))
    assert app.banners("guide")
    assert not app.banners("error")
    select(app, "A1:B2")
    app.pick("Name the variable", "voted")
    app.click("Propose a weighting")
    app.click("Use this proposal")
    assert_allclose(weights_of(app), raked(rows, {"voted": {"Yes": 70, "No": 30}}), rtol=1e-7)


def test_answers_go_with_their_file(page, tmp_path):
    page.drop(write_rows(tmp_path / "first.xlsx", stacked_blocks(["2023", "2024"])))
    assert len(page.banners("guide")) == 1
    page.answer("2024")
    assert page.find_all('Take back: Use "2024"')
    page.drop(write_rows(tmp_path / "second.xlsx", stacked_blocks(["2024", "2025"])))
    assert not page.project.population.choose
    assert len(page.banners("guide")) == 1


def test_the_sheet_fills_the_page_and_only_the_sheet_scrolls(page, tmp_path):
    page.drop(write_rows(tmp_path / "targets.xlsx", stacked_blocks(["2023", "2024"])))
    assert page.find(CELLS, QTableView).height() > 200
    assert page.window.view.page.scroller.verticalScrollBar().maximum() == 0


def test_variables_are_ticked_by_keyboard(page):
    page.click("Add a variable")
    for key in (Qt.Key.Key_Space, Qt.Key.Key_Down, Qt.Key.Key_Down, Qt.Key.Key_Space, Qt.Key.Key_Return):
        QTest.keyClick(page.find("Search columns"), key)
    assert [term.name for term in page.project.steps[0].terms] == ["sex", "region"]


def copy(rows):
    QApplication.clipboard().setText("\n".join("\t".join(map(str, cells)) for cells in rows))


def test_a_pasted_range_gives_every_variable_in_it(page):
    copy(stacked_blocks())
    page.click("Paste a table of targets")
    assert_allclose(weights_of(page), raked(people()), rtol=1e-7)


def test_a_range_pasted_into_a_variable_asks_its_question_and_keeps_that_variable_in_place(page):
    page.pick("Add a variable", "region")
    copy(stacked_blocks(["2023", "2024"]))
    page.click("Paste")
    assert not page.project.steps[0].terms[0].targets
    page.answer("2024")
    assert [term.name for term in page.project.steps[0].terms] == ["region", "sex", "age"]
    assert not page.project.population.choose
    assert_allclose(weights_of(page), raked(people()), rtol=1e-7)
