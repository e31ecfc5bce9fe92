"""Carrying out a simulation's runs. Each has its own seed, so the result is the same on any number of cores."""

import multiprocessing
import os
import signal
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, field

import numpy as np

from steelyard.problems import refusal
from steelyard.progress import Progress
from steelyard.project.model import Project
from steelyard.simulation.experiment import Experiment, Runs
from steelyard.simulation.frame import read_frame
from steelyard.tables.workspace import Input, Workspace

_BATCH_SECONDS = 0.25
_WORTH_PROCESSES = 6.0
"""Seconds of work. Less is done sooner than other processes start."""
_MOST_CORES = 8


@dataclass(eq=False)
class Simulated:
    """The runs so far, in their order."""

    experiment: Experiment
    frame: Input
    batches: list[Runs] = field(default_factory=list)

    def __len__(self) -> int:
        return sum(len(batch.sizes) for batch in self.batches)

    @property
    def runs(self) -> Runs:
        batches = list(self.batches)
        parts = ("values", "sizes", "sampled")
        values, sizes, sampled = (np.concatenate([getattr(one, part) for one in batches]) for part in parts)
        return Runs(values, sizes, sum((batch.failures for batch in batches), Counter()), sampled)


def prepare(project: Project, workspace: Workspace, progress: Progress) -> Simulated:
    frame = read_frame(project, workspace, progress)
    progress.report("Preparing the simulation")
    return Simulated(Experiment(project, frame.table, progress), frame)


def simulate(
    result: Simulated, progress: Progress, cores: int | None = None, grown: Callable[[], None] = lambda: None
) -> None:
    """Adds to `result`, which keeps what is done if the work is cancelled. `grown` is called after each batch."""
    total = result.experiment.project.simulation.runs
    for batch in _batches(result.experiment, total, cores, progress):
        result.batches.append(batch)
        grown()
        progress.report(f"Simulating, run {len(result):,} of {total:,}", len(result) / total)


def _batches(experiment: Experiment, total: int, cores: int | None, progress: Progress) -> Iterator[Runs]:
    workspace, quiet, done, size = Workspace(), _Quiet(progress), 0, 1
    while done < total:
        runs, start = range(done, min(done + size, total)), time.perf_counter()
        batch = experiment.perform(runs, workspace, quiet)
        each, done = (time.perf_counter() - start) / len(runs), runs.stop
        yield batch
        size = max(1, min(4 * size, int(_BATCH_SECONDS / each)))
        is_long = done > 2 and each * (total - done) > _WORTH_PROCESSES
        count = cores or (min(os.cpu_count() or 1, _MOST_CORES) if is_long else 1)
        if count > 1 and done > 2:
            size = max(1, int(_BATCH_SECONDS / each))
            rest = [range(first, min(first + size, total)) for first in range(done, total, size)]
            yield from _in_processes(experiment, rest, count, progress)
            return


class _Quiet(Progress):
    """A run's own steps have nothing to tell, but can be cancelled."""

    def __init__(self, outer: Progress) -> None:
        super().__init__()
        self._outer = outer

    def check(self) -> None:
        self._outer.check()


def _in_processes(experiment: Experiment, batches: list[range], count: int, progress: Progress) -> Iterator[Runs]:
    """The frame travels through pipes, never a file."""
    count = min(count, 61)  # Windows refuses a larger pool
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _begin, (experiment,))
    waiting, pending = deque(batches), deque[Future[Runs]]()
    try:
        while waiting or pending:
            while waiting and len(pending) < 2 * count:
                progress.check()
                pending.append(pool.submit(_perform, waiting.popleft()))
            while not wait([pending[0]], 0.05).done:
                progress.check()
            yield pending.popleft().result()
    except BrokenProcessPool:
        message = "A process of the simulation ended early, perhaps for lack of memory. Try fewer cores."
        raise refusal("simulation-stopped", message, ("simulation",)) from None
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


_own: list[tuple[Experiment, Workspace]] = []


def _begin(experiment: Experiment) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _own.append((experiment, Workspace()))


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)


def _perform(runs: range) -> Runs:
    experiment, workspace = _own[0]
    return experiment.perform(runs, workspace, Progress())
