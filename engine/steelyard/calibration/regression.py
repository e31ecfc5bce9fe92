"""The regression whose residuals a step's variance rests on."""

from dataclasses import dataclass

from steelyard.arrays import Floats, Ints, sum_by
from steelyard.calibration.inverse import Inverse
from steelyard.calibration.matrix import Matrix


@dataclass(frozen=True, eq=False)
class Regression:
    matrix: Matrix
    """x, with a row for each of `count` cells."""
    codes: Ints
    """Each row's cell."""
    count: int
    weights: Floats
    """a, for each row."""
    inverse: Inverse
    """Of Σ a·xx'."""

    @staticmethod
    def of(matrix: Matrix, codes: Ints, count: int, weights: Floats) -> "Regression":
        return Regression(matrix, codes, count, weights, Inverse(matrix.gram(sum_by(codes, weights, count))))
