"""A plot under its title, its legend and its buttons."""

from functools import partial
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QKeyEvent, QKeySequence, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from steelyard.exhibits import Chart
from steelyard_app.plots.canvas import Canvas
from steelyard_app.plots.plot import Plot, looks
from steelyard_app.plots.saving import PlotButtons
from steelyard_app.widgets import theme
from steelyard_app.widgets.basics import column, label, row

_HEIGHT = 290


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


class ChartView(QWidget):
    """The last series is the result and gets the accent colour. Marks differ in shape as well as in colour."""

    def __init__(self, chart: Chart) -> None:
        super().__init__()
        self.chart = chart
        self.setAccessibleName(chart.title)
        is_stacked = len(chart.series) > 1 and all(series.mark != "beams" for series in chart.series)
        pitch = 38 if any(series.low is not None for series in chart.series) and is_stacked else 24
        height = max(len(chart.categories) * pitch, 70) + 56 if chart.categories else _HEIGHT
        self._canvas = Canvas(partial(Plot, chart), height)
        title, legend = label(chart.title, "strong", wrap=True), row(gap=4)
        for series, (role, symbol) in zip(chart.series, looks(chart), strict=True):
            if series.name and len(chart.series) > 1:
                legend.addSpacing(8)
                legend.addWidget(_Key(series.mark, role, symbol))
                legend.addWidget(label(series.name, "hint"))
        self._buttons = PlotButtons(chart)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        if chart.categories or not legend.count():
            head = column(row(title, legend, self._buttons, grow=title))
        else:  # these share a line with others, which leaves the legend no room beside the title
            head = column(row(title, self._buttons, grow=title), row(None, legend), gap=0)
        self.setLayout(column(head, self._buttons.receipt, None, self._canvas))

    @property
    def plot(self) -> Any:
        return self._canvas.plot

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            self._buttons.copy()
        else:
            super().keyPressEvent(event)
