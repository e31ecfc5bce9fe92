import hashlib
import json
from pathlib import Path

import pytest

from small_survey import MEAN, read_csv, reviewed
from steelyard import Refusal, __version__
from steelyard.estimation.table import COLUMNS
from steelyard.export.outputs import NAMES, write_outputs
from steelyard.progress import Cancelled, Progress

OLD = dict.fromkeys(NAMES, "old")


def contents(folder):
    return {path.name: path.read_text(encoding="utf-8") for path in folder.iterdir()}


@pytest.fixture
def used(tmp_path):
    """A folder with the files of an earlier run."""
    (tmp_path / "out").mkdir()
    for name, text in OLD.items():
        (tmp_path / "out" / name).write_text(text)
    return tmp_path / "out"


def test_a_run_replaces_all_four_files_and_leaves_nothing_else(tmp_path, used):
    assert write_outputs(*reviewed(tmp_path), used, Progress()) == []
    assert set(contents(used)) == set(NAMES)
    assert "old" not in contents(used).values()


def test_estimates_have_the_fixed_columns(tmp_path):
    write_outputs(*reviewed(tmp_path, women="=F"), tmp_path / "new" / "folder", Progress())
    columns = read_csv(tmp_path / "new" / "folder" / "estimates.csv")
    assert tuple(columns) == COLUMNS
    assert columns["domain"] == ["", "'=F", "M"]
    assert list(map(float, columns["estimate"])) == pytest.approx([MEAN, 1.5, 4.5])


def test_without_estimates_the_file_has_only_its_header(tmp_path, used):
    analysis, review = reviewed(tmp_path)
    analysis.estimates = ()
    write_outputs(analysis, review, used, Progress())
    assert read_csv(used / "estimates.csv") == {name: [] for name in COLUMNS}


def test_diagnostics_give_targets_weights_and_checksums(tmp_path, used):
    write_outputs(*reviewed(tmp_path), used, Progress())
    record = json.loads((used / "diagnostics.json").read_text(), parse_constant=pytest.fail)
    women = record["targets"][0]
    assert (women["step"], women["term"], women["category"], women["n"]) == (1, "sex", "F", 2)
    assert [women["start"], women["goal"], women["result"]] == pytest.approx([20, 50, 50])
    assert [step["effective_size"] for step in record["weights"]] == pytest.approx([6, 100**2 / 1875])
    assert record["inputs"][0]["sha256"] == hashlib.sha256((tmp_path / "sample.csv").read_bytes()).hexdigest()
    assert record["version"] == __version__


def test_a_figure_that_is_not_known_is_null(tmp_path, used):
    analysis, review = reviewed(tmp_path)
    analysis.margins[0].goal = analysis.margins[0].goal * float("nan")
    write_outputs(analysis, review, used, Progress())
    assert json.loads((used / "diagnostics.json").read_text())["targets"][0]["goal"] is None


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("move", ["leaving", "arriving"])
def test_a_file_that_cannot_be_replaced_leaves_the_earlier_run_whole(name, move, tmp_path, used, monkeypatch):
    real = Path.replace

    def fail(source, target):
        if (source if move == "leaving" else target) == used / name:
            raise OSError(5, "Input/output error")
        return real(source, target)

    monkeypatch.setattr(Path, "replace", fail)
    with pytest.raises(Refusal, match=name):
        write_outputs(*reviewed(tmp_path), used, Progress())
    assert contents(used) == OLD


def test_cancelling_leaves_the_earlier_run_whole(tmp_path, used):
    progress = Progress(lambda activity, _: "report" in activity and progress.cancel())
    with pytest.raises(Cancelled):
        write_outputs(*reviewed(tmp_path), used, progress)
    assert contents(used) == OLD


def test_an_input_with_the_name_of_an_output_is_kept(tmp_path):
    run = reviewed(tmp_path, file="estimates.csv")
    before = contents(tmp_path)
    with pytest.raises(Refusal, match="input of this project"):
        write_outputs(*run, tmp_path, Progress())
    assert contents(tmp_path) == before


def test_a_run_with_errors_writes_nothing(tmp_path, used):
    with pytest.raises(Refusal, match="Other"):
        write_outputs(*reviewed(tmp_path, more_targets=", Other = 5"), used, Progress())
    assert contents(used) == OLD
