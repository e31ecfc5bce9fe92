"""A calibration problem: find factors g = F(q·x'λ) such that Σ u·g·x = T."""

from dataclasses import dataclass

import numpy as np

from steelyard.arrays import Floats
from steelyard.calibration.distances import Curve
from steelyard.calibration.matrix import Matrix

TOLERANCE = 1e-9
"""The largest miss of a target, as a share of its scale, that counts as met."""


@dataclass(frozen=True, eq=False)
class System:
    matrix: Matrix
    weights: Floats
    """u, for each row of the matrix."""
    totals: Floats
    scales: Floats
    """max(|T|, Σ u·|x|), which is safe for a target of zero."""
    curve: Curve
    precision: Floats | float = 1.0
    """q, the inverse of the model variance."""
    slack: Floats | None = None
    """By how much each target may be missed."""
    slack_rates: Floats | float = 1.0
    """The typical |x| of each target, so that slack is used alike for counts and for numeric totals."""

    instruments: Matrix | None = None
    """For generalised calibration, g = F(q·z'λ)."""

    def given_up(self, multipliers: Floats) -> tuple[Floats, Floats]:
        """Return the part of each target's slack that is used, slack·tanh(rate·λ), and its derivative by λ.

        The harder a target pulls on the weights, the more of its slack it gives up.
        """
        if self.slack is None:
            return np.zeros(len(multipliers)), np.zeros(len(multipliers))
        used = np.tanh(multipliers * self.slack_rates)
        return self.slack * used, self.slack * self.slack_rates * (1 - used**2)

    def misses(self, factors: Floats) -> Floats:
        """Return |Σ u·g·x − T| beyond any slack, as a share of each target's scale."""
        return self.misses_of(self.matrix.totals(self.weights * factors))

    def misses_of(self, reached: Floats) -> Floats:
        """Return `misses` from the sums Σ u·g·x."""
        gaps = np.abs(reached - self.totals)
        return (gaps if self.slack is None else np.maximum(gaps - self.slack, 0)) / self.scales
