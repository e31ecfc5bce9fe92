"""A sample of volunteers, from its files to the export."""

from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from PySide6.QtWidgets import QLabel

import steelyard
from steelyard.project.presets.volunteers import KINDS, VOLUNTEERS, with_model
from steelyard.project.steps import Calibrate, Nonresponse, Scale, Term
from steelyard.project.volunteers import EmpiricalLikelihood, PseudoWeights
from steelyard_resources import examples

FOLDER = Path(examples.__file__).parent
NAMED = {preset.title: preset for preset in VOLUNTEERS.presets}
PLOT = "The estimate across assumed strengths of selection, with 95% intervals"
RAKING = Calibrate(terms=(Term(by=("sex",), targets={"F": 51, "M": 49}),))


@pytest.fixture
def modelled(app):
    app.click("Weight a file", file=FOLDER / "volunteers.csv")
    app.go("Method")
    app.click(VOLUNTEERS.statement)
    assert "Add the reference survey" in app.banners()[0]
    app.click("Choose its file", file=FOLDER / "volunteers-reference.csv")
    for name in ("meals", "ell"):
        app.pick("Predictors of taking part", name)
    assert "choose its weight on the Design page" in app.banners("warning")[0]
    app.go("Design")
    app.tab("Samples", "reference")
    app.pick("Design weight", "d")
    app.go("Method")
    assert not app.banners()
    return app


def test_from_two_files_to_doubly_robust_weights_and_their_report(modelled, tmp_path):
    app = modelled
    assert app.find("Doubly robust").isChecked()
    app.go("Diagnostics")
    app.tab("Diagnostics shown", "Overlap")
    assert app.find_all("Propensities in the two samples")
    app.go("Export")
    app.click("Save all to a folder", file=tmp_path / "out")
    weights = pd.read_csv(tmp_path / "out" / "weights.csv").final_weight.to_numpy()
    panel, survey = (pd.read_csv(FOLDER / f"volunteers{name}.csv") for name in ("", "-reference"))
    assert_allclose(weights[:298] @ panel[["meals", "ell"]], survey.d @ survey[["meals", "ell"]])
    example = steelyard.run(steelyard.load_project(FOLDER / "volunteers.steelyard"))
    assert_allclose(weights, example.weights.final_weight)
    assert example.estimates.ci_low[0] < pd.read_csv(FOLDER / "schools-frame.csv").api00.mean()
    assert example.estimates.ci_high[0] < panel.api00.mean()
    assert "the intervals rest on assumptions" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_the_estimates_and_the_report_say_once_that_the_intervals_leave_out_bias(modelled, tmp_path):
    app, sentence = modelled, "The intervals allow for chance, not for bias."
    app.go("Estimates")
    app.pick("Pick a variable", "api00")
    app.pick("Add an estimate", "meals")
    shown = [one for one in app.window.findChildren(QLabel) if one.isVisible() and sentence in one.text()]
    assert len(shown) == 1
    app.go("Export")
    app.click("Save all to a folder", file=tmp_path / "out")
    assert (tmp_path / "out" / "report.html").read_text(encoding="utf-8").count(sentence) == 1


def test_an_unidentified_model_leads_to_the_plot_of_assumed_strengths(modelled):
    app = modelled
    app.click("Empirical likelihood")
    for name in ("meals", "ell", "api00"):
        app.pick("Taking part depends on", name)
    assert "not identified" in app.banners("error")[0]
    app.click("Plot the estimate across assumed strengths of selection on api00")
    line = app.find(PLOT).chart.series[-1]
    app.type("Assumed coefficient", f"{line.x[7]:g}")
    scores = pd.read_csv(FOLDER / "volunteers.csv").api00
    final = app.bench.result.analysis.weighting.final
    assert final[:298] @ scores / final.sum() == pytest.approx(line.y[7])
    app.pick("Assume selection on", "Nothing")
    assert not app.find_all(PLOT)
    app.pick("Assume selection on", "api00")
    assert app.find_all(PLOT) and not app.banners("error")


def test_each_estimator_runs_on_the_variables_that_were_chosen(modelled):
    for title, kinds in (
        ("Pseudo-weights", ["pseudo-weights"]),
        ("Calibration to a survey", ["calibrate"]),
        ("Empirical likelihood", ["empirical-likelihood"]),
        ("Doubly robust", ["pseudo-weights", "calibrate"]),
    ):
        modelled.click(title)
        assert [step.kind for step in modelled.project.steps] == kinds
        assert modelled.bench.result.analysis.weighting.final.sum() == pytest.approx(6194, rel=0.03)
    modelled.click(VOLUNTEERS.statement)
    assert modelled.project.steps == (Calibrate(),)


def test_known_targets_and_other_families_are_kept():
    start = (Nonresponse(), RAKING, Scale())
    assert NAMED["Doubly robust"].apply(start) == (Nonresponse(), PseudoWeights(), RAKING, Scale())
    likelihood = NAMED["Empirical likelihood"].apply(start)
    assert likelihood == (Nonresponse(), EmpiricalLikelihood(terms=RAKING.terms), Scale())
    assert NAMED["Doubly robust"].apply(likelihood) == NAMED["Doubly robust"].apply(start)


def test_the_family_has_one_estimator_at_a_time():
    for first in VOLUNTEERS.presets:
        for second in VOLUNTEERS.presets:
            steps = second.apply(first.apply(()))
            own = [step.kind for step in steps if step.kind in KINDS]
            if second.title == "Doubly robust share":
                assert own == ["pseudo-weights", "outcome-model"]
            else:
                assert len(own) <= 1
            assert [preset for preset in VOLUNTEERS.presets if preset.fits(steps)] == [second]


def test_a_calibration_follows_the_model_only_until_it_is_edited():
    steps = with_model(VOLUNTEERS.enter(()), 0, PseudoWeights(reference="census", terms=(Term(by=("age",)),)))
    assert steps[1] == Calibrate(reference="census", terms=(Term(level="sample"), Term(by=("age",), level="sample")))
    own = (steps[0], steps[1].model_copy(update={"terms": (*steps[1].terms, *RAKING.terms)}))
    assert with_model(own, 0, PseudoWeights(reference="census"))[1] == own[1]
