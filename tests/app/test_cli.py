import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from small_survey import WEIGHTS, read_csv, write_project
from steelyard import __version__
from steelyard.problems import Fix, Problem
from steelyard_app.cli import dispatch
from steelyard_app.system.console import show_problems


def run(project, out):
    return dispatch(["run", str(project), "--out", str(out)])


def process(*arguments, python=(), **environment):
    command = [sys.executable, *python, "-m", "steelyard_app", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment, check=False)


def test_run_writes_the_weights_and_prints_a_summary(tmp_path, capsys):
    assert run(write_project(tmp_path), tmp_path / "out") == 0
    assert list(map(float, read_csv(tmp_path / "out" / "weights.csv")["final_weight"])) == pytest.approx(WEIGHTS)
    printed = capsys.readouterr().out
    assert "mean: 3 (standard error" in printed
    assert str(tmp_path / "out") in printed


def test_the_example_runs_without_qt_or_any_other_library_that_it_does_not_need(tmp_path):
    done = process("run", "--example", "schools", "--out", tmp_path, python=["-X", "importtime"])
    assert done.returncode == 0
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numpy._core" in loaded
    unwanted = (
        *("PySide6", "pandas.core", "scipy.stats", "scipy.optimize", "scipy.spatial", "numpy.f2py.", "numpy.testing."),
        *("pyarrow.parquet", "pyreadstat", "rdata", "xlrd", "xlsxwriter", "docx", "typst", "charset_normalizer"),
    )
    assert [name for name in loaded if name.startswith(unwanted)] == []
    assert len(read_csv(tmp_path / "weights.csv")["snum"]) == 183


def test_a_run_that_began_without_pandas_can_write_the_formats_that_need_it(tmp_path):
    import pyreadstat

    project = write_project(tmp_path)
    project.write_text(project.read_text() + '\n[output]\nformat = "stata"\nappend = true\n')
    done = process("run", project, "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    assert list(pyreadstat.read_dta(tmp_path / "out" / "weighted.dta")[0].final_weight) == pytest.approx(WEIGHTS)


def test_a_refusal_goes_to_standard_error_and_writes_nothing(tmp_path, capsys):
    assert run(write_project(tmp_path, more_targets=", Other = 5"), tmp_path / "out") == 1
    printed = capsys.readouterr()
    assert (printed.out, (tmp_path / "out").exists()) == ("", False)
    assert '"Other"' in printed.err


def test_a_refusal_says_that_the_folder_holds_an_earlier_run(tmp_path, capsys):
    run(write_project(tmp_path), tmp_path / "out")
    assert run(tmp_path / "gone.steelyard", tmp_path / "out") == 1
    printed = capsys.readouterr().err
    assert "gone.steelyard" in printed
    assert "from before this run" in printed


def test_a_file_in_place_of_the_folder_is_refused(tmp_path, capsys):
    assert run(write_project(tmp_path), tmp_path / "sample.csv") == 1
    assert "is a file" in capsys.readouterr().err


def test_problems_show_their_fixes_and_no_control_characters(capsys):
    show_problems([Problem("code", "Odd \x1b[2J label.", fixes=(Fix("Drop it", ()),))])
    assert capsys.readouterr().err == "Error: Odd \\x1b[2J label.\n  Possible fix: Drop it\n"


def test_an_ascii_console_can_show_any_text(tmp_path):
    done = process("run", write_project(tmp_path, top="title = '調 · Å'"), "--out", tmp_path, PYTHONIOENCODING="ascii")
    assert done.returncode == 0
    assert done.stdout.startswith("\\u8abf | \\xc5")


def test_a_fault_in_the_program_is_neither_a_traceback_nor_a_refusal(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("steelyard.project.storage.load_project", lambda _: int("Ann Secret"))
    assert run("any.steelyard", tmp_path) == 70
    printed = capsys.readouterr().err
    assert "ValueError" in printed
    assert "steelyard_app/commands/run.py, line" in printed
    assert "Secret" not in printed
    assert "Traceback" not in printed


def test_version(capsys):
    with pytest.raises(SystemExit) as stopped:
        dispatch(["--version"])
    assert (stopped.value.code, capsys.readouterr().out) == (0, f"Steelyard {__version__}\n")


@pytest.mark.parametrize(("arguments", "project"), [([], None), (["a.steelyard"], Path("a.steelyard"))])
def test_without_a_command_the_window_opens(arguments, project, monkeypatch):
    opened = []
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    launch = SimpleNamespace(open_window=lambda path: opened.append(path) or 0)
    monkeypatch.setitem(sys.modules, "steelyard_app.shell.launch", launch)
    assert dispatch(arguments) == 0
    assert opened == [project]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a screen")
def test_without_a_screen_the_command_line_is_offered():
    done = process(DISPLAY="", WAYLAND_DISPLAY="", QT_QPA_PLATFORM="")
    assert done.returncode == 1
    assert "steelyard run" in done.stderr
