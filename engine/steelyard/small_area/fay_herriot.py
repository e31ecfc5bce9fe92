"""The Fay–Herriot model y = x′b + u + e, with Var u = A and Var e = ψ. Arrays in, arrays out.

An area without a usable sample has ψ = ∞. Several sets of y are fitted at once, as the rows of a matrix.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from steelyard.arrays import Floats, Mask
from steelyard.progress import Progress

_HALVINGS, _HALVINGS_IN_BOOTSTRAP = 56, 20
_NODES = 20
_CELLS_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False)
class Solution:
    """The first axis of each array runs over the sets of y."""

    area_variance: Floats
    is_adjusted: Mask
    """Plain REML gave A = 0, so Li and Lahiri's adjusted likelihood was used."""
    regression: Floats
    shrinkage: Floats
    estimate: Floats

    @property
    def conditional_variance(self) -> Floats:
        """That of an area's true value given its y: γψ, which is A without a sample."""
        return self.area_variance[:, None] * (1 - self.shrinkage)


class FayHerriot:
    def __init__(self, x: Floats, psi: Floats, adjusts: bool = True) -> None:
        """The sampled rows of x must have full rank, and number at least that rank + 3. Each ψ must be positive."""
        self.psi, self.sampled, self._adjusts = psi, np.isfinite(psi), adjusts
        # In an orthonormal basis, the covariates' units and offsets cannot harm the accuracy.
        self._to_basis = np.linalg.inv(np.linalg.qr(x[self.sampled], mode="r"))
        self._x = x @ self._to_basis
        self._fitted_x, self._fitted_psi = self._x[self.sampled], psi[self.sampled]

    def solve(self, y: Floats, halvings: int = _HALVINGS) -> Solution:
        """Estimate A by REML, bisecting its score, and predict each area as x′b + γ·(y − x′b) with γ = A ÷ (A + ψ)."""
        y = np.atleast_2d(y)
        own = y[:, self.sampled]
        low = np.zeros(len(y))
        is_zero = self._score(low, own) <= 0
        is_adjusted = is_zero & self._adjusts

        def rises(a: Floats) -> Mask:
            return np.asarray(self._score(a, own) + np.where(is_adjusted, 1 / a, 0.0) > 0)

        high = low + np.median(self._fitted_psi)
        while (is_below := rises(high)).any():
            low, high = np.where(is_below, high, low), np.where(is_below, 4 * high, high)
        for _ in range(halvings):
            middle = (low + high) / 2
            is_below = rises(middle)
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
        a = np.where(is_zero & ~is_adjusted, 0.0, (low + high) / 2)
        regression = self._regress(a, own)[2] @ self._x.T
        shrinkage = a[:, None] / (a[:, None] + self.psi)
        estimate = regression + shrinkage * np.where(self.sampled, y - regression, 0.0)
        return Solution(a, is_adjusted, regression, shrinkage, estimate)

    def _regress(self, a: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        """Return v = 1 ÷ (A + ψ), Q = (Σv·xx′)⁻¹ and b = Q·Σv·xy."""
        v = 1 / (a[:, None] + self._fitted_psi)
        q = np.linalg.inv(self._products(v))
        return v, q, np.einsum("dij,dj->di", q, (v * y) @ self._fitted_x)

    def _products(self, weights: Floats) -> Floats:
        return (self._fitted_x.T * weights[:, None, :]) @ self._fitted_x

    def _score(self, a: Floats, y: Floats) -> Floats:
        """Σ(v²r² − v + v²·x′Qx) ÷ 2, the derivative of the restricted log-likelihood by A."""
        v, q, b = self._regress(a, y)
        scaled = v * (y - b @ self._fitted_x.T)
        return np.asarray(((scaled**2 - v).sum(axis=1) + (q * self._products(v**2)).sum(axis=(1, 2))) / 2)

    def coefficients(self, y: Floats, a: float) -> tuple[Floats, Floats]:
        """Return b and its standard errors."""
        _, q, b = self._regress(np.array([a]), y[None, self.sampled])
        return self._to_basis @ b[0], np.sqrt(np.diag(self._to_basis @ q[0] @ self._to_basis.T))

    def mse(self, a: float) -> Floats:
        """Return γψ + (1 − γ)²·(x′Qx + 4v ÷ Σv²), of Prasad and Rao (1990) and Datta and Lahiri (2000)."""
        v = 1 / (a + self.psi)
        q = np.linalg.inv(self._products(v[None, self.sampled])[0])
        rest = 1 - a * v
        return np.asarray(a * rest + rest**2 * (((self._x @ q) * self._x).sum(axis=1) + 4 * v / (v**2).sum()))

    def logit_bootstrap_mse(self, found: Solution, draws: int, seed: int, progress: Progress) -> Floats:
        """Return the mean squared error of `expected_expit`, over samples that are drawn from the fitted model."""
        generator, areas = np.random.default_rng(seed), len(self.psi)
        at_once, squares = max(1, _CELLS_AT_ONCE // self._x.size), np.zeros(areas)
        for start in range(0, draws, at_once):
            progress.report("Bootstrapping the small areas", start / draws)
            noise = generator.standard_normal((min(at_once, draws - start), 2, areas))
            truth = found.regression + np.sqrt(found.area_variance) * noise[:, 0]
            y = truth + np.sqrt(np.where(self.sampled, self.psi, 0.0)) * noise[:, 1]
            errors = expected_expit(self.solve(y, _HALVINGS_IN_BOOTSTRAP)) - special.expit(truth)
            squares += (errors**2).sum(axis=0)
        return squares / draws


def expected_expit(found: Solution) -> Floats:
    """Take predictions back from the logit scale without bias, by Gauss–Hermite quadrature."""
    nodes, weights = special.roots_hermitenorm(_NODES)
    spread, total = np.sqrt(found.conditional_variance), np.zeros(found.estimate.shape)
    for node, weight in zip(nodes, weights / weights.sum(), strict=True):
        total += weight * special.expit(found.estimate + node * spread)
    return total
