"""The program as a process of its own, started as the command starts it, and really killed."""

import os
import subprocess
import sys
import textwrap

import pytest

from small_survey import write_project
from steelyard.project.storage import load_project
from steelyard_app.state import recovery
from steelyard_app.system import preferences

PROGRAM = """
import sys, threading
from pathlib import Path
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication, QPushButton
from steelyard_app import cli
from steelyard_app.shell import launch
from steelyard_app.system import preferences
from steelyard_app.system import preload
from steelyard_resources.examples import EXAMPLES

preferences.keep_in(Path(sys.argv[1]))

def until(condition):
    while not condition():
        yield

def click(window, name):
    next(b for b in window.findChildren(QPushButton) if b.accessibleName() == name and b.isVisible()).click()

def script(window):
    yield
{script}

class Scripted(launch.Window):
    def __init__(self):
        super().__init__()
        steps, self.timer = script(self), QTimer(interval=5)
        self.timer.timeout.connect(lambda: next(steps, None))
        self.timer.start()

launch.Window = Scripted
{before}
sys.exit(cli.dispatch(sys.argv[2:]))
"""
EDIT = """
yield from until(lambda: window.has_project)
window.document.edit((("title",), {title!r}))
folder = preferences.data_folder()
yield from until(lambda: any({title!r} in p.read_text("utf-8") for p in folder.rglob("unsaved.steelyard")))
print("kept", flush=True)
"""


@pytest.fixture
def start(tmp_path):
    started = []

    def launch(script, *arguments, before=""):
        program = PROGRAM.format(script=textwrap.indent(textwrap.dedent(script), "    "), before=before)
        command = [sys.executable, "-c", program, tmp_path / "settings", *arguments]
        environment = os.environ | {"PYTHONUTF8": "1"}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        started.append(subprocess.Popen(command, **pipes, encoding="utf-8", env=environment))
        return started[-1]

    yield launch
    for process in started:
        kill(process)


def kill(process):
    process.kill()
    process.communicate()


@pytest.fixture
def project(tmp_path):
    (tmp_path / "våg 1").mkdir()
    return write_project(tmp_path / "våg 1")


@pytest.fixture
def editing(start, project):
    def edit(title):
        process = start(EDIT.format(title=title), project)
        assert process.stdout.readline() == "kept\n"
        return process

    return edit


def test_work_is_offered_back_after_a_kill(editing, project, request):
    kill(editing("Våg <b>2</b>"))
    app = request.getfixturevalue("app")
    assert "Unsaved work on Våg <b>2</b>" in app.banners()[0]
    app.click("Recover")
    assert app.project == load_project(project).model_copy(update={"title": "Våg <b>2</b>"})
    assert app.window.isWindowModified()
    assert app.bench.result.analysis.weighting is not None
    app.menu("Save")
    assert load_project(project).title == "Våg <b>2</b>"
    assert not list((preferences.data_folder() / "recovery").iterdir())


def test_only_the_work_of_a_window_that_has_gone_is_offered(editing, project, app):
    first, second = editing("First"), editing("Second")
    assert recovery.leftovers() == []
    kill(first)
    assert [leftover.name for leftover in recovery.leftovers()] == ["First"]
    app.menu("Open", file=project)
    app.click("Recover")
    assert app.project.title == "First"
    assert recovery.leftovers() == []
    kill(second)
    app.menu("Close project", answer="Discard")
    app.click("Discard", answer="Cancel")
    assert "Second" in app.banners()[0]
    app.click("Discard", answer="Discard")
    assert (app.banners(), recovery.leftovers()) == ([], [])


def test_recovered_work_does_not_replace_a_later_save_unasked(editing, project, request):
    kill(editing("Older"))
    later = project.stat().st_mtime + 3600
    os.utime(project, (later, later))
    app = request.getfixturevalue("app")
    app.click("Recover")
    assert (app.project.title, app.window.document.path) == ("Older", None)


