"""Probit regression on sums of weights. Unlike logistic regression it is no calibration, so it has its own solver."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from steelyard.arrays import Floats
from steelyard.calibration.inverse import Inverse
from steelyard.calibration.matrix import Matrix
from steelyard.calibration.system import TOLERANCE
from steelyard.progress import Progress

_AIM = 1e-13
_MOST_ITERATIONS, _MOST_HALVINGS = 100, 30
_ROUNDING = 1e-13


def _log_slope(index: Floats) -> Floats:
    """φ/Φ, the derivative of log Φ. Logarithms keep it accurate far out in the tails."""
    return np.asarray(np.exp(-(index**2) / 2 - log_ndtr(index)) / np.sqrt(2 * np.pi))


@dataclass(frozen=True, eq=False)
class _Likelihood:
    """Σ successes·log Φ(η) + failures·log Φ(−η), for η = x'β. A pseudo-likelihood has negative failures."""

    matrix: Matrix
    successes: Floats
    failures: Floats

    def terms(self, index: Floats) -> Floats:
        return np.asarray(self.successes * log_ndtr(index) + self.failures * log_ndtr(-index))

    def derivatives(self, index: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each row's score by η, its observed information, and its expected information."""
        up, down = _log_slope(index), _log_slope(-index)
        observed = self.successes * up * (up + index) + self.failures * down * (down - index)
        return self.successes * up - self.failures * down, observed, (self.successes + self.failures) * up * down

    def maximise(self, index: Floats, columns: Inverse, scales: Floats, progress: Progress) -> tuple[Floats, bool]:
        """Return η at the maximum, by Newton's method from `index`, and whether the score equations hold there."""
        before = np.inf
        for _ in range(_MOST_ITERATIONS):
            progress.check()
            scores, observed, expected = self.derivatives(index)
            gaps = self.matrix.totals(scores)
            error = np.abs(gaps / scales).max()
            if error <= _AIM or before <= error <= TOLERANCE:
                return index, True
            inverse = Inverse(self.matrix.gram(observed), among=columns)
            if len(inverse.kept) < len(columns.kept):  # not concave here, so take a step of Fisher scoring
                inverse = Inverse(self.matrix.gram(expected), among=columns)
            higher = self._climb(index, self.matrix.times(inverse.solve(gaps)))
            if higher is None:
                return index, bool(error <= TOLERANCE)
            index, before = higher, error
        return index, False

    def _climb(self, index: Floats, step: Floats) -> Floats | None:
        """Return η after the longest of the halved steps that does not lower the likelihood, if there is one."""
        terms = self.terms(index)
        floor = terms.sum() - _ROUNDING * np.abs(terms).sum()
        for halvings in range(_MOST_HALVINGS):
            tried = index + step / 2**halvings
            if floor <= self.terms(tried).sum() < np.inf:
                return np.asarray(tried)
        return None


class ProbitFit:
    """Fits p = Φ(x'β) by solving Σ (successes − trials·p)·k·x = 0, where k = φ(x'β)/(p(1 − p)).

    `trials` and `successes` are sums of weights, one for each row of the matrix, whose columns span a constant.
    """

    def __init__(self, matrix: Matrix, trials: Floats, successes: Floats, progress: Progress) -> None:
        self._likelihood = _Likelihood(matrix, successes, trials - successes)
        self._columns = Inverse(matrix.gram(trials))
        self.rank = len(self._columns.kept)
        self.rate = float(successes.sum() / trials.sum())
        self._scales = np.maximum(abs(matrix.as_sparse()).T @ (successes + self.rate * trials), 1e-300)
        start = np.full(len(trials), ndtri(np.clip(self.rate, 1e-15, 1 - 1e-15)))
        with np.errstate(over="ignore", invalid="ignore"):
            self._index, self.converged = self._likelihood.maximise(start, self._columns, self._scales, progress)

    @property
    def probabilities(self) -> Floats:
        """The fitted p of every row, including those without trials."""
        return np.asarray(ndtr(self._index))

    @cached_property
    def _information(self) -> Inverse:
        return Inverse(self._likelihood.matrix.gram(self._likelihood.derivatives(self._index)[1]))

    def project(self, sums: Floats) -> Floats:
        """Return k·x'H⁻¹ Σ k·x·sums for each row, where H is the observed information."""
        matrix, k = self._likelihood.matrix, (_log_slope(self._index) + _log_slope(-self._index))[:, None]
        return np.asarray(k * matrix.times(self._information.solve(matrix.totals(k * sums))))

    def again(self, trials: Floats, successes: Floats, progress: Progress) -> Floats:
        """Return the probabilities refitted to each replicate's column of weights, or NaN where a fit fails."""
        matrix, found = self._likelihood.matrix, np.full(trials.shape, np.nan)
        for column in np.flatnonzero(np.isfinite(trials + successes).all(axis=0)):
            likelihood = _Likelihood(matrix, successes[:, column], trials[:, column] - successes[:, column])
            columns = Inverse(matrix.gram(trials[:, column]))
            with np.errstate(over="ignore", invalid="ignore"):
                index, converged = likelihood.maximise(self._index, columns, self._scales, progress)
            if converged:
                found[:, column] = ndtr(index)
        return found
