"""A term's targets as a function of the sample's weights, for replicates and derivatives."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from steelyard.arrays import Floats, Ints, divide, sum_by
from steelyard.block import Block
from steelyard.gradient import Gradient


class Goal(Protocol):
    def totals(self, weights: Floats) -> Floats:
        """Return targets × replicates, given the whole sample's weights as rows × replicates."""

    def pull_back(self, coefficients: Floats) -> Gradient | None:
        """Return Σ B·∂T/∂u for each row's weight u, or None if the targets T do not depend on the weights.

        `coefficients` is B, the derivatives by the targets, as targets × statistics.
        """


def fitted(source: Block, coefficients: Floats) -> Gradient:
    """Return each row's x'B, where B is targets × statistics."""
    table = np.vstack([coefficients, np.zeros(coefficients.shape[1])])
    return Gradient.lookup(source.scaled(np.ones(len(source.codes))), source.codes, table)


@dataclass(frozen=True)
class Known:
    """Targets from outside the sample, which are the same in every replicate."""

    values: Floats

    def totals(self, weights: Floats) -> Floats:
        return np.repeat(self.values[:, None], weights.shape[1], axis=1)

    def pull_back(self, coefficients: Floats) -> None:
        return None


@dataclass(frozen=True)
class SharesOfSample:
    """Percentages without a population size: T = share × Σ u over the target's group."""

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
    """Targets that the sample estimates: T = Σ u·x."""

    source: Block

    def totals(self, weights: Floats) -> Floats:
        return self.source.totals(weights)

    def pull_back(self, coefficients: Floats) -> Gradient:
        return fitted(self.source, coefficients)


@dataclass(frozen=True)
class SharesFromSample:
    """The sample's shares of a known size N, so that they agree with the other margins: T = N·Σ u·x/Σ u.

    Σ u is over the group's rows that have a category.
    """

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
    """The sample's totals scaled to a known size N: T = N·Σ u·x/Σ u, with Σ u over all the group's rows."""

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
