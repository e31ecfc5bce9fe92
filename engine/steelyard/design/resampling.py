"""The jackknife, the Rao–Wu bootstrap and balanced repeated replication."""

import numpy as np

from steelyard import limits
from steelyard.arrays import Floats, Ints, divide, sum_by
from steelyard.design.hadamard import hadamard
from steelyard.design.replicates import Resampled, switch_to
from steelyard.design.stages import Design, Stage
from steelyard.problems import refusal, setting
from steelyard.project.model import Variance
from steelyard.words import counted, number

SEED = 1
BOOTSTRAP_REPLICATES = 500
JACKKNIFE_REPLICATES = 1_000


class Jackknife(Resampled):
    """Replicates that each drop k of one stratum's n units and multiply its other units by n/(n − k).

    A replicate's scale is (1 − f)·(n − k)/n, where 1 − f is the stratum's share. k is 1 unless that would make too many
    replicates; then the units are dropped in random groups. With unequal probabilities, a unit that is dropped alone
    has its own 1 − π for 1 − f, which gives Brewer's variance. Groups are treated as in the bootstrap.
    """

    def __init__(self, design: Design, spec: Variance) -> None:
        super().__init__(design)
        stage, seed = self.stage, SEED if spec.seed is None else spec.seed
        sizes = np.where(stage.shares > 0, stage.sizes, 0)
        groups = _groups(sizes, spec)
        is_grouped = bool((groups < sizes).any())
        units = np.flatnonzero(sizes[stage.strata])
        if is_grouped:
            units = units[np.argsort(np.random.default_rng(seed).random(len(units)))]
        units = units[np.argsort(stage.strata[units], kind="stable")]
        strata = stage.strata[units]
        self._dropped_in = np.full(len(stage.strata), -1)
        self._dropped_in[units] = _starts(groups)[strata] + np.arange(len(units)) % groups[strata]
        self._strata = np.repeat(np.arange(len(sizes)), groups)
        self._kept = 1 - np.bincount(self._dropped_in[units]) / sizes[self._strata]
        self.scales = stage.shares[self._strata] * self._kept
        self._unit_factors: Floats | None = None
        if stage.chances is not None and is_grouped:
            largest = np.zeros(len(sizes))
            np.maximum.at(largest, stage.strata, stage.unit_factors)
            self._unit_factors = stage.unit_factors / largest[stage.strata]
            self.scales *= largest[self._strata]
        elif stage.chances is not None:
            self.scales[self._dropped_in[units]] *= stage.unit_factors[units]
        self.description = f"the delete-one jackknife with {len(self):,} replicates"
        if is_grouped:
            self.degrees_of_freedom = len(self) - int(np.count_nonzero(groups))
            self.description = f"the jackknife with {len(self):,} replicates, each without a random group (seed {seed})"

    def factors(self, chosen: range) -> Floats:
        factors = np.where(self.stage.strata[:, None] == self._strata[chosen], 1 / self._kept[chosen], 1.0)
        factors[self._dropped_in[:, None] == np.array(chosen)] = 0.0
        return factors if self._unit_factors is None else _for_unequal_chances(factors, self._unit_factors, self.stage)


def _for_unequal_chances(factors: Floats, unit_factors: Floats, stage: Stage) -> Floats:
    """Multiply the variance of each unit's replicate factors by its own factor, keeping each stratum's mean at 1."""
    varied = np.maximum(1 + (factors - 1) * np.sqrt(unit_factors)[:, None], 0.0)
    return divide(
        varied * stage.sizes[stage.strata, None], sum_by(stage.strata, varied, len(stage.shares))[stage.strata]
    )


def _starts(counts: Ints) -> Ints:
    return np.cumsum(counts) - counts


