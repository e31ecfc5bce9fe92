"""The covariance of cells' totals in a large sample, without a matrix of units × cells.

A derivative is a sum of parts, each of which looks a row's code up in a table. So its squares and products follow from
the sums by pairs of codes, which are sparse. See docs/methods.md.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from steelyard.arrays import Floats, Ints, divide, sum_by
from steelyard.estimation.low_rank import Squares, variance_parts
from steelyard.estimation.shared_sums import MergedCells
from steelyard.gradient import Gradient
from steelyard.weighting.chain import Weighting

_SMALL_UNIT = 5
"""Up to this mean number of rows in a unit, the pairs of rows within units are few enough."""


@dataclass(frozen=True, eq=False)
class ByParts:
    """Stands in for `LowRank` where the chain is not factored. The design must be a sum of stages."""

    weighting: Weighting

    def covariance(
        self, codes: Ints, count: int, scale: Floats | None, merged: MergedCells | None
    ) -> tuple[Floats, Floats]:
        """Return the covariance of disjoint cells' totals, and the size of the terms that each variance adds up."""
        gradient = Gradient.lookup(np.ones(len(codes)) if scale is None else scale, codes, np.eye(count + 1, count))
        errors = self.weighting.by_target_errors(gradient)
        found = errors.T @ errors
        sizes = np.diag(found).copy()
        for squares, pulled in variance_parts(self.weighting, gradient):
            has_small_units = len(codes) <= _SMALL_UNIT * len(squares.factors)
            own, own_sizes = _by_pairs(squares, pulled) if has_small_units else _by_units(squares, pulled)
            found += own
            sizes += own_sizes
        return found, sizes


def _by_units(squares: Squares, gradient: Gradient) -> tuple[Floats, Floats]:
    totals = squares.centred(gradient.sums(squares.units, len(squares.factors), squares.weights))
    found = (totals.T * squares.factors) @ totals
    return found, np.abs(np.diag(found))


def _by_pairs(squares: Squares, gradient: Gradient) -> tuple[Floats, Floats]:
    units, factors = squares.units, squares.factors
    parts = sorted(gradient.parts, key=lambda part: len(part.table))  # the shorter table goes on the left
    by_code = [
        sparse.csr_array((squares.weights * part.scale, (units, part.codes)), (len(factors), len(part.table)))
        for part in parts
    ]
    found, sizes = np.zeros((gradient.width, gradient.width)), np.zeros(gradient.width)
    for first, part in enumerate(parts):
        left = (sparse.diags_array(factors) @ by_code[first]).T.tocsr()
        for second in range(first, len(parts)):
            product = part.table.T @ ((left @ by_code[second]) @ parts[second].table)
            found += product if first == second else product + product.T
            sizes += np.abs(np.diag(product))
    if (strata := squares.strata) is not None:
        counts = np.bincount(strata).astype(np.float64)
        of_rows, strata_factors = strata[units], sum_by(strata, factors, len(counts))
        means = divide(gradient.sums(of_rows, len(counts), squares.weights), counts[:, None])
        scaled = gradient.sums(of_rows, len(counts), squares.weights * factors[units])
        half = means.T @ (scaled - means * strata_factors[:, None] / 2)
        found -= half + half.T
    return found, sizes
