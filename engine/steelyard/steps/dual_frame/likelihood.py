"""The pseudo-maximum likelihood estimator of Skinner and Rao (1996), as a factor for each domain."""

from dataclasses import dataclass

import numpy as np

from steelyard.arrays import Floats, divide
from steelyard.problems import located, refusal
from steelyard.project.dual_frame import CombineFrames
from steelyard.steps.dual_frame.domains import BOTH_A, BOTH_B, ONLY_A, ONLY_B, Frames
from steelyard.steps.dual_frame.start import Start
from steelyard.steps.protocol import Context
from steelyard.words import number, quoted


@dataclass(frozen=True)
class Likelihood:
    """The domains' factors, given the frames' sizes N_A and N_B and the mixing factor θ.

    Methods take the four domains' sums of weights, with a column for each replicate if there are any. Na and Nb are the
    sums of the units on one frame only, and nA and nB those of the overlap in each sample.
    """

    size_a: float
    size_b: float
    theta: float

    def _quadratic(self, sums: Floats) -> tuple[float, Floats, Floats]:
        """p = θ/N_B + (1 − θ)/N_A, q = 1 + θ·nA/N_B + (1 − θ)·nB/N_A and r = θ·nA + (1 − θ)·nB."""
        t, from_a, from_b = self.theta, self.theta * sums[BOTH_A], (1 - self.theta) * sums[BOTH_B]
        p = t / self.size_b + (1 - t) / self.size_a
        return p, 1 + from_a / self.size_b + from_b / self.size_a, from_a + from_b

    def overlap(self, sums: Floats) -> Floats:
        """The estimated size X of the overlap: the smaller root of p·X² − q·X + r.

        It is NaN if there is no root, or if X leaves a frame no units of its own.
        """
        p, q, r = self._quadratic(sums)
        discriminant = q * q - 4 * p * r
        root = 2 * r / (q + np.sqrt(np.where(discriminant > 0, discriminant, np.nan)))
        return np.where(root < min(self.size_a, self.size_b), root, np.nan)

    def factors(self, sums: Floats) -> Floats:
        """The four domains' factors: (N_A − X)/Na, (N_B − X)/Nb, θ·X/r and (1 − θ)·X/r."""
        x, pooled = self.overlap(sums), self._quadratic(sums)[2]
        wanted = np.array([self.size_a - x, self.size_b - x, self.theta * x, (1 - self.theta) * x])
        return divide(wanted, np.array([sums[ONLY_A], sums[ONLY_B], pooled, pooled]), np.nan)

    def slopes(self, sums: Floats) -> Floats:
        """Sums × factors: the derivative of each factor by each sum."""
        (p, q, r), x, factors = self._quadratic(sums), self.overlap(sums), self.factors(sums)
        shares = np.array([0.0, 0.0, self.theta, 1 - self.theta])
        of_root = shares * (1 - x / np.array([1.0, 1.0, self.size_b, self.size_a])) / (q - 2 * p * x)
        own = np.array([1 / sums[ONLY_A], 1 / sums[ONLY_B], 0.0, 0.0])
        direct = np.outer(shares, shares) * x / r**2 + np.diag(own * factors)
        return np.asarray(np.outer(of_root, shares / r - own) - direct)


def fit_likelihood(spec: CombineFrames, frames: Frames, start: Start, context: Context) -> Likelihood:
    """Estimate the mixing factor, and return the estimator that uses it (Skinner and Rao 1996).

    θ = Na·N_B·V(nB) ÷ (Na·N_B·V(nB) + Nb·N_A·V(nA)), in the symbols of `Likelihood`. V is the design variance.
    """
    sums, sizes = frames.totals(start.weights), spec.frame_sizes or (0.0, 0.0)
    for frame, name in enumerate(map(quoted, frames.names)):
        where, total = (*context.where, "frame_sizes", frame), sums[ONLY_A + frame] + sums[BOTH_A + frame]
        if not sizes[frame]:
            message = (
                f"Type the size of the frame that {name} was drawn from. Its weights add up to {number(total, 5)}."
            )
            raise refusal("incomplete", message, where)
        if not frames.counts[ONLY_A + frame]:
            message = (
                f"Every row of {name} is on both frames, but pseudo-maximum likelihood needs units that are on each "
                "frame alone. Check which values mark the overlap, or choose another estimator."
            )
            raise refusal("empty-domain", message, (*context.where, "overlap"))
    variances = np.diag(start.covariance((frames.codes == BOTH_A) * 1.0, (frames.codes == BOTH_B) * 1.0))
    for_a, for_b = sums[ONLY_A] * sizes[1] * variances[1], sums[ONLY_B] * sizes[0] * variances[0]
    with located(*context.where, "method"):
        if variances.sum() <= 1e-20 * sums.sum() ** 2:
            message = "Both frames give the size of the overlap without sampling error, so no factor follows from that."
            raise refusal("no-best-factor", f"{message} Choose a fixed factor, or Hartley's.")
    fit = Likelihood(*sizes, float(for_a / (for_a + for_b)))
    if np.isnan(fit.overlap(sums)):
        message = (
            f"The samples put the overlap at {number(sums[BOTH_A], 5)} and {number(sums[BOTH_B], 5)}, which does not "
            f"fit into frames of {number(sizes[0], 9)} and {number(sizes[1], 9)}. Check the sizes and their order."
        )
        raise refusal("overlap-too-large", message, (*context.where, "frame_sizes"))
    return fit
