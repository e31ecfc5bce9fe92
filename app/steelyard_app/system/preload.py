"""Importing the engine while the analyst looks at the start page."""

import threading
from contextlib import suppress
from importlib import import_module

from PySide6.QtCore import QObject, Qt, Signal

from steelyard_app.system.collector import Collector

_WITHOUT_QT = ("steelyard_app.state.run_result", "pandas")
"""pyqtgraph makes Qt objects as it loads, so it waits for the first project. After numpy it takes little time."""


class Preload(QObject):
    _ended = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._thread = threading.Thread(target=self._load, name="preload", daemon=True)
        self._collector: Collector | None = None
        self._wanted = True
        self._ended.connect(self.finish, Qt.ConnectionType.QueuedConnection)

    def start(self) -> None:
        if self._wanted:
            self._wanted, self._collector = False, Collector(self)
            self._thread.start()

    def finish(self) -> None:
        """Wait for it. Two threads that import the same package can each be handed half of it."""
        self._wanted = False
        if self._collector:
            self._thread.join()
            self._collector.release()
            self._collector = None

    def _load(self) -> None:
        with suppress(Exception):  # it will fail again, and be shown, when a project is opened
            for name in _WITHOUT_QT:
                import_module(name)
        self._ended.emit()
