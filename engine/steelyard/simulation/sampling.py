"""Drawing samples from a frame, each with the columns that describe its design."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from steelyard.arrays import Floats, Ints, cross, first_to_differ, representatives, sum_by
from steelyard.problems import Address, located, refusal
from steelyard.project.base import names_of
from steelyard.project.data import DesignSpec
from steelyard.project.simulation import Sampling
from steelyard.tables.rows import require_filled
from steelyard.tables.table import Table
from steelyard.words import counted, listed, number

WEIGHT, STRATUM, CLUSTER, SIZE = (f"simulated {name}" for name in ("weight", "stratum", "cluster", "stratum size"))
CHANCE, UNIT = "simulated cluster probability", "simulated unit"
_WHERE: Address = ("simulation", "sampling")


@dataclass(frozen=True, eq=False)
class Drawn:
    rows: Ints
    columns: dict[str, NDArray[Any]]


class Members:
    """The items that have each code."""

    def __init__(self, codes: Ints, count: int) -> None:
        self.codes, self.sizes = codes, np.bincount(codes, minlength=count)
        self._order, self._starts = np.argsort(codes, kind="stable"), np.cumsum(self.sizes) - self.sizes

    def __getitem__(self, code: int) -> Ints:
        return self._order[self._starts[code] : self._starts[code] + self.sizes[code]]

    def of(self, codes: Ints) -> Ints:
        sizes = self.sizes[codes]
        firsts: Ints = np.repeat(self._starts[codes] - np.cumsum(sizes) + sizes, sizes)
        return np.take(self._order, firsts + np.arange(len(firsts)))


def coded(frame: Table, names: tuple[str, ...], role: str) -> tuple[Ints, int]:
    for name in names:
        require_filled(frame[name], role)
    return cross([frame[name].groups for name in names], len(frame))


class Sampler(ABC):
    design: DesignSpec
    description: str

    def __init__(self, spec: Sampling, frame: Table) -> None:
        self._spec, self._frame, unit = spec, frame, names_of(spec.unit)
        with located(*_WHERE, "unit"):
            codes = coded(frame, unit, "the sampled unit") if unit else (np.arange(len(frame)), len(frame))
        self._units, self._noun = Members(*codes), f"units by {listed(unit)}" if spec.unit else "units"
        self._clusters = (CLUSTER,) if spec.unit else ()
        if spec.size > codes[1]:
            message = f"The frame has only {codes[1]:,} {self._noun}, so {spec.size:,} cannot be drawn. Draw fewer."
            raise refusal("sample-too-large", message, (*_WHERE, "size"))

    @property
    def units(self) -> Ints:
        """The unit with which each row of the frame is drawn."""
        return self._units.codes

    @abstractmethod
    def _choose(self, generator: np.random.Generator) -> Drawn:
        """Draw one sample, as positions of units rather than of the frame's rows."""

    def draw(self, generator: np.random.Generator) -> Drawn:
        chosen = self._choose(generator)
        sizes, columns = self._units.sizes[chosen.rows], {CLUSTER: chosen.rows} | chosen.columns
        return Drawn(self._units.of(chosen.rows), {name: np.repeat(own, sizes) for name, own in columns.items()})

    def _by_unit(self, key: str, names: tuple[str, ...], role: str) -> tuple[Ints, int]:
        with located(*_WHERE, key):
            codes, count = coded(self._frame, names, role)
            unit = listed(names_of(self._spec.unit))
            return self._shared(codes, self._units, unit, listed(names), np.arange(len(codes))), count

    def _shared(self, values: Ints, groups: Members, group: str | None, name: str, rows: Ints) -> Ints:
        """Each group's one value. `rows` are the frame's rows of the items."""
        if (at := first_to_differ(values * 1.0, groups.codes, len(groups.sizes))) is not None:
            place = self._frame.origin.place(rows[groups[int(groups.codes[at])]])
            raise refusal("not-nested", f"Rows with the same {group} must agree on {name}, but {place} do not.")
        return values[representatives(groups.codes, len(groups.sizes))]

    def _measures(self) -> Floats:
        """Return each unit's size measure, summed over its rows, or 1 if there is none."""
        if not self._spec.measure:
            return np.ones(len(self._units.sizes))
        with located(*_WHERE, "measure"):
            column = self._frame[self._spec.measure]
            sizes = sum_by(self._units.codes, column.numbers, len(self._units.sizes))
            if (wrong := np.flatnonzero(~(sizes > 0)[self._units.codes])).size:
                message = f"{column.name}, the size measure, is blank, 0 or negative in {column.origin.place(wrong)}."
                raise refusal("invalid-measure", f"{message} Those could never be drawn. Choose another column.")
        return sizes

    def _allocated(self, total: int, shares: Floats, most: Ints, key: str) -> Ints:
        """Return each stratum's sample size, adding up to `total`, in proportion to `shares` or equal.

        A stratum gets at most `most`, and within that at least two, so that it has a variance. Sizes are rounded by
        largest remainders.
        """
        least = np.minimum(most, 2)
        if not least.sum() <= total <= most.sum():
            message = f"Choose from {least.sum():,} to {most.sum():,}: at least two for each stratum, and at most all."
            raise refusal("sample-too-small", message, (*_WHERE, key))
        shares = np.ones(len(most)) if self._spec.allocation == "equal" else shares
        low, high = 0.0, float((most / shares).max())
        for _ in range(100):
            middle = (low + high) / 2
            low, high = (middle, high) if np.clip(middle * shares, least, most).sum() < total else (low, middle)
        exact = np.clip(high * shares, least, most)
        sizes: Ints = np.floor(exact + 1e-9).astype(np.intp)
        sizes[np.argsort(sizes - exact, kind="stable")[: total - sizes.sum()]] += 1
        return sizes

    def _in_strata(self) -> str:
        spec = self._spec
        return f", stratified by {listed(spec.strata)} with {spec.allocation} allocation" if spec.strata else ""


