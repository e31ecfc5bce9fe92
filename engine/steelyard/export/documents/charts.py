"""Cutting a tall chart into pieces, so that it can fill the foot of one page and go on to the next."""

import math
from dataclasses import replace

import numpy as np

from steelyard.exhibits import Chart

_MOST_ROWS, _MOST_ROWS_WITH_INTERVALS = 14, 8
"""Either takes about a third of a page."""
_WIDEST_PADDING = 38


def pieces(chart: Chart) -> list[Chart]:
    """Return the chart's rows in runs of about equal length, all on the scale of the whole."""
    has_intervals = any(series.low is not None for series in chart.series)
    count = math.ceil(len(chart.categories) / (_MOST_ROWS_WITH_INTERVALS if has_intervals else _MOST_ROWS))
    if count < 2:
        return [chart]
    # Labels of one length give every piece the same left edge.
    width = min(max(map(len, chart.categories)), _WIDEST_PADDING)
    padded = replace(chart, categories=tuple(label.rjust(width) for label in chart.categories))
    return [_piece(padded, int(rows[0]), len(rows)) for rows in np.array_split(range(len(chart.categories)), count)]


def _piece(chart: Chart, first: int, rows: int) -> Chart:
    """The other rows keep their values, which set the scale, and lose their places, so they are not drawn."""
    series = []
    for one in chart.series:
        places = one.y - first
        series.append(replace(one, y=np.where((places >= -0.5) & (places < rows - 0.5), places, np.nan)))
    return replace(chart, series=tuple(series), categories=chart.categories[first : first + rows])
