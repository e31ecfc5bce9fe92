"""Times the window: stalls and Cancel with a million rows, and an edit of a target.

Usage: python tests/benchmarks/window.py [PART ...]

A timer ticks in the event loop, and a stall is the time between two ticks. Beside the longest stand the most processor
time that the whole program, and the window's thread alone, got between any two ticks. Where both are much smaller, the
machine was busy with something else. Where only the window's is, the worker held the GIL.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path

from PySide6.QtCore import QEventLoop, QLocale, QPoint, Qt, QTimer
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QTabBar, QTableView

sys.path.append(str(Path(__file__).parents[1]))
GOALS = {"stall": 0.1, "cancel": 1.0, "edit": 0.3}
"""Seconds."""
PAGES = (
    "Design",
    "Method",
    "Targets",
    "Diagnostics",
    "Estimates",
    "Export",
    "Crosstabs",
    "Compare",
    "Simulate",
    "Data",
)


def clocks():
    return time.perf_counter(), time.process_time(), time.thread_time()


def since(start):
    return tuple(now - then for now, then in zip(clocks(), start, strict=True))


class Watch:
    """Runs the event loop for the driver, and keeps the times."""

    def __init__(self):
        self.missed, self._last, self._gaps = [], clocks(), []
        self._timer = QTimer(interval=2, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._tick)
        self._timer.start()

    def _tick(self):
        self._gaps.append(since(self._last))
        self._last = clocks()

    def waitUntil(self, condition, timeout=None):
        loop, poll = QEventLoop(), QTimer(interval=2)
        poll.timeout.connect(lambda: condition() and loop.quit())
        poll.start()
        loop.exec()
        poll.stop()

    def wait(self, seconds):
        end = time.perf_counter() + seconds
        self.waitUntil(lambda: time.perf_counter() > end)

    @contextmanager
    def stalls(self, name):
        start = self._last = clocks()
        self._gaps = []
        yield
        took = since(start)[0]
        self.wait(0.15)
        self.note("stall", name, tuple(map(max, zip(*self._gaps, strict=True))), f"in {took:.1f} s")

    def note(self, kind, name, times, remark=""):
        wall, program, window = times
        if over := wall > GOALS[kind]:
            self.missed.append(name)
        line = f"{kind:6} {name:42} {1000 * wall:5.0f} ms (program {1000 * program:4.0f}, window {1000 * window:4.0f})"
        print(line, remark, "OVER" if over else "", flush=True)


class Session:
    """A window as `steelyard` opens it, worked by clicks."""

    def __init__(self, scratch, folder):
        from app.driver import Driver
        from steelyard_app.shell.window import Window
        from steelyard_app.system import preferences

        preferences.keep_in(scratch / "settings")
        QLocale.setDefault(QLocale("en_US"))
        self.scratch, self.watch, window = scratch, Watch(), Window()
        self.app = Driver(window, self.watch)
        window.files.may_discard = lambda: True
        window.resize(1280, 720)
        window.show()
        window.activateWindow()
        self.watch.wait(0.2)
        # The harder case: the project is asked for while the engine is still loading.
        with self.watch.stalls("loading, and opening the first project"):
            window.preload.start()
            self.watch.wait(0.1)
            self.open(folder / "W1.toml")
            self.app.settle()

    def open(self, project):
        self.app.window.files.open_path(project)

    def timed(self, name, start, cancel_after=()):
        """Cancel the work after each of these numbers of seconds, and then let it finish."""
        self.cancelled(name, start, cancel_after)
        with self.watch.stalls(name):
            start()
            self.app.settle()
        assert not self.app.banners("error"), self.app.banners("error")

    def cancelled(self, name, start, delays):
        jobs, waits = self.app.bench.worker.jobs, []
        with self.watch.stalls(f"{name}, until Cancel") if delays else nullcontext():
            for delay in delays:
                start()
                self.watch.wait(delay)
                self.watch.waitUntil(lambda: not jobs or self.app.find_all("Cancel"))
                if jobs:
                    clicked = clocks()
                    self.app.click("Cancel", wait=False)
                    self.watch.waitUntil(lambda: not jobs)
                    waits.append(since(clicked))
        if waits:
            self.watch.note("cancel", name, max(waits), f"the slowest of {len(waits)}")
        elif delays:
            print(f"cancel {name:42} it had finished by then")

    def read(self, name, project):
        from steelyard.tables.workspace import Workspace

        def afresh():
            self.app.bench.workspace = Workspace()
            self.open(project)

        self.timed(f"reading and weighting {name}", afresh, (0.2, 0.7, 1.5))
        assert len(self.app.bench.result.analysis.weighting.final) == 1_000_000

    def edit(self, *edits):
        self.app.bench.edit(*edits)
        self.app.settle()

    def type_target(self, row, figure):
        """The time from Enter until the window is painted with the result."""
        from steelyard_app.editors.targets.margin_model import TARGET

        table = self.app.click_cell("Targets of the categories", row, TARGET)
        self.app.keys(table, str(figure))
        self.watch.wait(0.2)
        start = clocks()
        self.app.keys(table, "\n")
        self.watch.waitUntil(lambda: not self.app.bench.stale)
        self.app.window.repaint()
        return since(start)

    def each_tab(self, name):
        bar = self.app.find(name, QTabBar)
        for title in map(bar.tabText, reversed(range(bar.count()))):
            with self.watch.stalls(f"plotting {title}"):
                self.app.tab(name, title)
                self.scroll()
            self.sort(title)

    def scroll(self):
        """Plots are made as they come into sight, so the page is scrolled to its end."""
        bar = self.app.window.view.page.scroller.verticalScrollBar()
        for position in (*range(0, bar.maximum(), bar.pageStep()), bar.maximum(), 0):
            bar.setValue(position)
            self.watch.wait(0.12)

    def sort(self, name):
        for table in self.app.window.findChildren(QTableView):
            if table.isVisible() and table.isSortingEnabled():
                header = table.horizontalHeader()
                last = QPoint(header.sectionViewportPosition(header.count() - 1) + 9, 9)
                with self.watch.stalls(f"sorting {name}: {table.accessibleName()}"):
                    QTest.mouseClick(header.viewport(), Qt.MouseButton.LeftButton, pos=last)
                assert header.sortIndicatorSection() == header.count() - 1


def pages(session, folder):
    app = session.app
    session.read("CSV", folder / "W1.toml")
    session.sort("Data")
    for page in PAGES:
        session.timed(f"turning to {page}", partial(app.go, page))
    app.go("Diagnostics")
    session.each_tab("Diagnostics shown")
    session.timed("weighting again, with the plots on show", app.bench.run, (0.2,))


def files(session, folder):
    """The sample is written with its weight in each format, and read back."""
    from steelyard.project.edits import edited
    from steelyard.project.storage import load_project, save_project

    app, scratch = session.app, session.scratch
    session.open(folder / "W1.toml")
    app.settle()
    app.go("Export")
    formats = {"CSV": ("csv", "w.csv"), "SPSS": ("spss", "w.sav"), "Parquet": ("parquet", "w.parquet")}
    for name, (kind, file) in formats.items():
        session.edit((("output", "append"), True), (("output", "format"), kind))
        save = partial(app.click, "Save the weights", file=scratch / file, wait=False)
        session.timed(f"exporting {name}", save, (0.2, 1.5) if name == "SPSS" else (0.2,))
    for action, file in (("Save the report", "r.html"), ("Save as PDF", "r.pdf"), ("Save the tables", "r.xlsx")):
        session.timed(f"exporting {file}", partial(app.click, action, file=scratch / file, wait=False), (0.2,))
    for name in ("SPSS", "Parquet"):
        project = edited(load_project(folder / "W1.toml"), [(("sample", "path"), str(scratch / formats[name][1]))])
        save_project(project, scratch / "copy.toml")
        session.read(name, scratch / "copy.toml")


def aids(session, folder):
    """The bounds and the replicates take minutes, so they are only started."""
    app = session.app
    session.open(folder / "W1.toml")
    app.settle()
    app.go("Method")
    session.cancelled("comparing bounds", partial(app.click, "Compare bounds", wait=False), (0.5, 2, 5))
    session.edit((("steps", 0, "terms"), app.project.steps[0].terms[:2]))
    app.go("Targets")
    session.timed("the advisor", partial(app.click, "Suggest variables", wait=False), (0.2, 0.5))
    session.open(folder / "W1.toml")
    app.settle()
    app.go("Estimates")
    app.bench.edit((("variance",), {"method": "bootstrap", "seed": 1}), (("estimates",), [{"variable": "d"}]))
    session.cancelled("replicates", app.bench.run, (0.7, 1.5, 3))


def proposal(session, folder):
    app, dropped = session.app, (folder / "rake.csv", folder / "rake_targets.csv")
    app.window.close_project()
    session.timed("dropping a sample and its targets", partial(app.drop, *dropped))
    session.timed("using the proposal", partial(app.click, "Use this proposal", wait=False))
    assert len(app.bench.result.analysis.weighting.final) == 1_000_000


def results(session, folder):
    """Crosstabs, small areas and two schemes."""
    app = session.app
    session.open(folder / "W1.toml")
    app.settle()
    app.go("Crosstabs")
    questions = [{"variable": name} for name in ("income", "education")]
    table = {"questions": questions, "banner": [{"columns": [name]} for name in ("sex", "tenure")]}
    session.timed("crosstabs", partial(app.bench.edit, (("crosstabs",), [table])))
    session.edit((("crosstabs",), []))
    app.go("Compare")
    session.timed("comparing two schemes", partial(app.click, "Add a copy", wait=False))
    session.each_tab("Comparison shown")
    session.open(folder / "W1.toml")
    app.settle()
    app.go("Estimates")
    areas = session.scratch / "areas.csv"
    areas.write_text("age,years\n" + "".join(f"A{band:02},{5 * band}\n" for band in range(18)))
    model = {"covariates": str(areas), "terms": [{"numeric": "years"}]}
    estimate = {"variable": "d", "by": ["age"], "small_area": model}
    session.timed("small areas", partial(app.bench.edit, (("estimates",), [estimate])))
    assert app.bench.result.analysis.small_areas
    session.timed("plotting small areas", session.scroll)


def simulation(session, folder):
    """The million rows are the frame."""
    app = session.app
    session.open(folder / "W1.toml")
    app.settle()
    frame = (("population",), {"frame": str(folder / "rake.csv")})
    settings = (("simulation",), {"runs": 20, "sampling": {"size": 2000}})
    session.edit(frame, settings, (("estimates",), [{"variable": "d"}]))
    session.timed("turning to Simulate, with a frame", partial(app.go, "Simulate"))
    session.timed("simulating", partial(app.click, "Run the simulation", wait=False), (0.3,))


def target(session, folder):
    """Both terms of W2 count the population. A small change to one is reconciled, and a large one is refused."""
    app = session.app
    session.open(folder / "W2-raking.toml")
    app.settle()
    margins = app.bench.result.analysis.margins
    typed = [((*m.where, "targets"), dict(zip(m.labels, m.given.tolist(), strict=True))) for m in margins]
    session.edit(*typed, (("population", "totals"), None))
    app.go("Targets")
    for name, factor in (("new weights", 1.002), ("a refusal with repairs", 1.5)):
        times = []
        for row in range(5):
            figure = round(factor * margins[0].given[row])
            times.append(session.type_target(row, figure))
            analysis = app.bench.result.analysis
            assert analysis.errors if factor == 1.5 else abs(analysis.margins[0].result[row] / figure - 1) < 1e-6
        middle = statistics.median(wall for wall, *_ in times)
        session.watch.note("edit", f"a target of W2, to {name}", max(times), f"median of 5: {1000 * middle:.0f} ms")


PARTS = {part.__name__: part for part in (pages, proposal, results, simulation, files, aids, target)}


def data_folder():
    """The files are made in another process, since loading numpy is the start page's work."""
    folder = Path(__file__).parents[2] / "build" / "workloads"
    if not (folder / "W5.toml").exists():
        subprocess.run([sys.executable, Path(__file__).with_name("workloads.py"), folder], check=True)
    return folder


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), metavar="PART", help=", ".join(PARTS))
    options = parser.parse_args()
    folder = data_folder()
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    application = QApplication([])
    with tempfile.TemporaryDirectory() as scratch:
        session = Session(Path(scratch), folder)
        for name in options.parts:
            PARTS[name](session, folder)
        session.app.window.close()
    application.quit()
    return int(bool(session.watch.missed))


if __name__ == "__main__":
    sys.exit(main())
