import html
from itertools import product

import numpy as np
import pandas as pd
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QPushButton

from app.driver import GRID, LEFT
from steelyard.project.edits import validated
from steelyard.project.presets import SITUATIONS
from steelyard.project.steps import Calibrate, Scale, Term, Trim
from steelyard_app.editors.targets.margin_model import CATEGORY, MISS, ROWS, WEIGHTED
from steelyard_app.plots.chart import ChartView
from steelyard_app.widgets.banners import Banner

SEX = {"by": ["sex"], "unit": "count", "targets": {"F": 50, "M": 50}}
AGE = {"by": ["age"], "unit": "count", "targets": {"18-34": 40, "35-54": 35, "55+": 25}}


@pytest.fixture
def opened(app, poll_file):
    def open_(page, *steps):
        app.click("Weight a file", file=poll_file)
        app.window.document.open(validated({"sample": {"path": str(poll_file)}, "steps": steps}))
        app.settle()
        app.go(page)
        return app

    return open_


def calibrate(*terms, **settings):
    return {"kind": "calibrate", "terms": terms, **settings}


def final(app):
    return app.bench.result.analysis.weighting.final


def in_sight(widget):
    view = widget.window().view.page.scroller.viewport()
    return widget.isVisible() and view.rect().contains(widget.rect().translated(widget.mapTo(view, QPoint())))


def error_banner(app):
    return next(b for b in app.window.findChildren(Banner) if b.isVisible() and b.tone == "error")


def select_rows(app, *rows):
    table = app.click_cell(GRID, rows[0], CATEGORY)
    for row in rows[1:]:
        spot = table.visualRect(table.model().index(row, CATEGORY)).center()
        QTest.mouseClick(table.viewport(), LEFT, Qt.KeyboardModifier.ControlModifier, spot)


def test_a_project_broken_in_three_ways_is_repaired_by_its_buttons_alone(opened, poll_file, tmp_path):
    age = AGE | {"targets": {"18-34": 40, "35-54": 35, "55+": 20, "80+": 5}}
    app = opened("Data", calibrate(age, SEX | {"targets": {"F": 51.5, "M": 51.5}}, bounds=(0.9, 1.1)))
    history, causes = [app.project], []
    while app.bench.result.analysis.errors and len(history) < 6:
        causes.append(app.bench.result.analysis.errors[0].code)
        app.click("Show the problems")
        banner = error_banner(app)
        assert in_sight(banner)
        offered = [b.accessibleName() for b in banner.findChildren(QPushButton)]
        app.click(next(name for name in offered if name.startswith(("Merge", "Scale", "Allow"))))
        history.append(app.project)
    assert len(set(causes)) == len(causes) == 3
    weights, (lower, upper) = pd.Series(final(app)), app.project.steps[0].bounds
    sample = pd.read_csv(poll_file)
    assert (weights.groupby(sample.age).sum() / weights.sum()).tolist() == pytest.approx([0.4, 0.35, 0.25])
    assert (weights.groupby(sample.sex).sum() / weights.sum()).tolist() == pytest.approx([0.5, 0.5])
    assert weights.between(lower - 1e-9, upper + 1e-9).all()

    for earlier in reversed(history[:-1]):
        app.menu("Undo")
        assert app.project == earlier and app.bench.result.analysis.errors
    for _ in causes:
        app.menu("Redo")
    app.go("Export")
    app.click("Save the report", file=tmp_path / "report.html")
    report = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert len(app.project.repairs) == 3 and all(line in report for line in app.project.repairs)


def test_a_conflict_is_in_sight_on_the_method_page(opened):
    app = opened("Method", calibrate(SEX, AGE, bounds=(0.9, 1.1)))
    assert in_sight(error_banner(app))


def test_the_weights_are_capped_before_the_closing_scale(opened):
    app = opened("Method", calibrate(SEX, AGE), {"kind": "scale"})
    assert final(app).max() > 2.1
    app.click("Cap the weights")
    assert app.project.steps[1:] == (Trim(), Scale())
    assert in_sight(app.window.focusWidget()) and app.window.focusWidget().accessibleName() == "Cap"
    app.type("Cap", "2.1")
    assert final(app).max() == pytest.approx(2.1)
    assert any("took the cap" in text for text in app.banners("note"))
    app.type("Cap", "1.5")
    assert in_sight(error_banner(app))
    app.choose("After trimming", "Keep only the sum")
    assert (final(app).max(), final(app).sum()) == pytest.approx((1.5, 100))


@pytest.mark.parametrize(("unit", "cap"), [("Percentiles", 99), ("Weights", 50), ("Times the median weight", 5)])
def test_another_unit_starts_from_a_cap_that_makes_sense(opened, unit, cap):
    app = opened("Method", calibrate(SEX | {"targets": {"F": 500, "M": 500}}), {"kind": "trim"})
    app.choose("Cap and floor are", unit)
    assert app.project.steps[1].cap == cap
    assert not app.banners("error")


