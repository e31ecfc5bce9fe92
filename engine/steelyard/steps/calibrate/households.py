"""Giving the members of a household one weight."""

import numpy as np
from scipy import sparse

from steelyard.arrays import Floats, Ints, first_to_differ, representatives, sum_by
from steelyard.calibration.matrix import Matrix, Sparse
from steelyard.design.households import find_households
from steelyard.design.survey import Survey
from steelyard.problems import refusal
from steelyard.project.steps import Calibrate
from steelyard.targets.cells import Collapsed


def one_weight_each(
    survey: Survey, spec: Calibrate, on_cells: Matrix, cells: Collapsed, weights: Floats, precision: Floats | None
) -> tuple[Matrix, Collapsed, Ints, Floats | None]:
    """Replace x by its household mean, so that members get one weight (Lemaître and Dufour).

    Returns the matrix with a row for each household, the rows' households, one member's row for each, and each
    row's q. The distance counts a household once for each member, so q in proportion to its size makes that once.
    """
    households = find_households(survey, spec.same_weight_within or (), weights > 0)
    table, codes, count = survey.table, households.codes, households.count
    rows = np.flatnonzero(weights)
    for values, name in ((weights, "incoming weight"), (precision, f"{spec.model_variance}, the model variance")):
        if values is not None and (at := first_to_differ(values[rows], codes[rows], count)) is not None:
            members = rows[codes[rows] == codes[rows[at]]]
            raise refusal(
                "unequal-in-household",
                f"{households.name_at(int(rows[at]))} is to get one weight, but its members differ in "
                f"their {name}: {table.origin.place(members)}. Make them equal, or let weights differ.",
            )
    members = sum_by(codes[rows], np.ones(len(rows)), count)
    means = sparse.csr_array((1 / members[codes[rows]], (codes[rows], cells.codes[rows])), (count, cells.count))
    if spec.household_distance == "once":
        sizes = np.maximum(members, 1.0)[codes]
        precision = sizes / np.average(sizes, weights=weights) * (1.0 if precision is None else precision)
    chosen = rows[representatives(codes[rows], count)]
    return Sparse(means @ on_cells.as_sparse()), Collapsed(codes, count), chosen, precision
