"""A sampling design as arrays, and the variance of a total under it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from steelyard.arrays import Floats, Ints, Mask, divide, sum_by
from steelyard.design.own_replicates import OwnReplicates
from steelyard.design.sparse_moments import sparse_moments
from steelyard.gradient import Gradient, Part
from steelyard.problems import Problem


@dataclass(frozen=True, eq=False)
class Stage:
    """One stage of sampling: units drawn within strata. At a later stage, the strata are the earlier stage's units."""

    units: Ints
    """Each row's sampled unit."""
    strata: Ints
    """Each unit's stratum."""
    fractions: Floats
    """Each stratum's sampling fraction, or its units' mean probability; 0 without population sizes."""
    shares: Floats
    """What each stratum's with-replacement variance is multiplied by: 1 − f, times the earlier fractions."""
    centred: bool = False
    """Lonely units are measured from the mean of all units."""
    samples: Ints | None = None
    """Each stratum's sample, where there are several."""
    chances: Floats | None = None
    """Each unit's probability π, if they were drawn without replacement with unequal probabilities."""
    averaged: Mask | None = None
    """The lonely strata that get the average variance, for which the others' shares have been raised."""

    @property
    def sizes(self) -> Ints:
        if len(self.shares) == 1:
            return np.array([len(self.strata)], dtype=np.intp)
        return np.bincount(self.strata, minlength=len(self.shares))

    @property
    def unit_factors(self) -> Floats:
        """Each unit's (1 − π)/(1 − f), which turns its stratum's finite population correction into Brewer's."""
        if self.chances is None:
            return np.ones(len(self.strata))
        return divide(1 - self.chances, 1 - self.fractions[self.strata], 1.0)

    @cached_property
    def cube_factors(self) -> Floats:
        """What each unit's cubed deviation counts for in the skewness.

        A Poisson unit shares its variance with an empty partner, whose cube would cancel its own. It takes both halves.
        """
        has_rows = np.bincount(self.units, minlength=len(self.strata)) > 0
        is_paired = (self.sizes == 2) & (np.bincount(self.strata[has_rows], minlength=len(self.shares)) == 1)
        return np.where(is_paired[self.strata], has_rows * 2**1.5, 1.0)

    @cached_property
    def _roots(self) -> Floats:
        """Each unit's √(share·n/(n − 1)), times the root of its own factor."""
        sizes = self.sizes.astype(np.float64)
        return np.sqrt((self.shares * divide(sizes, sizes - 1, 1.0))[self.strata] * self.unit_factors)

    def moments(self, gradient: Gradient, weights: Floats) -> tuple[Floats, Floats]:
        """Return the sums of the squares and of the cubes of the `deviations`."""
        if not self.centred and self.averaged is None and gradient.is_sparse:
            totals = gradient.sparse_sums(self.units, len(self.strata), weights)
            return sparse_moments(totals, self.strata, self._roots, self.cube_factors)
        deviations = self.deviations(gradient, weights)
        powers = deviations * deviations
        squares = np.ones(len(powers)) @ powers
        powers *= deviations
        return squares, self.cube_factors @ powers

    def deviations(self, gradient: Gradient, weights: Floats) -> Floats:
        """Return √(share·n/(n − 1))·(t − mean t) as units × statistics. Their squares add up to the stage's variance.

        t is a unit's total of weight × gradient, and the mean is over the n units of its stratum. A lonely unit has 1
        in place of n/(n − 1). With unequal probabilities, the share is multiplied by the unit's own factor.
        """
        totals = gradient.sums(self.units, len(self.strata), weights)
        sizes = self.sizes.astype(np.float64)
        means = divide(sum_by(self.strata, totals, len(sizes)), sizes[:, None])
        if self.centred:
            samples = np.zeros(len(sizes), dtype=np.intp) if self.samples is None else self.samples
            count = int(samples.max()) + 1
            grand = sum_by(samples[self.strata], totals, count) / sum_by(samples, sizes, count)[:, None]
            means[sizes == 1] = grand[samples[sizes == 1]]
        totals -= means if len(means) == 1 else means.take(self.strata, axis=0)
        totals *= self._roots[:, None]
        if self.averaged is not None:
            totals *= np.sqrt(self._averaged_in_domains(self.averaged, gradient, weights))[self.strata]
        return totals

    def _averaged_in_domains(self, lonely: Mask, gradient: Gradient, weights: Floats) -> Floats:
        """Return strata × statistics of factors that make the rule `average` count only the strata a statistic uses.

        Those are the strata with rows in its domain, or after calibration with any rows that bear on it.
        """
        count, ones = len(lonely), np.ones(len(weights))
        reach = Gradient(tuple(Part(ones, part.codes, np.abs(part.table)) for part in gradient.parts))
        is_used = reach.sums(self.strata[self.units], count, (weights != 0) * 1.0) > 0
        samples = np.zeros(count, dtype=np.intp) if self.samples is None else self.samples

        def raised(strata: Floats) -> Floats:
            used, others = (sum_by(samples, one, int(samples.max()) + 1) for one in (strata, strata * ~lonely[:, None]))
            return divide(used, others, 1.0)[samples]

        return raised(is_used * 1.0) / raised(np.ones((count, 1)))


