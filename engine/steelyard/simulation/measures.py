"""How each scheme did over the runs, each measure with its Monte Carlo error."""

from dataclasses import dataclass

import numpy as np

from steelyard.arrays import Floats, divide

MEASURES = {
    "relative_bias": "Relative bias",
    "variance": "Variance",
    "rmse": "RMSE",
    "cv": "CV",
    "variance_bias": "Bias of the variance estimator",
    "coverage": "Coverage",
    "failed": "Failed runs",
}
IN_UNITS = ("variance", "rmse")
"""The others are shares."""


@dataclass(frozen=True, eq=False)
class Measure:
    """A measure of performance and its Monte Carlo standard error, each as schemes × figures."""

    value: Floats
    error: Floats


def _mean(values: Floats) -> Measure:
    """Return the mean over the R runs that have a value, with its standard error s ÷ √R."""
    known = np.isfinite(values)
    count = known.sum(axis=0) * 1.0
    mean = divide(np.where(known, values, 0.0).sum(axis=0), count, np.nan)
    squares = (np.where(known, values - mean, 0.0) ** 2).sum(axis=0)
    return Measure(mean, np.sqrt(divide(squares, count * np.maximum(count - 1, 0), np.nan)))


def _root(of: Measure, divisor: Floats | float = 1.0) -> Measure:
    """Return √value ÷ divisor, with the linearised error, error ÷ (2·√value·divisor)."""
    root = np.sqrt(of.value)
    return Measure(divide(root, divisor, np.nan), divide(divide(of.error, 2 * root), divisor, np.nan))


def measured(values: Floats, truth: Floats) -> dict[str, Measure]:
    """Return each of `MEASURES`, from runs × schemes × figures × (estimate, variance, covers).

    With θ the truth and V the variance of the estimates over the runs: relative bias = mean(estimate − θ) ÷ |θ|, RMSE =
    √mean((estimate − θ)²), CV = √V ÷ |θ|, and the variance estimator's bias = mean(variance) ÷ V − 1. The Monte Carlo
    errors of roots and ratios are linearised.
    """
    estimates, variances, covers = np.moveaxis(values, -1, 0)
    misses, size = estimates - truth, np.abs(truth)
    misses[np.abs(misses) <= 1e-9 * size] = 0.0  # a target, which the weights reproduce
    bias, count = _mean(misses), np.isfinite(misses).sum(axis=0) * 1.0
    squares = (misses - bias.value) ** 2 * divide(count, count - 1, np.nan)
    variance = _mean(squares)
    ratio = divide(_mean(variances).value, variance.value, np.nan)
    return {
        "relative_bias": Measure(divide(bias.value, size, np.nan), divide(bias.error, size, np.nan)),
        "variance": variance,
        "rmse": _root(_mean(misses**2)),
        "cv": _root(variance, size),
        "variance_bias": Measure(ratio - 1, divide(_mean(variances - ratio * squares).error, variance.value, np.nan)),
        "coverage": _mean(covers),
        "failed": _mean(np.isnan(estimates + variances) * 1.0),
    }
