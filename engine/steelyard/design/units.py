"""The units whose chance selection the variance comes from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from steelyard.arrays import Floats, Ints, Mask, compact, divide, sum_by
from steelyard.design.stages import Design


@dataclass(frozen=True, eq=False)
class Units:
    """Each row's first unit that was drawn by chance: its first-stage unit, or a later one if that was certain."""

    codes: Ints
    """Each row's unit. A row that was certain at every stage has the code `count`."""
    strata: Ints
    """Each unit's stratum."""

    @staticmethod
    def of(design: Design) -> "Units":
        """Where no stage has any variance, as in a census with nonresponse, the rows are the units."""
        first, rows = design.stages[0], len(design.weights)
        if first.shares.all():
            return Units(first.units, first.strata)
        codes, strata = np.full(rows, -1), np.zeros(0, dtype=np.intp)
        for stage in design.stages:
            is_random = stage.shares[stage.strata] > 0
            is_open = (codes < 0) & is_random[stage.units]
            chosen = np.flatnonzero(np.isin(stage.strata, stage.strata[stage.units[is_open]]))
            codes[is_open] = len(strata) + np.searchsorted(chosen, stage.units[is_open])
            own = compact(stage.strata[chosen], len(stage.shares))[0]
            strata = np.append(strata, own + strata.max(initial=-1) + 1)
        if not len(strata):
            return Units(np.arange(rows), np.zeros(rows, dtype=np.intp))
        return Units(np.where(codes < 0, len(strata), codes), strata)

    @property
    def count(self) -> int:
        return len(self.strata)

    @cached_property
    def sizes(self) -> Floats:
        """The number of units n in each stratum."""
        return np.bincount(self.strata).astype(np.float64)

    @cached_property
    def factors(self) -> Floats:
        """Each stratum's n ÷ (n − 1), or 1 for a lonely unit."""
        return divide(self.sizes, self.sizes - 1, 1.0)

    @cached_property
    def centring(self) -> Floats:
        """What a stratum's sum is multiplied by to give the mean that its units are measured from."""
        return divide((self.sizes > 1) * 1.0, self.sizes)

    @cached_property
    def are_rows(self) -> bool:
        """Whether no unit has several rows."""
        return bool(np.bincount(self.codes, minlength=self.count)[: self.count].max() <= 1)

    def answer_as_one(self, answers: Ints, rows: Mask) -> bool:
        """Tell whether the units are clusters whose members, among these rows, never differ in their answer."""
        if self.are_rows:
            return False
        rows = rows & (self.codes < self.count)
        units, answers, of_unit = self.codes[rows], answers[rows], np.zeros(self.count, dtype=np.intp)
        of_unit[units] = answers
        return bool((of_unit[units] == answers).all())

    def add_up(self, values: Floats) -> Floats:
        return sum_by(self.codes, values, self.count + 1)[:-1]

    def centred(self, totals: Floats) -> Floats:
        """Return units × columns of totals, less their strata's means."""
        return totals - (sum_by(self.strata, totals, len(self.sizes)) * self.centring[:, None])[self.strata]
