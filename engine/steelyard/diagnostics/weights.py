"""The weights' distribution, their efficiency and their extremes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from steelyard.arrays import Floats, divide
from steelyard.block import Block
from steelyard.diagnostics.spread import Spread
from steelyard.exhibits import Chart, Field, Grid, Section, Series, dots, figures, histogram, scatter, texts
from steelyard.project.base import Names
from steelyard.tables.table import joined
from steelyard.targets.margin import Margin
from steelyard.weighting.chain import Weighting

_MOST_EXTREME = 15
_MOST_DOMAINS = 500
_MOST_UNBANDED = 20
_LOW_BAR = 0.01
"""As a share of the tallest bar."""


def stage_names(weighting: Weighting) -> list[str]:
    return ["Design weights", *(f"{k}. {step.title}" for k, step in enumerate(weighting.steps, 1))]


def _with_low_bars_marked(chart: Chart) -> Chart:
    """Put a dot on each bar of a histogram that is too low to see, since those hold the outliers."""
    (bars,) = chart.series
    low = (bars.y > 0) & (bars.y < _LOW_BAR * bars.y.max())
    if not low.any():
        return chart
    middles = (bars.x[:-1] + bars.x[1:]) / 2
    return replace(chart, series=(bars, Series("", "points", middles[low], bars.y[low])))


def distribution(weighting: Weighting) -> Section:
    kept = weighting.final != 0
    history = [weights[kept] for weights in weighting.history]
    charts: list[Chart] = [histogram("Final weights", "Weight", {"": history[-1]}, float(history[-1].mean()))]
    text = "The dashed line marks the mean weight."
    # From equal design weights, a single step's factors would only repeat the final weights.
    factors_tell_more = len(weighting.steps) > 1 or np.ptp(history[0]) > 0
    for k, step in enumerate(weighting.steps if factors_tell_more else (), 1):
        factors = divide(history[k], history[k - 1])
        if np.ptp(factors) > 1e-9 * np.abs(factors).max():
            mark = 1.0 if factors.min() < 1 < factors.max() else None
            title = f"Adjustment factors of step {k} ({step.title})"
            charts.append(histogram(title, "Adjustment factor", {"": factors}, mark))
            text = (
                "A step's factor is what it multiplies a weight by. The dashed line marks the mean among the weights, "
                "and 1 among the factors."
            )
    charts = [_with_low_bars_marked(chart) for chart in charts]
    if any(len(chart.series) > 1 for chart in charts):
        text += " A dot marks a bar that is too low to see."
    if weighting.steps and np.ptp(history[0]):
        charts.append(scatter("Design against final weights", "Design weight", "Final weight", history[0], history[-1]))
    return Section("Weights", text, tuple(charts))


def efficiency(weighting: Weighting, spreads: Sequence[Spread], domains: Sequence[Names]) -> Section:
    names = stage_names(weighting)

    def each(name: str) -> Floats:
        return np.array([getattr(one, name) for one in spreads], dtype=np.float64)

    by_step = Grid(
        "By step",
        (
            texts("Weights after", names),
            figures("Rows", each("count"), "count"),
            figures("Effective n", each("effective_size"), "count"),
            figures("Efficiency", each("efficiency"), "percent"),
            figures("Sum", each("total")),
            *(figures(name.capitalize(), each(name)) for name in ("minimum", "median", "maximum")),
        ),
    )
    sizes = {"Rows": each("count"), "Effective n": each("effective_size")}
    exhibits: list[Chart | Grid] = [dots("Effective sample size by step", "Rows", names, sizes, rings="Rows")]
    text = (
        "The effective sample size (Kish) is the number of equally weighted respondents that would be as precise, "
        "for a variable unrelated to the weights. Efficiency is its share of the actual number."
    )
    return Section("Efficiency", text, (*exhibits, *_by_domain(weighting, domains), by_step))


def domain_variables(weighting: Weighting, margins: Sequence[Margin]) -> Names:
    """Return the weighting variables, but for a number, such as age in years, that the targets take in a few bands."""
    table = weighting.survey.table

    def is_banded(name: str, margin: Margin) -> bool:
        position = margin.by.index(name)
        bands = {part for label in margin.labels for part in label.split("*")[position : position + 1]}
        values = table[name].parsed[0]
        return len(np.unique(values[np.isfinite(values)])) > max(_MOST_UNBANDED, len(bands))

    return tuple(dict.fromkeys(name for margin in margins for name in margin.term.by if not is_banded(name, margin)))


def _by_domain(weighting: Weighting, domains: Sequence[Names]) -> list[Chart | Grid]:
    labels: list[str] = []
    keys: list[str] = []
    sums = []
    final = weighting.final
    powers = ((final != 0) * 1.0, final, final**2)
    for by in domains:
        cells = weighting.survey.table.cells(by)
        if len(labels) + len(cells.keys) <= _MOST_DOMAINS:
            found = np.array([Block(cells.codes, len(cells.keys)).totals(values) for values in powers])
            labels += [f"{' × '.join(by)}: {', '.join(key)}" for key, n in zip(cells.keys, found[0], strict=True) if n]
            keys += [f"{joined(by)}: {label}" for label, n in zip(cells.labels, found[0], strict=True) if n]
            sums.append(found[:, found[0] > 0])
    if not labels:
        return []
    rows, totals, squares = np.hstack(sums)
    effective = totals**2 / squares
    fields = (
        Field("Domain", labels, "text", exported_values=keys),
        figures("Rows", rows, "count"),
        figures("Effective n", effective, "count"),
        figures("Efficiency", effective / rows, "percent"),
        figures("Mean weight", totals / rows),
    )
    return [
        dots("Efficiency by domain", "Efficiency (%)", labels, {"": 100 * effective / rows}),
        Grid("By domain", fields),
    ]


def extremes(weighting: Weighting, variables: Names) -> Section:
    survey, final = weighting.survey, weighting.final
    kept = np.flatnonzero(final)
    grids, samples = [], [] if survey.sample_labels is None else [survey.sample_labels]
    for title, sign in (("Largest weights", -1), ("Smallest weights", 1)):
        count = min(_MOST_EXTREME, len(kept))
        rows = kept[np.argpartition(sign * final[kept], count - 1)[:count]]
        rows = rows[np.argsort(sign * final[rows], kind="stable")]
        identifier = [texts(one.name, [one.text(row) for row in survey.kept[rows]]) for one in survey.ids]
        fields = (
            figures("Row", survey.table.origin.rows[rows], "count"),
            *(texts("Sample", [labels.text(row) for row in survey.kept[rows]]) for labels in samples),
            *identifier,
            *(texts(name, [survey.table[name].text(row) for row in rows]) for name in variables[:8]),
            figures("Design weight", survey.design.weights[rows]),
            figures("Factor", divide(final[rows], survey.design.weights[rows], np.nan)),
            figures("Final weight", final[rows]),
            figures("Share of the sum", divide(final[rows], final.sum()), "percent"),
        )
        grids.append(Grid(title, fields, private=True))
    return Section("Extreme rows", "", tuple(grids))
