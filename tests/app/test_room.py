"""At 1280×720 nothing is clipped, the steps are in sight, and the table of targets has the room."""

import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QLabel, QScrollArea, QTableView

from app.driver import GRID
from steelyard.project.presets.dual_frame import FRAMES
from steelyard.project.presets.nonresponse import NONRESPONSE
from steelyard_app.editors.steps.step import StepEditor
from steelyard_app.editors.targets.category_names import readable
from steelyard_app.editors.targets.margin_model import BARS, CATEGORY, TARGET


def visible(widget, kind):
    return [child for child in widget.findChildren(kind) if child.isVisible()]


def is_clipped(widget):
    """Whether it has less room than its text needs, or sticks out of its parent."""
    if not widget.parentWidget().rect().contains(widget.geometry()):
        return True
    if isinstance(widget, QLabel) and widget.wordWrap():
        return widget.height() < widget.heightForWidth(widget.width())
    needed = widget.minimumSizeHint()
    return widget.width() < needed.width() or widget.height() < needed.height()


def rows_shown(table):
    return table.viewport().height() // table.verticalHeader().defaultSectionSize()


def faults(page):
    texts = [one for kind in (QLabel, QAbstractButton) for one in visible(page, kind) if one.text()]
    found = [f"clipped: {one.text()}" for one in texts if is_clipped(one)]
    for area in visible(page, QScrollArea):
        if area.horizontalScrollBar().maximum():
            found.append("scrolls sideways")
        if visible(area, QScrollArea):
            found.append("one scroll area inside another")
    for table in visible(page, QTableView):
        if rows_shown(table) < min(table.model().rowCount(), 10):
            found.append(f"squeezed to {rows_shown(table)} rows: {table.accessibleName()}")
    return found


@pytest.mark.parametrize("example", ["Simulated poll", "Swedish municipalities", "Simulated rotating panel"])
def test_nothing_is_clipped_or_squeezed(app, example):
    assert faults(app.window) == []
    app.click(example)
    for page in ("Data", "Design", "Method", "Targets"):
        app.go(page)
        assert faults(app.window.view.page) == [], page
    app.go("Data")
    app.tab("Files", "Variables")
    assert faults(app.window.view.page) == []


def test_the_steps_are_in_sight_under_the_most_choices_that_can_be_on_show(poll):
    poll.go("Method")
    assert not poll.find_all(FRAMES.statement)
    poll.click("More situations")
    assert poll.find_all(FRAMES.statement) and not poll.find_all("More situations")
    poll.click(NONRESPONSE.statement)
    page = poll.window.view.page
    above = visible(page, StepEditor)[0].parentWidget().mapTo(page.scroller.widget(), QPoint()).y()
    assert page.scroller.viewport().height() - above >= 250 and faults(page) == []
    assert poll.text("Order of the steps").split("  →  ") == ["Adjust for nonresponse", "Calibrate"]
    poll.click("One step, known for the whole sample")
    assert "nonrespondents included (Info-S)" in poll.text("About the estimator")


def crossed(app, tmp_path, regions, prefix="R"):
    """Open the table of two sexes in each of so many regions."""
    rows = [f"{prefix}{region:02},{sex}" for region in range(regions) for sex in "FMF"]
    (tmp_path / "many.csv").write_text("\n".join(["region,sex", *rows]))
    app.click("Weight a file", file=tmp_path / "many.csv")
    app.bench.edit((("steps", 0, "terms"), [{"by": ["region", "sex"]}]))
    app.go("Targets")
    return app.find(GRID)


def test_a_long_table_of_targets_is_all_that_scrolls(app, tmp_path):
    table = crossed(app, tmp_path, 30)
    assert rows_shown(table) >= 10 and app.window.view.page.scroller.verticalScrollBar().maximum() == 0


def test_the_page_follows_the_keyboard_down_a_table_that_is_shown_whole(app, tmp_path):
    app.window.resize(960, 490)
    table = crossed(app, tmp_path, 6)
    assert table.verticalScrollBar().maximum() == 0
    app.click_cell(GRID, 0, CATEGORY)
    for _ in range(11):
        QTest.keyClick(table, Qt.Key.Key_Down)
    app.settle()
    assert table.currentIndex().row() == 11
    assert table.viewport().visibleRegion().boundingRect().contains(table.visualRect(table.currentIndex()))


def test_long_names_take_the_place_of_the_bars_and_then_a_second_line(app, tmp_path):
    table = crossed(app, tmp_path, 2, "The islands and the coast to the north and west of the river in district ")
    assert table.isColumnHidden(BARS) and table.wordWrap()
    assert table.rowHeight(0) > 2 * table.fontMetrics().height() and rows_shown(table) == 4


def test_a_message_names_a_crossed_category_as_the_table_does(app, tmp_path):
    crossed(app, tmp_path, 2)
    app.type_targets(50, 30, 24, -4)
    (message,) = app.banners("error")
    assert '"R01 · M"' in message and "*" not in message


def test_crossed_categories_can_be_pasted_as_they_are_shown(app, tmp_path):
    crossed(app, tmp_path, 2)
    assert app.cells(GRID, CATEGORY) == ["R00 · F", "R00 · M", "R01 · F", "R01 · M"]
    app.paste_targets("R01 · M\t40\nR01 · F\t30\nR00 · M\t20\nR00 · F\t10")
    assert app.cells(GRID, TARGET) == ["10%", "20%", "30%", "40%"]
    assert app.project.steps[0].terms[0].targets == {"R00*F": 10, "R00*M": 20, "R01*F": 30, "R01*M": 40}


@pytest.mark.parametrize(
    ("label", "variables", "shown"),
    [
        ("A*Female*00-04", 3, "A · Female · 00-04"),
        ("A*F + A*M", 2, "A · F + A · M"),
        ("A*18-34 + 35-54", 2, "A · 18-34 + 35-54"),
        ("5*", 1, "5*"),
        ("5**North", 2, "5**North"),
    ],
)
def test_only_the_asterisks_between_categories_are_replaced(label, variables, shown):
    assert readable(label, variables) == shown
