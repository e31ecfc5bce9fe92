"""Charts as SVG that needs no style sheet, for the report and for plots that are saved."""

import math
import re
import textwrap
from dataclasses import dataclass
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
from markupsafe import Markup

from steelyard.arrays import Floats
from steelyard.exhibits import BEAM_THICKNESS, LABEL_ROOM, Chart, Series
from steelyard.words import number

WIDTH = 720
_RIGHT, _BELOW = 28, 46
_PLOT_HEIGHT = 190
_LETTER = 6.8
_LONGEST_LABEL = 38
_INK, _QUIET = "#1c2430", "#5a6573"
_COLOURS = ("#0072b2", "#e69f00", "#8a939e", "#009e73", "#cc79a7", "#56b4e9")
_LOOKS = {
    "grid": {"stroke": "#e4e8ed"},
    "axis": {"stroke": "#98a2ae"},
    "mark": {"stroke": _INK, "stroke-dasharray": "4 3"},
    "quiet": {"fill": _QUIET},
    "ink": {"fill": _INK},
    "title": {"font-weight": "bold", "font-size": "12"},
    "end": {"text-anchor": "end"},
    "middle": {"text-anchor": "middle"},
    "dot": {"stroke": "none"},
}
_NOT_IN_XML = re.compile(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class _Axis:
    low: float
    high: float
    start: float
    end: float

    def __call__(self, value: float) -> float:
        return self.start + (value - self.low) / (self.high - self.low) * (self.end - self.start)


def colours(chart: Chart) -> list[str]:
    """A colour for each series, by name. The last filled one is the result, and takes the accent colour."""
    names = list(dict.fromkeys(series.name for series in reversed(chart.series) if series.mark != "rings"))
    return [_INK if s.mark == "rings" else _COLOURS[names.index(s.name) % len(_COLOURS)] for s in chart.series]


def ticks(low: float, high: float, most: int) -> dict[float, str]:
    """Round values in the range, each with enough digits to tell it from its neighbours."""
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(power * factor for factor in (1, 2, 5, 10, 20) if power * factor >= (high - low) / most)
    digits = 2 + math.ceil(math.log10(max(abs(low), abs(high)) / step))
    return {i * step: number(i * step, digits) for i in range(math.ceil(low / step), math.floor(high / step) + 1)}


def draw(chart: Chart) -> Markup:
    svg = Element("svg", {"xmlns": "http://www.w3.org/2000/svg", "font-family": "sans-serif", "font-size": "11"})
    top = _heading(svg, chart) + 8
    across = [v for s in chart.series for v in (s.x, s.low, s.high) if v is not None]
    has_beams = any(s.mark == "beams" for s in chart.series)
    x_range = _range([*across, np.array([] if chart.x_mark is None else [chart.x_mark])], has_beams)
    if any(s.labels for s in chart.series):
        x_range = (x_range[0], x_range[1] + LABEL_ROOM * (x_range[1] - x_range[0]))
    if chart.categories:
        rows = len(chart.categories)
        row_height = 36 if any(s.low is not None for s in chart.series) else 22
        bottom = top + max(rows * row_height, 48)
        y_range, y_ticks = (rows - 0.5, -0.5), {float(i): _short(name) for i, name in enumerate(chart.categories)}
    else:
        bottom = top + _PLOT_HEIGHT
        y_range = _range([s.y for s in chart.series], from_zero=any(s.mark == "bars" for s in chart.series))
        y_ticks = _labels(y_range, 5, [s.y for s in chart.series])
    left = max(60.0, 14 + _LETTER * max(map(len, y_ticks.values()), default=0) + (22 if chart.y_label else 0))
    x, y = _Axis(*x_range, left, WIDTH - _RIGHT), _Axis(*y_range, bottom, top)
    height = f"{bottom + _BELOW}"
    svg.attrib |= {"viewBox": f"0 0 {WIDTH} {height}", "width": f"{WIDTH}", "height": height, "role": "img"}
    svg.set("aria-label", chart.title or chart.x_label)
    for value, label in y_ticks.items():
        _add(svg, "line", "grid", x1=x.start, x2=x.end, y1=y(value), y2=y(value))
        _add(svg, "text", "quiet end", x=left - 8, y=y(value) + 4).text = label
    x_ticks = _labels(x_range, 8, across)
    if sum(_LETTER * len(label) + 12 for label in x_ticks.values()) > x.end - x.start:
        x_ticks = _labels(x_range, 4, across)
    for value, label in x_ticks.items():
        _add(svg, "line", "grid", x1=x(value), x2=x(value), y1=top, y2=bottom + 4)
        _add(svg, "text", "quiet middle", x=x(value), y=bottom + 18).text = label
    _add(svg, "line", "axis", x1=x.start, x2=x.end, y1=bottom, y2=bottom)
    _add(svg, "text", "ink middle", x=(x.start + x.end) / 2, y=bottom + 39).text = chart.x_label
    if chart.y_label:
        label_y = _add(svg, "text", "ink middle", x=-(top + bottom) / 2, y=13)
        label_y.set("transform", "rotate(-90)")
        label_y.text = chart.y_label
    for series, colour in zip(chart.series, colours(chart), strict=True):
        _series(_group(svg, series, colour), series, x, y)
        for text, place, row in zip(series.labels, series.label_places, series.y, strict=False):
            _add(svg, "text", "ink", x=x(place) + 6, y=y(row) + 4).text = text
    if chart.x_mark is not None and math.isfinite(chart.x_mark):
        _add(svg, "line", "mark", x1=x(chart.x_mark), x2=x(chart.x_mark), y1=top, y2=bottom)
    return Markup(_NOT_IN_XML.sub(" ", tostring(svg, encoding="unicode")))  # ElementTree has escaped every text


def _heading(svg: Element, chart: Chart) -> int:
    """The title, and below it the legend. Returns their height."""
    y = 0
    for line in textwrap.wrap(chart.title, 90):
        y += 17
        _add(svg, "text", "ink title", x=0, y=y - 4).text = line
    named = {series.name: (series, colour) for series, colour in zip(chart.series, colours(chart), strict=True)}
    named.pop("", None)
    x = float(WIDTH)
    for name, (series, colour) in named.items() if len(named) > 1 else ():
        width = 30 + _LETTER * len(_short(name))
        if x + width > WIDTH:
            x, y = 0, y + 18
        is_ring = series.mark == "rings"
        _add(_group(svg, series, colour), "circle", "" if is_ring else "dot", cx=x + 6, cy=y - 8, r=4.5)
        _add(svg, "text", "ink", x=x + 16, y=y - 4).text = _short(name)
        x += width
    return y


def _group(svg: Element, series: Series, colour: str) -> Element:
    looks = {
        "bars": {"fill": colour, "fill-opacity": "0.75"},
        "beams": {"fill": colour, "fill-opacity": "0.6", "stroke": _INK, "stroke-width": "1.3"},
        "rings": {"fill": "none", "stroke": colour, "stroke-width": "1.3"},
    }
    return SubElement(svg, "g", looks.get(series.mark, {"fill": colour, "stroke": colour, "stroke-width": "1.8"}))


def _series(group: Element, series: Series, x: _Axis, y: _Axis) -> None:
    if series.mark == "bars":
        for low, high, height in zip(series.x[:-1], series.x[1:], series.y, strict=True):
            if height and math.isfinite(height):
                size = max(1.0, abs(y(0) - y(height)))  # a single extreme row must show
                top = y(0) - size if height > 0 else y(0)
                _add(group, "rect", x=x(low), y=top, width=max(0.5, x(high) - x(low) - 1), height=size)
        return
    if series.mark == "beams":
        _beams(group, series, x, y)
    if series.low is not None and series.high is not None:
        for low, high, row in zip(series.low, series.high, series.y, strict=True):
            if np.isfinite([low, high, row]).all():
                _add(group, "line", x1=x(low), x2=x(high), y1=y(row), y2=y(row))
    if series.mark == "beams":
        return
    known = np.isfinite(series.x) & np.isfinite(series.y)
    spots = [(round(x(a), 1), round(y(b), 1)) for a, b in zip(series.x[known], series.y[known], strict=True)]
    if series.mark == "line":
        SubElement(group, "polyline", fill="none", points=" ".join(f"{a},{b}" for a, b in spots))
    radius = 6.5 if series.mark == "rings" else 3.8 if len(spots) <= 60 else 2.2
    if series.mark == "points" and series.low is None and group.get("fill") != _COLOURS[0]:
        radius += 1  # so that it shows around the result where the two coincide
    for a, b in dict.fromkeys(spots):
        _add(group, "circle", "" if series.mark == "rings" else "dot", cx=a, cy=b, r=radius)


def _beams(group: Element, series: Series, x: _Axis, y: _Axis) -> None:
    height = BEAM_THICKNESS * abs(y(1) - y(0))
    for value, row in zip(series.x, series.y, strict=True):
        if math.isfinite(value):
            left, right = sorted((x(0), x(value)))
            _add(group, "rect", "dot", x=left, y=y(row) - height / 2, width=right - left, height=height)


def _add(parent: Element, tag: str, style: str = "", **lengths: float) -> Element:
    attributes = {name: f"{length:.1f}" for name, length in lengths.items()}
    return SubElement(parent, tag, attributes | {k: v for look in style.split() for k, v in _LOOKS[look].items()})


def _range(arrays: list[Floats], from_zero: bool = False) -> tuple[float, float]:
    values = np.concatenate([[0.0] if from_zero else [], *arrays])
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
    size = max(abs(low), abs(high))
    margin = 0.05 * (high - low if high - low > 1e-9 * size else size) or 0.5
    return 0.0 if from_zero and low == 0 else low - margin, high + margin


def _labels(span: tuple[float, float], most: int, arrays: list[Floats]) -> dict[float, str]:
    """Counts get no tick between two whole numbers."""
    whole = all(np.array_equal(values, np.round(values)) for values in arrays)
    return {value: label for value, label in ticks(*span, most).items() if not (whole and "." in label)}


def _short(label: str) -> str:
    return label if len(label) <= _LONGEST_LABEL else f"{label[: _LONGEST_LABEL - 15]}…{label[-14:]}"
