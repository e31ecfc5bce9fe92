"""Draws any `Chart` with pyqtgraph."""

import math
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, Qt
from PySide6.QtGui import QKeyEvent, QKeySequence, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QSizePolicy, QWidget

from steelyard import words
from steelyard.exhibits import Chart, Series
from steelyard_app import theme
from steelyard_app.plots.saving import PlotButtons
from steelyard_app.widgets.basics import column, label, row, tip

_ROLES = ("accent", "contrast", "faint", "good", "error", "warning")
_SYMBOLS = ("o", "d", "s", "t", "p", "h")
_HEIGHT = 290
_LABEL_WIDTH = 260


class _NumberAxis(pg.AxisItem):  # type: ignore[misc]
    whole = False
    """It counts, so there are no ticks between whole numbers."""

    def tickSpacing(self, low: float, high: float, size: float) -> list[tuple[float, float]]:
        levels = super().tickSpacing(low, high, size)
        return [(math.ceil(spacing) if self.whole else spacing, offset) for spacing, offset in levels]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        return [words.number(0.0 if abs(value) < spacing * 1e-6 else value, 8) for value in values]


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
            path = pg.graphicsItems.ScatterPlotItem.Symbols["s" if self._mark == "bars" else self._symbol]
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
        axes = {side: _NumberAxis(side) for side in ("left", "bottom")}
        axes["bottom"].whole = all(np.array_equal(s.x, np.rint(s.x)) and s.low is None for s in chart.series)
        axes["left"].whole = all(series.mark == "bars" for series in chart.series)
        self.plot = pg.PlotWidget(background=None, axisItems=axes, enableMenu=False)
        self.plot.setMouseEnabled(False, False)
        self.plot.hideButtons()
        self.plot.setAntialiasing(True)
        self.plot.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        # The wheel then scrolls the page.
        self.plot.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.plot.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        pitch = 38 if any(series.low is not None for series in chart.series) and len(chart.series) > 1 else 24
        self.plot.setFixedHeight(max(len(chart.categories) * pitch, 70) + 56 if chart.categories else _HEIGHT)
        title, legend = label(chart.title, "strong", wrap=True), row(gap=4)
        for series, (role, symbol) in zip(chart.series, self._looks(), strict=True):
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
        self.setLayout(column(head, self._buttons.receipt, None, self.plot))
        self._draw()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            self._buttons.copy()
        else:
            super().keyPressEvent(event)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.StyleChange and self.layout():
            self._draw()

    def _looks(self) -> list[tuple[str, str]]:
        """Each series' colour and symbol. Series of one name, such as a line and its points, share them."""
        solid = dict.fromkeys(series.name for series in reversed(self.chart.series) if series.mark != "rings")
        ranks = {name: rank % len(_ROLES) for rank, name in enumerate(solid)}
        found = (ranks.get(series.name) for series in self.chart.series)
        return [("text", "o") if rank is None else (_ROLES[rank], _SYMBOLS[rank]) for rank in found]

    def _draw(self) -> None:
        chart, item = self.chart, self.plot.getPlotItem()
        item.clear()
        self.plot.setBackground(theme.colour("surface"))
        self._draw_axes(item)
        for position in range(len(chart.categories)):
            item.addItem(pg.InfiniteLine(position, 0, pg.mkPen(theme.colour("line"))), ignoreBounds=True)
        if chart.x_mark is not None:
            pen = pg.mkPen(theme.colour("muted"), style=Qt.PenStyle.DashLine)
            item.addItem(pg.InfiniteLine(chart.x_mark, 90, pen))
        for series, (role, symbol) in zip(chart.series, self._looks(), strict=True):
            for drawn in _marks(series, role, symbol, alone=len(chart.series) == 1):
                item.addItem(drawn)
        if chart.categories:
            item.invertY(True)
            item.setYRange(-0.6, len(chart.categories) - 0.4, padding=0)
        elif all(series.mark == "bars" for series in chart.series):
            item.setYRange(0, 1.05 * max((series.y.max() for series in chart.series), default=1), padding=0)

    def _draw_axes(self, item: Any) -> None:
        chart = self.chart
        for side, title in (("bottom", chart.x_label), ("left", chart.y_label)):
            axis = item.getAxis(side)
            axis.enableAutoSIPrefix(False)
            axis.setPen(theme.colour("border"))
            axis.setTextPen(theme.colour("muted"))
            axis.setStyle(tickLength=4, tickTextOffset=5, maxTickLevel=0, maxTextLevel=0)
            axis.setTickDensity(1.5)
            if title:
                axis.setLabel(tip(title), color=theme.colour("muted").name())
        if chart.categories:
            metrics = self.fontMetrics()
            names = [metrics.elidedText(name, Qt.TextElideMode.ElideMiddle, _LABEL_WIDTH) for name in chart.categories]
            axis = item.getAxis("left")
            axis.setTicks([list(enumerate(names))])
            axis.setStyle(tickLength=0)
            axis.setTextPen(theme.colour("text"))
            axis.setWidth(max(map(metrics.horizontalAdvance, names)) + 18)


def _marks(series: Series, role: str, symbol: str, alone: bool) -> list[Any]:
    ink = theme.colour(role)
    if series.mark == "bars":
        fill, edge = theme.colour(role, 225 if alone else 165), pg.mkPen(theme.colour("surface"))
        return [pg.BarGraphItem(x0=series.x[:-1], x1=series.x[1:], height=series.y, brush=fill, pen=edge)]
    known = np.isfinite(series.x) & np.isfinite(series.y)
    x, y = series.x[known], series.y[known]
    marks = []
    if series.low is not None and series.high is not None:
        spanned = known & np.isfinite(series.low) & np.isfinite(series.high)
        ends = np.column_stack([series.low[spanned], series.high[spanned]]).ravel()
        if len(ends):
            pen = pg.mkPen(ink, width=2)
            marks.append(pg.PlotCurveItem(ends, np.repeat(series.y[spanned], 2), connect="pairs", pen=pen))
    if series.mark == "line":
        marks.append(pg.PlotCurveItem(x, y, pen=pg.mkPen(ink, width=2), antialias=True))
    if series.mark == "rings":
        marks.append(pg.ScatterPlotItem(x, y, size=14, brush=None, pen=pg.mkPen(ink, width=1.4), antialias=True))
    else:
        crowded = len(x) > 60
        brush, size = theme.colour(role, 150 if crowded else 255), (6 if crowded else 10 if symbol == "d" else 8)
        marks.append(pg.ScatterPlotItem(x, y, size=size, symbol=symbol, brush=brush, pen=None, antialias=True))
    return marks
