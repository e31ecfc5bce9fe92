"""Whole jobs, by clicks alone."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from steelyard_resources.examples import EXAMPLES

DATA = EXAMPLES[0].project.parent
REFERENCE = Path(__file__).parents[3] / "shared/conformance/cases/calibrate-raking.json"


def proportional_fit(sample, weights, margins):
    weights = pd.Series(weights, index=sample.index, dtype=float)
    for _ in range(200):
        for name, targets in margins.items():
            weights *= sample[name].map(targets) / weights.groupby(sample[name]).transform("sum")
    return weights.to_numpy()


def exported_weights(app, path):
    app.go("Export")
    app.click("Save the weights", file=path)
    return pd.read_csv(path)["final_weight"].to_numpy()


def test_the_schools_are_raked_from_an_empty_project_and_the_saved_project_gives_the_same(app, tmp_path):
    app.click("New project")
    app.click("Choose the sample", file=DATA / "schools-clustered.csv")
    app.pick("Identifier", "snum")
    app.tab("Files", "Frame")
    app.click("Choose the frame", file=DATA / "schools-frame.csv")
    app.click("Next")
    app.pick("Design weight", "pw")
    app.pick("Clusters", "dnum")
    app.pick("Population sizes", "fpc")
    assert "6,194" in app.text("Design summary")
    app.click("Next")
    app.click("Raking")
    app.click("Next")
    app.pick("Add a variable", "stype")
    app.pick("Add a variable", "sch.wide")
    weights = exported_weights(app, tmp_path / "weights.csv")

    sample, frame = pd.read_csv(DATA / "schools-clustered.csv"), pd.read_csv(DATA / "schools-frame.csv")
    margins = {name: frame[name].value_counts() for name in ("stype", "sch.wide")}
    assert_allclose(weights, proportional_fit(sample, sample["pw"], margins), rtol=1e-8)
    if REFERENCE.exists():
        assert_allclose(weights, json.loads(REFERENCE.read_text())["weights"], rtol=1e-8)

    app.menu("Save", file=tmp_path / "schools.steelyard")
    program = "import sys; from steelyard_app.cli import main; sys.exit(main())"
    arguments = ["run", tmp_path / "schools.steelyard", "--out", tmp_path / "out"]
    subprocess.run([sys.executable, "-c", program, *arguments], check=True, capture_output=True)
    assert (tmp_path / "out/weights.csv").read_bytes() == (tmp_path / "weights.csv").read_bytes()


def test_percentages_alone_rake_a_poll(poll, poll_file, tmp_path):
    poll.type_targets(51, 49)
    poll.pick("Add a variable", "age")
    poll.type_targets(30, 35, 35)
    margins = {"sex": {"F": 51, "M": 49}, "age": {"18-34": 30, "35-54": 35, "55+": 35}}
    expected = proportional_fit(pd.read_csv(poll_file), np.ones(100), margins)
    assert_allclose(exported_weights(poll, tmp_path / "w.csv"), expected, rtol=1e-8)
    assert poll.page_states()["Export"] == "done"


def test_the_ratio_estimator_multiplies_all_weights_by_one_ratio(schools, tmp_path):
    schools.go("Method")
    schools.click("Ratio")
    schools.go("Targets")
    schools.pick("Pick a variable", "api99")
    sample, frame = pd.read_csv(DATA / "schools-clustered.csv"), pd.read_csv(DATA / "schools-frame.csv")
    ratio = frame["api99"].sum() / (sample["pw"] @ sample["api99"])
    assert_allclose(exported_weights(schools, tmp_path / "w.csv"), sample["pw"] * ratio, rtol=1e-9)


def test_a_scale_step_can_be_added_set_moved_and_removed(schools, tmp_path):
    schools.go("Method")
    schools.menu("Scale")
    schools.choose("Make the weights add up to", "A number")
    schools.type("Sum of the weights", "2,500")
    assert exported_weights(schools, tmp_path / "w.csv").sum() == pytest.approx(2500)
    schools.go("Method")
    schools.click("Move step 2 up")
    assert [step.kind for step in schools.project.steps] == ["scale", "calibrate"]
    schools.click("Remove step 1")
    assert [step.kind for step in schools.project.steps] == ["calibrate"]


def test_all_files_are_saved_and_not_replaced_without_a_question(schools, tmp_path):
    folder = tmp_path / "results"
    schools.go("Export")
    schools.click("Save all to a folder", file=folder)
    assert {p.name for p in folder.iterdir()} == {
        "weights.csv",
        "estimates.csv",
        "diagnostics.json",
        "report.html",
        "report.pdf",
        "report.docx",
        "tables.xlsx",
    }
    (folder / "weights.csv").write_text("mine")
    schools.click("Save all to a folder", file=folder, answer="Cancel")
    assert (folder / "weights.csv").read_text() == "mine"
    schools.click("Save the report", file=tmp_path / "report")
    assert "California schools" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_weights_are_never_saved_over_the_sample(poll, poll_file):
    before = poll_file.read_bytes()
    poll.type_targets(51, 49)
    poll.go("Export")
    poll.click("Save the weights", file=poll_file)
    assert poll_file.read_bytes() == before
    assert "is an input" in poll.banners("error")[0]
