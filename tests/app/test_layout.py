import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QScrollArea, QTableView, QWidget

from steelyard_app.shell.project_view import PAGES
from steelyard_resources.examples import EXAMPLES

TOTALS = "I know population totals"


def visible(app, kind):
    return [widget for widget in app.window.findChildren(kind) if widget.isVisible()]


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_every_page_fits_a_full_hd_screen_at_double_scale_and_names_its_controls(app, example):
    app.window.resize(960, 490)
    app.click(example.title)
    for page in PAGES:
        if page.title == "Compare" and example.name == "labour-force":
            continue  # its four schemes take long
        app.go(page.title)
        app.settle()
        assert app.window.size().toTuple() == (960, 490)
        assert not any(area.horizontalScrollBar().maximum() for area in visible(app, QScrollArea)), page.title
        controls = [w for w in visible(app, QWidget) if (w.focusProxy() or w).focusPolicy() & Qt.FocusPolicy.TabFocus]
        assert [w for w in controls if not (w.focusProxy() or w).accessibleName()] == [], page.title


def test_the_widest_table_of_estimates_is_shown_whole(app):
    app.click("Swedish municipalities")
    app.go("Estimates")
    table, shares = visible(app, QTableView)
    assert (table.model().columnCount(), shares.model().columnCount()) == (11, 3)
    assert table.horizontalScrollBar().maximum() == shares.horizontalScrollBar().maximum() == 0
    assert table.visibleRegion().boundingRect() == table.rect()
    app.choose("Chosen estimate", "Total tax revenue in 1985")
    assert app.find("Statistic").currentText() == "Total" and app.find("Total tax revenue in 1985", QTableView)


def test_tab_goes_through_a_page_in_reading_order_and_then_to_the_strip(schools):
    schools.go("Design")
    names = []
    for _ in range(11):
        QTest.keyClick(schools.window.focusWidget(), Qt.Key.Key_Tab)
        names.append(schools.window.focusWidget().accessibleName())
    assert names == [
        *("Design weight", "Strata", "Remove dnum from Clusters", "Clusters"),
        *("Remove fpc from Population sizes", "Population sizes", "Household", "Advanced design"),
        *("Back", "Next", "Pages"),
    ]


def test_a_problem_below_the_fold_is_scrolled_to(poll):
    poll.type_targets(51, -4)
    poll.window.resize(960, 490)
    poll.settle()
    poll.click("Show the problems")
    (banner,) = (w for w in visible(poll, QWidget) if w.accessibleName() in poll.banners("error"))
    assert banner.visibleRegion().boundingRect() == banner.rect()


def test_the_method_page_opens_on_the_more_specific_family(app):
    app.click("Swedish municipalities")
    app.go("Method")
    assert app.find("Response homogeneity groups").isChecked() and not app.find_all("Raking")


def test_a_reference_survey_is_not_taken_for_known_totals(app):
    app.click("Schools that volunteered")
    app.go("Method")
    before = app.project.steps
    assert not app.find(TOTALS).isChecked() and app.find("Doubly robust").isChecked()
    app.click(TOTALS)
    assert app.find(TOTALS).isChecked() and app.page_states()["Targets"] == "guide"
    assert [(term.numeric, term.level) for term in app.project.steps[1].terms] == [
        ("meals", "population"),
        ("ell", "population"),
    ]
    app.click(TOTALS)
    assert app.project.steps == before


@pytest.mark.parametrize(("margin", "is_maximised"), [(100, False), (0, True)])
def test_the_window_opens_maximised_only_where_its_frame_would_not_fit(app, margin, is_maximised):
    window, room = app.window, app.window.screen().availableSize()
    window.hide()
    window.setMinimumSize(1, 1)
    window.resize(room.width() - margin, room.height() - margin)
    window.show_on_screen()
    assert window.isMaximized() == is_maximised
