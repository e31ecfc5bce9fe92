"""Draws any `Chart` with pyqtgraph. The titles of its axes are left to `ChartView`, where they can wrap."""

import math
import textwrap
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QFontMetrics, QGuiApplication
from PySide6.QtWidgets import QSizePolicy, QWidget

from steelyard import words
from steelyard.exhibits import BEAM_THICKNESS, LABEL_ROOM, Chart, Series
from steelyard_app.widgets import theme

_ROLES = ("accent", "contrast", "faint", "good", "error", "warning")
_SYMBOLS = ("o", "d", "s", "t", "p", "h")
_LETTERS_IN_A_LINE = 40
_BETWEEN_TICK_LABELS = 14
_OVERHANG = 20
"""How far the last label of the x axis may reach past its end."""


class _NumberAxis(pg.AxisItem):  # type: ignore[misc]
    whole = False
    """It counts, so there are no ticks between whole numbers."""

    def tickSpacing(self, low: float, high: float, size: float) -> list[tuple[float, float]]:
        """Return the smallest round spacing at which the labels keep clear of each other."""
        span = abs(high - low)
        if not (span > 0 and math.isfinite(span) and size > 0):
            return []
        metrics, power = QFontMetrics(self.font()), math.floor(math.log10(span / 12))
        is_narrow = self.orientation == "bottom" and size < 300
        steps = (1, 2, 4, 5) if is_narrow else (1, 2, 5)
        for spacing in (step * 10.0**exponent for exponent in range(power, power + 3) for step in steps):
            room = 2.2 * metrics.height()
            if self.orientation == "bottom":
                ticks = [(end // spacing + k) * spacing for end in (low, high) for k in (0, 1)]
                widest = max(map(metrics.horizontalAdvance, self.tickStrings(ticks, 1, spacing)))
                room = max(widest + _BETWEEN_TICK_LABELS, 3 * metrics.height())
            if size * spacing / span >= room and spacing >= span / 12 and (spacing >= 1 or not self.whole):
                break
        return [(spacing, 0)]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        return [words.number(0.0 if abs(value) < spacing * 1e-6 else value, 8) for value in values]


def category_labels(chart: Chart) -> list[str]:
    """Return the categories' names in full, the long ones over several lines."""
    return [textwrap.fill(name, _LETTERS_IN_A_LINE, break_on_hyphens=False) for name in chart.categories]


def label_width(chart: Chart, metrics: QFontMetrics) -> int:
    """Return the room that the names of the categories take beside the plot."""
    lines = (line for name in category_labels(chart) for line in name.splitlines())
    return max(map(metrics.horizontalAdvance, lines), default=0) + 18


def looks(chart: Chart) -> list[tuple[str, str]]:
    """Each series' colour and symbol. Series of one name, such as a line and its points, share them."""
    solid = dict.fromkeys(series.name for series in reversed(chart.series) if series.mark != "rings")
    ranks = {name: rank % len(_ROLES) for rank, name in enumerate(solid)}
    found = (ranks.get(series.name) for series in chart.series)
    return [("text", "o") if rank is None else (_ROLES[rank], _SYMBOLS[rank]) for rank in found]


class Plot(pg.PlotWidget):  # type: ignore[misc]
    def __init__(self, chart: Chart, parent: QWidget) -> None:
        axes = {side: _NumberAxis(side) for side in ("left", "bottom")}
        axes["bottom"].whole = all(np.array_equal(s.x, np.rint(s.x)) and s.low is None for s in chart.series)
        axes["left"].whole = all(series.mark == "bars" for series in chart.series)
        super().__init__(parent, background=None, axisItems=axes, enableMenu=False)
        self._chart = chart
        self.setMouseEnabled(False, False)
        self.hideButtons()
        # A tick at the very top has half of its label above the axis.
        headroom = 1 if chart.categories else self.fontMetrics().height() / 2
        self.getPlotItem().layout.setContentsMargins(1, headroom, _OVERHANG, 4)
        self.setAntialiasing(True)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        # The wheel then scrolls the page.
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)

    def draw(self) -> None:
        chart, item = self._chart, self.getPlotItem()
        item.clear()
        self.setBackground(theme.colour("surface"))
        self._draw_axes(item)
        if chart.x_mark is not None:
            pen = pg.mkPen(theme.colour("muted"), style=Qt.PenStyle.DashLine)
            item.addItem(pg.InfiniteLine(chart.x_mark, 90, pen))
        for series, (role, symbol) in zip(chart.series, looks(chart), strict=True):
            for drawn in _marks(series, role, symbol, alone=len(chart.series) == 1):
                item.addItem(drawn)
        if any(series.labels for series in chart.series):
            item.setXRange(*_range_with_labels(chart), padding=0)
        if chart.categories:
            item.invertY(True)
            item.setYRange(-0.6, len(chart.categories) - 0.4, padding=0)
        elif all(series.mark == "bars" for series in chart.series):
            item.setYRange(0, 1.05 * max((series.y.max() for series in chart.series), default=1), padding=0)

    def _draw_axes(self, item: Any) -> None:
        chart = self._chart
        for side in ("bottom", "left"):
            axis = item.getAxis(side)
            axis.enableAutoSIPrefix(False)
            axis.setPen(_pen(theme.colour("border"), 1))
            axis.setTextPen(theme.colour("muted"))
            axis.setStyle(tickLength=4, tickTextOffset=5, maxTickLevel=0, maxTextLevel=0)
        item.getAxis("bottom").setStyle(hideOverlappingLabels=_OVERHANG)
        if chart.categories:
            axis = item.getAxis("left")
            axis.setTicks([list(enumerate(category_labels(chart)))])
            axis.setTickPen(theme.colour("line"))
            axis.setStyle(tickLength=0, tickAlpha=255)
            axis.setGrid(255)
            axis.setZValue(-1000)  # its lines go behind the marks
            axis.setTextPen(theme.colour("text"))
            axis.setWidth(label_width(chart, self.fontMetrics()))


def _pen(ink: QColor, width: float) -> Any:
    """pyqtgraph counts the screen's own pixels, which would make lines half as thick at 200%."""
    return pg.mkPen(ink, width=width * QGuiApplication.primaryScreen().devicePixelRatio())


def _range_with_labels(chart: Chart) -> tuple[float, float]:
    ends = np.concatenate([[0.0], *(v for s in chart.series for v in (s.x, s.low, s.high) if v is not None)])
    low, high = float(ends[np.isfinite(ends)].min()), float(ends[np.isfinite(ends)].max())
    span = high - low or 1.0
    return low - 0.01 * span, high + LABEL_ROOM * span


def _marks(series: Series, role: str, symbol: str, alone: bool) -> list[Any]:
    ink = theme.colour(role)
    if series.mark == "bars":
        fill, edge = theme.colour(role, 225 if alone else 165), pg.mkPen(theme.colour("surface"))
        return [pg.BarGraphItem(x0=series.x[:-1], x1=series.x[1:], height=series.y, brush=fill, pen=edge)]
    known = np.isfinite(series.x) & np.isfinite(series.y)
    x, y = series.x[known], series.y[known]
    marks = []
    if series.mark == "beams":
        left, right, fill = np.minimum(x, 0), np.maximum(x, 0), theme.colour(role, 150)
        if len(x):
            marks.append(pg.BarGraphItem(x0=left, x1=right, y=y, height=BEAM_THICKNESS, brush=fill, pen=pg.mkPen(None)))
        ink = theme.colour("text")
        for text, place, row in zip(series.labels, series.label_places, series.y, strict=False):
            marks.append(pg.TextItem(text, ink, anchor=(0, 0.5), fill=theme.colour("surface")))
            marks[-1].setPos(place, row)
    if series.low is not None and series.high is not None:
        spanned = known & np.isfinite(series.low) & np.isfinite(series.high)
        ends = np.column_stack([series.low[spanned], series.high[spanned]]).ravel()
        if len(ends):
            pen = _pen(ink, 2)
            marks.append(pg.PlotCurveItem(ends, np.repeat(series.y[spanned], 2), connect="pairs", pen=pen))
    if series.mark == "line":
        marks.append(pg.PlotCurveItem(x, y, pen=_pen(ink, 2), antialias=True))
    if series.mark == "rings":
        marks.append(pg.ScatterPlotItem(x, y, size=14, brush=None, pen=pg.mkPen(ink, width=1.4), antialias=True))
    elif series.mark != "beams":
        crowded = len(x) > 60
        brush, size = theme.colour(role, 150 if crowded else 255), (6 if crowded else 10 if symbol == "d" else 8)
        marks.append(pg.ScatterPlotItem(x, y, size=size, symbol=symbol, brush=brush, pen=None, antialias=True))
    return marks
