"""What computes each statistic."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress

import numpy as np

from steelyard import limits
from steelyard.arrays import Floats, Mask
from steelyard.estimation.statistics import (
    Counts,
    Domains,
    Gini,
    Proportions,
    Quantile,
    Ratio,
    Statistic,
    TickShares,
    Total,
)
from steelyard.problems import Address, Problem, note, refusal, warning
from steelyard.project.model import Estimate
from steelyard.tables.column import Column, Ticks


@dataclass(frozen=True, eq=False)
class Observed:
    """The rows that an estimate is made from. A row with a blank is in no domain, and its `y` and `x` are 0."""

    spec: Estimate
    column: Column
    domains: Domains
    weights: Floats
    y: Floats
    """The variable's numbers, or the codes of its categories for a share or a count."""
    x: Floats | None
    """The denominator."""
    where: Address
    problems: list[Problem]
    """Takes the statistic's own warnings."""
    has_reference: bool = False
    """Whether some rows are a reference survey's, whose answers must not be shown."""
    possible: Mask | None = None
    """The rows whose answers the conditions on the variable itself allow, if there are such conditions."""


def _gini(rows: Observed) -> Statistic:
    if (rows.y[rows.weights != 0] < 0).any():
        message = f"{rows.column.name} has negative values, so its Gini can pass 1."
        rows.problems.append(warning("negative-values", message, rows.where))
    return Gini(rows.domains, rows.weights, rows.y)


def _total(rows: Observed) -> Statistic:
    return Counts(_proportions(rows)) if rows.spec.counts else Total(rows.domains, rows.weights, rows.y)


def _proportions(rows: Observed) -> Statistic:
    if ticks := rows.column.ticks:
        return _tick_shares(rows, ticks)
    labels, codes = rows.column.categories.labels, rows.y.astype(np.intp)
    counted = _counted(rows)
    if (listing := counted if rows.has_reference else rows.possible) is not None:
        given = np.bincount(rows.column.categories.codes[listing], minlength=len(labels) + 1)[:-1] > 0
        labels, codes = tuple(compress(labels, given)), np.where(counted, np.cumsum(given)[codes] - 1, 0)
    _check_size(rows, labels)
    return Proportions(rows.domains, rows.weights, codes, labels)


def _tick_shares(rows: Observed, ticks: Ticks) -> Statistic:
    options, patterns = ticks.options, ticks.patterns
    if rows.has_reference:
        given = np.asarray(patterns[np.unique(ticks.codes[_counted(rows)])].any(axis=0))
        options, patterns = tuple(compress(options, given)), patterns[:, given]
    _check_size(rows, options)
    if rows.spec.counts:
        meaning = "counts those who ticked the option, so they need not add up to the number who answered"
    else:
        meaning = "is the share of those who answered that ticked the option, so they need not add up to 100%"
    message = f"{rows.column.name} allows several answers. Each figure {meaning}."
    rows.problems.append(note("multiple-response", message, rows.where))
    return TickShares(rows.domains, rows.weights, ticks.codes, patterns, options)


def _counted(rows: Observed) -> Mask:
    """Return the rows that have a weight and an answer. Beside a reference survey, only their answers are listed."""
    return rows.domains.codes < len(rows.domains.labels)


def _check_size(rows: Observed, labels: tuple[str, ...]) -> None:
    if (count := len(labels) * len(rows.domains.labels)) > limits.ESTIMATES:
        raise refusal("too-large", f"{rows.spec.title} has {count:,} cells; the limit is {limits.ESTIMATES:,}.")


BUILDERS: dict[str, Callable[[Observed], Statistic]] = {
    "mean": lambda rows: Ratio(rows.domains, rows.weights, rows.y),
    "total": _total,
    "proportion": _proportions,
    "ratio": lambda rows: Ratio(rows.domains, rows.weights, rows.y, rows.x),
    "quantile": lambda rows: Quantile(rows.domains, rows.weights, rows.y, rows.spec.probability or 0.5),
    "gini": _gini,
}