class Stratified(Sampler):
    """Simple random sampling without replacement in each stratum, of which there may be one."""

    def __init__(self, spec: Sampling, frame: Table) -> None:
        super().__init__(spec, frame)
        if spec.kind == "stratified" and not spec.strata:
            raise refusal("incomplete", "Choose the strata.", (*_WHERE, "strata"))
        self._strata = Members(*self._by_unit("strata", spec.strata, "a stratum"))
        self._sizes = self._allocated(spec.size, self._strata.sizes * 1.0, self._strata.sizes, "size")
        self.design = DesignSpec(
            strata=(STRATUM,) if spec.strata else (), clusters=self._clusters, population_sizes=(SIZE,)
        )
        self.description = f"simple random samples of {spec.size:,} {self._noun}{self._in_strata()}"

    def _choose(self, generator: np.random.Generator) -> Drawn:
        units = np.concatenate([generator.choice(self._strata[h], n, replace=False) for h, n in enumerate(self._sizes)])
        strata = self._strata.codes[units]
        return Drawn(units, {STRATUM: strata, SIZE: self._strata.sizes[strata]})


def proportional(measures: Floats, count: int) -> Floats:
    """Return inclusion probabilities π = count·x ÷ Σx, proportional to the measures x.

    A unit whose π would reach 1 is taken with certainty, and the others are worked out again without it.
    """
    certain = np.zeros(len(measures), dtype=np.bool_)
    while not certain.all():
        chances = np.where(certain, 1.0, measures * (count - certain.sum()) / measures[~certain].sum())
        if not (reached := ~certain & (chances >= 1 - 1e-12)).any():
            return chances
        certain |= reached
    return np.ones(len(measures))