@dataclass(frozen=True, eq=False)
class Design:
    weights: Floats
    stages: tuple[Stage, ...]
    fractions: Floats
    """For each row, the product of all stages' sampling fractions. The diagonal of the variance is 1 minus this."""
    is_weighted: bool = True
    """False if nothing tells the weights, which are then all 1."""
    obstacles: tuple[Problem, ...] = ()
    """What stops standard errors but not weights."""
    supplied: tuple[OwnReplicates, ...] = field(default=(), kw_only=True)
    """The replicates of the samples that bring their own. The stages add no variance in those samples' rows."""
    collapse_within: tuple[str, ...] = field(default=(), kw_only=True)
    """The columns across whose values no strata may be joined."""

    @property
    def degrees_of_freedom(self) -> int:
        """Those of the first stage and of any supplied replicates, and at least 1."""
        return max(1, self.stage_freedom + sum(own.degrees_of_freedom for own in self.supplied))

    @property
    def has_unequal_chances(self) -> bool:
        return any(stage.chances is not None for stage in self.stages)

    @property
    def stage_freedom(self) -> int:
        """The first stage's units less its strata, in the samples that bring no replicates."""
        first = self.stages[0]
        sizes = first.sizes
        for own in self.supplied:
            sizes[first.strata[first.units[own.rows]]] = 0
        return int(sizes.sum() - np.count_nonzero(sizes))

    @property
    def is_sum_of_stages(self) -> bool:
        """Whether the variance is only the stages' squared deviations, each from its own stratum's mean."""
        return not (self.supplied or any(stage.centred or stage.averaged is not None for stage in self.stages))

    def _deviations(self, gradient: Gradient) -> Iterator[Floats]:
        yield from (stage.deviations(gradient, self.weights) for stage in self.stages if stage.shares.any())
        yield from (own.deviations(gradient, self.weights) for own in self.supplied)

    def variance(self, gradient: Gradient) -> Floats:
        """Return the variance of Σ design weight × gradient, for each statistic.

        Each stratum of each stage adds (1 − f)·n/(n − 1)·Σ(t − mean t)² over the totals t of its n units, times the
        product of the earlier stages' sampling fractions. With unequal probabilities, each unit has its own π for f.
        Supplied replicates add Σ scale·(replicate's total − total)².
        """
        return self.moments(gradient)[0]

    def moments(self, gradient: Gradient) -> tuple[Floats, Floats]:
        """Return `variance`, and the sum of the cubes of the stages' deviations, which measures skewness."""
        squares, cubes = np.zeros((2, gradient.width))
        for stage in (stage for stage in self.stages if stage.shares.any()):
            own_squares, own_cubes = stage.moments(gradient, self.weights)
            squares += own_squares
            cubes += own_cubes
        for t in (own.deviations(gradient, self.weights) for own in self.supplied):
            squares += np.einsum("ij,ij->j", t, t)
        return squares, cubes

    def covariance(self, gradient: Gradient) -> Floats:
        """Return the statistics × statistics matrix that has `variance` on its diagonal."""
        return sum((t.T @ t for t in self._deviations(gradient)), np.zeros((gradient.width, gradient.width)))
