import pandas as pd
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QApplication, QComboBox, QLabel, QLineEdit, QListWidget, QTableView

from steelyard.problems import Problem
from steelyard_app.plots.chart import ChartView
from steelyard_app.shell.project_view import PAGES
from steelyard_app.state.problem_pages import page_of


@pytest.mark.parametrize("start", ["New project", "California schools"])
def test_every_page_fits_names_its_controls_and_leaves_the_project_alone(app, start):
    app.click(start)
    for page in PAGES:
        app.go(page.title)
        shown = app.window.view.page
        assert shown.title == page.title
        assert shown.scroller.horizontalScrollBar().maximum() == 0
        kinds = (QAbstractButton, QComboBox, QLineEdit, QListWidget, QTableView)
        controls = [w for kind in kinds for w in shown.findChildren(kind) if w.isVisible()]
        assert not [w for w in controls if not w.accessibleName() and w.focusPolicy() != Qt.FocusPolicy.NoFocus]
        assert all(label.textFormat() == Qt.TextFormat.PlainText for label in shown.findChildren(QLabel))
        assert not app.banners("error")
    assert app.window.size().toTuple() == (1280, 720)
    assert not app.window.document.can_undo


@pytest.mark.parametrize(
    ("where", "page"),
    [
        (("sample", "design", "weight"), "Design"),
        (("sample", "id"), "Data"),
        (("population", "frame_reading", "decimal"), "Data"),
        (("population", "totals"), "Targets"),
        (("steps", 1, "terms", 0), "Targets"),
        (("steps", 1), "Method"),
        (("variance",), "Estimates"),
        ((), "Diagnostics"),
    ],
)
def test_a_problems_page_follows_from_its_address(where, page):
    assert page_of(Problem("any", "", where), ()) == page


def test_a_design_problem_is_shown_on_its_page_and_the_later_ones_point_there(schools):
    schools.go("Design")
    schools.pick("Design weight", "None")
    schools.click("Advanced design")
    schools.pick("Selection probability", "meals")
    assert schools.page_states()["Design"] == "error"
    schools.go("Diagnostics")
    schools.click("Go to Design")
    assert "meals" in schools.banners("error")[0]


def test_columns_are_found_by_typing(schools):
    schools.go("Design")
    schools.click("Strata")
    schools.type("Search columns", "STY")
    assert schools.project.sample.design.strata == ("stype",)
    schools.click("Remove stype from Strata")
    assert schools.project.sample.design.strata == ()


def test_trying_every_estimator_loses_no_typed_target(poll):
    poll.type_targets(51, 49)
    poll.pick("Add a variable", "age")
    before = poll.project
    poll.go("Method")
    for name in ("Post-stratification", "Horvitz–Thompson", "Ratio", "Regression (GREG)", "Bounded calibration"):
        poll.click(name)
        assert poll.find(name).isChecked()
    poll.click("Raking")
    assert poll.project == before


def test_bounds_in_the_wrong_order_are_refused_beside_the_field(schools):
    schools.go("Method")
    schools.click("Bounded calibration")
    schools.type("Bounds on factors, from", "4")
    assert schools.project.steps[0].bounds == (0.3, 3)
    assert any("must be below" in label.text() for label in schools.window.findChildren(QLabel) if label.isVisible())
    schools.type("Bounds on factors, to", "5")
    assert schools.project.steps[0].bounds == (4, 5)
    assert schools.banners("error")


def test_negative_weights_are_warned_about_and_a_button_removes_them(poll):
    poll.type_targets(95, 5)
    poll.pick("Add a variable", "age")
    poll.type_targets(80, 15, 5)
    poll.go("Method")
    poll.click("Regression (GREG)")
    poll.go("Diagnostics")
    assert any("negative" in text for text in poll.banners("warning"))
    poll.click("Use raking")
    assert poll.bench.result.analysis.weighting.final.min() > 0


def test_every_diagnostic_is_drawn_in_both_themes(schools):
    schools.go("Diagnostics")
    for theme, is_dark in (("Dark colours", True), ("Light colours", False)):
        schools.menu(theme)
        for section in schools.bench.result.review.diagnostics:
            schools.tab("Diagnostics shown", section.title)
            assert all(schools.find_all(exhibit.title) for exhibit in section.exhibits)
            for view in schools.window.findChildren(ChartView):
                assert (view.plot.grab().toImage().pixelColor(1, 1).lightness() < 128) == is_dark


def test_an_added_estimate_shows_its_figures(poll, poll_file):
    poll.type_targets(50, 50)
    poll.go("Estimates")
    poll.pick("Pick a variable", "income")
    means = pd.read_csv(poll_file).groupby("sex")["income"].mean()
    (table,) = (t for t in poll.window.view.page.findChildren(QTableView) if t.isVisible())
    assert means.mean() == pytest.approx(49.3625), "A half, which is rounded up as in a spreadsheet."
    assert "49.363" in [table.model().index(0, j).data() for j in range(table.model().columnCount())]
    poll.choose("Statistic", "Quantile")
    poll.type("Share below it", "90")
    assert poll.project.estimates[0].probability == 0.9
    poll.choose("Statistic", "Total")
    assert poll.project.estimates[0].probability is None


def test_an_unfinished_estimate_holds_up_the_report_but_not_the_weights(schools):
    schools.go("Estimates")
    schools.choose("Statistic", "Ratio")
    schools.go("Export")
    assert schools.find("Save the weights").isEnabled()
    assert not schools.find("Save the report").isEnabled()


def test_a_table_sorts_filters_and_copies_without_formulas(app, tmp_path):
    path = tmp_path / "odd.csv"
    path.write_text("n,<b>&name\n" + "".join(f"{n},=A{n}\n" for n in (10, 9, 100, *range(200, 210))))
    app.drop(path)
    header = app.find("the preview", QTableView).horizontalHeader()
    QTest.mouseClick(
        header.viewport(), Qt.MouseButton.LeftButton, pos=header.rect().topLeft() + header.rect().center() / 2
    )
    assert app.cells("the preview", 0)[:3] == ["9", "10", "100"]
    app.type("Filter the preview", "a10")
    app.click("Copy the preview")
    assert QApplication.clipboard().text() == "n\t<b>&name\n10\t'=A10\n100\t'=A100\n"
