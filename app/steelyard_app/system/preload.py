"""Importing the engine and the pages while the analyst looks at the start page."""

import threading
import time
from contextlib import suppress
from importlib import import_module

from PySide6 import QtCore, QtGui, QtWidgets
from PySide6.QtCore import QEventLoop, QObject, Qt, QTimer, Signal

from steelyard_app.system.collector import Collector, spare_the_program
from steelyard_app.system.turns import take_short_turns

_MODULES = ("steelyard_app.state.run_result", "pandas", "steelyard_app.shell.project_view")
"""None may make a QObject as it loads, since that would belong to the loading thread."""
_SLICE = 0.015
"""Seconds of work in one turn of the event loop."""


class Preload(QObject):
    """First PySide's classes are made, a few at a time on the window's thread. Then a thread imports the modules.

    PySide makes each class on first use, and two threads must not do that at once.
    """

    _ended = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._classes = ((module, name) for module in (QtCore, QtGui, QtWidgets) for name in dir(module))
        self._slices = QTimer(self)
        self._slices.timeout.connect(self._make_classes)
        self._thread = threading.Thread(target=self._load, name="preload", daemon=True)
        self._collector: Collector | None = None
        self._waiting = QEventLoop(self)
        self._wanted = True
        self._ended.connect(self.finish, Qt.ConnectionType.QueuedConnection)

    def start(self) -> None:
        if self._wanted:
            self._wanted, self._collector = False, Collector(self)
            self._collector.stop()  # what loads is no garbage, and going through it would stall the window
            self._slices.start()

    def wait(self) -> None:
        """Return once everything is loaded. Meanwhile the window is painted, and keeps clicks and keys for later."""
        if self._collector and not self._waiting.isRunning():
            self._waiting.exec(QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents)
        self.finish()

    def finish(self) -> None:
        """Block until no thread is loading. Two threads that import the same package can each be handed half of it."""
        self._wanted = False
        self._slices.stop()
        if self._collector:
            if self._thread.is_alive():
                self._thread.join()
            spare_the_program()
            self._collector.release()
            self._collector = None
        self._waiting.quit()

    def _make_classes(self) -> None:
        end = time.monotonic() + _SLICE
        for module, name in self._classes:
            getattr(module, name)
            if time.monotonic() > end:
                return
        self._slices.stop()
        take_short_turns()
        self._thread.start()

    def _load(self) -> None:
        with suppress(Exception):  # it will fail again, and be shown, when a project is opened
            for name in _MODULES:
                import_module(name)
        self._ended.emit()
