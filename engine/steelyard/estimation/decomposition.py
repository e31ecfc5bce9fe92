"""The two-stage Bennet decomposition of a change in a mean (von Brasch et al. 2023)."""

import numpy as np

from steelyard.arrays import Floats, Ints
from steelyard.block import Block
from steelyard.estimation.differences import Differences
from steelyard.estimation.statistics import Ratio
from steelyard.gradient import Gradient
from steelyard.problems import refusal
from steelyard.tables.derive import BLANK_LABEL
from steelyard.tables.table import Cells

EFFECTS = ("Within groups", "Composition")
MOST_GROUPS = 200
_NUDGE = 1e-30


def bennet(amounts: Floats, quantities: Floats) -> Floats:
    """Split the change in a mean between two periods into effects within groups and of their composition.

    Both arguments are periods × groups × replicates. The rows returned are the sum of the within effects, the sum of
    the composition effects, each group's within effect, and each group's composition effect.

    With X the quantity, P = amount ÷ X, Q = ΣX, S = X ÷ Q, a bar for the mean of the two periods and PP = Σ S̄·P̄:
    within = S̄·ΔP and composition = (P̄ − PP)·ΔX ÷ Q̄ (von Brasch et al. 2023). A group that one period lacks takes its
    P from the other.
    """
    is_present = quantities.real != 0
    own = amounts / np.where(is_present, quantities, 1.0)
    means, sizes = np.where(is_present, own, own[::-1]), quantities.sum(axis=1, keepdims=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = (quantities / sizes).mean(axis=0)
        middle = means.mean(axis=0)
        within = shares * (means[1] - means[0])
        composition = (middle - (shares * middle).sum(axis=0)) * (quantities[1] - quantities[0]) / sizes.mean(axis=0)
    return np.vstack([within.sum(axis=0), composition.sum(axis=0), within, composition])


class Decomposition(Differences):
    """The effects that make up each other domain's difference from `versus`, in the order of `bennet`."""

    def __init__(self, ratio: Ratio, versus: str, groups: Cells) -> None:
        super().__init__(ratio, versus)
        inside, weighted = ratio.domains.codes < len(ratio.domains.labels), ratio.weights != 0
        used = np.flatnonzero(np.bincount(groups.codes[inside & weighted], minlength=1))
        inside &= np.isin(groups.codes, used)
        if len(used) > MOST_GROUPS:
            raise refusal("too-large", f"There are {len(used):,} groups; a change can be split over {MOST_GROUPS}.")
        names = [[*groups.labels, BLANK_LABEL][code] for code in used]
        self._shape = (len(ratio.domains.labels), len(used))
        size = self._shape[0] * len(used)
        codes = np.where(inside, ratio.domains.codes * len(used) + np.searchsorted(used, groups.codes), size)
        self._blocks = [Block(codes, size, values) for values in ratio.columns]
        self._pairs = np.column_stack([self._bases, self._others])
        rows = [*EFFECTS, *(f"{effect}: {name}" for effect in EFFECTS for name in names)]
        self.domain_of = np.repeat(self.domain_of, len(rows))
        self.columns = np.repeat(self._others, len(rows)), np.repeat(self._bases, len(rows))
        self.labels = ([label for label in self.labels[0] for _ in rows], rows * len(self._pairs))
        counts = np.bincount(codes[weighted], minlength=size + 1)[:-1].reshape(self._shape)[self._pairs].sum(axis=1)
        self.counts = np.hstack([counts.sum(axis=1, keepdims=True)] * 2 + [counts] * 2).ravel() * 1.0
        self.differences = self.estimate

    def _totals(self, weights: Floats) -> Floats:
        """Amounts and quantities, each as domains × groups × replicates."""
        return np.array([block.totals(weights).reshape(*self._shape, -1) for block in self._blocks])

    def values(self, weights: Floats) -> Floats:
        totals = self._totals(weights)
        return np.vstack([bennet(*totals[:, pair]) for pair in self._pairs])

    def gradient(self, columns: Ints) -> Gradient:
        """Return the derivatives of these columns by the weights.

        Those by the groups' totals come from a complex step, f′(t) = Im f(t + ih) ÷ h, which is exact to rounding.
        """
        totals, count = self._totals(self.weights[:, None]), self._shape[1]
        tables = np.zeros((2, self._shape[0] * count + 1, len(columns)))
        nudges = np.eye(4 * count).reshape(2, 2, count, -1)
        pairs, rows = np.divmod(columns, 2 * count + 2)
        for pair in np.unique(pairs):
            slopes = bennet(*(totals[:, self._pairs[pair]] + 1j * _NUDGE * nudges)).imag / _NUDGE
            cells = (self._pairs[pair][:, None] * count + np.arange(count)).ravel()
            chosen = np.flatnonzero(pairs == pair)
            tables[:, cells[:, None], chosen] = slopes[rows[chosen]].T.reshape(2, 2 * count, -1)
        ones = np.ones(len(self.weights))
        amounts, quantities = (
            Gradient.lookup(block.scaled(ones), block.codes, table)
            for block, table in zip(self._blocks, tables, strict=True)
        )
        return amounts + quantities
