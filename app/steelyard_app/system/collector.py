"""Garbage collection in the window's thread only. One that began on another would destroy Qt objects there."""

import gc
from functools import cache
from typing import ClassVar

from PySide6.QtCore import QObject, QTimer


@cache
def spare_the_program() -> None:
    """Once the modules are loaded. They never become garbage, and going through them all would stall the window."""
    gc.freeze()


class Collector(QTimer):
    """Whoever starts a thread keeps one, and releases it when the thread has ended."""

    _holders: ClassVar[set[int]] = set()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent, interval=1000)
        self._holders.add(id(self))
        gc.disable()
        self.timeout.connect(self._collect)
        self.start()

    def release(self) -> None:
        self.stop()
        self._holders.discard(id(self))
        if not self._holders:
            gc.enable()

    def _collect(self) -> None:
        due = [age for age, count in enumerate(gc.get_count()) if count > gc.get_threshold()[age]]
        if due:
            gc.collect(due[-1])
