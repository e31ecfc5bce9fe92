"""A term's targets as a function of the sample's weights, for replicates and derivatives."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from steelyard.arrays import Floats, Ints, divide, sum_by
from steelyard.block import Block
from steelyard.gradient import Gradient


class Goal(Protocol):
    def totals(self, weights: Floats) -> Floats:
        """Targets × replicates, from the full sample's weights as rows × replicates."""

    def pull_back(self, coefficients: Floats) -> Gradient | None:
        """From derivatives by the targets to derivatives by those weights."""


def fitted(source: Block, coefficients: Floats) -> Gradient:
    """x'B, for targets × statistics of coefficients."""
    table = np.vstack([coefficients, np.zeros(coefficients.shape[1])])
    return Gradient.lookup(source.scaled(np.ones(len(source.codes))), source.codes, table)


@dataclass(frozen=True)
class Known:
    values: Floats

    def totals(self, weights: Floats) -> Floats:
        return np.repeat(self.values[:, None], weights.shape[1], axis=1)

    def pull_back(self, coefficients: Floats) -> None:
        return None


@dataclass(frozen=True)
class SharesOfSample:
    """Percentages without a population size, which the sum of each group's weights stands in for."""

    shares: Floats
    groups: Ints
    source: Block
    """The rows by group."""

    def totals(self, weights: Floats) -> Floats:
        return self.shares[:, None] * self.source.totals(weights)[self.groups]

    def pull_back(self, coefficients: Floats) -> Gradient:
        return fitted(self.source, sum_by(self.groups, self.shares[:, None] * coefficients, self.source.size))


@dataclass(frozen=True)
class FromSample:
    source: Block

    def totals(self, weights: Floats) -> Floats:
        return self.source.totals(weights)

    def pull_back(self, coefficients: Floats) -> Gradient:
        return fitted(self.source, coefficients)


@dataclass(frozen=True)
class SharesFromSample:
    """The sample's shares of a known population size, so that they agree with the other margins."""

    source: Block
    groups: Ints
    sizes: Floats
    found: Floats
    """The full sample's totals."""

    def _sums(self, values: Floats) -> Floats:
        return sum_by(self.groups, values, len(self.sizes))[self.groups]

    def totals(self, weights: Floats) -> Floats:
        totals = self.source.totals(weights)
        return divide(totals, self._sums(totals)) * self.sizes[self.groups, None]

    def pull_back(self, coefficients: Floats) -> Gradient:
        sums = self._sums(self.found)[:, None]
        means = divide(self._sums(self.found[:, None] * coefficients), sums)
        return fitted(self.source, divide(self.sizes[self.groups, None], sums) * (coefficients - means))


@dataclass(frozen=True)
class MeansFromSample:
    """The sample's totals, each times its group's known size ÷ the size that the sample estimates."""

    source: Block
    members: Block
    """The rows by group."""
    groups: Ints
    sizes: Floats
    estimated: Floats
    found: Floats
    """The full sample's totals."""

    def totals(self, weights: Floats) -> Floats:
        return self.source.totals(weights) * divide(self.sizes[:, None], self.members.totals(weights))[self.groups]

    def pull_back(self, coefficients: Floats) -> Gradient:
        scaled = divide(self.sizes, self.estimated)[self.groups, None] * coefficients
        through_sizes = sum_by(self.groups, self.found[:, None] * scaled, len(self.sizes))
        return fitted(self.source, scaled) - fitted(self.members, divide(through_sizes, self.estimated[:, None]))


@dataclass(frozen=True)
class OnSharedSize:
    """Targets that rest on the sample, each times the known population size ÷ the sum of all the weights."""

    unscaled: Goal
    members: Block
    """The rows by group."""
    size: float
    estimated: float
    values: Floats
    """The targets under the full sample's weights."""

    def totals(self, weights: Floats) -> Floats:
        sums = self.members.totals(weights).sum(axis=0)
        return self.unscaled.totals(weights) * divide(np.full(len(sums), self.size), sums)

    def pull_back(self, coefficients: Floats) -> Gradient:
        direct = self.unscaled.pull_back(coefficients * self.size / self.estimated)
        assert direct is not None
        through_sum = self.values @ coefficients / self.estimated
        return direct - fitted(self.members, np.tile(through_sum, (self.members.size, 1)))
