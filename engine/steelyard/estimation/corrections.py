"""What turns a standard error into an interval that covers: a factor κ on the variance, and degrees of freedom."""

from dataclasses import dataclass, field
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from steelyard.arrays import Floats, Ints, divide
from steelyard.design.units import Units
from steelyard.estimation.domain_units import DomainUnits
from steelyard.estimation.leverage import VANISHING, kept_share
from steelyard.estimation.statistics import Domains
from steelyard.project.model import Variance
from steelyard.weighting.chain import Weighting

_kept_by_steps: WeakKeyDictionary[Weighting, float] = WeakKeyDictionary()
"""Estimates, crosstabs and models of one weighting share this, the costly part of their corrections."""


@dataclass(frozen=True, eq=False)
class Corrections:
    """For one weighting and variance method. See docs/intervals.md."""

    weighting: Weighting
    variance: Variance
    most_freedom: int
    """That of the whole design, or of its replicates."""
    _latest: list[tuple[Domains, Floats, DomainUnits]] = field(default_factory=list)
    """Estimates often have the same domains as the one before, and then share this work."""

    @property
    def is_classic(self) -> bool:
        return self.variance.intervals == "classic"

    @property
    def inflates(self) -> bool:
        """Whether intervals rest on the linearised variance times κ. Replicates fit every step again instead."""
        return not (self.is_classic or self.variance.uses_replicates)

    @cached_property
    def design_units(self) -> Units:
        return Units.of(self.weighting.survey.design)

    @cached_property
    def units(self) -> Units:
        """A row that took its weight over from another counts in that row's unit."""
        units, donors = self.design_units, self.weighting.donors
        return units if donors is None else Units(units.codes[donors], units.strata)

    @cached_property
    def kept_by_steps(self) -> float:
        """1 ÷ κ of the latest step that fits a regression, beyond what a plain mean loses.

        It is at most 1. With most of a category at a bound, the few free rows make the variance large on average but
        erratic, and dividing by that average would give intervals far too short.
        """
        if self.weighting not in _kept_by_steps:
            _kept_by_steps[self.weighting] = self._measure_kept()
        return _kept_by_steps[self.weighting]

    def _measure_kept(self) -> float:
        weights, fits = self.weighting.final, (step.regression for step in reversed(self.weighting.steps))
        if (regression := next(filter(None, fits), None)) is None:
            return 1.0
        whole = DomainUnits(self.units, Domains(np.zeros(len(weights), dtype=np.intp), [""]), weights).kept_share
        return min(1.0, float(divide(np.array([kept_share(regression, weights, self.units)]), whole)[0]))

    def of_domains(self, domains: Domains, weights: Floats, is_relative: bool) -> "DomainCorrections":
        """`is_relative` says that the statistic is measured from the domain's own level, as a mean is."""
        return DomainCorrections(self, self._spread(domains, weights), is_relative)

    def _spread(self, domains: Domains, weights: Floats) -> DomainUnits:
        for known, its_weights, spread in self._latest:
            if its_weights is weights and known.labels == domains.labels and np.array_equal(known.codes, domains.codes):
                return spread
        self._latest[:] = [(domains, weights, DomainUnits(self.units, domains, weights))]
        return self._latest[0][2]


@dataclass(frozen=True, eq=False)
class DomainCorrections:
    """Arrays have an entry for each domain."""

    whole: Corrections
    spread: DomainUnits
    is_relative: bool

    @cached_property
    def inflation(self) -> Floats:
        """κ, or 1 where none applies or none can be had."""
        if not self.whole.inflates:
            return np.ones(len(self.spread.clusters))
        own = self.spread.kept_share if self.is_relative else np.ones(len(self.spread.clusters))
        kept = own * self.whole.kept_by_steps
        return divide(np.ones(len(kept)), np.where(kept > VANISHING, kept, 1.0))

    @cached_property
    def freedom(self) -> Floats:
        spread = self.spread
        if self.whole.is_classic:
            found = np.minimum(spread.clusters - 1, spread.strata_freedom)
        else:
            found = spread.effective_freedom * self.whole.kept_by_steps
        return self._limited(found, spread.clusters)

    @property
    def counted_freedom(self) -> Floats:
        """The domain's clusters minus its strata, as the NCHS standards count degrees of freedom."""
        spread, most = self.spread, self.whole.most_freedom
        return np.where(spread.clusters > 0, np.minimum(spread.clusters - spread.strata, most), most)

    def pair_freedom(self, first: Ints, second: Ints) -> Floats:
        """Return the degrees of freedom of differences between these domains."""
        if self.whole.is_classic:
            return np.full(len(first), float(self.whole.most_freedom))
        found = self.spread.pair_freedom(first, second) * self.whole.kept_by_steps
        return self._limited(found, self.spread.clusters[first] + self.spread.clusters[second])

    def _limited(self, freedom: Floats, clusters: Floats) -> Floats:
        """A domain without any unit drawn by chance owes its variance to the rest of the sample."""
        whole = self.whole
        is_capped = whole.is_classic or whole.variance.uses_replicates or whole.weighting.survey.design.supplied
        limited = np.clip(freedom, 1, whole.most_freedom if is_capped else None)
        return np.where(clusters > 0, limited, whole.most_freedom)
