"""A stage's variance and skewness for many small domains, without a matrix of units × statistics."""

import numpy as np
from scipy import sparse

from steelyard.arrays import Floats, Ints, compact, sum_by


def sparse_moments(
    totals: sparse.coo_array, strata: Ints, roots: Floats, cube_factors: Floats
) -> tuple[Floats, Floats]:
    """Return Σz² and Σc·z³ for each column, where z = root·(t − m) and m is the mean of t in the unit's stratum.

    `totals` has t as units × statistics, with no entry twice. The units of a stratum that have no entry in a column
    all have t − m = −m, so they are added up in one term.
    """
    (units, columns), width, sizes = totals.coords, totals.shape[1], np.bincount(strata)
    parts, pairs = compact(strata[units] * width + columns, len(sizes) * width)
    stratum, column = np.divmod(pairs, width)
    means = sum_by(parts, totals.data, len(pairs)) / sizes[stratum]
    has_others = np.bincount(parts, minlength=len(pairs)) < sizes[stratum]
    deviations = totals.data - means[parts]

    def moment(power: int, factors: Floats) -> Floats:
        others = sum_by(strata, factors, len(sizes))[stratum] - sum_by(parts, factors[units], len(pairs))
        of_entries = sum_by(parts, factors[units] * deviations**power, len(pairs))
        return sum_by(column, of_entries + np.where(has_others, others, 0.0) * (-means) ** power, width)

    return moment(2, roots**2), moment(3, cube_factors * roots**3)