def _groups(sizes: Ints, spec: Variance) -> Ints:
    """Return each stratum's number of jackknife replicates: one for each unit, if that many are allowed.

    Otherwise each stratum gets two, and the rest are shared in proportion to the units beyond two.
    """
    least = np.minimum(sizes, 2)
    needed = int(least.sum())
    most = spec.replicates or min(max(JACKKNIFE_REPLICATES, needed), limits.REPLICATES)
    if sizes.sum() <= most:
        return sizes
    if needed > most:
        where = ("variance", "replicates")
        more = [setting(f"Use {needed:,} replicates", where, needed)] if needed <= limits.REPLICATES else []
        message = f"The jackknife needs two replicates for each stratum, {needed:,} in all, but may have {most:,}."
        raise refusal("too-many-strata", message, where, [*more, switch_to("bootstrap", spec)])
    further = np.cumsum(sizes - least)
    groups: Ints = least + np.diff(further * (most - needed) // further[-1], prepend=0)
    return groups


class Bootstrap(Resampled):
    """The Rao–Wu bootstrap, which draws n − 1 of each stratum's n units with replacement.

    A unit's factor is 1 − k + k·draws·n/(n − 1), with k = √(1 − f), where 1 − f is the stratum's share. The variance is
    the mean of (θᵣ − θ)². With unequal probabilities k is the unit's own √(1 − π), and a stratum's factors are divided
    by their mean.
    """

    def __init__(self, design: Design, spec: Variance) -> None:
        super().__init__(design)
        stage, count = self.stage, spec.replicates or BOOTSTRAP_REPLICATES
        self._seed = SEED if spec.seed is None else spec.seed
        # A share above 1 would make factors negative, so the excess goes into the scale.
        excess, sizes = max(1.0, float((stage.shares[stage.strata] * stage.unit_factors).max())), stage.sizes
        k = np.sqrt(stage.shares / excess)
        self._base = (1 - k)[stage.strata]
        self._gain = divide(k * sizes, sizes - 1.0)[stage.strata]
        draws = np.repeat(np.arange(len(sizes)), np.where(stage.shares > 0, sizes - 1, 0))
        self._first, self._among = _starts(sizes)[draws], sizes[draws]
        self._in_order = np.argsort(stage.strata, kind="stable")
        self.scales = np.full(count, excess / count)
        self.description = f"the Rao–Wu bootstrap with {count:,} replicates (seed {self._seed})"

    def factors(self, chosen: range) -> Floats:
        factors = np.empty((len(chosen), len(self._base)))
        for row, replicate in zip(factors, chosen, strict=True):
            uniform = np.random.default_rng([replicate, self._seed]).random(len(self._among))
            drawn = self._in_order[self._first + (uniform * self._among).astype(np.intp)]
            row[:] = self._base + self._gain * np.bincount(drawn, minlength=len(row))
        stage = self.stage
        return factors.T if stage.chances is None else _for_unequal_chances(factors.T, stage.unit_factors, stage)


class Balanced(Resampled):
    """Balanced repeated replication with Fay's coefficient ρ, for two units in each stratum.

    The two units get the factors 1 ± (1 − ρ), with signs from a Hadamard matrix, and the variance is the mean of (θᵣ −
    θ)² ÷ (1 − ρ)². With population sizes it is multiplied by the largest share 1 − f, and each stratum's 1 − ρ by √(its
    share ÷ the largest).
    """

    def __init__(self, design: Design, spec: Variance) -> None:
        super().__init__(design)
        stage, fay = self.stage, spec.fay or 0.0
        varies, where = stage.shares > 0, ("variance", "method")
        if (odd := stage.sizes[varies & (stage.sizes != 2)]).size:
            message = (
                "Balanced repeated replication needs exactly two sampled units in each stratum, but "
                f"{counted(len(odd), 'stratum has', 'strata have')} more (up to {odd.max():,}). "
                "Check the strata and clusters, or use another method."
            )
            raise refusal("not-paired", message, where, [switch_to("jackknife", spec), switch_to("bootstrap", spec)])
        if (count := int(varies.sum())) >= limits.REPLICATES:
            message = f"Balancing {count:,} strata takes more than the {limits.REPLICATES:,} replicates allowed."
            raise refusal("too-many-strata", message, where, [switch_to("bootstrap", spec)])
        self._signs = hadamard(count + 1)
        self._column = np.cumsum(varies)[stage.strata]
        side = np.full(len(stage.strata), -1.0)
        side[np.unique(stage.strata, return_index=True)[1]] = 1.0
        largest = stage.shares.max()
        self._shift = side * (1 - fay) * np.sqrt(stage.shares / largest)[stage.strata]
        self.scales = np.full(len(self._signs), largest / (len(self._signs) * (1 - fay) ** 2))
        self.description = f"balanced repeated replication with {len(self):,} replicates"
        if fay:
            self.description += f" and Fay's coefficient {number(fay)}"

    def factors(self, chosen: range) -> Floats:
        factors: Floats = 1 + self._signs[chosen].T[self._column] * self._shift[:, None]
        return factors
