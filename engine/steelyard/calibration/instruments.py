"""Generalised calibration: factors F(q·z'λ) that meet the totals of x. It has no convex dual, and may have no root."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from steelyard.arrays import Floats, divide
from steelyard.calibration.inverse import Inverse
from steelyard.calibration.matrix import Matrix
from steelyard.calibration.solver import Solution
from steelyard.calibration.system import TOLERANCE, System
from steelyard.progress import Progress


def _inverse(x: Matrix, z: Matrix, weights: Floats) -> Floats:
    """Return a generalised inverse of Σ w·x·z'. The columns are scaled first, so their units do not affect the rank."""
    left, right = x.as_sparse(), z.as_sparse()
    scales = [divide(np.ones(m.shape[1]), np.sqrt(m.power(2).T @ np.abs(weights))) for m in (left, right)]
    cross = (left.T @ (sparse.diags_array(weights) @ right)).toarray() * np.outer(*scales)
    return np.asarray(np.linalg.pinv(cross, rcond=1e-11) * np.outer(*scales).T)


@dataclass(frozen=True, eq=False)
class InstrumentalSolution(Solution):
    def regress(self, sums: Floats, exact: bool = True) -> tuple[Floats, Floats]:
        """Return x'B and B of the instrumental regression B = (Σ w·z·x')⁻¹ Σ z·sums.

        w is u·q·F′, or u·q unless `exact`. `sums` holds each row's Σ w·y.
        """
        system = self.system
        assert system.instruments is not None
        weights = system.weights * system.precision * (self.slopes if exact else 1.0)
        fitted = _inverse(system.matrix, system.instruments, weights).T @ system.instruments.totals(sums)
        return system.matrix.times(fitted), fitted


def solve_instrumental(system: System, progress: Progress, start: Floats | None = None) -> Solution:
    """Find λ such that Σ u·F(q·z'λ)·x = T. The solution's `converged` says whether one was found.

    This is Newton's method, with each step halved until the norm of the scaled misses shrinks.
    """
    x, z, u = system.matrix, system.instruments, system.weights
    assert z is not None
    q = np.where(u != 0, system.precision, 0.0)

    def at(multipliers: Floats) -> tuple[Floats, Floats, Floats]:
        factors, slopes = system.curve(q * z.times(multipliers))
        return factors, slopes, (system.totals - x.totals(u * factors)) / system.scales

    multipliers = np.zeros(z.width) if start is None else start
    factors, slopes, gaps = at(multipliers)
    errors = [float(np.abs(gaps).max())]
    while errors[-1] > 1e-12 and len(errors) < 100:
        progress.check()
        direction = _inverse(x, z, u * q * (slopes + 1e-9)) @ (gaps * system.scales)
        trials = (multipliers + 0.5**halvings * direction for halvings in range(40))
        better = next((trial for trial in trials if np.hypot.reduce(at(trial)[2]) < np.hypot.reduce(gaps)), None)
        if better is None:
            break
        multipliers = better
        factors, slopes, gaps = at(multipliers)
        errors.append(float(np.abs(gaps).max()))
    columns = Inverse(x.gram(u * q))
    return InstrumentalSolution(system, multipliers, factors, slopes, errors, errors[-1] <= TOLERANCE, columns)
