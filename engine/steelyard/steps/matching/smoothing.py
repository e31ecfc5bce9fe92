"""The empirical-likelihood form of Marella's (2023) mixed estimator."""

import numpy as np

from steelyard.arrays import Floats, Mask, divide
from steelyard.calibration.inverse import Inverse
from steelyard.calibration.matrix import Blocks
from steelyard.gradient import Gradient


class Smoothing:
    """Replaces each volunteer's factor 1/p by c·exp(s), with s the least-squares fit of l = log(1/p) on `matrix`.

    Her likelihood (13) is largest at weights proportional to the expected weight given the covariates and the study
    variables. The fit is weighted by the incoming weights u, and c keeps the sum Σ u/p.
    """

    def __init__(self, matrix: Blocks, pool: Mask, incoming: Floats, propensities: Floats) -> None:
        self._matrix, self._u = matrix, incoming * pool
        self._inverse = Inverse(matrix.gram(self._u))
        self._raw = divide(pool * 1.0, propensities)
        logs = np.log(self._raw, out=np.zeros(len(pool)), where=self._raw > 0)
        fitted = self._project(self._u * logs) * pool
        self._residuals, smooth = logs - fitted, np.exp(fitted) * pool
        self._factors = smooth * (self._u @ self._raw) / (self._u @ smooth)
        self.weights: Floats = self._u * self._factors

    def _project(self, sums: Floats) -> Floats:
        return self._matrix.times(self._inverse.solve(self._matrix.totals(sums)))

    def pull_back(self, gradient: Gradient) -> tuple[Gradient, Gradient]:
        """Turn derivatives g by the weights w into those by u at fixed p, and by l.

        With m the w-weighted mean of g and h = x'(Σ u·xx')⁻¹ Σ w(g − m)·x, they are (g − m)·w/u + h·(l − s) + m/p and
        u·(h + m/p).
        """
        mean = gradient.total(self.weights) / self.weights.sum()
        centred = gradient - Gradient.outer(np.ones(len(self._u)), mean)
        h = Gradient.of(self._project(centred.times(self.weights).dense()))
        by_sum = Gradient.outer(self._raw, mean)
        return centred.times(self._factors) + h.times(self._residuals) + by_sum, (h + by_sum).times(self._u)
