"""Further samples, and what stands beside an estimate, through the window."""

import pandas as pd

from simulated import people
from steelyard.project.edits import validated


def test_a_reference_survey_is_added_paired_described_and_calibrated_to(app, tmp_path):
    people(1).drop(columns="d").to_csv(tmp_path / "web.csv", index=False)
    reference = people(2).rename(columns={"sex": "gender"})
    reference.to_csv(tmp_path / "official.csv", index=False)
    app.click("Weight a file", file=tmp_path / "web.csv")
    app.menu("From another file", file=tmp_path / "official.csv")
    app.type("This sample's name", "official")
    app.tab("Parts of the sample", "Paired columns")
    app.pick("Pair two columns", "gender")
    app.select("Columns", "sex")
    app.go("Design")
    app.tab("Samples", "official")
    app.pick("Design weight", "d")
    assert f"{reference.d.sum():,.1f}" in app.text("Design summary")
    app.go("Method")
    app.click("Advanced calibration")
    app.choose("Targets from a reference survey", "official")
    app.go("Targets")
    app.pick("Pick a variable", "sex")
    app.go("Export")
    app.click("Save the weights", file=tmp_path / "out.csv")
    weights = pd.read_csv(tmp_path / "out.csv").query("sample == 'main'").final_weight
    assert (weights.groupby(people(1).sex).sum() - reference.groupby("gender").d.sum()).abs().max() < 1e-5
    app.go("Data")
    app.tab("Files", "official")
    app.type("This sample's name", "census")
    assert app.project.steps[0].reference == "census"
    app.click("Remove this sample")
    assert not app.project.other_samples


def test_rows_of_the_same_file_become_a_sample(app, poll_file):
    app.click("Weight a file", file=poll_file)
    app.menu("From rows of the same file")
    app.pick("Column", "wave")
    app.click("2")
    assert [len(design.weights) for design in app.bench.result.analysis.survey.designs] == [50, 50]


def test_a_difference_is_decomposed_and_a_follow_up_imputed(app, tmp_path):
    frame = people()
    frame["called"] = frame.id % 2
    frame.to_csv(tmp_path / "people.csv", index=False)
    app.click("Weight a file", file=tmp_path / "people.csv")
    marks = {"selected": {"column": "called", "values": ["1"]}, "exempt": {"column": "status", "values": ["yes"]}}
    app.bench.edit((("steps",), validated({"steps": [{"kind": "subsample", **marks}]}).steps))
    app.go("Estimates")
    app.pick("Pick a variable", "y")
    app.pick("For each", "sex")
    app.choose("Differences from", "F")
    app.pick("Split the differences over", "age")
    app.click("Show multiple imputation beside it")
    app.pick("Predictors", "income")
    assert app.cells("Mean of y by sex, decomposed", 1)[:2] == ["Within groups", "Composition"]
    assert app.cells("Mean of y by sex, by multiple imputation", 0) == ["Overall", "F", "M", "M − F"]
