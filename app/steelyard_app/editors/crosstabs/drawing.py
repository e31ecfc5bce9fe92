"""A computed crosstab as the window's grid, or a part of it as a bar chart."""

import numpy as np

from steelyard import words
from steelyard.crosstabs.layout import Layout
from steelyard.crosstabs.records import Banner, QuestionTable
from steelyard.estimation.release import Flag
from steelyard.exhibits import MOST_CHART_ROWS, Chart, Series
from steelyard.project.crosstabs import Cells
from steelyard_app.widgets.nested_table import Cell, Look, Nested

_LOOKS: dict[str, Look] = {"answer": "plain", "net": "strong", "base": "quiet"}
_AXES: dict[Cells, str] = {
    "column-percent": "Percent of the column",
    "row-percent": "Percent of the row",
    "count": "Weighted count",
    "mean": "Mean",
}


def as_nested(layout: Layout, table: QuestionTable, confidence: float) -> Nested:
    """A cell's tooltip gives its interval and standard error."""
    written = words.percent if table.is_share else lambda value: words.number(value, 4)

    def detail(row: int, column: int) -> str:
        if row >= len(table.rows) or not np.isfinite([table.low[row, column], table.high[row, column]]).all():
            return ""
        low, high, se = (written(values[row, column]) for values in (table.low, table.high, table.se))
        text = f"{100 * confidence:g}% interval {low} to {high}; standard error {se}"
        before = layout.lines[row].before
        return f"{text}. Wave before: {before[column]}" if before and before[column] else text

    def cell(row: int, column: int) -> Cell:
        line = layout.lines[row]
        return Cell(line.figure(column), line.marks(column))

    return Nested(layout.headings, [(line.label, _LOOKS[line.role]) for line in layout.lines], cell, detail)


def column_names(banner: Banner) -> list[str]:
    """Name each column so that it can stand alone, as in "Sex: Female"."""
    names = [", ".join(column.labels) for column in banner.columns]
    for heading in banner.headings:
        for position in heading.span:
            parts = zip(heading.titles, banner.columns[position].labels, strict=True)
            names[position] = ", ".join(f"{title}: {category}" for title, category in parts)
    return names


def charted_parts(banner: Banner, table: QuestionTable) -> dict[str, tuple[int | None, int | None]]:
    """Return the row or the column that each chart of this table shows, by the chart's name."""
    parts: dict[str, tuple[int | None, int | None]] = {}
    if banner.headings or len(table.rows) == 1:
        parts |= {f"{row}, in each group": (i, None) for i, row in enumerate(table.rows)}
    if len(table.rows) > 1:
        parts |= {f"All answers, {name}": (None, j) for j, name in enumerate(column_names(banner))}
    return parts


def as_chart(layout: Layout, banner: Banner, table: QuestionTable, part: str, confidence: float) -> Chart:
    """Chart one of `charted_parts`. Flags follow the labels, and a withheld figure has no bar."""
    row, column = charted_parts(banner, table)[part]
    names = column_names(banner) if column is None else list(table.rows)
    at = (slice(MOST_CHART_ROWS) if row is None else row, slice(MOST_CHART_ROWS) if column is None else column)
    x, low, high = ((100 if table.is_share else 1) * values[at] for values in (table.estimate, table.low, table.high))
    said = {Flag.NONE: "", Flag.WITHHELD: " (withheld)"}
    labels = tuple(
        name + said.get(flag, f" ({flag.mark})") for name, flag in zip(names, map(Flag, table.flags[at]), strict=False)
    )
    title = f"{layout.title} · {part} · {layout.subtitle}"
    if len(labels) < len(names):
        title += f" (first {len(labels)} of {len(names):,})"
    cells = [(k, column) if row is None else (row, k) for k in range(len(x))]
    values = np.array([layout.lines[i].figure(j or 0) for i, j in cells], dtype=object)
    values[np.isnan(x)] = ""
    is_net, places = np.array([table.is_net[i] for i, _ in cells], dtype=np.bool_), np.arange(len(x), dtype=np.float64)
    series = tuple(
        Series(name, "beams", x[own], places[own], low[own], high[own], tuple(values[own]))
        for name, own in (("Net", is_net), ("Answer", ~is_net))
        if own.any()
    )
    return Chart(title, f"{_AXES[table.cells]}, with its {100 * confidence:g}% interval", "", series, labels)
