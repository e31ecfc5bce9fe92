"""Hadamard matrices, which balance half-samples."""

from math import isqrt

import numpy as np
from numpy.typing import NDArray

Signs = NDArray[np.int8]


def hadamard(least: int) -> Signs:
    """Return a matrix of ±1 with orthogonal columns and at least `least` rows, whose first column is all 1.

    It is the smallest that Paley's first construction and doubling give.
    """
    order = least
    while (matrix := _of_order(order)) is None:
        order += 1
    return matrix * matrix[:, :1]


def _of_order(order: int) -> Signs | None:
    if order == 1:
        return np.ones((1, 1), dtype=np.int8)
    if order % 4 == 0 and all((order - 1) % divisor for divisor in range(2, isqrt(order - 1) + 1)):
        return _paley(order - 1)
    half = None if order % 2 else _of_order(order // 2)
    return None if half is None else np.block([[half, half], [half, -half]])


def _paley(prime: int) -> Signs:
    """Return the Hadamard matrix of order p + 1 from the squares modulo a prime p, where p + 1 is a multiple of 4."""
    is_square = np.full(prime, -1, dtype=np.int8)
    is_square[np.arange(prime) ** 2 % prime] = 1
    matrix = np.ones((prime + 1, prime + 1), dtype=np.int8)
    matrix[1:, 0] = -1
    for shift in range(prime):
        matrix[shift + 1, 1:] = np.roll(is_square, shift)
    return matrix
