"""The worker thread, which does all reading, computing and writing, one job after another."""

import gc
import queue
import threading
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any, Generic, TypeVar

from PySide6.QtCore import QObject, Qt, QTimer, Signal

from steelyard.problems import Problem, Refusal
from steelyard.progress import Cancelled, Progress

T = TypeVar("T")


class Job(Generic[T]):
    """`work` runs on the worker. `done` or `failed` follows in the window's thread, unless the job was cancelled."""

    def __init__(
        self,
        activity: str,
        work: Callable[[Progress], T],
        done: Callable[[T], None],
        failed: Callable[[tuple[Problem, ...]], None],
        writes: bool = False,
    ) -> None:
        self.work, self.done, self.failed, self.writes = work, done, failed, writes
        self.status: tuple[str, float | None] = (activity, None)
        self.progress = Progress(self._note)

    def _note(self, activity: str, fraction: float | None) -> None:
        self.status = (activity, fraction)


class Worker(QObject):
    changed = Signal()
    """A job was added or has ended."""
    _ended = Signal(object, object)

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.jobs: list[Job[Any]] = []
        self._queue: queue.SimpleQueue[Job[Any] | None] = queue.SimpleQueue()
        self._ended.connect(self._deliver, Qt.ConnectionType.QueuedConnection)
        # A collection that happened to start on the worker would destroy Qt objects in the wrong thread.
        gc.disable()
        self._collector = QTimer(self, interval=1000)
        self._collector.timeout.connect(self._collect)
        self._collector.start()
        self._thread = threading.Thread(target=self._serve, name="worker", daemon=True)
        self._thread.start()

    def submit(self, job: Job[Any]) -> None:
        self.jobs.append(job)
        self._queue.put(job)
        self.changed.emit()

    def cancel_all(self) -> None:
        for job in self.jobs:
            job.progress.cancel()

    def stop(self) -> None:
        self.cancel_all()
        self.jobs.clear()
        self._queue.put(None)
        self._thread.join()
        self._collector.stop()
        gc.enable()

    def _serve(self) -> None:
        while job := self._queue.get():
            self._ended.emit(job, _attempt(job))

    def _deliver(self, job: Job[Any], ending: Callable[[], None]) -> None:
        if job in self.jobs:
            self.jobs.remove(job)
            ending()
            self.changed.emit()

    def _collect(self) -> None:
        due = [age for age, count in enumerate(gc.get_count()) if count > gc.get_threshold()[age]]
        if due:
            gc.collect(due[-1])


def _attempt(job: Job[T]) -> Callable[[], None]:
    """Do the work, and return what is then to be done in the window's thread."""
    try:
        job.progress.check()
        result = job.work(job.progress)
    except Cancelled:
        return lambda: None
    except Exception as error:
        problems = error.problems if isinstance(error, Refusal) else (unexpected(error),)
        return lambda: job.failed(problems)
    return lambda: job.done(result)


def unexpected(error: Exception) -> Problem:
    """Names the place and not the error's text, which may quote respondents' data."""
    if isinstance(error, MemoryError):
        return Problem("out-of-memory", "There is not enough memory for this. Close other programs and try again.")
    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = f"{type(error).__name__} in {Path(frame.filename).name}, line {frame.lineno}"
    return Problem("unexpected", f"Steelyard ran into a fault of its own ({place}). Your project is unharmed.")
