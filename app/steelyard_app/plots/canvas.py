"""The room for a plot. Making one takes a while, so each is made once it comes into sight, and one at a time."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar

from PySide6.QtCore import QEvent, QTimer
from PySide6.QtGui import QPaintEvent
from PySide6.QtWidgets import QApplication, QSizePolicy, QWidget
from shiboken6 import isValid

from steelyard_app.widgets import theme
from steelyard_app.widgets.basics import column


class Canvas(QWidget):
    _waiting: ClassVar[list["Canvas"]] = []

    def __init__(self, make: Callable[[QWidget], Any], height: int) -> None:
        """`make` is given the parent, and returns a widget that can `draw` itself in the theme's colours."""
        super().__init__()
        self._make, self._box = make, column()
        self._drawn_on: str | None = None
        self.setLayout(self._box)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setFixedHeight(height)

    @cached_property
    def plot(self) -> Any:
        plot = self._make(self)
        self._box.addWidget(plot)
        self._draw(plot)
        plot.show()
        return plot

    def _draw(self, plot: Any) -> None:
        self._drawn_on = theme.colour("surface").name()
        plot.draw()

    def changeEvent(self, event: QEvent) -> None:
        """Qt also reports a change of style whenever a widget gets another parent."""
        if event.type() == QEvent.Type.StyleChange and self._drawn_on not in (None, theme.colour("surface").name()):
            self._draw(self.plot)

    def paintEvent(self, event: QPaintEvent) -> None:
        if self._drawn_on is None and self not in self._waiting:
            self._waiting.append(self)
            if len(self._waiting) == 1:
                Canvas._take_turn_soon()

    @staticmethod
    def _take_turn_soon() -> None:
        """On a timer, so that keys and clicks are seen to between two plots."""
        timer = QTimer(QApplication.instance(), singleShot=True)
        timer.timeout.connect(timer.deleteLater)
        timer.timeout.connect(Canvas._take_turn)
        timer.start()

    @staticmethod
    def _take_turn() -> None:
        canvas = Canvas._waiting.pop(0)
        try:
            if isValid(canvas) and canvas.isVisible():
                canvas.plot.update()
        finally:
            if Canvas._waiting:
                Canvas._take_turn_soon()
