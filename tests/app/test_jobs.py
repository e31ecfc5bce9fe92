import threading

import pytest
from PySide6.QtWidgets import QApplication

from steelyard_app.pages import export
from steelyard_app.state import workbench


@pytest.fixture
def gate(monkeypatch):
    """Holds a function on the worker, as long work would, until the gate is opened or the job is cancelled."""
    opened = threading.Event()

    def hold(module, name):
        real = getattr(module, name)

        def held(*arguments):
            assert threading.current_thread() is not threading.main_thread()
            while not opened.wait(0.002):
                arguments[-1].report("Held", 0.5)
            return real(*arguments)

        monkeypatch.setattr(module, name, held)
        return opened

    return hold


def test_a_cancelled_run_leaves_stale_results_that_cannot_be_exported(schools, gate, qtbot):
    schools.go("Export")
    opened = gate(workbench, "compute")
    schools.bench.edit((("steps", 0, "distance"), "linear"))
    assert not schools.find("Save the weights").isEnabled()
    qtbot.waitUntil(lambda: bool(schools.find_all("Cancel")))
    assert schools.text("Status") == "Held…"
    schools.click("Cancel")
    assert "out of date" in schools.text("Status")
    assert not schools.find("Save the weights").isEnabled()
    opened.set()
    schools.click("Run again")
    assert schools.find("Save the weights").isEnabled()


def test_a_new_run_cancels_the_old(schools, gate, qtbot):
    opened = gate(workbench, "compute")
    for title in "abc":
        schools.bench.edit((("title",), title))
    qtbot.waitUntil(lambda: len(schools.bench.worker.jobs) == 1)
    opened.set()
    schools.settle()
    assert schools.bench.result.analysis.project.title == "c"


def test_an_edit_does_not_cancel_an_export(schools, gate, tmp_path):
    schools.go("Export")
    opened = gate(export, "write_weights")
    schools.click("Save the weights", file=tmp_path / "w.csv", wait=False)
    schools.bench.edit((("title",), "Changed"))
    opened.set()
    schools.settle()
    assert (tmp_path / "w.csv").exists()


def test_a_name_that_was_typed_just_before_the_click_is_exported(schools, tmp_path):
    schools.go("Export")
    schools.type("Name of the weight column", "wt", enter=False)
    schools.find("Save the weights").setFocus()
    assert schools.bench.stale
    schools.click("Save the weights", file=tmp_path / "w.csv")
    assert (tmp_path / "w.csv").read_text().splitlines()[0].endswith(",wt")


def test_an_export_outlasts_the_project_that_began_it(schools, gate, tmp_path, qtbot):
    schools.go("Export")
    opened = gate(export, "write_weights")
    schools.click("Save the weights", file=tmp_path / "w.csv", wait=False)
    schools.window.files.new()
    qtbot.wait(1)
    opened.set()
    schools.settle()
    assert (tmp_path / "w.csv").exists()


def test_closing_during_a_run_ends_the_worker(schools, gate):
    gate(workbench, "compute")
    schools.bench.run()
    assert schools.window.close()
    assert "worker" not in [thread.name for thread in threading.enumerate()]


def test_the_worker_outlives_a_panic_in_a_library(schools, monkeypatch):
    def panic(*_):
        raise BaseException

    with monkeypatch.context() as patched:
        patched.setattr(workbench, "compute", panic)
        schools.menu("Run again")
    schools.menu("Run again")
    assert schools.bench.result.analysis.weighting is not None


def test_a_fault_is_reported_without_its_text_and_the_project_stays_open(schools, monkeypatch):
    def broken(*_):
        raise KeyError("a respondent's name")

    monkeypatch.setattr(workbench, "compute", broken)
    schools.menu("Run again")
    schools.go("Diagnostics")
    notice, message = sorted(schools.banners("error"))
    assert "still open" in notice
    assert "KeyError" in message
    schools.click("Copy details")
    details = QApplication.clipboard().text()
    assert "steelyard_app/state/jobs.py, line" in details
    assert "in broken" in details
    assert "respondent" not in message + details
    assert schools.bench.result.analysis.weighting is None
