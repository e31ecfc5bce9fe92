import shutil

import pandas as pd
import pytest

from steelyard_resources import examples

FOLDER = examples.EXAMPLES[0].project.parent
PANEL = "I have several waves of a rotating panel"


@pytest.fixture
def waves():
    frame = pd.read_csv(FOLDER / "panel-sample.csv")
    return frame.assign(d=frame.region_size / frame.groupby(["quarter", "region"]).person.transform("size"))


def test_two_files_become_levels_and_change_by_a_composite_estimator(app, waves, tmp_path):
    for name, quarter in (("first", "2025Q1"), ("second", "2025Q2")):
        waves[waves.quarter == quarter].drop(columns="quarter").to_csv(tmp_path / f"{name}.csv", index=False)
    app.click("Weight a file", file=tmp_path / "first.csv")
    app.bench.edit((("sample", "design", "weight"), "d"))
    app.go("Method")
    app.situation(PANEL)
    app.click("Add a wave's file", file=tmp_path / "second.csv")
    app.pick("Unit", "person")
    assert app.project.steps[1].within == ("sample",)
    app.tab("Estimators for", "Panel")
    app.click("Composite RC")
    app.click("That is their order")
    app.go("Targets")
    app.pick("Pick a variable", "sex")
    app.type_targets(30000, 30000, 30100, 30100)
    app.go("Method")
    app.pick("Variables to carry", "status")
    app.pick("Estimate levels and change", "earnings")
    (found,) = app.bench.result.analysis.estimates
    assert found.domain == ["wave 1", "wave 2", "wave 2 − wave 1"]
    assert found.se[2] < found.se[1]
    app.go("Export")
    app.click("Save the weights", file=tmp_path / "out.csv")
    saved = pd.read_csv(tmp_path / "out.csv")
    assert saved.groupby("sample").final_weight.sum().tolist() == pytest.approx([60000, 60200])


def test_one_file_with_a_wave_column_keeps_its_targets_across_estimators(app, tmp_path):
    for name in ("panel-sample.csv", "panel-totals.csv"):
        shutil.copy(FOLDER / name, tmp_path)
    app.click("Weight a file", file=tmp_path / "panel-sample.csv")
    app.bench.edit((("sample", "design"), {"strata": ["region"], "population_sizes": ["region_size"]}))
    app.go("Method")
    app.situation(PANEL)
    app.pick("Wave", "quarter")
    app.pick("Unit", "person")
    app.click("Add quarter to the strata")
    assert app.project.sample.design.strata == ("region", "quarter")
    app.go("Targets")
    app.click("Totals file", file=tmp_path / "panel-totals.csv")
    app.tab("Views of the targets", "Variables")
    app.pick("Pick a variable", "age")
    app.go("Method")
    app.tab("Estimators for", "Panel")
    app.click("Multivariate regression")
    app.click("Move wave 2025Q3 earlier")
    (step,) = app.project.steps
    assert (step.kind, step.terms[0].by, step.order) == ("panel-regression", ("age",), ("2025Q1", "2025Q3", "2025Q2"))
    assert app.bench.result.analysis.weighting.final.sum() == pytest.approx(180000)
