"""How far several weightings of the same rows are from a reference one, variable by variable."""

from collections.abc import Mapping, Sequence

import numpy as np

from steelyard.arrays import Floats, divide
from steelyard.block import Block
from steelyard.exhibits import Chart, Grid, dots, figures, texts
from steelyard.project.steps import Term
from steelyard.tables.table import Table

_MOST_CATEGORIES = 60


def balance(
    table: Table, terms: Sequence[Term], reference: tuple[str, Floats], others: Mapping[str, Floats], title: str
) -> list[Chart | Grid]:
    """Means and shares under each set of weights, and their distance from the reference in standard deviations."""
    weights = np.column_stack([reference[1], *others.values()])
    labels: list[str] = []
    means, deviations = [], []
    for name, is_numeric in dict.fromkeys((name, name == t.numeric) for t in terms for name in t.columns):
        if is_numeric:
            known = ~np.isnan(table[name].numbers)
            x, w = table[name].numbers[known], weights[known]
            means.append(divide(x @ w, w.sum(axis=0), np.nan)[None, :])
            deviations.append(np.sqrt(np.abs(divide((x - means[-1][0, 0]) ** 2 @ w[:, :1], w[:, 0].sum()))))
            labels.append(f"{name} (mean)")
        elif len((categories := table[name].categories).labels) <= _MOST_CATEGORIES:
            totals = Block(categories.codes, len(categories.labels)).totals(weights)
            means.append(100 * divide(totals, totals.sum(axis=0), np.nan))
            deviations.append(np.sqrt(np.abs(means[-1][:, 0] * (100 - means[-1][:, 0]))))
            labels += [f"{name}: {label} (%)" for label in categories.labels]
    if not labels:
        return []
    found = np.vstack(means)
    gaps = divide(found[:, 1:] - found[:, :1], np.concatenate(deviations)[:, None])
    distances = dict(zip(others, gaps.T, strict=True))
    fields = (
        texts("Variable", labels),
        *(figures(name, column) for name, column in zip((reference[0], *others), found.T, strict=True)),
        *(figures(f"Difference, {name.lower()}", np.round(gap, 3) + 0.0) for name, gap in distances.items()),
    )
    return [dots(title, "Standardised difference", labels, distances, x_mark=0.0), Grid(title, fields)]
