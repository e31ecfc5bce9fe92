"""A design whose sampled units are the same across the waves of a panel.

The units that share a stratum and a pattern of waves form a rotation group, whose size is taken as fixed.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from steelyard.arrays import Floats, Ints, Mask, compact, cross, divide, representatives, sum_by
from steelyard.design.own_replicates import OwnReplicates
from steelyard.design.stages import Design, Stage
from steelyard.gradient import Gradient
from steelyard.problems import refusal

Coded = tuple[Ints, int]


@dataclass(frozen=True, eq=False)
class LinkedDesign(Design):
    """A design across waves, with a finite population correction for each pair of waves.

    A stage has one correction for all its terms, which is right within a wave but not between waves. `corrections` add
    the difference.
    """

    corrections: tuple[tuple[Stage, sparse.csr_array], ...] = ()
    """A stage of visits (a unit in one wave), and what is added to the factor of each pair of their deviations."""
    pooled: int = 0
    """The first stage's rotation groups that had one unit."""

    def _corrected(self, gradient: Gradient) -> Iterator[tuple[Floats, Floats]]:
        for visits, factors in self.corrections:
            deviations = visits.deviations(gradient, self.weights)
            yield deviations, factors @ deviations

    @property
    def is_sum_of_stages(self) -> bool:
        return super().is_sum_of_stages and not self.corrections

    def moments(self, gradient: Gradient) -> tuple[Floats, Floats]:
        squares, cubes = super().moments(gradient)
        parts = (np.einsum("ij,ij->j", left, right) for left, right in self._corrected(gradient))
        return np.maximum(sum(parts, squares), 0.0), cubes

    def covariance(self, gradient: Gradient) -> Floats:
        return sum((left.T @ right for left, right in self._corrected(gradient)), super().covariance(gradient))


def rotation_groups(units: Coded, waves: Coded, strata: Ints) -> Coded:
    """Return each unit's rotation group, and the number of groups. Groups are in the order of their strata.

    Units are in one group if they are in the same waves, and in the same stratum in each. The arguments are by row.
    """
    parts = []
    for wave in range(waves[1]):
        rows, own = waves[0] == wave, np.zeros(units[1], dtype=np.intp)
        own[units[0][rows]] = strata[rows] + 1
        parts.append((own, int(own.max()) + 1))
    return cross(parts, units[1])


def link_design(design: Design, waves: Coded, first: Coded, members: Coded, areas: Ints) -> LinkedDesign:
    """Return the design with each unit's rows joined across waves, and with rotation groups for strata.

    `first` codes each row's first-stage unit and `members` the unit that the row describes. Both codes are the same in
    every wave. Rotation groups are not pooled across the rows' `areas`.
    """
    stages, corrections, pooled = list[Stage](), list[tuple[Stage, sparse.csr_array]](), 0
    units, above = first, None
    for level, stage in enumerate(design.stages):
        if level:
            if not any(later.shares.any() for later in design.stages[level:]):
                break
            units = _through_members(stage, units, members)
        visits = _Visits(stage, units, waves)
        linked, lonely = visits.as_stage(areas)
        stages.append(linked)
        pooled = pooled if level else lonely
        if design.stages[0].fractions.any():
            correction, above = visits.correction(linked, above)
            corrections.append(correction)
    return LinkedDesign(
        design.weights,
        tuple(stages),
        design.fractions,
        design.is_weighted,
        design.obstacles,
        tuple(corrections),
        pooled,
        supplied=_together(design),
    )


def _together(design: Design) -> tuple[OwnReplicates, ...]:
    """Return the waves' supplied replicates as one set. Waves share units, so their variances do not simply add."""
    if not design.supplied:
        return ()
    joint = OwnReplicates(tuple(member for own in design.supplied for member in own.members))
    if len(joint.rows) < len(design.weights) or any(
        not np.array_equal(own.scales, joint.scales) for own in design.supplied
    ):
        message = (
            "Waves share units, so their replicate weights can be used only if every wave has them, with the same "
            "number and scale. Give them for every wave, or describe each by its strata and clusters."
        )
        raise refusal("unsuited-variance", message)
    return (joint,)


def _joined(left: Ints, right: Ints, count: int) -> Ints:
    """Return a group for each of `count` items, where left[i] and right[i] are always in one group."""
    from scipy.sparse.csgraph import connected_components

    links = sparse.coo_array((np.ones(len(left)), (left, right)), (count, count))
    return np.asarray(connected_components(links, directed=False)[1], dtype=np.intp)


def _through_members(stage: Stage, parents: Coded, members: Coded) -> Coded:
    """Code a later stage's units across waves. Two are the same if they have one parent and share a member."""
    placed, count = cross([parents, members], len(stage.units))
    size = len(stage.strata)
    codes, used = compact(_joined(stage.units, size + placed, size + count)[stage.units], size + count)
    return codes, len(used)


