"""Statistics by domain: their values under any weights, and their derivatives by the weights."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from steelyard.arrays import Floats, Ints, Mask, divide, sum_by, weighted_quantiles
from steelyard.block import Block
from steelyard.gradient import Gradient


@dataclass(frozen=True, eq=False)
class Domains:
    """The domain of each row, as a position in `labels`.

    A row outside every domain, or without a value, has the code `len(labels)`. It stays in the design.
    """

    codes: Ints
    labels: list[str]

    def totals(self, weights: Floats, values: Floats | None = None) -> Floats:
        return Block(self.codes, len(self.labels), values).totals(weights)

    def spread(self, values: Floats, outside: float = 0.0) -> Floats:
        """Return for each row its domain's value, or `outside` if it is in none."""
        return np.append(values, outside).take(self.codes)

    @cached_property
    def members(self) -> list[Ints]:
        ends = np.cumsum(np.bincount(self.codes, minlength=len(self.labels) + 1))
        return np.split(np.argsort(self.codes, kind="stable"), ends[:-1])[:-1]


class Statistic(ABC):
    """A function of the weights, with a column for each domain, or for each domain and category."""

    def __init__(self, domains: Domains, weights: Floats, categories: tuple[str, ...] = ("",)) -> None:
        self.domains, self.weights, self.categories = domains, weights, categories
        self.domain_of: Ints = np.repeat(np.arange(len(domains.labels)), len(categories))

    @cached_property
    def estimate(self) -> Floats:
        return self.values(self.weights[:, None])[:, 0]

    @cached_property
    def sizes(self) -> Floats:
        """Each domain's sum of weights."""
        return self.domains.totals(self.weights)

    @property
    def answered_weights(self) -> Floats:
        """The weights of the rows whose values are their own, and 0 for those with imputed ones."""
        return self.weights

    @property
    def quantile(self) -> "Quantile | None":
        """The quantile that this statistic stands for, if its `values` are the shares below one."""
        return None

    @abstractmethod
    def values(self, weights: Floats) -> Floats:
        """Return the statistic as columns × replicates, from weights as rows × replicates.

        It is NaN where it would divide by zero, as a mean does in a domain without weight.
        """

    @cached_property
    def _scores(self) -> Floats:
        return self.scores()

    @abstractmethod
    def scores(self) -> Floats:
        """The derivative of each row's own domain's statistic by that row's weight."""

    def gradient(self, columns: Ints) -> Gradient:
        """Return the derivatives of these columns by each row's weight."""
        table = np.zeros((len(self.domains.labels) + 1, len(columns)))
        table[columns, np.arange(len(columns))] = 1.0
        return Gradient.lookup(self._scores, self.domains.codes, table)

    def dispersion(self) -> Floats:
        """The weighted variance of the derivative within each column's domain, for the design effect."""
        weighted = self.weights * self._scores
        sums, squares = self.domains.totals(weighted), self.domains.totals(weighted, self._scores)
        return divide(squares, self.sizes) - divide(sums, self.sizes) ** 2


class Total(Statistic):
    """The total Σwy in each domain. Its derivative by a row's weight is y."""

    def __init__(self, domains: Domains, weights: Floats, y: Floats) -> None:
        super().__init__(domains, weights)
        self._y = y

    def values(self, weights: Floats) -> Floats:
        return self.domains.totals(weights, self._y)

    def scores(self) -> Floats:
        return self._y


