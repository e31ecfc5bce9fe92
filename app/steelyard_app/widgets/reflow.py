"""Arrangements that change in a narrow window, so that no page scrolls sideways."""

from collections.abc import Sequence

from PySide6.QtCore import QEvent, QSize, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QWidget

from steelyard_app.widgets.basics import in_columns


class Reflow(QWidget):
    """Line by line, with as many abreast as there is room for. Hidden widgets leave no gap."""

    def __init__(self, widgets: Sequence[QWidget], most: int = 0, gap: int = 12, narrowest: int = 0) -> None:
        super().__init__()
        self._widgets, self._most, self._narrowest = widgets, most or len(widgets), narrowest
        self._grid = in_columns(widgets, self._most, gap)
        self._placed: tuple[int, list[QWidget]] = (self._most, list(widgets))
        self.setLayout(self._grid)

    def _widths(self) -> dict[QWidget, int]:
        return {w: max(w.minimumSizeHint().width(), self._narrowest) for w in self._widgets if w.isVisibleTo(self)}

    def minimumSizeHint(self) -> QSize:
        return QSize(max(self._widths().values(), default=0), super().minimumSizeHint().height())

    def event(self, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Resize, QEvent.Type.LayoutRequest):
            self._arrange()
        return super().event(event)

    def _arrange(self) -> None:
        shown, gap = self._widths(), self._grid.spacing()
        widths = list(shown.values())
        counts = range(min(self._most, len(shown)), 1, -1)
        count = next((n for n in counts if sum(max(widths[i::n]) + gap for i in range(n)) - gap <= self.width()), 1)
        if self._placed == (count, list(shown)):
            return
        self._placed = (count, list(shown))
        for position in range(self._most):
            self._grid.setColumnStretch(position, int(position < count))
        for position, widget in enumerate([*shown, *(w for w in self._widgets if w not in shown)]):
            self._grid.removeWidget(widget)
            self._grid.addWidget(widget, *divmod(position, count))


class Flanked(QWidget):
    """Two cards at the side of the main one or, in a narrow window, above and below it."""

    stacked = Signal(bool)

    def __init__(self, upper: QWidget, main: QWidget, lower: QWidget, side: int, room: int) -> None:
        """`side` is the width of the two cards, and `room` what the main one needs beside them."""
        super().__init__()
        self._parts, self._side, self._room = (upper, main, lower), side, room
        self._grid = in_columns([], 0)
        self.setLayout(self._grid)
        self._arrange(is_stacked=False)

    def minimumSizeHint(self) -> QSize:
        widest = max(part.minimumSizeHint().width() for part in self._parts)
        return QSize(widest, super().minimumSizeHint().height())

    def resizeEvent(self, event: QResizeEvent) -> None:
        if (is_stacked := self.width() < self._side + self._room) != self._is_stacked:
            self._arrange(is_stacked)
            self.stacked.emit(is_stacked)

    def _arrange(self, is_stacked: bool) -> None:
        self._is_stacked, grid = is_stacked, self._grid
        beside, above = ((0, 0, 1, 1), (0, 1, 2, 1), (1, 0, 1, 1)), ((0, 0, 1, 1), (1, 0, 1, 1), (2, 0, 1, 1))
        for part, place in zip(self._parts, above if is_stacked else beside, strict=True):
            grid.removeWidget(part)
            grid.addWidget(part, *place)
        for part in self._parts[::2]:
            part.setMaximumWidth(self.maximumWidth() if is_stacked else self._side)
        grid.setColumnMinimumWidth(0, 0 if is_stacked else self._side)
        for position in (0, 1):
            grid.setColumnStretch(position, int(position != is_stacked))
            grid.setRowStretch(position, int(position == is_stacked))
