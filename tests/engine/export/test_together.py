"""Replacing files, under the errors that Windows gives."""

import errno
import os
from pathlib import Path, PureWindowsPath

import pytest

from small_survey import reviewed
from steelyard import Refusal, files
from steelyard.export.together import together
from steelyard.export.weights import write_weights
from steelyard.progress import Progress

OLD = {"weights.csv": "old", "report.html": "old"}
NEW = dict.fromkeys(OLD, "new")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_IS_WINDOWS", True)
    monkeypatch.setattr(files.time, "sleep", lambda _: None)
    for name, text in OLD.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def export(folder):
    notes = []
    with together([], Progress(), notes) as draft:
        for name, text in NEW.items():
            draft(folder / name).write_text(text)
    return notes


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def failing(monkeypatch, method, when, code=errno.EACCES):
    real = getattr(Path, method)

    def attempt(*paths, **options):
        if when(*paths):
            raise OSError(code, os.strerror(code), str(paths[0]), None, str(paths[-1]))
        return real(*paths, **options)

    monkeypatch.setattr(Path, method, attempt)


@pytest.mark.parametrize("name", OLD)
def test_a_read_only_export_is_refused_and_everything_stays(folder, name):
    (folder / name).chmod(0o444)
    with pytest.raises(Refusal, match=f"{name}. It is marked read-only"):
        export(folder)
    with pytest.raises(Refusal, match="read-only"), files.replacing(folder / name):
        pass
    assert contents(folder) == OLD


def test_a_set_aside_name_over_the_limit_loses_nothing(folder, monkeypatch):
    monkeypatch.setattr(files, "_LONGEST_PATH", len(str(folder / "weights.csv")) + 13)
    failing(monkeypatch, "replace", lambda _, target: len(str(target)) > files._LONGEST_PATH, errno.ENOENT)
    with pytest.raises(Refusal, match="Choose a shorter name"):
        export(folder)
    assert contents(folder) == OLD


def test_an_earlier_file_that_cannot_be_removed_is_named(folder, monkeypatch):
    failing(monkeypatch, "unlink", lambda path: path.name.endswith(".old.weights.csv"))
    (note,) = export(folder)
    (left,) = folder.glob("old-*-weights.csv")
    assert str(left) in note.message
    assert contents(folder) == {**NEW, left.name: "old"}


def test_an_earlier_file_that_cannot_be_put_back_is_named(folder, monkeypatch):
    for method in ("replace", "rename"):
        failing(monkeypatch, method, lambda _, target: target.name == "weights.csv")
    with pytest.raises(Refusal) as refused:
        export(folder)
    (left,) = folder.glob(".*")
    assert str(left) in str(refused.value)
    assert contents(folder) == {"report.html": "old", left.name: "old"}


def test_the_copy_that_a_crash_left_is_kept_and_shown_once(folder):
    (folder / "weights.csv").rename(folder / ".0123abcd.old.weights.csv")
    (note,) = export(folder)
    assert "old-0123abcd-weights.csv" in note.message
    assert export(folder) == []
    assert contents(folder) == {**NEW, "old-0123abcd-weights.csv": "old"}


def test_saving_only_the_weights_shows_such_a_copy_too(folder):
    (folder / "weights.csv").rename(folder / ".0123abcd.old.weights.csv")
    (note,) = write_weights(reviewed(folder)[0], folder / "weights.csv", Progress())
    assert "old-0123abcd-weights.csv" in note.message


def test_a_failure_spares_a_file_that_another_program_has_just_written(folder, monkeypatch):
    failing(monkeypatch, "replace", lambda _, target: target.name == "weights.csv" and target.write_text("theirs"))
    with pytest.raises(Refusal, match="is safe, but is now"):
        export(folder)
    assert sorted(contents(folder).values()) == ["old", "old", "theirs"]


def test_a_draft_that_cannot_be_removed_is_named(folder, monkeypatch):
    failing(monkeypatch, "unlink", lambda path: True)
    with pytest.raises(Refusal) as refused, files.replacing(folder / "weights.csv") as draft:
        raise OSError(errno.ENOSPC, "Full")
    assert str(draft) in str(refused.value)


def test_a_workbooks_abandoned_working_folder_is_removed(folder):
    for name, file in ((".ab_3efgh.part", "tmpab_3efgh"), (".mybackup.part", "mine.csv")):
        (folder / name).mkdir()
        (folder / name / file).touch()
        os.utime(folder / name, (0, 0))
    export(folder)
    assert [path.name for path in folder.glob(".*")] == [".mybackup.part"]


def test_the_advice_fits_the_cause(folder):
    missing, denied = FileNotFoundError(errno.ENOENT, "Missing"), PermissionError(errno.EACCES, "Denied")
    for error, path, advice in (
        (missing, PureWindowsPath("Q:/polls/a.csv"), "The drive Q: is not available"),
        (missing, folder / "a.csv", "moved or renamed"),
        (missing, folder / ("a" * 250), "too long"),
        (denied, folder, "It is a folder"),
        (denied, folder / "weights.csv", "open in another program"),
        (OSError(errno.EINVAL, "Invalid"), folder / "why?.csv", "Windows allows none of"),
    ):
        assert advice in str(files.explain(error, path, "read"))
