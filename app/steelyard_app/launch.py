"""Starting the window."""

import sys
from functools import partial
from pathlib import Path

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication

from steelyard.version import __version__
from steelyard_app.window import Window


def open_window(project: Path | None) -> int:
    """Show the start page, or this project, until the window is closed. Returns the exit status."""
    application = QApplication.instance() or QApplication(sys.argv[:1])
    application.setApplicationName("Steelyard")
    application.setApplicationVersion(__version__)
    window = Window()
    window.show()
    if project:
        QTimer.singleShot(0, partial(window.files.open_path, project))
    return application.exec()
