"""The full covariance of figures that are made from the totals of disjoint cells."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from steelyard.arrays import Floats, Ints, divide, sum_by
from steelyard.estimation.by_parts import ByParts
from steelyard.estimation.linearization import response_terms
from steelyard.estimation.low_rank import LowRank
from steelyard.estimation.shared_sums import MergedCells, scaled_sums
from steelyard.gradient import Gradient
from steelyard.weighting.chain import Weighting

_ROUNDING = 1e-11


@dataclass(frozen=True, eq=False)
class CellTotals:
    """The total Σ weight × share × y of each cell. A row with the code `count` is in none."""

    codes: Ints
    count: int
    weights: Floats
    shares: Floats | None = None
    """Each row's share of its household, where households are counted."""
    y: Floats | None = None
    """None for counts. Otherwise it is measured from its cell's mean."""
    merged: MergedCells | None = None
    """The same cells, as made from finer ones that other tables share. Only where there is no `scale`."""

    @cached_property
    def scale(self) -> Floats | None:
        """The derivative of a row's own cell by its weight, unless that is 1."""
        if self.shares is None or self.y is None:
            return self.y if self.shares is None else self.shares
        return self.shares * self.y

    @cached_property
    def sizes(self) -> Floats:
        """The cells' totals without y."""
        if self.merged:
            return self.merged.sums(self.weights)
        weights = self.weights if self.shares is None else self.weights * self.shares
        return sum_by(self.codes, weights, self.count + 1)[:-1]

    def gradient(self, slopes: Floats) -> Gradient:
        """Return the derivatives by the weights, of figures with these figures × cells derivatives by the totals."""
        scale = np.ones(len(self.codes)) if self.scale is None else self.scale
        return Gradient.lookup(scale, self.codes, np.vstack([slopes.T, np.zeros(len(slopes))]))


@dataclass(frozen=True, eq=False)
class Ratios:
    """Figures that each divide a sum of cells' totals by a sum of their sizes. The matrices are figures × cells."""

    totals: CellTotals
    above: Floats
    below: Floats | None = None
    """None for figures that are totals."""

    @cached_property
    def bases(self) -> Floats:
        return np.ones(len(self.above)) if self.below is None else self.below @ self.totals.sizes

    @cached_property
    def values(self) -> Floats:
        """NaN where the base is empty. They are 0 for a y, which is measured from its mean."""
        sums = self.above @ self.totals.sizes if self.totals.y is None else np.zeros(len(self.above))
        return divide(sums, self.bases, np.nan)

    @cached_property
    def slopes(self) -> Floats:
        """The derivatives by the cells' totals."""
        if self.below is None:
            return self.above
        return divide(self.above - np.nan_to_num(self.values)[:, None] * self.below, self.bases[:, None])


Covariance = Callable[[Ratios], Floats]


class Covariances(ABC):
    """A variance method. It holds the work that all tables share."""

    @abstractmethod
    def of(self, totals: CellTotals) -> Covariance:
        """Return what gives the covariance matrix of any ratios of these totals."""


class Unknown(Covariances):
    """For a design that gives no standard errors."""

    def of(self, totals: CellTotals) -> Covariance:
        return lambda ratios: np.full((len(ratios.above),) * 2, np.nan)


class ThroughChain(Covariances):
    """Linearisation of each figure through every step. It suits any chain and design."""

    def __init__(self, weighting: Weighting) -> None:
        self._weighting = weighting

    def of(self, totals: CellTotals) -> Covariance:
        return lambda ratios: linearized_covariance(self._weighting, totals.gradient(ratios.slopes))


def linearized_covariance(weighting: Weighting, gradient: Gradient) -> Floats:
    """Return the matrix that has the variances of `linearization.through_chain` on its diagonal."""
    by_design_weight, residuals = weighting.pull_back(gradient)
    errors = weighting.by_target_errors(gradient)
    found = weighting.survey.design.covariance(by_design_weight) + errors.T @ errors
    for position, residual in residuals.items():
        terms = response_terms(weighting, position)
        if terms.fractions.any():
            totals = terms.totals(residual)
            found += (totals.T * (terms.fractions * terms.odds)) @ totals
    return np.asarray(found)


class Factored(Covariances):
    """The same linearisation, from the covariance of the cells' totals, for many tables or many rows."""

    def __init__(self, factors: LowRank | ByParts) -> None:
        self._factors = factors

    def of(self, totals: CellTotals) -> Covariance:
        whole, sizes = self._factors.covariance(totals.codes, totals.count, totals.scale, totals.merged)

        def of_ratios(ratios: Ratios) -> Floats:
            found = ratios.slopes @ whole @ ratios.slopes.T
            is_left = np.diag(found) > _ROUNDING * (ratios.slopes**2 @ sizes)  # what targets fix cancels only nearly
            return np.asarray(found * np.outer(is_left, is_left))

        return of_ratios


class FromReplicates(Covariances):
    """Σ s·(θᵣ − θ)(θᵣ − θ)', with s a replicate's scale.

    A replicate in which a figure's base is empty is left out for that figure, and the others' scales are raised.
    """

    def __init__(self, weights: Floats, scales: Floats) -> None:
        self._weights, self._scales = np.ascontiguousarray(weights), scales
        self.has_gaps = False
        """Whether a replicate has been left out of a figure since this was last cleared."""

    def _sums(self, totals: CellTotals, scale: Floats | None) -> Floats:
        if totals.merged:
            return totals.merged.sums(self._weights)
        return scaled_sums(totals.codes, totals.count, scale, self._weights)

    def of(self, totals: CellTotals) -> Covariance:
        sums = self._sums(totals, totals.scale)
        sizes = sums if totals.y is None else self._sums(totals, totals.shares)

        def of_ratios(ratios: Ratios) -> Floats:
            values: Floats = ratios.above @ sums
            if ratios.below is not None:
                values = divide(values, ratios.below @ sizes, np.nan)
            deviations = values - ratios.values[:, None]
            is_known = np.isfinite(deviations)
            self.has_gaps |= bool((~is_known.all(axis=1) & np.isfinite(ratios.values)).any())
            raised = divide(np.full(len(values), self._scales.sum()), is_known @ self._scales)
            deviations = np.where(is_known, deviations, 0.0) * np.sqrt(raised)[:, None]
            return np.asarray((deviations * self._scales) @ deviations.T)

        return of_ratios