class Ratio(Statistic):
    """The ratio R = Σwy ÷ Σwx in each domain, or the mean if there is no x.

    Its derivative by a row's weight is (y − R·x) ÷ Σwx, with x = 1 for the mean.
    """

    def __init__(self, domains: Domains, weights: Floats, y: Floats, x: Floats | None = None) -> None:
        super().__init__(domains, weights)
        self._y, self._x = self.columns = y, x

    def values(self, weights: Floats) -> Floats:
        return divide(self.domains.totals(weights, self._y), self.domains.totals(weights, self._x), np.nan)

    @cached_property
    def _denominators(self) -> Floats:
        return self.sizes if self._x is None else self.domains.totals(self.weights, self._x)

    @cached_property
    def estimate(self) -> Floats:
        return divide(self.domains.totals(self.weights, self._y), self._denominators, np.nan)

    def scores(self) -> Floats:
        fitted = self.domains.spread(np.nan_to_num(self.estimate))
        if self._x is not None:
            fitted *= self._x
        return (self._y - fitted) * self.domains.spread(divide(np.ones(len(self.estimate)), self._denominators))

    def dispersion(self) -> Floats:
        """A ratio's derivatives have a weighted mean of 0."""
        return divide(self.domains.totals(self.weights, self._scores**2), self.sizes)


class Quantile(Ratio):
    """The smallest value in each domain whose weighted share reaches `probability`.

    The quantiles themselves are in `quantiles`. The `values` and `scores` are those of the share at or below the
    quantile, since Woodruff's interval follows from that share's variance. At a domain's largest value that share is 1
    in any sample, so the share strictly below stands in.
    """

    def __init__(self, domains: Domains, weights: Floats, y: Floats, probability: float) -> None:
        self.probability, self._variable = probability, y
        self.domains, self.weights = domains, weights
        self.quantiles = self.at(np.full((len(domains.labels), 1), probability))[:, 0]
        own = domains.spread(self.quantiles)
        has_larger = domains.spread(domains.totals(((y > own) & (weights != 0)) * 1.0)) > 0
        super().__init__(domains, weights, np.where(has_larger, y <= own, y < own) * 1.0)

    def at(self, shares: Floats) -> Floats:
        """For each domain, the quantiles at its row of shares."""
        found = np.full(shares.shape, np.nan)
        for domain, members in enumerate(self.domains.members):
            rows = members[self.weights[members] != 0]
            if self.weights[rows].sum() > 0:
                found[domain] = weighted_quantiles(self._variable[rows], self.weights[rows], shares[domain])
        return found

    @property
    def quantile(self) -> "Quantile":
        return self


class _Shares(Statistic):
    """The share p = Σw·I ÷ Σw of each category in each domain, where I is 1 for the category's rows.

    Its derivative by a row's weight is (I − p) ÷ Σw. `scores` gives the factor 1 ÷ Σw, and `gradient` the rest.
    """

    def scores(self) -> Floats:
        return divide(np.ones(len(self.weights)), self.domains.spread(self.sizes))

    def dispersion(self) -> Floats:
        return divide(self.estimate * (1 - self.estimate), self.sizes[self.domain_of] ** 2)


class Proportions(_Shares):
    """The shares of categories of which each row has one."""

    def __init__(self, domains: Domains, weights: Floats, codes: Ints, categories: tuple[str, ...]) -> None:
        super().__init__(domains, weights, categories)
        size = len(self.domain_of)
        self._cells = Block(np.minimum(domains.codes * len(categories) + codes, size), size)

    def values(self, weights: Floats) -> Floats:
        totals = self._cells.totals(weights)
        return divide(totals, sum_by(self.domain_of, totals, len(self.domains.labels))[self.domain_of], np.nan)

    def gradient(self, columns: Ints) -> Gradient:
        table = np.zeros((self._cells.size + 1, len(columns)))
        table[:-1] -= (self.domain_of[:, None] == self.domain_of[columns]) * np.nan_to_num(self.estimate[columns])
        table[columns, np.arange(len(columns))] += 1.0
        return Gradient.lookup(self._scores, self._cells.codes, table)


