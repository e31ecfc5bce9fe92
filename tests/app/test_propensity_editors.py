"""Choosing the form of a propensity model, and an outcome model, in the window."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from simulated import people
from steelyard.project.presets.nonresponse import NONRESPONSE
from steelyard.project.presets.volunteers import VOLUNTEERS
from steelyard_resources import examples

FOLDER = Path(examples.__file__).parent


def model_response_on_income(app, file):
    app.click("Weight a file", file=file)
    app.go("Method")
    app.click(NONRESPONSE.statement)
    app.click("Response propensities")
    app.pick("Who responded", "status")
    app.click("yes")
    app.pick("Predictors of response", "income")
    app.click("Advanced nonresponse")


def test_a_probit_fit_without_weights_survives_the_change_to_classes(app, tmp_path):
    people().to_csv(tmp_path / "people.csv", index=False)
    model_response_on_income(app, tmp_path / "people.csv")
    app.choose("Propensity model", "Probit")
    app.choose("Fit of the model", "Unweighted")
    app.click("Propensity classes")
    assert (app.project.steps[0].link, app.project.steps[0].fit) == ("probit", "unweighted")
    app.click("Response homogeneity groups")
    assert (app.project.steps[0].link, app.project.steps[0].fit) == ("logit", "weighted")


def test_an_effect_for_each_interviewer_reaches_the_report(app, tmp_path):
    rows, rng = people(), np.random.default_rng(1)
    rows["interviewer"] = [f"I{k}" for k in rows.id // 24]
    rows["status"] = np.where(rng.random(len(rows)) < np.where(rows.id < 120, 0.45, 0.9), "yes", "no")
    rows.to_csv(tmp_path / "people.csv", index=False)
    model_response_on_income(app, tmp_path / "people.csv")
    app.choose("Propensity model", "Probit")
    app.pick("Random effect for each", "interviewer")
    assert (app.project.steps[0].effect_by, app.project.steps[0].link) == (("interviewer",), "logit")
    app.click("Remove step 2")
    app.click("Calibrate to their sizes")
    assert app.project.steps[1].terms[0].by == ("interviewer",)
    app.go("Export")
    app.click("Save all to a folder", file=tmp_path / "out")
    report = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "random effect for each of 10 groups of interviewer" in report
    assert "Standard deviation of the effects" in report


def test_from_two_files_to_a_doubly_robust_share_and_its_report(app, tmp_path):
    panel = pd.read_csv(FOLDER / "volunteers.csv")
    panel["level"] = np.where(panel.api00 > 700, "high", "low")
    panel.to_csv(tmp_path / "panel.csv", index=False)
    app.click("Weight a file", file=tmp_path / "panel.csv")
    app.go("Method")
    app.click(VOLUNTEERS.statement)
    app.click("Doubly robust share")
    app.click("Choose its file", file=FOLDER / "volunteers-reference.csv")
    app.pick("Predictors of taking part", "meals")
    app.click("Advanced pseudo-weights")
    app.choose("Propensity model", "Probit")
    app.pick("Outcome", "level")
    app.click("high")
    assert [(one.statistic, one.variable) for one in app.project.estimates] == [("proportion", "level")]
    app.go("Design")
    app.tab("Samples", "reference")
    app.pick("Design weight", "d")
    app.go("Method")
    assert not app.banners()
    app.go("Export")
    app.click("Save all to a folder", file=tmp_path / "out")
    weights = pd.read_csv(tmp_path / "out" / "weights.csv").final_weight[: len(panel)]
    truth = (pd.read_csv(FOLDER / "schools-frame.csv").api00 > 700).mean()
    assert np.average(panel.level == "high", weights=weights) == pytest.approx(truth, abs=0.06)
    report = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "weighted probit regression" in report and "Predicted in the reference survey" in report