class Poisson(Sampler):
    """Draws each unit independently, with probability proportional to its size measure."""

    def __init__(self, spec: Sampling, frame: Table) -> None:
        super().__init__(spec, frame)
        self._chances = proportional(self._measures(), spec.size)
        self.design = DesignSpec(weight=WEIGHT, clusters=self._clusters, poisson=True)
        by_size = f", with probability proportional to {spec.measure}" if spec.measure else ""
        self.description = f"Poisson samples of {spec.size:,} {self._noun} on average{by_size}"

    def _choose(self, generator: np.random.Generator) -> Drawn:
        units = np.flatnonzero(generator.random(len(self._chances)) < self._chances)
        return Drawn(units, {WEIGHT: 1 / self._chances[units]})


class TwoStage(Sampler):
    """Clusters by systematic sampling in random order with probability proportional to size, then units at random."""

    def __init__(self, spec: Sampling, frame: Table) -> None:
        super().__init__(spec, frame)
        if not spec.cluster:
            raise refusal("incomplete", "Choose the column of the clusters.", (*_WHERE, "cluster"))
        self._members = members = Members(*self._by_unit("cluster", (spec.cluster,), "a cluster"))
        strata, count = self._by_unit("strata", spec.strata, "a stratum")
        with located(*_WHERE, "strata"):
            rows = representatives(self._units.codes, len(strata))
            self._strata = Members(self._shared(strata, members, spec.cluster, listed(spec.strata), rows), count)
        measures = sum_by(members.codes, self._measures(), len(members.sizes))
        drawn = self._allocated(
            spec.clusters, sum_by(self._strata.codes, measures, count), self._strata.sizes, "clusters"
        )
        self._chances = np.ones(len(measures))
        for stratum, size in enumerate(drawn):
            self._chances[self._strata[stratum]] = proportional(measures[self._strata[stratum]], size)
        self._take = max(1, round(spec.size / spec.clusters))
        self.design = DesignSpec(weight=WEIGHT, strata=(STRATUM,), clusters=(CLUSTER,), lonely="collapse")
        # One unit from each cluster tells nothing of the second stage, so clusters then count as replaced.
        is_census = self._chances.min() == 1 and self._take >= members.sizes.max()
        if self._take > 1 and not is_census:
            stages = {"clusters": (CLUSTER, UNIT), "population_sizes": (CHANCE, SIZE)}
            self.design = self.design.model_copy(update=stages)
        self.description = (
            f"two-stage samples of {counted(spec.clusters, 'cluster')} ({spec.cluster}), with probability proportional "
            f"to {spec.measure or 'their size'}{self._in_strata()}, and up to {number(self._take)} {self._noun} in each"
        )

    def _choose(self, generator: np.random.Generator) -> Drawn:
        parts = [np.flatnonzero(self._chances == 1)]
        for stratum in range(len(self._strata.sizes)):
            order = generator.permutation(self._strata[stratum][self._chances[self._strata[stratum]] < 1])
            ends = np.cumsum(self._chances[order])
            points = generator.random() + np.arange(round(self._chances[order].sum()))
            parts.append(order.take(np.searchsorted(ends, points), mode="clip") if len(order) else order)
        taken = np.minimum(self._members.sizes, self._take)
        units = np.concatenate(
            [generator.choice(self._members[c], taken[c], replace=False) for c in np.concatenate(parts)]
        )
        clusters = self._members.codes[units]
        # A cluster taken with certainty is a stratum, whose units are the first stage.
        is_certain = self._chances[clusters] == 1
        columns: dict[str, NDArray[Any]] = {
            WEIGHT: self._members.sizes[clusters] / taken[clusters] / self._chances[clusters],
            STRATUM: np.where(is_certain, len(self._strata.sizes) + clusters, self._strata.codes[clusters]),
            CLUSTER: np.where(is_certain, units, clusters),
            CHANCE: np.where(is_certain, (taken / self._members.sizes)[clusters], self._chances[clusters]),
            UNIT: units,
            SIZE: np.where(is_certain, 1, self._members.sizes[clusters]),
        }
        return Drawn(units, columns)


def sampler_of(spec: Sampling, frame: Table) -> Sampler:
    kinds: dict[str, type[Sampler]] = {"poisson": Poisson, "two-stage": TwoStage}
    return kinds.get(spec.kind, Stratified)(spec, frame)
