"""Empirical likelihood for a sample whose units were selected with chances π ∝ exp(z'γ + offset).

With h the constraint variables less their known means, (γ, λ) is the saddle point of Σ u·log(1 + λ'h/π): a maximum
over λ and a minimum over γ. The population's shares are then proportional to u·r, with r = 1/(π + λ'h).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from steelyard.arrays import Floats
from steelyard.progress import Progress

_MOST_ITERATIONS = 80
_LENGTHS = 0.5 ** np.arange(30)
_LONGEST_STEP = 2.0
"""Of γ, in standard deviations of z."""
_ROUNDING = 1e-12
"""A gain this small cannot be told from rounding, so Newton's full step is taken untried."""


@dataclass(frozen=True, eq=False)
class Tilting:
    """A row for each cell with a weight. The columns of z are standardised, and those of h scaled alike."""

    weights: Floats
    z: Floats
    h: Floats
    offset: Floats

    def chances(self, gamma: Floats) -> Floats:
        return np.exp(np.clip(self.z @ gamma + self.offset, -100, 100))


@dataclass(frozen=True, eq=False)
class Tilt:
    problem: Tilting
    gamma: Floats
    multipliers: Floats

    @cached_property
    def chances(self) -> Floats:
        return self.problem.chances(self.gamma)

    @cached_property
    def _inverses(self) -> Floats:
        return 1 / (self.chances + self.problem.h @ self.multipliers)

    @cached_property
    def factors(self) -> Floats:
        """r/Σ u·r for each cell, so that Σ u·factor = 1."""
        return np.asarray(self._inverses / (self.problem.weights @ self._inverses))

    @cached_property
    def deviance(self) -> float:
        """2·Σ u·log(1 + λ'h/π)/Σ u: the likelihood ratio statistic divided by the sample's size."""
        u = self.problem.weights
        return float(2 * u @ np.log1p(self.problem.h @ self.multipliers / self.chances) / u.sum())

    @cached_property
    def _slopes(self) -> Floats:
        """The derivatives of log(π + λ'h) by γ and λ, a row for each cell."""
        return np.hstack([self.problem.z * self.chances[:, None], self.problem.h]) * self._inverses[:, None]

    @cached_property
    def scores(self) -> Floats:
        """Each cell's part in the equations for γ and λ."""
        scores = self._slopes.copy()
        scores[:, : len(self.gamma)] -= self.problem.z
        return scores

    @cached_property
    def hessian(self) -> Floats:
        """The second derivatives of Σ u·log(1 + λ'h/π) by γ and λ."""
        u, count = self.problem.weights, len(self.gamma)
        found = -(self._slopes.T * u) @ self._slopes
        found[:count, :count] += (self._slopes[:, :count].T * u) @ self.problem.z
        return np.asarray(found)

    def through_parameters(self, loadings: Floats) -> tuple[Floats, Floats]:
        """The derivatives of loadings'(γ, λ) by each cell's weight, and by the known means."""
        u, r = self.problem.weights, self._inverses
        b = -np.linalg.solve(self.hessian, loadings)
        return self.scores @ b, np.outer(self.multipliers, (u * r) @ self._slopes @ b) - (u @ r) * b[len(self.gamma) :]

    def through_means(self, residuals: Floats) -> tuple[Floats, Floats]:
        """Return the derivatives of weighted means by each cell's weight, and by the known means.

        Only the part that comes from a change in the factors is included. `residuals` are each cell's Σ u·(y − mean).
        """
        weighted = residuals * self.factors[:, None]
        by_cell, by_mean = self.through_parameters(-self._slopes.T @ weighted)
        return by_cell, by_mean + np.outer(self.multipliers, self._inverses @ weighted)


def solve_tilting(problem: Tilting, progress: Progress, start: Floats | None = None) -> Tilt | None:
    """Return the saddle point (γ, λ), or None if none was found.

    With as many constraints as selection variables, λ is 0 and γ alone meets the known means. `start` is the γ of a
    problem that is nearly the same.
    """
    count, constraints = problem.z.shape[1], problem.h.shape[1]
    first = np.zeros(count) if start is None else start
    if not count:
        return _profile(problem, first)
    if count == constraints:
        gamma, miss = _nearest(problem, first, progress)
        return Tilt(problem, gamma, np.zeros(count)) if miss < 1e-10 else None
    # The likelihood may have several maxima.
    starts = [first, _nearest(problem, first, progress)[0]] if start is None else [first]
    found = (_descend(problem, gamma, progress) for gamma in starts)
    return min(filter(None, found), key=lambda tilt: tilt.deviance, default=None)


