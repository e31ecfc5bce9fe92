"""What a set of auxiliary variables does to bias, variance and efficiency."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from steelyard.arrays import Floats, sum_by
from steelyard.block import Block
from steelyard.calibration.inverse import Inverse
from steelyard.calibration.matrix import Blocks, Gram
from steelyard.project.steps import Term


@dataclass(frozen=True, eq=False)
class Auxiliary:
    term: Term
    block: Block
    """A row for each respondent."""
    means: Floats
    """Of the block's columns in the full sample or the population."""


@dataclass(frozen=True)
class Score:
    """How much a set of auxiliary variables does against bias, as `Indicators` defines it.

    `explained` is the study variable's R² on them, and `rank` the number of independent columns. `h1` and `explained`
    are NaN without a study variable.
    """

    h3: float
    h1: float
    explained: float
    rank: int


class _Products:
    """X'WX from pairs of terms, each counted once however many sets of terms share it."""

    def __init__(self, weights: Floats) -> None:
        self.weights = weights
        self._pair = cache(self._count)
        self.totals = cache(lambda block: block.totals(weights))

    def _count(self, left: Block, right: Block) -> Floats:
        shape = (left.size + 1, right.size + 1)
        sums = sum_by(left.codes * shape[1] + right.codes, left.scaled(right.scaled(self.weights)), shape[0] * shape[1])
        return sums.reshape(shape)[:-1, :-1]

    def gram(self, blocks: Sequence[Block]) -> Gram:
        """Return X'WX for these blocks. Only the diagonal is stored for the first, so it may be large."""
        lead, rest = blocks[0], blocks[1:]
        diagonal = self.totals(lead) if lead.values is None else lead.totals(lead.scaled(self.weights))
        cross = np.hstack([self._pair(lead, block) for block in rest])
        inner = np.block(
            [
                [self._pair(a, b) if i <= j else self._pair(b, a).T for j, b in enumerate(rest)]
                for i, a in enumerate(rest)
            ]
        )
        return Gram(np.arange(lead.size), lead.size + np.arange(len(inner)), diagonal, cross, inner)


class Indicators:
    """Särndal and Lundström's indicators of the bias that a set of auxiliary variables removes.

    With v the linear factor that calibrates the respondents to the reference, H3 = cv(v) and H1 = H3·|cor(y, v)|, both
    weighted over the respondents. Larger is better.
    """

    def __init__(self, weights: Floats, study: Floats | None = None) -> None:
        """Take the respondents' weights and, optionally, their values of the study variable.

        `study` is NaN where it was not answered. Its correlation and R² then rest on the other rows.
        """
        self._u = u = weights / weights.sum()
        self._constant = Auxiliary(Term(), Block(np.zeros(len(u), dtype=np.intp), 1), np.ones(1))
        self._all = self._answered = _Products(u)
        self._study = None
        if study is not None:
            known = ~np.isnan(study)
            if not known.all():
                self._answered = _Products(u * known / u[known].sum())
            w = self._answered.weights
            centred = np.where(known, study - w @ np.nan_to_num(study), 0.0)
            self._study = _Products(w * centred / np.sqrt(w @ centred**2))

    def _fit(self, auxiliaries: Sequence[Auxiliary]) -> tuple[list[Block], Inverse, Floats]:
        ordered = [*sorted(auxiliaries or [self._constant], key=lambda one: -one.block.size), self._constant]
        blocks = [one.block for one in ordered]
        inverse = Inverse(self._all.gram(blocks))
        gaps = np.concatenate([one.means - self._all.totals(one.block) for one in ordered])
        return blocks, inverse, gaps

    def score(self, auxiliaries: Sequence[Auxiliary]) -> Score:
        """Return the indicators of these variables, with a constant added.

        H3² = g'(Σ u·xx')⁻¹g, where the weights u add up to 1 and g is the reference's mean of x less the respondents'.
        """
        blocks, inverse, gaps = self._fit(auxiliaries)
        slopes, rank = inverse.solve(gaps), len(inverse.kept)
        h3 = float(np.sqrt(max(float(slopes @ gaps), 0.0)))
        if self._study is None:
            return Score(h3, np.nan, np.nan, rank)
        covariances = np.concatenate([self._study.totals(block) for block in blocks])
        spread = h3
        if self._answered is not self._all:
            gram = self._answered.gram(blocks)
            inverse, a, b = Inverse(gram), slopes[gram.lead], slopes[gram.rest]
            mean = slopes @ np.concatenate([self._answered.totals(block) for block in blocks])
            square = gram.diagonal @ a**2 + 2 * a @ gram.cross @ b + b @ gram.inner @ b
            spread = float(np.sqrt(max(square - mean**2, 0.0)))
        h1 = h3 * abs(float(slopes @ covariances)) / spread if spread > 1e-9 else 0.0
        return Score(h3, h1, float(np.clip(covariances @ inverse.solve(covariances), 0, 1)), rank)

    def efficiency(self, auxiliaries: Sequence[Auxiliary]) -> float:
        """Return Kish's efficiency (Σw)² ÷ (m·Σw²) of the m weights w = u·v, calibrated on these variables."""
        blocks, inverse, gaps = self._fit(auxiliaries)
        weights = self._u * (1 + Blocks(blocks).times(inverse.solve(gaps)))
        return float(weights.sum() ** 2 / (len(weights) * (weights @ weights)))
