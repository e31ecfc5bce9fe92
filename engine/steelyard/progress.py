"""Progress reports and cancellation for long work."""

import threading
from collections.abc import Callable


class Cancelled(Exception):
    """The caller asked for the work to stop."""


class Progress:
    """Handed to long work, which calls `report` or `check` often. Either raises once `cancel` was called."""

    def __init__(self, listener: Callable[[str, float | None], None] | None = None) -> None:
        self._listener = listener
        self._cancelled = threading.Event()

    def cancel(self) -> None:
        self._cancelled.set()

    def check(self) -> None:
        if self._cancelled.is_set():
            raise Cancelled

    def report(self, activity: str, fraction: float | None = None) -> None:
        self.check()
        if self._listener:
            self._listener(activity, fraction)
