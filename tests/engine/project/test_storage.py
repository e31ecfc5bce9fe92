import shutil
import tomllib
from pathlib import Path

import pytest

from steelyard import Refusal, load_project
from steelyard.project.model import Project
from steelyard.project.storage import input_paths, save_project

SAVED = Path(__file__).parent / "format_1"


@pytest.mark.parametrize("path", sorted(SAVED.iterdir()), ids=lambda path: path.stem)
def test_a_format_1_project_survives_saving_elsewhere(path, tmp_path):
    project = load_project(path)
    save_project(project, tmp_path / "copy.steelyard")
    assert load_project(tmp_path / "copy.steelyard") == project


def test_settings_mean_what_the_file_says():
    project = load_project(SAVED / "full.steelyard")
    calibrate, scale = project.steps
    assert project.sample.design.clusters == ("district", "household")
    assert (calibrate.bounds, calibrate.weight_bounds) == ((0.3, 3.0), (1.0, float("inf")))
    assert [term.name for term in calibrate.terms] == ["population size", "age*sex", "income by region", "owner"]
    assert calibrate.terms[3].targets == {"Yes, outright": 40.5, "01": 59.5}
    assert scale.to == 1000


def test_paths_are_relative_to_the_file_with_either_slash():
    assert list(input_paths(load_project(SAVED / "full.steelyard")).values()) == [
        SAVED / "data" / "sample.csv",
        SAVED.parent / "totals.csv",
        SAVED / "registers" / "people.csv",
    ]


def test_a_saved_project_moves_with_its_folder(tmp_path):
    save_project(Project(sample={"path": str(tmp_path / "a" / "s.csv")}), tmp_path / "a" / "p.steelyard")
    shutil.move(tmp_path / "a", tmp_path / "b")
    assert load_project(tmp_path / "b" / "p.steelyard").sample.path == str(tmp_path / "b" / "s.csv")


def test_defaults_are_left_out_but_the_method_is_stated(tmp_path):
    save_project(Project(steps=[{"kind": "calibrate"}]), tmp_path / "p.steelyard")
    saved = tomllib.loads((tmp_path / "p.steelyard").read_text())
    assert saved == {"format": 1, "steps": [{"kind": "calibrate", "distance": "raking"}]}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_project_saved_by_notepad_opens(encoding, tmp_path):
    (tmp_path / "p.toml").write_bytes('format = 1\r\ntitle = "Hushåll"\r\n'.encode(encoding))
    assert load_project(tmp_path / "p.toml").title == "Hushåll"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "format = 1"),
        (b"format = 2", "newer Steelyard"),
        (b"format = 1\ntitle = ", "not a valid project file"),
        (b"\x89PNG\xff", "not a project file"),
        (b"format = 1\n[sample.design]\nwieght = 'w'", 'sample.design.wieght is not a setting. Did you mean "weight"'),
        (b"format = 1\n[[steps]]\nkind = 'calibrate'\nbound = [1, 2]", 'Did you mean "bounds"'),
        (b"format = 1\n[[steps]]\nkind = 'calibrate'\nbounds = [2, 1]", "steps[1].bounds is not valid: the lower"),
        (b"format = 1\n[[steps]]\nkind = 'rake'", 'steps[1].kind cannot be "rake". Choose "calibrate"'),
        (b"format = 1\n[[steps]]\ndistance = 'raking'", "steps[1].kind is missing"),
        (b"format = 1\n[[steps]]\nkind = 'calibrate'\nterms = [{targets = {a = nan}}]", "targets.a is not valid"),
        (b"format = 1\n[variance]\nconfidence = 95", "variance.confidence is not valid"),
    ],
)
def test_a_bad_project_is_refused_by_file_and_setting(content, words, tmp_path):
    (tmp_path / "bad.toml").write_bytes(content)
    with pytest.raises(Refusal) as refused:
        load_project(tmp_path / "bad.toml")
    assert words in str(refused.value)
    assert "bad.toml" in str(refused.value)


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "p.steelyard"
    save_project(Project(title="old"), path)
    monkeypatch.setattr("os.fsync", fail)
    with pytest.raises(Refusal, match="disk is full"):
        save_project(Project(title="new"), path)
    assert load_project(path).title == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_project_is_never_saved_over_its_sample(tmp_path):
    sample = tmp_path / "s.csv"
    sample.write_text("a\n1\n")
    with pytest.raises(Refusal, match="input of this project"):
        save_project(Project(sample={"path": str(sample)}), sample)
    assert sample.read_text() == "a\n1\n"
