"""The window is checked in a process of its own, since Qt aborts one that cannot reach the screen."""

import multiprocessing
import os
from pathlib import Path
from typing import Any

from steelyard_app.selftest.check import Check, Failure, require
from steelyard_app.selftest.suite import explained
from steelyard_app.system.screen import has_screen

_PATIENCE = 180
"""Seconds."""


def _check(folder: Path) -> str:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    child = context.Process(target=_serve, args=(theirs, folder), daemon=True)
    with ours:
        with theirs:
            child.start()
        try:
            require(ours.poll(_PATIENCE), f"it did not finish in {_PATIENCE} seconds")
            passed, remark = ours.recv()
        except (EOFError, ConnectionError):
            raise Failure("it crashed. The screen may be out of reach, or a system library missing") from None
        finally:
            child.kill()
            child.join()
    require(passed, remark)
    return str(remark)


def _serve(pipe: Any, folder: Path) -> None:
    if not has_screen():
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    try:
        from steelyard_app.selftest.tour import tour

        pipe.send((True, tour(folder)))
    except Exception as error:
        pipe.send((False, explained(error)))


CHECKS = (Check("An example on every page, and the manual", _check),)
