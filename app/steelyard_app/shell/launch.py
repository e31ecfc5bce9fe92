"""Starting the window."""

import signal
import sys
from functools import partial
from pathlib import Path

from PySide6.QtCore import QEvent, Qt, QTimer, Signal
from PySide6.QtGui import QFileOpenEvent
from PySide6.QtWidgets import QApplication

from steelyard.version import __version__
from steelyard_app.shell.project_files import is_project
from steelyard_app.shell.window import Window


class Application(QApplication):
    file_wanted = Signal(object)

    def event(self, event: QEvent) -> bool:
        """macOS hands over a file that was double-clicked as an event, not as an argument."""
        if isinstance(event, QFileOpenEvent):
            self.file_wanted.emit(Path(event.file()))
            return True
        return super().event(event)


def open_window(project: Path | None) -> int:
    """Show the start page, or this project or sample, until the window is closed. Returns the exit status."""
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
    window.show()
    if project:
        window.preload.start()
        is_data = bool(project.suffix) and not is_project(project)
        QTimer.singleShot(0, partial(window.files.start_from if is_data else window.files.open_path, project))
    return application.exec()
