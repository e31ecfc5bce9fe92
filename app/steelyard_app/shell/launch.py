"""Starting the window."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from PySide6.QtCore import QEvent, Qt, QTimer, QtMsgType, Signal, qInstallMessageHandler
from PySide6.QtGui import QFileOpenEvent
from PySide6.QtWidgets import QApplication

from steelyard.version import __version__
from steelyard_app.shell.project_files import is_project
from steelyard_app.shell.window import Window
from steelyard_app.system import message_box


class Application(QApplication):
    file_wanted = Signal(object)

    def event(self, event: QEvent) -> bool:
        """macOS hands over a file that was double-clicked as an event, not as an argument."""
        if isinstance(event, QFileOpenEvent):
            self.file_wanted.emit(Path(event.file()))
            return True
        return super().event(event)


@contextmanager
def showing_fatal_errors() -> Iterator[None]:
    """Qt aborts the process after a fatal error, so without a console the reason must be shown at once."""
    if not message_box.is_standing_in():
        yield
        return
    said = ["Error: The window cannot start."]

    def hear(kind: QtMsgType, _context: object, text: str) -> None:
        said.append(text)
        if kind == QtMsgType.QtFatalMsg:
            message_box.show("\n".join(said), failed=True)

    previous = qInstallMessageHandler(hear)
    try:
        yield
    finally:
        qInstallMessageHandler(previous)


def open_window(project: Path | None) -> int:
    """Show the start page, or this project or sample, until the window is closed. Returns the exit status."""
    with showing_fatal_errors():
        application = QApplication.instance() or Application(sys.argv[:1])
    application.setApplicationName("Steelyard")
    application.setApplicationVersion(__version__)
    # As an exception, Ctrl+C in the terminal would land in some slot and pass for a fault.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    window = Window()
    window.fault.catch_all()
    if isinstance(application, Application):
        application.file_wanted.connect(window.files.open_path)
    window.painted.connect(window.preload.start, Qt.ConnectionType.QueuedConnection)
    window.show_on_screen()
    if project:
        window.preload.start()
        is_data = bool(project.suffix) and not is_project(project)
        QTimer.singleShot(0, partial(window.files.start_from if is_data else window.files.open_path, project))
    return application.exec()
