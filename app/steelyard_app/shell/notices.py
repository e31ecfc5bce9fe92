"""What the window says above every page: work to recover, what was undone, and faults of its own."""

import sys
import threading
from collections.abc import Callable, Sequence
from functools import partial

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QFrame, QWidget

from steelyard_app.shell.project_files import ProjectFiles
from steelyard_app.state import recovery
from steelyard_app.system import faults
from steelyard_app.system.console import complain
from steelyard_app.widgets.banners import MOST_SHOWN, Banner
from steelyard_app.widgets.basics import button, clear, column, label, row
from steelyard_app.widgets.theme import GAP, TIGHT
from steelyard_app.widgets.transcript import Transcript


class Offers(QWidget):
    def __init__(self, files: ProjectFiles, margin: int = 0) -> None:
        super().__init__()
        self._files = files
        self._box = column(gap=6, margin=margin)
        self.setLayout(self._box)
        self.hide()

    def offer(self, leftovers: Sequence[recovery.Leftover]) -> None:
        clear(self._box)
        for leftover in leftovers[:MOST_SHOWN]:
            recover = button("Recover", partial(self._files.recover, leftover), "primary")
            discard = button("Discard…", partial(self._discard, leftover, leftovers))
            text = f"Steelyard ended unexpectedly. Your changes up to {leftover.time:%Y-%m-%d %H:%M} were kept."
            self._box.addWidget(Banner("note", text, recover, discard, title=f"Unsaved work on {leftover.name}"))
        self.setVisible(bool(leftovers))

    def _discard(self, leftover: recovery.Leftover, among: Sequence[recovery.Leftover]) -> None:
        if self._files.discard(leftover):
            self.offer([other for other in among if other != leftover])


class Toast(QFrame):
    """A line that floats beside the menus for a few seconds, so that it neither moves nor covers a control."""

    _SHOWN_MS = 6000

    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self.setProperty("look", "toast")
        self._text = label()
        self._text.setAccessibleName("Notice")
        self._action: Callable[[], object] = self.hide
        self._offer = button("Show the change", self._act, "link")
        line = row(self._text, self._offer, gap=12)
        line.setContentsMargins(GAP + 2, TIGHT, GAP + 2, TIGHT)
        self.setLayout(line)
        self._timer = QTimer(self, singleShot=True, interval=self._SHOWN_MS)
        self._timer.timeout.connect(self.hide)
        self.hide()

    def say(self, text: str, offer: str, action: Callable[[], object]) -> None:
        window = self.window()
        self._text.setText(self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, window.width() // 2))
        self._offer.setText(offer)
        self._offer.setVisible(bool(offer))
        self._action = action
        self.show()
        self.adjustSize()
        self.move(window.width() - self.width() - 3 * GAP, 1)
        self.raise_()
        self._timer.start()

    def _act(self) -> None:
        self.hide()
        self._action()


class FaultNotice(QWidget):
    """It keeps the first fault until it is dismissed, since later ones tend to follow from that."""

    _raised = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self._details = Transcript("Details of the fault")
        self._details.setFixedHeight(130)
        self._more = button("Show details", self._unfold)
        banner = Banner(
            "error",
            "Your work is still open. Save it, and try again. If you report the fault, include the details: "
            "they name places in the program and hold none of your data.",
            button("Copy details", self._copy, icon="copy"),
            self._more,
            button("Dismiss", self.hide),
            title="Something went wrong in Steelyard",
        )
        self.setLayout(column(banner, self._details, margin=GAP))
        self._raised.connect(self.present, Qt.ConnectionType.QueuedConnection)
        self.hide()

    def catch_all(self) -> None:
        """Take the place of Python's own handlers, which print the error's text."""
        sys.excepthook = lambda _kind, error, _trace: self._report(error)
        threading.excepthook = lambda raised: self._report(raised.exc_value)
        sys.unraisablehook = lambda raised: self._report(raised.exc_value, show=False)

    def present(self, details: str) -> None:
        if self.isHidden():
            self._details.setPlainText(details)
            self._details.hide()
            self._more.show()
            self.show()

    def _report(self, error: BaseException | None, show: bool = True) -> None:
        """From any thread, and perhaps in the middle of painting."""
        if error is not None:
            details = faults.details(error)
            for line in details.splitlines():
                complain(line)
            if show:
                self._raised.emit(details)

    def _unfold(self) -> None:
        self._details.show()
        self._details.setFocus()
        self._more.hide()

    def _copy(self) -> None:
        QGuiApplication.clipboard().setText(self._details.toPlainText())
