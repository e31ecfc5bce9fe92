"""Tables and charts as data. The window and the report each draw them in their own way."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from steelyard import words
from steelyard.arrays import Floats

Style = Literal["text", "count", "number", "percent", "figure"]
"""The last is a figure that is text already, such as 5% ± 1. A second line of it holds marks, such as letters."""


@dataclass(frozen=True)
class Field:
    title: str
    values: Sequence[str] | Floats
    style: Style = "number"
    over: tuple[str, ...] = ()
    """The headings above the title, from the top. Neighbours with the same ones share them."""
    decimals: int | None = None
    """For numbers that are all shown with as many."""
    exported_title: str = ""
    """The whole heading in a workbook, where programs rely on the one that was released."""
    exported_values: Sequence[str] | Floats | None = None
    """The cells in a workbook, where programs rely on another meaning than the one that suits a reader."""

    def exported(self) -> "Field":
        """Return the column as a workbook has it, under a single heading."""
        title = self.exported_title or ": ".join((*self.over, self.title))
        values = self.values if self.exported_values is None else self.exported_values
        return Field(title, values, self.style, decimals=self.decimals)

    def text(self, row: int) -> str:
        value = self.values[row]
        if isinstance(value, str):
            return str(value)
        if self.decimals is not None and np.isfinite(value):
            return words.fixed(value, self.decimals)
        if self.style == "percent":
            return words.percent(value)
        return words.fixed(value) if self.style == "count" and np.isfinite(value) else words.number(value, 5)


def texts(title: str, values: Sequence[str]) -> Field:
    return Field(title, values, "text")


def figures(title: str, values: object, style: Style = "number") -> Field:
    return Field(title, np.asarray(values, dtype=np.float64), style)


@dataclass(frozen=True)
class Grid:
    title: str
    fields: tuple[Field, ...]
    private: bool = False
    """It lists respondents, so it stays out of the report."""
    exported_title: str = ""
    """What its sheet in a workbook is named after, where programs rely on the name that was released."""
    exported_fields: tuple[Field, ...] = ()
    """The columns in a workbook, if they are not `fields`: the released ones in their places, then any newer ones."""

    def exported(self) -> tuple[Field, ...]:
        """Return the columns as a workbook has them."""
        return tuple(field.exported() for field in self.exported_fields or self.fields)

    def __len__(self) -> int:
        return len(self.fields[0].values) if self.fields else 0


@dataclass(frozen=True)
class Series:
    """Bars have one more edge in `x` than heights in `y`. Beams lie across, from 0 to `x` in the rows `y`.

    `low` and `high` span an interval along x.
    """

    name: str
    mark: Literal["bars", "beams", "points", "rings", "line"]
    x: Floats
    y: Floats
    low: Floats | None = None
    high: Floats | None = None
    labels: tuple[str, ...] = ()
    """For beams, the values as text, to print beside them."""

    @property
    def label_places(self) -> Floats:
        """Where along x each label starts: past its beam and its interval."""
        return np.fmax(np.fmax(self.x, 0), self.x if self.high is None else self.high)


@dataclass(frozen=True)
class Chart:
    """With `categories`, y = 0, 1, 2 … are their rows, from the top."""

    title: str
    x_label: str
    y_label: str
    series: tuple[Series, ...]
    categories: tuple[str, ...] = ()
    x_mark: float | None = None
    """Where to draw a vertical reference line."""


@dataclass(frozen=True)
class Section:
    """A tab in the window and a heading in the report."""

    title: str
    text: str = ""
    exhibits: tuple[Chart | Grid, ...] = ()


MOST_CHART_ROWS = 40
LABEL_ROOM = 0.12
"""The share by which the x axis is lengthened for the labels of beams."""
BEAM_THICKNESS = 0.6
"""As a share of the distance between two rows."""


def histogram(title: str, x_label: str, samples: dict[str, Floats], x_mark: float | None = None) -> Chart:
    low = min(float(values.min()) for values in samples.values())
    high = max(float(values.max()) for values in samples.values())
    if high - low <= 1e-9 * abs(high) or low == high:
        margin = 0.05 * abs(high) or 0.5
        low, high = low - margin, high + margin
    bins = [(name, *np.histogram(values, 31, (low, high))) for name, values in samples.items()]
    series = tuple(Series(name, "bars", edges, counts.astype(np.float64)) for name, counts, edges in bins)
    return Chart(title, x_label, "Rows", series, x_mark=x_mark)


def scatter(title: str, x_label: str, y_label: str, x: Floats, y: Floats) -> Chart:
    """Points that would be drawn on top of each other are drawn once, so a million rows stay light."""
    if len(x) > 1500:
        across, down = (np.rint((v - v.min()) / (np.ptp(v) or 1.0) * 79).astype(np.intp) for v in (x, y))
        spots = np.full(80 * 80, -1)
        spots[across * 80 + down] = np.arange(len(x))
        x, y = x[spots[spots >= 0]], y[spots[spots >= 0]]
    return Chart(title, x_label, y_label, (Series("", "points", x, y),))


def dots(
    title: str,
    x_label: str,
    categories: Sequence[str],
    values: dict[str, Floats],
    intervals: dict[str, tuple[Floats, Floats]] | None = None,
    rings: str | None = None,
    x_mark: float | None = None,
) -> Chart:
    """A row for each category. The series named by `rings` is drawn hollow, so that a dot can sit inside it."""
    shown = min(len(categories), MOST_CHART_ROWS)
    if shown < len(categories):
        title += f" (first {shown} of {len(categories):,})"
    series = []
    for position, (name, x) in enumerate(values.items()):
        shift = (position - (len(values) - 1) / 2) * min(0.22, 0.7 / len(values)) if intervals else 0.0
        low, high = (end[:shown] for end in intervals[name]) if intervals and name in intervals else (None, None)
        places = np.arange(shown) + shift
        series.append(Series(name, "rings" if name == rings else "points", x[:shown], places, low, high))
    return Chart(title, x_label, "", tuple(series), tuple(categories[:shown]), x_mark)
