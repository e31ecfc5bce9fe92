"""The calibration functions F of Deville and Särndal (1992), with their slopes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from steelyard.arrays import Floats
from steelyard.project.steps import Distance

Limit = Floats | float


def _linear(s: Floats) -> tuple[Floats, Floats]:
    """Return F = 1 + s, which gives the GREG weights, and F′ = 1."""
    return 1 + s, np.ones(s.shape)


def _raking(s: Floats) -> tuple[Floats, Floats]:
    """Return F = F′ = exp(s), with s limited so that it cannot overflow."""
    factors = np.exp(np.clip(s, -300, 200))
    return factors, factors


def _sinh(s: Floats) -> tuple[Floats, Floats]:
    """Return F = (a + √(a² + 4))/2 with a = asinh(2s), as in CALMAR 2, and its slope."""
    a = np.arcsinh(2 * s)
    root = np.hypot(a, 2)
    factors = (a + root) / 2
    return factors, 2 * factors / root / np.hypot(2 * s, 1)


def _empirical_likelihood(s: Floats) -> tuple[Floats, Floats]:
    """Return F = 1/(1 − s) and F′ = F². F is finite but huge from s = 1 on, so that the solver turns back."""
    factors = 1 / np.maximum(1 - s, 1e-60)
    return factors, factors**2


_UNBOUNDED: dict[Distance, Callable[[Floats], tuple[Floats, Floats]]] = {
    "linear": _linear,
    "raking": _raking,
    "sinh": _sinh,
    "empirical-likelihood": _empirical_likelihood,
}


@dataclass(frozen=True, eq=False)
class Curve:
    """The function F that turns s = q·x'λ into a factor, with bounds for all cells or for each.

    The logit function approaches its bounds smoothly. The other distances are clipped at them.
    """

    distance: Distance
    lower: Limit = -np.inf
    upper: Limit = np.inf

    @cached_property
    def is_bounded(self) -> bool:
        return bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    @property
    def floor(self) -> Limit:
        """The least that a factor can be."""
        return self.lower if self.distance in ("linear", "logit") else np.maximum(self.lower, 0.0)

    def __call__(self, s: Floats) -> tuple[Floats, Floats]:
        """Return the factors F(s) and the slopes F′(s). A clipped factor has a slope of 0."""
        if self.distance == "logit":
            return self._logit(s)
        factors, slopes = _UNBOUNDED[self.distance](s)
        if not self.is_bounded:
            return factors, slopes
        clipped = np.clip(factors, self.lower, self.upper)
        return clipped, np.where(clipped == factors, slopes, 0.0)

    def _logit(self, s: Floats) -> tuple[Floats, Floats]:
        """Return F = L + (U − L)·expit(A·s + log((C − L)/(U − C))) and its slope.

        L and U are the bounds and A = (U − L)/((C − L)(U − C)). C = F(0) is 1, or the midpoint of the bounds if 1 does
        not lie strictly between them. With C = 1 this is the logit function of Deville and Särndal (1992).
        """
        lower, upper = self.lower, self.upper
        span = np.maximum(upper - lower, 1e-100)
        below = np.where((lower < 1) & (upper > 1), (1 - lower) / span, 0.5)
        spread = below * (1 - below)
        # The arrays are worked on in place, which halves the time.
        odds = s * (-1 / (span * spread))
        np.exp(np.clip(odds, -300, 300, out=odds), out=odds)
        odds *= (1 - below) / below
        share = odds + 1
        np.reciprocal(share, out=share)
        slopes = np.multiply(odds, share, out=odds)
        slopes *= share
        slopes *= 1 / spread
        factors = np.multiply(share, span, out=share)
        factors += lower
        return np.minimum(factors, upper, out=factors), slopes
