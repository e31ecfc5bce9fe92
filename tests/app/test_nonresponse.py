import numpy as np
import pandas as pd
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QTableView

import steelyard
from app.driver import GRID
from steelyard.problems import Problem
from steelyard.project.presets import SITUATIONS
from steelyard.project.steps import Calibrate, Nonresponse, Term
from steelyard_app.editors.targets.margin_model import TARGET
from steelyard_app.state.problem_pages import page_of

TOTALS, NONRESPONSE, SUBSAMPLE = (situation.statement for situation in SITUATIONS[:3])
CODES = {"done": "Respondent", "refused": "Nonrespondent", "moved": "Ineligible", "no answer": "Eligibility unknown"}


@pytest.fixture
def rows():
    """A simulated sample of 240 with its fieldwork."""
    random = np.random.default_rng(4)
    rows = pd.DataFrame({"region": ["north", "south"] * 120, "sex": random.choice(["F", "M"], 240)})
    rows["age"] = random.integers(18, 80, 240)
    rows["status"] = random.choice(list(CODES), 240, p=[0.55, 0.3, 0.05, 0.1])
    rows["later"] = np.where((rows.status != "done") & (random.random(240) < 0.4), "yes", "no")
    rows["income"] = (rows.age + random.normal(0, 9, 240)).round(2).where(rows.status == "done")
    return rows


@pytest.fixture
def fieldwork(app, rows, tmp_path):
    rows.to_csv(tmp_path / "fieldwork.csv", index=False)
    app.click("Weight a file", file=tmp_path / "fieldwork.csv")
    app.go("Method")
    return app


@pytest.fixture
def grouped(fieldwork):
    fieldwork.click(TOTALS)
    fieldwork.click(NONRESPONSE)
    fieldwork.pick("Who responded", "status")
    fieldwork.click("done")
    fieldwork.pick("Response groups", "region")
    return fieldwork


def weights(app):
    assert not app.banners("error")
    return app.bench.result.analysis.weighting.final


def share(part, whole, by):
    return part.groupby(by).transform("sum") / whole.groupby(by).transform("sum")


def test_the_first_view_offers_only_the_estimators_for_totals(fieldwork):
    assert [fieldwork.find(name).isChecked() for name in (TOTALS, NONRESPONSE)] == [True, False]
    assert not fieldwork.find_all(SUBSAMPLE)
    assert fieldwork.find("Raking").isChecked()
    assert not any(map(fieldwork.find_all, ("Estimators for", "Outcome codes", "Who responded", "Instruments")))


def test_from_outcome_codes_to_the_split_variance(fieldwork, rows):
    app = fieldwork
    app.click(TOTALS)
    app.click(NONRESPONSE)
    app.click("Outcome codes")
    app.pick("Status", "status")
    assert app.text("Rows of refused") == f"{(rows.status == 'refused').sum()} rows"
    app.click("refused: Respondent")
    for status, meaning in CODES.items():
        assert app.bench.result.analysis.weighting is None
        app.click(f"{status}: {meaning}")
    assert app.project.steps[0].respondent == ("done",)
    app.pick("Response groups", "region")
    done, eligible = rows.status == "done", rows.status.isin(["done", "refused"])
    expected = done / (rows.status != "no answer").mean() / share(done, eligible, rows.region)
    assert weights(app) == pytest.approx(expected.to_numpy())

    app.click("no answer: Nonrespondent")
    app.go("Estimates")
    app.pick("Pick a variable", "income")
    model = app.find("Shares of the variance", QTableView).model()
    shown = {
        model.headerData(j, Qt.Orientation.Horizontal): model.index(0, j).data() for j in range(model.columnCount())
    }
    sampling, nonresponse = (float(shown[f"Variance from {part}"].rstrip("%")) for part in ("sampling", "nonresponse"))
    assert sampling + nonresponse == pytest.approx(100, abs=1)
    # With nearly equal weights v, the nonresponse part is (v - 1) / v of the variance.
    assert nonresponse == pytest.approx(100 * (1 - done.sum() / (rows.status != "moved").sum()), abs=2)


