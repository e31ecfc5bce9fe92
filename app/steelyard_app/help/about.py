"""The version, and where the licence texts are."""

import sys
import sysconfig
from pathlib import Path

from PySide6.QtCore import Qt, qVersion
from PySide6.QtWidgets import QDialog, QWidget

from steelyard.version import __version__
from steelyard_app.system import faults
from steelyard_app.widgets.basics import Glyph, button, column, label, row
from steelyard_app.widgets.theme import MARGIN, PAD


def licences() -> str:
    if not getattr(sys, "frozen", False):
        return f"Each library's licence text is in its .dist-info folder under {sysconfig.get_path('purelib')}"
    folder = Path(sys.executable).resolve().parent
    folder = folder.with_name("Resources") if sys.platform == "darwin" else folder
    return f"The licence texts of all bundled components are in {folder / 'licences'}"


class About(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("About Steelyard")
        version = label(f"Version {__version__} · {faults.system()}", "muted")
        where = label(licences(), wrap=True)
        where.setAccessibleName("Licence texts")
        for text in (version, where):
            text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        head = row(Glyph("steelyard", size=56), column(label("Steelyard", "title"), version, gap=2), None, gap=PAD)
        promise = label("Survey weights, honest standard errors and a report. It works offline.", wrap=True)
        qt = label(f"It uses Qt {qVersion()} and Qt for Python under the GNU LGPL, version 3.", wrap=True)
        close = row(None, button("Close", self.close, "primary"))
        self.setLayout(column(head, promise, qt, where, None, close, gap=12, margin=MARGIN))
        self.setMinimumWidth(560)