class TickShares(_Shares):
    """The share that ticked each option: the mean of its indicator. Row i ticked k if `patterns[codes[i], k]`."""

    def __init__(
        self, domains: Domains, weights: Floats, codes: Ints, patterns: Mask, options: tuple[str, ...]
    ) -> None:
        super().__init__(domains, weights, options)
        cells, self._cell_of = np.unique(domains.codes * len(patterns) + codes, return_inverse=True)
        self._domains, self._ticked = cells // len(patterns), patterns[cells % len(patterns)]
        cell, option = np.nonzero(self._ticked & (self._domains < len(domains.labels))[:, None])
        places = (self._domains[cell] * len(options) + option, cell)
        self._adding = sparse.csr_array((np.ones(len(cell)), places), shape=(len(self.domain_of), len(cells)))

    def values(self, weights: Floats) -> Floats:
        totals = self._adding @ sum_by(self._cell_of, weights, len(self._domains))
        return divide(totals, self.domains.totals(weights)[self.domain_of], np.nan)

    def gradient(self, columns: Ints) -> Gradient:
        residuals: Floats = self._ticked[:, columns % len(self.categories)] - np.nan_to_num(self.estimate[columns])
        is_own = self._domains[:, None] == self.domain_of[columns]
        return Gradient.lookup(self._scores, self._cell_of, np.where(is_own, residuals, 0.0))


class Counts(Statistic):
    """The count Σw·I = p·Σw of each category in each domain, from its share p. Its derivative by a weight is I."""

    def __init__(self, shares: Statistic) -> None:
        super().__init__(shares.domains, shares.weights, shares.categories)
        self._shares, self._sizes = shares, shares.domains.totals(shares.weights)

    def values(self, weights: Floats) -> Floats:
        return np.nan_to_num(self._shares.values(weights)) * self.domains.totals(weights)[self.domain_of]

    def scores(self) -> Floats:
        return np.ones(len(self.weights))

    def gradient(self, columns: Ints) -> Gradient:
        table = np.zeros((len(self._sizes) + 1, len(columns)))
        table[self.domain_of[columns], np.arange(len(columns))] = np.nan_to_num(self._shares.estimate[columns])
        by_shares = self._shares.gradient(columns).times(self.domains.spread(self._sizes))
        return by_shares + Gradient.lookup(self._scores, self.domains.codes, table)

    def dispersion(self) -> Floats:
        return self._shares.estimate * (1 - self._shares.estimate)


class Gini(Statistic):
    """The Gini coefficient G = ΣΣ wᵢwⱼ|yᵢ − yⱼ| ÷ (2·Σw·Σwy) in each domain, computed by sorting.

    Its derivative by wᵢ is Σⱼ wⱼ|yᵢ − yⱼ| ÷ (Σw·Σwy) − G·(1 ÷ Σw + yᵢ ÷ Σwy).
    """

    def __init__(self, domains: Domains, weights: Floats, y: Floats) -> None:
        super().__init__(domains, weights)
        self._y = y
        self._sorted = [rows[np.argsort(y[rows], kind="stable")] for rows in domains.members]

    def _parts(self, rows: Ints, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """Σⱼ wⱼ|yᵢ − yⱼ| for each row, Σw and Σwy."""
        y = self._y[rows, None]
        below, amount = np.cumsum(weights, axis=0), np.cumsum(weights * y, axis=0)
        return y * (2 * below - below[-1]) - (2 * amount - amount[-1]), below[-1], amount[-1]

    def values(self, weights: Floats) -> Floats:
        found = []
        for rows in self._sorted:
            distances, size, total = self._parts(rows, weights[rows])
            found.append(divide((weights[rows] * distances).sum(axis=0), 2 * size * total, np.nan))
        return np.array(found)

    def scores(self) -> Floats:
        scores = np.zeros(len(self._y))
        for rows, gini in zip(self._sorted, self.estimate, strict=True):
            if np.isfinite(gini):
                distances, size, total = self._parts(rows, self.weights[rows, None])
                scores[rows] = distances[:, 0] / (size * total) - gini * (1 / size + self._y[rows] / total)
        return scores
