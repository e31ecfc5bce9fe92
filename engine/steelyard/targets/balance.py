"""How far several weightings of the same rows are from a reference one, variable by variable."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from steelyard.arrays import Floats, divide
from steelyard.block import Block
from steelyard.exhibits import Chart, Grid, dots, figures, texts
from steelyard.project.steps import Term
from steelyard.tables.table import Table

_MOST_CATEGORIES = 60


@dataclass(frozen=True)
class Means:
    """A row for each number or category, and a column for each set of weights."""

    labels: list[str]
    values: Floats
    deviations: Floats
    """Under the first set of weights."""


def means_of(table: Table, name: str, is_numeric: bool, weights: Floats) -> Means:
    """Return a column's weighted mean, or its categories' shares in percent, among the rows where it is not blank.

    The standard deviation is √(Σ w·(x − mean)²/Σ w), which for a share p is √(p·(100 − p)).
    """
    if is_numeric:
        x = table[name].numbers
        if (blank := np.isnan(x)).any():
            x, weights = x[~blank], weights[~blank]
        sizes = np.ones(len(x)) @ weights
        means = divide(x @ weights, sizes, np.nan)
        variance = divide((x - means[0]) ** 2 @ weights[:, :1], sizes[0])
        return Means([f"{name} (mean)"], means[None, :], np.sqrt(np.abs(variance)))
    categories = table[name].categories
    totals = Block(categories.codes, len(categories.labels)).totals(weights)
    shares = 100 * divide(totals, totals.sum(axis=0), np.nan)
    labels = [f"{name}: {label} (%)" for label in categories.labels]
    return Means(labels, shares, np.sqrt(np.abs(shares[:, 0] * (100 - shares[:, 0]))))


def balance(
    table: Table, terms: Sequence[Term], reference: tuple[str, Floats], others: Mapping[str, Floats], title: str
) -> list[Chart | Grid]:
    """Means and shares under each set of weights, and their distance from the reference in standard deviations."""
    weights = np.column_stack([reference[1], *others.values()])
    found = [
        means_of(table, name, is_numeric, weights)
        for name, is_numeric in dict.fromkeys((name, name == t.numeric) for t in terms for name in t.columns)
        if is_numeric or len(table[name].categories.labels) <= _MOST_CATEGORIES
    ]
    return compared(found, (reference[0], *others), title)


def compared(found: Sequence[Means], names: Sequence[str], title: str, most: int | None = None) -> list[Chart | Grid]:
    """Return a chart and a table of standardised differences, (mean − reference's mean)/reference's deviation.

    The first of `names` is the reference. With `most`, the chart keeps only that many rows: those where the last set of
    weights is furthest from it.
    """
    labels = [label for one in found for label in one.labels]
    if not labels:
        return []
    values = np.vstack([one.values for one in found])
    gaps = divide(values[:, 1:] - values[:, :1], np.concatenate([one.deviations for one in found])[:, None])
    distances = dict(zip(names[1:], gaps.T, strict=True))
    fields = (
        texts("Variable", labels),
        *(figures(name, column) for name, column in zip(names, values.T, strict=True)),
        *(figures(f"Difference, {name.lower()}", np.round(gap, 3) + 0.0) for name, gap in distances.items()),
    )
    rows = np.argsort(-np.abs(gaps[:, -1]), kind="stable")[:most] if most else np.arange(len(labels))
    heading = title if len(rows) == len(labels) else f"{title}: the {len(rows)} largest differences"
    shown = {name: gap[rows] for name, gap in distances.items()}
    return [dots(heading, "Standardised difference", [labels[i] for i in rows], shown, x_mark=0.0), Grid(title, fields)]
