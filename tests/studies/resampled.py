"""Measures of a simulation that carry their Monte Carlo error, for the papers whose data are not public.

A measure is an array: its value, then its value in each bootstrap resample of the runs. Estimators share their runs and
their resamples, so the error of a difference or a ratio allows for the pairing.
"""

import numpy as np

RESAMPLES, MARGIN = 400, 3


def average(values):
    """The mean over the runs, which lie along the first axis."""
    runs = len(values)
    counts = np.random.default_rng(0).multinomial(runs, np.full(runs, 1 / runs), RESAMPLES)
    return np.tensordot(np.vstack([np.ones(runs), counts]) / runs, values, 1)


def below(low, high):
    """Lower by more than three Monte Carlo errors."""
    gap = high - low
    return bool(gap[0] > MARGIN * gap[1:].std())


def within(measure, low, high):
    """Not outside the range by more than three Monte Carlo errors."""
    margin = MARGIN * measure[1:].std()
    return bool(low - margin <= measure[0] <= high + margin)


class Performance:
    """Of one estimator of `truth`. Coverage is in percent, of normal intervals as in the papers."""

    def __init__(self, estimates, variances, truth):
        errors, runs = estimates - truth, len(estimates)
        self.bias, self.mse = average(errors), average(errors**2)
        self.variance = (self.mse - self.bias**2) * runs / (runs - 1)
        self.estimated_variance = average(variances)
        self.variance_bias = 100 * (self.estimated_variance / self.variance - 1)
        self.coverage90, self.coverage95 = (100 * average(errors**2 <= z**2 * variances) for z in (1.645, 1.96))
