import pandas as pd
import pytest

from steelyard.project.storage import load_project
from steelyard_app.cli import main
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