@pytest.mark.parametrize("start", [(), (Calibrate(terms=(Term(by=("sex",)),)),)])
def test_every_estimator_leaves_the_trimming_at_the_end(start):
    presets = [preset for situation in SITUATIONS for preset in situation.presets]
    for first, second in product(presets, repeat=2):
        steps = second.apply(first.apply((*start, Trim(), Scale())))
        # Trimming would undo an outcome model's correction, so that alone comes after it.
        models = tuple(step for step in steps if step.kind == "outcome-model")
        assert steps[-2 - len(models) :] == (Trim(), *models, Scale())


def test_selected_categories_are_merged_with_their_targets(opened):
    app = opened("Targets", calibrate(AGE))
    assert not app.find_all("Merge selected")
    select_rows(app, 0, 2)
    app.click("Merge selected")
    shown = dict(zip(app.cells(GRID, CATEGORY), app.cells(GRID, WEIGHTED), strict=True))
    assert shown == {"18-34 + 55+": "65.0%", "35-54": "35.0%"}
    assert app.project.repairs == ('age: merged "18-34 + 55+".',)


def test_categories_that_are_weighted_separately_are_not_merged(opened):
    targets = {f"{wave}*{sex}": 25 for wave in "12" for sex in "FM"}
    app = opened("Targets", calibrate(SEX | {"targets": targets}, within=["wave"]))
    select_rows(app, 0, 2)
    app.click("Merge selected")
    assert "weighted separately" in app.banners("error")[0]
    assert not app.project.steps[0].terms[0].merge


@pytest.mark.parametrize(("limit", "value"), [("Fewest respondents", "25"), ("Largest factor", "1.5")])
def test_small_categories_are_previewed_and_then_merged(opened, limit, value):
    app = opened("Targets", calibrate(AGE, bounds=(0.5, 1.5)))
    app.click("Merge small categories")
    assert app.text("Suggested merges").startswith("Nothing to merge")
    app.type(limit, "0.5")
    assert "should be" in app.text("Suggested merges") and not app.find("Merge these").isEnabled()
    app.type(limit, value)
    assert app.text("Suggested merges") == '"18-34 + 35-54": 55 respondents'
    assert not app.window.document.can_undo
    app.click("Merge these")
    assert app.cells(GRID, ROWS) == ["55", "45"]
    assert len(app.project.repairs) == 1 and not app.banners("error")


def test_small_response_groups_are_merged(opened):
    app = opened("Method", {"kind": "nonresponse", "respondents": {"column": "wave", "values": ["1"]}, "by": ["age"]})
    app.click("Merge small groups")
    app.type("Fewest respondents", "15")
    app.click("Merge these")
    assert app.project.steps[0].merge == (("18-34", "35-54"),)
    assert len(app.project.repairs) == 1


def test_slack_shows_what_was_given_up(opened, poll_file):
    app = opened("Targets", calibrate(AGE, bounds=(0.5, 1.97)))
    assert app.banners("error") and app.find(GRID).isColumnHidden(MISS)
    app.click("Advanced variable")
    app.type("Meet within", "2%")
    totals = pd.Series(final(app)).groupby(pd.read_csv(poll_file).age).sum()
    shown = [float(text.rstrip("%")) for text in app.cells(GRID, MISS)]
    np.testing.assert_allclose(shown, 100 * (totals / pd.Series(AGE["targets"]) - 1), atol=0.006)
    assert -2 <= shown[0] <= -1.5 and not app.find(GRID).isColumnHidden(MISS)
    app.type("Meet within", "0")
    assert app.project.steps[0].terms[0].slack is None


def test_impossible_bounds_are_replaced_from_the_chart(opened):
    app = opened("Method", calibrate(SEX, AGE, bounds=(0.9, 1.1)))
    app.click("Compare bounds")
    assert in_sight(app.find("Efficiency against the bounds", ChartView))
    names = [b.accessibleName() for b in app.window.findChildren(QPushButton)]
    tightest = next(name for name in names if name.startswith("Use factors"))
    app.click(tightest)
    assert final(app).max() == pytest.approx(app.project.steps[0].bounds[1], rel=0.01)
    assert app.find(tightest).isChecked() and len(app.project.repairs) == 1
    app.click("Use no bounds on factors")
    assert app.project.steps[0].bounds is None
    app.choose("Distance", "Linear")
    assert not app.find_all("Efficiency against the bounds")


def test_a_step_can_be_removed_while_its_bounds_are_tried(opened):
    app = opened("Method", calibrate(SEX, AGE))
    app.click("Compare bounds", wait=False)
    app.click("Remove step 1")
    assert app.project.steps == () and not app.banners("error")
