"""Solving with X'WX when its columns are redundant, as margins usually are."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from steelyard.arrays import Floats, Ints, divide
from steelyard.calibration.matrix import Gram

RANK_TOLERANCE = 1e-10
"""A column is redundant if the others explain all but this share of its sum of squares."""
_COSTLY_COLUMNS = 500
_MOST_GRADIENTS = 40


def _squared(values: Floats, weights: Floats) -> Floats:
    """Return V'WV. Without negative weights it is a matrix times its own transpose, which takes half the work."""
    if (weights < 0).any():
        return (values.T * weights) @ values
    scaled = values * np.sqrt(weights)[:, None]
    return scaled.T @ scaled


class Inverse:
    """A generalised inverse, by pivoted Cholesky of what is left once the lead columns are eliminated.

    `ridge` is added to the diagonal. `among` limits the columns to those that an earlier inverse kept.
    """

    def __init__(self, gram: Gram, ridge: Floats | None = None, among: "Inverse | None" = None) -> None:
        self._gram = gram
        ridge = np.zeros(len(gram.lead) + len(gram.rest)) if ridge is None else ridge
        diagonal = gram.diagonal + ridge[gram.lead]
        self._reciprocal = divide(np.ones(len(diagonal)), diagonal)
        squares = np.diag(gram.inner) + ridge[gram.rest]
        candidates: Ints = np.flatnonzero(squares > 0) if among is None else among._kept[squares[among._kept] > 0]
        scale = 1 / np.sqrt(squares[candidates])
        cross = gram.cross[:, candidates]
        left = gram.inner[np.ix_(candidates, candidates)] - _squared(cross, self._reciprocal)
        left[np.diag_indices_from(left)] += ridge[gram.rest][candidates]
        left *= scale * scale[:, None]
        tolerance = RANK_TOLERANCE if among is None else 1e-15
        factor, order, rank = left, np.arange(0), 0
        # LAPACK accepts the first pivot whatever its size.
        if len(left) and np.diag(left).max() > tolerance:
            factor, pivots, rank, _ = lapack.dpstrf(left, tol=tolerance)
            order = pivots[:rank] - 1
        self._kept: Ints = candidates[order]
        self._scale, self._factor, self._cross = scale[order], np.asfortranarray(factor[:rank, :rank]), cross[:, order]
        self.kept: Ints = np.concatenate([gram.lead[diagonal > 0], gram.rest[self._kept]])

    def solve(self, right: Floats) -> Floats:
        """Return B such that X'WX·B = right, for a vector or a matrix. Redundant columns get the coefficient 0."""
        columns = right.reshape(len(right), -1)
        out = np.zeros(columns.shape)
        lead, rest = self._gram.lead, self._gram.rest[self._kept]
        out[lead] = columns[lead] * self._reciprocal[:, None]
        if len(rest):
            reduced = (columns[rest] - self._cross.T @ out[lead]) * self._scale[:, None]
            out[rest] = self._substitute(reduced) * self._scale[:, None]
            out[lead] -= (self._cross @ out[rest]) * self._reciprocal[:, None]
        return out.reshape(right.shape)

    def _substitute(self, right: Floats) -> Floats:
        """Solve with the Cholesky factor. For one column, LAPACK's routine for many is several times slower."""
        if right.shape[1] > 1:
            return np.asarray(lapack.dpotrs(self._factor, right)[0])
        return np.asarray(blas.dtrsv(self._factor, blas.dtrsv(self._factor, right[:, 0], trans=1)))[:, None]

    @property
    def is_costly(self) -> bool:
        return len(self._kept) > _COSTLY_COLUMNS

    def solve_nearby(self, times: Callable[[Floats], Floats], right: Floats) -> Floats | None:
        """Return B such that times(B) = right, where `times` multiplies by a matrix similar to this one.

        It uses conjugate gradients with this inverse as the preconditioner, and returns None if they do not converge
        soon.
        """
        found, left = np.zeros(len(right)), right.copy()
        direction = self.solve(left)
        first = size = left @ direction
        for _ in range(_MOST_GRADIENTS):
            image = times(direction)
            if not (curvature := direction @ image) > 0:
                return None
            found += size / curvature * direction
            left -= size / curvature * image
            step = self.solve(left)
            before, size = size, left @ step
            if size <= 1e-6 * first:
                return found
            direction = step + size / before * direction
        return None
