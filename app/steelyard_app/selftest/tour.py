"""Opening an example in a real window, and drawing every page. The window is never put on the screen."""

import sys
import time
from pathlib import Path

from PySide6.QtCore import Qt, qVersion
from PySide6.QtWidgets import QApplication, QWidget

from steelyard.problems import errors
from steelyard_app.help.desk import FIRST_PAGE
from steelyard_app.help.viewer import ManualViewer
from steelyard_app.selftest.check import require
from steelyard_app.shell.project_view import PAGES
from steelyard_app.shell.window import Window
from steelyard_app.system import preferences
from steelyard_resources import manual
from steelyard_resources.examples import EXAMPLES


def tour(folder: Path) -> str:
    """For a process that does nothing else. Settings go to `folder`, so the user's are neither read nor changed."""
    application = QApplication(["steelyard"])
    preferences.keep_in(folder)
    raised: list[BaseException] = []
    sys.excepthook = lambda _kind, error, _trace: raised.append(error)
    window = Window()
    window.setAttribute(Qt.WidgetAttribute.WA_DontShowOnScreen)
    window.show()
    _draw(window, "the start page")
    window.files.open_path(EXAMPLES[0].project)
    require(window.has_project, "the example did not open")
    bench = window.view.bench
    for page in PAGES:
        window.view.go_to(page.title)
        while bench.worker.jobs or window.view.is_turning:
            application.processEvents()
            time.sleep(0.005)
        require(not errors(bench.problems), " ".join(problem.message for problem in errors(bench.problems)))
        require(isinstance(window.view.page, page) and window.view.page.is_ready(), f"{page.title} has no content")
        _draw(window.view.page, page.title)
    _read_manual(window)
    require(window.close(), "it did not close")
    if raised:
        raise raised[0]
    return f"{len(PAGES)} pages, Qt {qVersion()} on {application.platformName()}"


def _read_manual(window: Window) -> None:
    pages, viewer = manual.pages(), ManualViewer(window)
    require(FIRST_PAGE in pages, "the manual is missing")
    for name, title in pages.items():
        viewer.text.read(name)
        require(viewer.text.toPlainText().strip(), f"the manual's page {title} is empty")


def _draw(widget: QWidget, name: str) -> None:
    QApplication.processEvents()
    image = widget.grab().toImage()
    colours = {image.pixel(x, y) for x in range(0, image.width(), 7) for y in range(0, image.height(), 7)}
    require(len(colours) > 2, f"{name} is blank")
