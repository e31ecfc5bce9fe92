"""A plot under its title, its legend and its buttons."""

from functools import partial
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QFontMetrics, QKeyEvent, QKeySequence, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from steelyard.exhibits import Chart
from steelyard_app.plots.canvas import Canvas
from steelyard_app.plots.plot import Plot, category_labels, label_width, looks
from steelyard_app.plots.saving import PlotButtons
from steelyard_app.widgets import theme
from steelyard_app.widgets.basics import column, label, row
from steelyard_app.widgets.reflow import Reflow
from steelyard_app.widgets.theme import TIGHT

_HEIGHT = 255
_LETTERS_BESIDE_THE_TITLE = 55


class _Key(QWidget):
    """A series' mark in the legend."""

    def __init__(self, mark: str, role: str, symbol: str) -> None:
        super().__init__()
        self._mark, self._role, self._symbol = mark, role, symbol
        self.setFixedSize(14, 14)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.translate(QPointF(7, 7))
            painter.scale(10, 10)
            path = pg.graphicsItems.ScatterPlotItem.Symbols["s" if self._mark in ("bars", "beams") else self._symbol]
            if self._mark == "rings":
                painter.strokePath(path, QPen(theme.colour(self._role), 0.15))
            else:
                painter.fillPath(path, theme.colour(self._role))


class _Entry(QWidget):
    """A series in the legend: its mark and its name."""

    def __init__(self, key: _Key, name: str) -> None:
        super().__init__()
        self.name = label(name, "hint", wrap=True)
        self.setLayout(row(key, self.name, gap=TIGHT, grow=self.name))


def _legend(chart: Chart) -> list[_Entry]:
    if len(chart.series) < 2:
        return []
    drawn = zip(chart.series, looks(chart), strict=True)
    return [_Entry(_Key(series.mark, *look), series.name) for series, look in drawn if series.name]


def _height(chart: Chart, metrics: QFontMetrics) -> int:
    """Each category's row has room for its marks, and for the lines of the longest name."""
    if not chart.categories:
        return _HEIGHT
    is_stacked = len(chart.series) > 1 and all(series.mark != "beams" for series in chart.series)
    pitch = 38 if any(series.low is not None for series in chart.series) and is_stacked else 24
    lines = max(name.count("\n") + 1 for name in category_labels(chart))
    return max(len(chart.categories) * max(pitch, lines * metrics.lineSpacing() + 8), 70) + 40


class ChartView(QWidget):
    """The last series is the result and gets the accent colour. Marks differ in shape as well as in colour."""

    def __init__(self, chart: Chart) -> None:
        super().__init__()
        self.chart = chart
        self.setAccessibleName(chart.title)
        self._canvas = Canvas(partial(Plot, chart), _height(chart, self.fontMetrics()))
        self._buttons = PlotButtons(chart)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        title, keys = label(chart.title, "strong", wrap=True), _legend(chart)
        line = row(title, self._buttons, gap=12, grow=title)
        head = column(line, gap=TIGHT)
        letters = sum(len(series.name) + 4 for series in chart.series)
        if keys and chart.categories and letters <= _LETTERS_BESIDE_THE_TITLE:
            for key in keys:
                key.name.setWordWrap(False)
                line.insertWidget(line.count() - 1, key)
        elif keys:
            head.addWidget(Reflow(keys, 4, TIGHT, narrowest=130))
        across, up = label(chart.x_label, "muted", wrap=True), label(chart.y_label, "muted", wrap=True)
        across.setAlignment(Qt.AlignmentFlag.AlignHCenter)
        across.setContentsMargins(label_width(chart, self.fontMetrics()), 0, 0, 0)
        plot = column(*([up] if chart.y_label else []), self._canvas, across, gap=0)
        self.setLayout(column(head, self._buttons.receipt, None, plot))

    @property
    def plot(self) -> Any:
        return self._canvas.plot

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            self._buttons.copy()
        else:
            super().keyPressEvent(event)