def test_changing_the_response_model_leaves_no_setting_that_it_refuses(grouped):
    by_groups = weights(grouped)
    grouped.click("Advanced nonresponse")
    grouped.choose("Response rates", "Unweighted")
    grouped.choose("Response model", "Propensities")
    assert grouped.find("Response propensities").isChecked()
    assert weights(grouped) == pytest.approx(by_groups)
    grouped.pick("Cross region with", "age")
    grouped.pick("Predictors of response", "sex")
    assert grouped.project.steps[0].terms == (Term(by=("region",), numeric="age"), Term(by=("sex",)))
    grouped.type("Number of classes", "3")
    grouped.choose("Response rates", "Unweighted")
    assert len(set(weights(grouped).round(9)) - {0}) == 3
    grouped.type("Number of classes", "")
    assert len(set(weights(grouped))) > 20
    grouped.click("Remove sex from Predictors of response")
    grouped.choose("Response model", "Groups")
    assert weights(grouped) == pytest.approx(by_groups)


def test_a_problem_with_a_predictor_is_shown_on_the_method_page(grouped):
    grouped.click("Response propensities")
    grouped.pick("Predictors of response", "income")
    assert "income" in grouped.banners("error")[0]
    states = grouped.page_states()
    assert states["Method"] == "error" != states["Targets"]
    steps = (Nonresponse(), Calibrate())
    assert [page_of(Problem("any", "", ("steps", i, "terms", 0)), steps) for i in (0, 1)] == ["Method", "Targets"]


def test_targets_from_the_full_sample_are_shown_and_cannot_be_typed_over(grouped, rows):
    by_groups = weights(grouped)
    grouped.click("One step, known for the whole sample")
    grouped.go("Targets")
    grouped.pick("Add a variable", "region")
    assert grouped.find("Source of the targets").currentText() == "From the full sample"
    assert grouped.cells(GRID, TARGET) == ["120", "120"]
    assert weights(grouped) == pytest.approx(by_groups)
    before = grouped.project
    grouped.type_targets(7)
    assert grouped.project == before
    grouped.choose("Source of the targets", "Typed or pasted")
    grouped.type_targets(40, 60)
    grouped.choose("Source of the targets", "From the full sample")
    assert grouped.project == before


def test_trying_every_estimator_of_a_family_loses_nothing(poll):
    poll.type_targets(51, 49)
    poll.go("Method")
    before = poll.project
    for situation in SITUATIONS[1:3]:
        poll.situation(situation.statement)
        for preset in (preset for preset in situation.presets if not preset.remove):
            poll.click(preset.title)
            assert poll.find(preset.title).isChecked()
            assert poll.window.view.page.scroller.horizontalScrollBar().maximum() == 0
        poll.situation(situation.statement)
        assert poll.project == before


def test_generalised_calibration_adjusts_by_the_instruments(grouped, rows):
    grouped.click("One step, known for the whole sample")
    grouped.go("Targets")
    grouped.pick("Add a variable", "age")
    grouped.go("Method")
    grouped.click("Generalised calibration")
    grouped.click("Remove age from Instruments")
    grouped.pick("Instruments", "income")
    final, done = weights(grouped), rows.status == "done"
    assert final @ rows.age == pytest.approx(rows.age.sum())
    assert abs(np.corrcoef(final[done], rows.income[done])[0, 1]) == pytest.approx(1)


def test_a_follow_up_stands_for_the_nonrespondents_and_is_saved(fieldwork, rows, tmp_path):
    app = fieldwork
    app.click(TOTALS)
    app.situation(SUBSAMPLE)
    app.click("Hansen–Hurwitz follow-up")
    app.pick("Who responded at once", "status")
    app.click("done")
    app.pick("Who is in the subsample", "later")
    app.click("yes")
    done, later = rows.status == "done", rows.later == "yes"
    assert weights(app) == pytest.approx((done + later * (~done).sum() / later.sum()).to_numpy())
    app.pick("Strata of the second phase", "region")
    app.click("Advanced subsample")
    app.type("Known probability", "0.4")
    assert weights(app) == pytest.approx((done + later / 0.4).to_numpy())
    app.menu("Save", file=tmp_path / "saved.steelyard")
    assert steelyard.load_project(tmp_path / "saved.steelyard").steps == app.project.steps


def test_the_municipalities_example_runs_and_names_its_estimators(app):
    app.click("Swedish municipalities")
    app.go("Method")
    assert weights(app).sum() == pytest.approx(281)
    assert app.find("Response homogeneity groups").isChecked() and app.find("Outcome codes").isChecked()
    app.tab("Estimators for", "Totals")
    assert app.find("Regression (GREG)").isChecked()
    assert not app.window.document.can_undo
