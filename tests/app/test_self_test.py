import os
import subprocess
import sys

import pytest
from PySide6.QtWidgets import QPlainTextEdit

from steelyard import __version__
from steelyard_app.cli import dispatch
from steelyard_app.help import self_test
from steelyard_app.selftest import answers, examples, formats, window
from steelyard_app.selftest.check import Failure, agree
from steelyard_resources.examples import EXAMPLES


@pytest.mark.skipif(sys.platform == "win32", reason="Python itself needs SYSTEMROOT")
def test_it_passes_with_an_empty_environment_and_leaves_only_its_record(tmp_path):
    places = {"HOME": str(tmp_path), "TMPDIR": str(tmp_path)}
    done = subprocess.run([*self_test.command(), "--record", tmp_path / "r.txt"], env=places, capture_output=True)
    record = (tmp_path / "r.txt").read_text(encoding="utf-8")
    assert done.returncode == 0, record
    for part in (__version__, "numpy", "(.sas7bdat)", "pass  An example on every page", "Result: PASSED"):
        assert part in record
    assert all(f"pass  {example.title}" in record for example in EXAMPLES)
    assert not [path for path in tmp_path.rglob("*") if "steelyard" in path.name.lower()]


def test_a_wrong_answer_fails_it_and_the_other_checks_still_run(tmp_path, monkeypatch):
    for module, name in ((examples, "CHECKS"), (formats, "LARGE_FILES"), (window, "CHECKS")):
        monkeypatch.setattr(module, name, ())
    right = answers._weights
    monkeypatch.setattr(answers, "_weights", lambda **step: right(**step) * 1.000001)
    assert dispatch(["self-test", "--record", str(tmp_path / "r.txt")]) == 1
    record = (tmp_path / "r.txt").read_text(encoding="utf-8")
    assert "FAIL  Post-stratification: relative error 1.0e-06" in record
    assert "pass  Stata" in record
    assert "Result: FAILED, 4 of" in record


def test_a_missing_figure_agrees_with_nothing():
    with pytest.raises(Failure):
        agree([1, float("nan")], [1, 2])


def test_a_window_that_crashes_is_a_failed_check(tmp_path, monkeypatch):
    monkeypatch.setitem(os.environ, "QT_QPA_PLATFORM", "none-such")
    monkeypatch.setitem(os.environ, "QT_FATAL_WARNINGS", "1")  # or on Windows Qt waits for a click on its message box
    with pytest.raises(Failure, match="crashed"):
        window.CHECKS[0].perform(tmp_path)


def test_the_help_menu_runs_it_while_the_work_goes_on(schools, qtbot, tmp_path):
    schools.menu("Run the self-test")
    assert not schools.find("Save the record").isEnabled()
    schools.go("Method")
    schools.choose("Distance", "Linear")
    qtbot.waitUntil(schools.find("Save the record").isEnabled, timeout=300_000)
    assert "Every check passed." in schools.banners("done")
    schools.click("Save the record", file=tmp_path / "r.txt")
    assert "Result: PASSED" in (tmp_path / "r.txt").read_text(encoding="utf-8")
    assert schools.project.steps[0].distance == "linear"


@pytest.mark.parametrize("command", [["no-such-program"], [sys.executable, "-c", "print('Begun')"]])
def test_a_self_test_that_leaves_no_record_has_failed(app, qtbot, monkeypatch, command):
    monkeypatch.setattr(self_test, "command", lambda: command)
    app.menu("Run the self-test")
    qtbot.waitUntil(lambda: bool(app.banners("error")), timeout=60_000)
    assert "FAILED" in app.find("Record of the self-test", QPlainTextEdit).toPlainText()


def test_closing_the_window_stops_it(app, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    app.menu("Run the self-test")
    assert list(tmp_path.glob("steelyard-*"))
    assert app.window.close()
    assert not list(tmp_path.glob("steelyard-*"))