class _Visits:
    """One stage's visits. A visit is a unit in one wave."""

    def __init__(self, stage: Stage, units: Coded, waves: Coded) -> None:
        self._stage, self._units, self._waves = stage, units, waves
        self.of_row, self.count = cross([units, waves], len(stage.units))
        self._rows = rows = representatives(self.of_row, self.count)
        self.unit, self.wave, self.stratum = units[0][rows], waves[0][rows], stage.strata[stage.units[rows]]

    def as_stage(self, areas: Ints) -> tuple[Stage, int]:
        """Return the stage with rotation groups for strata, and how many groups of one unit it had to pool."""
        units, waves = (self.unit, self._units[1]), (self.wave, self._waves[1])
        groups, count = rotation_groups(units, waves, self.stratum)
        varies = self._means(self._stage.shares, groups, count) > 0
        lonely = varies & (np.bincount(groups, minlength=count) == 1)
        if lonely.any():
            patterns = rotation_groups(units, waves, areas[self._rows])[0][representatives(groups, count)]
            joined = _joined(np.arange(count), self._partners(groups, patterns, varies, lonely), count)
            groups, count = joined[groups], int(joined.max()) + 1
        fractions, shares = (self._means(own, groups, count) for own in (self._stage.fractions, self._stage.shares))
        return Stage(self._units[0], groups, fractions, shares), int(lonely.sum())

    def _means(self, by_stratum: Floats, groups: Ints, count: int) -> Floats:
        own = groups[self.unit]
        return sum_by(own, by_stratum[self.stratum], count) / np.bincount(own, minlength=count)

    def _partners(self, groups: Ints, patterns: Ints, varies: Mask, lonely: Mask) -> Ints:
        """Return the group that each rotation group is pooled with, which is itself unless it has one unit.

        A group of one joins a group with the same waves in a nearby stratum, or else the largest of its own stratum.
        """
        partners, sizes = np.arange(len(patterns)), np.where(varies, np.bincount(groups), 0)
        for pattern in np.unique(patterns[lonely]):
            alike = np.flatnonzero(varies & (patterns == pattern))
            single = alike[lonely[alike]]
            if len(single) > 1:
                partners[single[1::2]] = single[:-1:2]
                partners[single[-1]] = single[-2]
            elif len(alike) > 1:
                position = int(np.searchsorted(alike, single[0]))
                partners[single[0]] = alike[position - 1 if position else 1]
            else:
                own = groups[self.unit]
                near = np.unique(own[np.isin(self.stratum, self.stratum[own == single[0]])])
                ranks = np.where(varies, sizes + len(groups) * np.isin(np.arange(len(sizes)), near), 0)
                ranks[single[0]] = 0
                partners[single[0]] = ranks.argmax() if ranks.any() else single[0]
        return partners

    def correction(
        self, linked: Stage, above: tuple[Ints, sparse.csr_array] | None
    ) -> tuple[tuple[Stage, sparse.csr_array], tuple[Ints, sparse.csr_array]]:
        """Return this stage's entry of `LinkedDesign.corrections`, and the `above` of the next stage.

        Two visits of a unit have the factor 1 − f/θ, where θ is the share of one visit's wave that the other's has too,
        and f/θ is averaged over both directions. `above` holds each row's visit at the stage before, and the part of
        each pair's covariance which that stage left.
        """
        shape, stage, waves = (self.count, self.count), self._stage, self._waves[1]
        of_unit = sparse.csr_array((np.ones(self.count), (np.arange(self.count), self.unit)))
        a, b = (ends.astype(np.intp) for ends in (of_unit @ of_unit.T).tocoo().coords)
        keys, count = cross([(self.stratum[b], len(stage.shares)), (self.wave[a], waves)], len(a))
        overlap = np.bincount(keys, minlength=count)[keys] / stage.sizes[self.stratum[b]]
        taken = sparse.csr_array((divide(stage.fractions[self.stratum[a]], overlap), (a, b)), shape)
        taken = (taken[a, b] + taken[b, a]) / 2
        reach = 1.0 if above is None else above[1][above[0][self._rows[a]], above[0][self._rows[b]]]
        shares = stage.shares[self.stratum]
        limit = np.sqrt(shares[a] * shares[b])
        between_waves = np.where(limit > 0, np.maximum(reach * (1 - taken), -limit), 0.0)
        factors = np.where(a == b, shares[a], between_waves)
        cells, count = cross([(linked.strata[self.unit], len(linked.shares)), (self.wave, waves)], self.count)
        added = sparse.csr_array((factors - linked.shares[linked.strata[self.unit[a]]], (a, b)), shape)
        left = sparse.csr_array((reach * taken, (a, b)), shape)
        return (Stage(self.of_row, cells, np.zeros(count), np.ones(count)), added), (self.of_row, left)
