"""Differences between domains."""

from dataclasses import replace

import numpy as np

from steelyard.arrays import Floats, Ints, divide
from steelyard.estimation.statistics import Quantile, Statistic
from steelyard.estimation.table import Estimated
from steelyard.gradient import Gradient
from steelyard.problems import refusal
from steelyard.tables.labels import match
from steelyard.words import listed, quoted


class Differences(Statistic):
    """Each other domain's statistic minus that of the domain `versus`."""

    def __init__(self, statistic: Statistic, versus: str) -> None:
        names = statistic.domains.labels
        found = match([versus], names).get(versus)
        if found is None or len(names) < 2:
            message = (
                f"To compare with {quoted(versus)}, it must be one of several domains: {listed(map(quoted, names))}."
            )
            raise refusal("unknown-domain", message)
        super().__init__(statistic.domains, statistic.weights, statistic.categories)
        self._statistic, base, width = statistic, names.index(found), len(statistic.categories)
        self._others = np.flatnonzero(statistic.domain_of != base)
        self._bases = base * width + self._others % width
        self.columns = self._others, self._bases
        """The two figures of the statistic that each difference is between."""
        self.domain_of = statistic.domain_of[self._others]
        self.labels = (
            [f"{names[domain]} − {found}" for domain in self.domain_of],
            [statistic.categories[column % width] for column in self._others],
        )
        counts = statistic.domains.totals((statistic.answered_weights != 0) * 1.0)
        self.counts = counts[self.domain_of] + counts[base]
        quantile = statistic.quantile
        self._slopes = _slopes(quantile) if quantile else np.ones(len(statistic.domain_of))
        levels = quantile.quantiles if quantile else statistic.estimate
        self.differences: Floats = levels[self._others] - levels[self._bases]

    def values(self, weights: Floats) -> Floats:
        values = self._statistic.values(weights) * self._slopes[:, None]
        return np.asarray(values[self._others] - values[self._bases])

    def scores(self) -> Floats:
        return self._statistic.scores()

    def gradient(self, columns: Ints) -> Gradient:
        others, bases = (self._statistic.gradient(side[columns]) for side in (self._others, self._bases))
        return (others - bases).times(self.domains.spread(self._slopes[:: len(self.categories)], outside=1.0))


class Inflated(Statistic):
    """Differences in which each domain's derivative is multiplied by the root of its own variance factor κ."""

    def __init__(self, differences: Differences, inflation: Floats) -> None:
        super().__init__(differences.domains, differences.weights, differences.categories)
        self.domain_of, self._differences = differences.domain_of, differences
        self._roots = differences.domains.spread(np.sqrt(inflation), outside=1.0)

    def values(self, weights: Floats) -> Floats:
        return self._differences.values(weights)

    def scores(self) -> Floats:
        return self._differences.scores() * self._roots

    def gradient(self, columns: Ints) -> Gradient:
        return self._differences.gradient(columns).times(self._roots)


def _slopes(quantile: Quantile) -> Floats:
    """Return each domain's derivative of the quantile by the share below it.

    It is the slope of the quantile function between p ± 2·√(p(1 − p) ÷ n), where n = (Σw)² ÷ Σw². That is about the
    width of the quantile's interval.
    """
    sums = [quantile.domains.totals(quantile.weights**power) for power in (1, 2)]
    p = quantile.probability
    half = 2 * np.sqrt(p * (1 - p) * divide(sums[1], sums[0] ** 2))
    shares = np.clip(p + np.outer(half, [-1, 1]), 0, 1)
    return divide(np.diff(quantile.at(shares))[:, 0], np.diff(shares)[:, 0])


def with_differences(levels: Estimated, differences: Estimated) -> Estimated:
    return replace(levels.with_rows(levels, differences), differences=len(differences.domain))
