import pandas as pd
import pytest

from steelyard.project.model import Scheme
from steelyard.project.steps import Calibrate, Term
from steelyard.project.storage import load_project, save_project
from steelyard_app.cli import dispatch, main
from steelyard_resources.examples import EXAMPLES


@pytest.mark.parametrize("name", ["288 cells", "288 + 20 cells", "288 + 40 cells", "Raking on 33 margins"])
def test_each_labour_force_scheme_runs_and_meets_the_population_size(name, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(
        "sys.argv", ["steelyard", "run", "--example", "labour-force", "--scheme", name, "--out", str(tmp_path)]
    )
    assert main() == 0
    assert f"Scheme: {name}" in capsys.readouterr().out
    example = next(example for example in EXAMPLES if example.name == "labour-force")
    totals = pd.read_csv(load_project(example.project).population.totals)
    weights = pd.read_csv(tmp_path / "weights.csv").final_weight
    assert weights.sum() == pytest.approx(totals.total[totals.variable == "sex"].sum())


def test_a_failing_scheme_says_why_and_does_not_hide_the_next(tmp_path):
    project = load_project(EXAMPLES[0].project)
    broken = Scheme(name="Broken", steps=(Calibrate(terms=(Term(by=("absent",)),)),))
    others = (broken, Scheme(name="Copy", steps=project.steps))
    save_project(project.model_copy(update={"other_schemes": others}), tmp_path / "p.steelyard")
    assert dispatch(["run", str(tmp_path / "p.steelyard"), "--out", str(tmp_path / "out")]) == 0
    compared = (tmp_path / "out" / "report.html").read_text(encoding="utf-8").partition('id="schemes"')[2]
    assert "Broken: schools-clustered.csv has no column" in compared
    assert "Copy (correlation 1)" in compared
