"""What computes each statistic."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress

import numpy as np

from steelyard import limits
from steelyard.arrays import Floats, Ints, Mask
from steelyard.estimation.statistics import Domains, Gini, Proportions, Quantile, Ratio, Statistic, TickShares, Total
from steelyard.problems import Address, Problem, note, refusal, warning
from steelyard.project.model import Estimate
from steelyard.tables.column import Column


@dataclass(frozen=True, eq=False)
class Observed:
    """The rows that an estimate is made from. A row with a blank is in no domain, and its `y` and `x` are 0."""

    spec: Estimate
    column: Column
    domains: Domains
    weights: Floats
    y: Floats
    """The variable's numbers, or the codes of its categories for a share."""
    x: Floats | None
    """The denominator."""
    where: Address
    problems: list[Problem]
    """Takes the statistic's own warnings."""
    has_reference: bool = False
    """Whether some rows are a reference survey's, whose answers must not be shown."""


def _gini(rows: Observed) -> Statistic:
    if (rows.y[rows.weights != 0] < 0).any():
        message = f"{rows.column.name} has negative values, so its Gini can pass 1."
        rows.problems.append(warning("negative-values", message, rows.where))
    return Gini(rows.domains, rows.weights, rows.y)


def _proportions(rows: Observed) -> Statistic:
    ticks = rows.column.ticks
    labels = ticks.options if ticks else rows.column.categories.labels
    codes, patterns = rows.y.astype(np.intp), ticks.patterns if ticks else None
    if rows.has_reference:
        labels, codes, patterns = _given_by_the_weighted(rows, labels, codes)
    if (count := len(labels) * len(rows.domains.labels)) > limits.ESTIMATES:
        raise refusal("too-large", f"{rows.spec.title} has {count:,} cells; the limit is {limits.ESTIMATES:,}.")
    if ticks and patterns is not None:
        message = (
            f"{rows.column.name} allows several answers. Each figure is the share of those who answered that ticked "
            "the option, so they need not add up to 100%."
        )
        rows.problems.append(note("multiple-response", message, rows.where))
        return TickShares(rows.domains, rows.weights, ticks.codes, patterns, labels)
    return Proportions(rows.domains, rows.weights, codes, labels)


def _given_by_the_weighted(
    rows: Observed, labels: tuple[str, ...], codes: Ints
) -> tuple[tuple[str, ...], Ints, Mask | None]:
    """Return the labels, codes and tick patterns without the answers that no row with a weight gave."""
    counted, ticks = rows.domains.codes < len(rows.domains.labels), rows.column.ticks
    if ticks:
        given = np.asarray(ticks.patterns[np.unique(ticks.codes[counted])].any(axis=0))
        return tuple(compress(labels, given)), codes, ticks.patterns[:, given]
    given = np.bincount(codes[counted], minlength=len(labels)) > 0
    return tuple(compress(labels, given)), np.where(counted, np.cumsum(given)[codes] - 1, 0), None


BUILDERS: dict[str, Callable[[Observed], Statistic]] = {
    "mean": lambda rows: Ratio(rows.domains, rows.weights, rows.y),
    "total": lambda rows: Total(rows.domains, rows.weights, rows.y),
    "proportion": _proportions,
    "ratio": lambda rows: Ratio(rows.domains, rows.weights, rows.y, rows.x),
    "quantile": lambda rows: Quantile(rows.domains, rows.weights, rows.y, rows.spec.probability or 0.5),
    "gini": _gini,
}