def _solved(matrix: Floats, right: Floats) -> Floats:
    """Solve a linear system by least squares, since a replicate that lacks a category makes it singular."""
    return np.asarray(np.linalg.lstsq(matrix, right, rcond=1e-14)[0])


def _shortened(step: Floats) -> Floats:
    return step / max(1.0, float(np.linalg.norm(step)) / _LONGEST_STEP)


def _nearest(problem: Tilting, gamma: Floats, progress: Progress) -> tuple[Floats, float]:
    """Return the γ at which the weights u/π come closest to the known means, and the distance left.

    It minimises |Σ u·h/π ÷ Σ u/π| by the Gauss–Newton method.
    """

    def at(gamma: Floats) -> tuple[Floats, Floats]:
        shares = problem.weights / problem.chances(gamma)
        shares /= shares.sum()
        return shares, shares @ problem.h

    shares, gaps = at(gamma)
    for _ in range(_MOST_ITERATIONS):
        progress.check()
        if (miss := np.linalg.norm(gaps)) < 1e-14:
            break
        step = _shortened(_solved(((problem.h - gaps).T * shares) @ problem.z, gaps))
        trials = (gamma + length * step for length in _LENGTHS)
        better = next((trial for trial in trials if np.linalg.norm(at(trial)[1]) < miss * (1 - 1e-7)), None)
        if better is None:
            break
        gamma = better
        shares, gaps = at(gamma)
    return gamma, float(np.linalg.norm(gaps))


def _profile(problem: Tilting, gamma: Floats) -> Tilt | None:
    """Maximise Σ u·log(1 + λ'h/π) over λ for a fixed γ, by Newton's method. The function is concave.

    Returns None if no positive weights give the known means.
    """
    u, moments = problem.weights / problem.weights.sum(), problem.h / problem.chances(gamma)[:, None]
    multipliers, divisors = np.zeros(moments.shape[1]), np.ones(len(u))
    for _ in range(_MOST_ITERATIONS):
        scaled = moments / divisors[:, None]
        slope = u @ scaled
        step = _solved((scaled.T * u) @ scaled, slope)
        gain, change = float(slope @ step), scaled @ step
        allowed = (length for length in _LENGTHS if (length * change).min() > -1)
        length = next((one for one in allowed if gain < _ROUNDING or u @ np.log1p(one * change) > 0), None)
        if length is None:
            return None
        multipliers, divisors = multipliers + length * step, divisors * (1 + length * change)
        if gain < 1e-20:
            tilt = Tilt(problem, gamma, multipliers)
            shares = problem.weights * tilt.factors
            return tilt if shares.min() > 0 and np.abs(shares @ problem.h).max(initial=0) < 1e-10 else None
    return None


def _descend(problem: Tilting, gamma: Floats, progress: Progress) -> Tilt | None:
    """Return a local minimum over γ of the deviance that `_profile` gives, or None if none is reached.

    This is Newton's method with the absolute eigenvalues of the Hessian, so that every step leads downhill.
    """
    count = len(gamma)
    tilt, size = _profile(problem, gamma), problem.weights.sum()
    for _ in range(_MOST_ITERATIONS):
        progress.check()
        if tilt is None:
            break
        slope, hessian = problem.weights @ tilt.scores[:, :count] / size, tilt.hessian / size
        cross = hessian[count:, :count]
        values, vectors = np.linalg.eigh(hessian[:count, :count] - cross.T @ _solved(hessian[count:, count:], cross))
        step = _shortened(-vectors @ (vectors.T @ slope / np.maximum(np.abs(values), 1e-6)))
        if np.abs(step).max() < 1e-9:
            return _profile(problem, tilt.gamma + step) if values[0] > -1e-9 else None
        ceiling = np.inf if -slope @ step < _ROUNDING else tilt.deviance
        trials = [tilt.gamma + length * step for length in _LENGTHS[:16]]
        tilt = next((one for trial in trials if (one := _profile(problem, trial)) and one.deviance < ceiling), None)
    return None
