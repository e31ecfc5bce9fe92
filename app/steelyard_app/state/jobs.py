"""The worker thread, which does all reading, computing and writing, one job after another."""

import queue
import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from PySide6.QtCore import QObject, Qt, Signal

from steelyard.problems import Problem, Refusal
from steelyard.progress import Cancelled, Progress
from steelyard_app.system import faults
from steelyard_app.system.collector import Collector, spare_the_program
from steelyard_app.system.turns import take_short_turns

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
    faulted = Signal(str)
    """With the details of an unexpected error in a job. It comes from the worker's thread."""
    _ended = Signal(object, object)

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.jobs: list[Job[Any]] = []
        self._unsent: list[Job[Any]] = []
        self._queue: queue.SimpleQueue[Job[Any] | None] = queue.SimpleQueue()
        self._ended.connect(self._deliver, Qt.ConnectionType.QueuedConnection)
        self._collector = Collector(self)
        spare_the_program()
        take_short_turns()
        self._thread = threading.Thread(target=self._serve, name="worker", daemon=True)
        self._thread.start()

    def submit(self, job: Job[Any]) -> None:
        """The window shows the change before the job starts. Fighting over the GIL would slow both."""
        self.jobs.append(job)
        self._unsent.append(job)
        self.changed.emit()
        while self._unsent:  # showing it may have submitted more
            self._queue.put(self._unsent.pop(0))

    def cancel_all(self) -> None:
        for job in self.jobs:
            job.progress.cancel()

    def stop(self) -> None:
        self.cancel_all()
        self.jobs.clear()
        self._queue.put(None)
        self._thread.join()
        self._collector.release()

    def _serve(self) -> None:
        while job := self._queue.get():
            self._ended.emit(job, self._attempt(job))

    def _deliver(self, job: Job[Any], ending: Callable[[], None]) -> None:
        if job in self.jobs:
            self.jobs.remove(job)
            try:
                ending()
            finally:
                self.changed.emit()

    def _attempt(self, job: Job[T]) -> Callable[[], None]:
        """Do the work, and return what is then to be done in the window's thread."""
        try:
            job.progress.check()
            result = job.work(job.progress)
        except Cancelled:
            return lambda: None
        except Refusal as refused:
            problems = refused.problems
        except MemoryError:
            message = "There is not enough memory for this. Close other programs and try again."
            problems = (Problem("out-of-memory", message),)
        except BaseException as error:  # a panic in a compiled library is no Exception, and must not end the worker
            self.faulted.emit(faults.details(error))
            message = f"Steelyard ran into a fault of its own ({faults.place(error)}). Your project is unharmed."
            problems = (Problem("unexpected", message),)
        else:
            return lambda: job.done(result)
        return lambda: job.failed(problems)
