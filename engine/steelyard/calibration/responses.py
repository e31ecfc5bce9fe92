"""The binomial and beta likelihoods of rows whose mean is μ = expit(η), with their derivatives.

Every η is a matrix of rows × trial values.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import digamma, expit, gammaln, logit

from steelyard.arrays import Floats

_LARGEST_LOGIT = 30.0
_SHIFT = 6


@dataclass(frozen=True, eq=False)
class Derivatives:
    """A log-likelihood, its slope by η, and its curvature, which is minus the second derivative."""

    value: Floats
    slope: Floats
    curvature: Floats
    by_precision: tuple[Floats, Floats, Floats] | None = None
    """The slope by the precision parameter, the curvature by it, and the curvature by it and η."""


class Responses(Protocol):
    @property
    def fits_precision(self) -> bool:
        """Whether the likelihood has a precision parameter to estimate. If not, `precision` is ignored."""

    @property
    def size(self) -> float:
        """Roughly how many yes-or-no answers the rows are worth, which sets the scale of the slopes."""

    def slopes(self, eta: Floats, precision: float) -> tuple[Floats, Floats]:
        """The slope and the curvature alone."""

    def derivatives(self, eta: Floats, precision: float) -> Derivatives: ...


@dataclass(frozen=True, eq=False)
class Binomial:
    """Counts for each row, which need not be whole."""

    trials: Floats
    successes: Floats
    fits_precision = False

    @property
    def size(self) -> float:
        return float(self.trials.sum())

    def slopes(self, eta: Floats, precision: float) -> tuple[Floats, Floats]:
        p = expit(eta)
        expected = self.trials[:, None] * p
        return self.successes[:, None] - expected, expected * (1 - p)

    def derivatives(self, eta: Floats, precision: float) -> Derivatives:
        log_odds_sum = np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta)))
        value = self.successes[:, None] * eta - self.trials[:, None] * log_odds_sum
        return Derivatives(value, *self.slopes(eta, precision))


@dataclass(frozen=True, eq=False)
class Beta:
    """Rates strictly between 0 and 1, each Beta(μφ, (1 − μ)φ), with φ = base + growth·exp(precision)."""

    rates: Floats
    base: Floats
    growth: Floats | None = None
    """None where φ is known."""

    @staticmethod
    def alike(rates: Floats) -> "Beta":
        """All rows share one unknown φ."""
        return Beta(rates, np.zeros(len(rates)), np.ones(len(rates)))

    @staticmethod
    def of_sizes(rates: Floats, sizes: Floats) -> "Beta":
        """φ = γ·size − 1, with an unknown γ above 1/min(size) (Souza and Moura)."""
        return Beta(rates, sizes / sizes.min() - 1, sizes / sizes.mean())

    @property
    def fits_precision(self) -> bool:
        return self.growth is not None

    @property
    def size(self) -> float:
        return float(self.phi(np.log(100)).sum())

    def phi(self, precision: float) -> Floats:
        return self.base if self.growth is None else self.base + self.growth * np.exp(precision)

    def slopes(self, eta: Floats, precision: float) -> tuple[Floats, Floats]:
        found = self.derivatives(eta, precision)
        return found.slope, found.curvature

    def derivatives(self, eta: Floats, precision: float) -> Derivatives:
        mu, phi = expit(np.clip(eta, -_LARGEST_LOGIT, _LARGEST_LOGIT)), self.phi(precision)[:, None]
        a, b = mu * phi, (1 - mu) * phi
        log_odds, log_rest = logit(self.rates)[:, None], np.log1p(-self.rates)[:, None]
        value = gammaln(phi) - gammaln(a) - gammaln(b) + a * log_odds + phi * log_rest
        digamma_b, trigamma_a, trigamma_b = digamma(b), _trigamma(a), _trigamma(b)
        gap, a_by_eta = log_odds - digamma(a) + digamma_b, a * (1 - mu)
        slope = a_by_eta * gap
        curvature = a_by_eta**2 * (trigamma_a + trigamma_b) - slope * (1 - 2 * mu)
        if self.growth is None:
            return Derivatives(value, slope, curvature)
        free = self.growth[:, None] * np.exp(precision)
        by_precision = free * (mu * gap + log_rest + digamma(phi) - digamma_b)
        twice = free**2 * (mu**2 * trigamma_a + (1 - mu) ** 2 * trigamma_b - _trigamma(phi)) - by_precision
        mixed = free * (a_by_eta * (mu * trigamma_a - (1 - mu) * trigamma_b) - slope / phi)
        return Derivatives(value, slope, curvature, (by_precision, twice, mixed))


def _trigamma(x: Floats) -> Floats:
    """The trigamma function to eight digits, by its recurrence and its series. SciPy's is many times slower."""
    r = 1 / (x + _SHIFT)
    square = r * r
    total: Floats = r + square * (0.5 + r * (1 / 6 - square * (1 / 30 - square / 42)))
    for k in range(_SHIFT):
        total += 1 / (x + k) ** 2
    return total
