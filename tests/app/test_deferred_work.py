"""Work that is put off until it is looked at."""

import threading

import pytest
from PySide6.QtWidgets import QTabBar

from steelyard_app.plots.chart import ChartView
from steelyard_app.plots.plot import Plot
from steelyard_app.state import run_result as outcome

TABLE = "Targets before and after"


@pytest.fixture
def retargeted(poll):
    """The diagnostics of targets 50 and 50 were looked at, and then 30 and 70 were typed."""
    poll.type_targets(50, 50)
    poll.go("Diagnostics")
    poll.tab("Diagnostics shown", "Targets")
    poll.go("Targets")
    poll.type_targets(30, 70)
    return poll


def test_diagnostics_are_put_off_while_typing_and_made_without_weighting_again(retargeted):
    app = retargeted
    before = app.bench.result
    assert before.lacks_diagnostics and "efficiency" in app.text("Status")
    app.go("Diagnostics")
    assert app.bench.result.analysis is before.analysis
    tabs = app.find("Diagnostics shown", QTabBar)
    assert tabs.tabText(tabs.currentIndex()) == "Targets"
    assert app.cells(TABLE, 5) == ["30", "70"]


def test_old_diagnostics_never_pass_for_new_after_cancel(retargeted, monkeypatch, qtbot):
    def endless(analysis, progress):
        while not threading.Event().wait(0.002):
            progress.check()

    app = retargeted
    with monkeypatch.context() as patched:
        patched.setattr(outcome, "sections", endless)
        app.bench.page_wanted.emit("Export")
        qtbot.waitUntil(lambda: bool(app.find_all("Cancel")))
        app.click("Cancel")
    assert "out of date" in app.text("Status")
    assert not app.find("Save the report").isEnabled()
    app.click("Run again")
    app.go("Diagnostics")
    assert app.cells(TABLE, 5) == ["30", "70"]


def test_leaving_the_targets_during_a_run_still_brings_the_diagnostics(retargeted):
    app = retargeted
    app.bench.edit((("steps", 0, "terms", 0, "targets"), {"F": 45, "M": 55}))
    app.bench.page_wanted.emit("Diagnostics")
    app.settle()
    assert not app.bench.stale
    assert app.cells(TABLE, 5) == ["45", "55"]


def test_an_export_gets_the_diagnostics_that_were_put_off(retargeted):
    given = []
    retargeted.bench.export("Saving", lambda run, _: given.extend(run.review.diagnostics), id, pytest.fail)
    retargeted.settle()
    after = next(section for section in given if section.title == "Targets").exhibits[-1].fields[5]
    assert after.values == pytest.approx([30, 70])


def test_the_plots_in_sight_are_drawn_unasked(schools, qtbot):
    schools.go("Diagnostics")
    views = [view for view in schools.window.findChildren(ChartView) if not view.visibleRegion().isEmpty()]
    assert views
    qtbot.waitUntil(lambda: all(view.findChild(Plot) for view in views))
    assert all(view.plot.isVisible() and view.plot.getPlotItem().items for view in views)
