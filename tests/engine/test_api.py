import subprocess
import sys

import pandas as pd
import pytest

import steelyard
from small_survey import IDS, MEAN, WEIGHTS, write_project
from steelyard_resources.examples import EXAMPLES


def test_the_public_surface_is_small():
    assert sorted(dir(steelyard)) == ["Refusal", "Result", "__version__", "load_project", "run"]
    assert all(getattr(steelyard, name) for name in steelyard.__all__)


def test_opening_a_project_loads_no_numerical_library():
    imports = "import sys, steelyard_resources.examples, steelyard_app.cli; from steelyard import load_project"
    loaded = subprocess.check_output([sys.executable, "-c", f"{imports}; print(*sys.modules)"], text=True)
    assert not {"numpy", "pandas", "pyarrow", "PySide6"} & set(loaded.split())


def test_a_run_gives_weights_estimates_and_diagnostics(tmp_path):
    result = steelyard.run(steelyard.load_project(str(write_project(tmp_path))))
    assert result.weights["id"].tolist() == list(IDS)
    assert result.weights["final_weight"].tolist() == pytest.approx(WEIGHTS)
    assert result.estimates["estimate"].tolist() == pytest.approx([MEAN, 1.5, 4.5])
    assert [target["result"] for target in result.diagnostics["targets"]] == pytest.approx([50, 50])
    assert result.replicate_weights is None


def test_weights_line_up_with_a_data_frame_that_was_sorted(tmp_path):
    project = steelyard.load_project(write_project(tmp_path))
    sample = pd.read_csv(tmp_path / "sample.csv").sort_values("y", ascending=False)
    (tmp_path / "sample.csv").unlink()
    weights = steelyard.run(project, sample=sample).weights
    assert sample.assign(final=weights["final_weight"]).sort_index()["final"].tolist() == pytest.approx(WEIGHTS)
    assert weights["id"].equals(sample["id"])


def test_later_edits_to_the_data_frame_do_not_reach_the_result(tmp_path):
    project = steelyard.load_project(write_project(tmp_path))
    sample = pd.read_csv(tmp_path / "sample.csv")
    result = steelyard.run(project, sample=sample)
    sample.loc[0, "id"] = 99
    assert result.weights["id"][0] == 7


def test_a_run_that_cannot_meet_its_targets_raises(tmp_path):
    project = steelyard.load_project(write_project(tmp_path, more_targets=", Other = 5"))
    with pytest.raises(steelyard.Refusal, match="Other"):
        steelyard.run(project)


def test_a_path_in_place_of_a_project_is_explained():
    with pytest.raises(TypeError, match="load_project"):
        steelyard.run("wave.toml")


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_each_example_runs_and_has_estimates(example):
    result = steelyard.run(steelyard.load_project(example.project))
    figures = result.estimates
    if example.name == "counties":  # its direct figures are there to show what one school, or a share of 0, cannot tell
        figures = figures[(figures["remark"] != "one cluster") & ~figures["estimate"].isin([0, 1])]
    assert (figures["se"] > 0).all()
    assert len(result.estimates) > 1


def test_the_schools_example_reproduces_the_frame():
    project = steelyard.load_project(EXAMPLES[0].project)
    sample, frame = pd.read_csv(project.sample.path), pd.read_csv(project.population.frame)
    weights = steelyard.run(project).weights["final_weight"]
    for name in ("stype", "sch.wide"):
        assert weights.groupby(sample[name]).sum().to_dict() == pytest.approx(frame[name].value_counts().to_dict())
