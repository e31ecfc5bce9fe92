"""Long writes in a process of their own, since a library that holds the GIL would freeze the window and Cancel."""

import multiprocessing
import pickle
import signal
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from steelyard.progress import Progress

LARGE = 100_000
"""Cells. Fewer are written sooner than a process starts."""

Work = Callable[[Progress], None]


def perform(
    work: Work, cells: int, activity: str, progress: Progress, gauge: Callable[[], float] | None = None
) -> None:
    """`work` must be picklable. Its data travel through a pipe, never a file, and its errors are raised here.

    For work that cannot report, `gauge` tells from outside how far it has got.
    """
    progress.report(activity)
    if cells < LARGE:
        work(progress)
        return
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    child = context.Process(target=_serve, args=(theirs,), daemon=True)
    with ours:
        with theirs:
            child.start()
        try:
            _next(ours, progress.check)  # until the child listens, sending would block and Cancel go unheard
            _send(work, ours, progress)
            meanwhile = (lambda: progress.report(activity, gauge() or None)) if gauge else progress.check
            while (message := _next(ours, meanwhile)) is not None:
                if isinstance(message, BaseException):
                    raise message
                progress.report(*message)
        except (EOFError, ConnectionError):
            raise OSError("The writing stopped early, perhaps for lack of memory") from None
        finally:
            child.kill()
            child.join()


def _send(work: Work, pipe: Any, progress: Progress) -> None:
    """The arrays go one by one from where they lie. Copying them into one pickle would hold the GIL."""
    arrays: list[pickle.PickleBuffer] = []
    pipe.send((pickle.dumps(work, 5, buffer_callback=arrays.append), len(arrays)))
    for array in arrays:
        progress.check()
        pipe.send_bytes(array.raw())


def _receive(pipe: Any) -> Work:
    outline, count = pipe.recv()
    work: Work = pickle.loads(outline, buffers=[pipe.recv_bytes() for _ in range(count)])
    return work


def _next(pipe: Any, meanwhile: Callable[[], None]) -> Any:
    while not pipe.poll(0.05):
        meanwhile()
    return pipe.recv()


def _serve(pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
    with suppress(EOFError, ConnectionError):
        pipe.send("ready")
        try:
            _receive(pipe)(Progress(lambda *report: pipe.send(report)))
        except Exception as error:
            pipe.send(error)
        else:
            pipe.send(None)