@pytest.mark.parametrize(
    "fault",
    [
        "QTimer.singleShot(0, broken)",
        "threading.Thread(target=broken).start()",
        "type(window.view.page).paintEvent = broken; window.view.start_over()",
        "sys.modules['steelyard_app.state.workbench'].compute = broken; window.view.bench.run()",
    ],
    ids=["slot", "thread", "painting", "worker"],
)
def test_a_fault_is_shown_without_data_and_the_work_stays_open(start, project, fault):
    script = f"""
        def broken(*_):
            answer = "Ann Secret"
            try:
                int(answer)
            except ValueError as error:
                raise KeyError(answer) from error
        yield from until(lambda: window.has_project)
        {fault}
        yield from until(window.fault.isVisible)
        click(window, "Copy details")
        print(QApplication.clipboard().text(), window.has_project, sep="\\n")
        window.close()
    """
    process = start(script, project)
    printed, complaints = process.communicate(timeout=120)
    assert process.returncode == 0
    assert all(part in printed for part in ("KeyError", "after ValueError", "in broken"))
    assert printed.endswith("True\n")
    assert "Secret" not in printed + complaints


def test_closing_during_a_run_is_clean(start, tmp_path):
    script = """
        window.files.open_path(EXAMPLES[-1].project)
        window.document.edit((("variance", "method"), "bootstrap"), (("variance", "replicates"), 1000))
        window.files.recovery.write()
        bench = window.view.bench
        yield from until(lambda: "eplicate" in bench.worker.jobs[-1].status[0])
        window.files.may_discard = lambda: True
        window.close()
        print([thread.name for thread in threading.enumerate()])
    """
    process = start(script)
    printed, complaints = process.communicate(timeout=120)
    assert (process.returncode, printed) == (0, "['MainThread']\n")
    assert "line" not in complaints
    assert not list((tmp_path / "settings" / "Steelyard" / "recovery").iterdir())


def test_the_engine_loads_after_the_start_page_is_painted_and_does_not_hold_it_up(start):
    before = """
painted, go_on, real = threading.Event(), threading.Event(), preload.import_module
Scripted.paintEvent = lambda self, event: (painted.set(), super(Scripted, self).paintEvent(event))[1]
def held(name):
    if not go_on.is_set():
        print(painted.is_set(), {"numpy", "pandas", "pyarrow", "pyqtgraph"} & set(sys.modules))
    go_on.wait()
    real(name)
preload.import_module = held
"""
    script = """
        yield from until(lambda: threading.active_count() > 1)
        yield from range(5)
        go_on.set()
        yield from until(lambda: threading.active_count() == 1)
        print(sorted({"numpy", "pandas", "pyarrow", "pyqtgraph"} & set(sys.modules)))
        click(window, "California schools")
        yield from until(lambda: window.view.bench.result.analysis.weighting)
        window.close()
    """
    process = start(script, before=before)
    assert process.communicate(timeout=120)[0] == "True set()\n['numpy', 'pandas', 'pyarrow', 'pyqtgraph']\n"
    assert process.returncode == 0


def test_the_event_loop_goes_on_while_a_project_waits_for_the_engine(start):
    """Only a timer lets the loading go on. Nothing that it loads may make a QObject, which would be its thread's."""
    before = """
import gc
from PySide6.QtCore import QObject
go_on, real = threading.Event(), preload.import_module
preload.import_module = lambda name: go_on.wait() and real(name)
"""
    script = """
        yield from until(lambda: threading.active_count() > 1)
        QTimer.singleShot(20, go_on.set)
        click(window, "California schools")
        gc.unfreeze()
        made = [one for one in gc.get_objects() if issubclass(type(one), QObject)]
        print(window.has_project, [one for one in made if one.thread() is not window.thread()])
        window.close()
    """
    process = start(script, before=before)
    assert process.communicate(timeout=120)[0] == "True []\n"
