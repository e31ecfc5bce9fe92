"""The derived variable that gives each row the size of its household."""

from collections.abc import Collection

import numpy as np

from steelyard.arrays import Ints
from steelyard.problems import note, refusal
from steelyard.project.base import Names, names_of
from steelyard.project.data import DesignSpec, HouseholdSize
from steelyard.tables.column import Column, from_codes
from steelyard.tables.households import Households, Nesting, group_households
from steelyard.tables.table import Table
from steelyard.words import counted, listed


class _SettledSize(HouseholdSize):
    """Knows how the sample's households are told apart, so that a frame's are too."""

    design: DesignSpec
    waves: Names
    within: Names
    """The clusters and strata that the sample's households are numbered within."""


def size_in_sample(
    table: Table, spec: HouseholdSize, nesting: Nesting, samples: Ints | None, later: Collection[str], position: int
) -> tuple[Table, HouseholdSize]:
    """Return the table with the variable, and the variable settled for a frame. `later` are still to be derived."""
    clusters = [name for design in nesting.designs for name in design.clusters]
    if waiting := [name for name in (*clusters, *nesting.waves) if name in later and name not in table]:
        message = f"{spec.name} needs {listed(waiting)} to tell households apart. Define it after that variable."
        raise refusal("variable-order", message)
    households = group_households(table, spec.per, nesting, samples, np.zeros(len(table), dtype=np.bool_))
    count = counted(int(np.count_nonzero(households.sizes(households.is_known))), "household")
    message = f"{spec.name} counts the rows of each of {count}, before any filter."
    within = tuple(column.name for column in households.within if column.name not in nesting.waves)
    settled = _SettledSize(**dict(spec), design=nesting.designs[0], waves=nesting.waves, within=within)
    told = note("variable-size", message, ("variables", position))
    return table.noting(told).with_columns(_sizes(table, spec, households)), settled


def nesting_columns(spec: HouseholdSize) -> Names:
    """Return the columns beside its own that may tell a frame's households apart."""
    return (*spec.design.strata, *spec.design.clusters, *spec.waves) if isinstance(spec, _SettledSize) else ()


def size_in_frame(table: Table, spec: HouseholdSize) -> Column:
    nesting = Nesting()
    if isinstance(spec, _SettledSize):
        nesting = Nesting((spec.design,), spec.waves)
        # Clusters may do without their strata, which a frame often lacks.
        needed = [name for name in spec.within if name in spec.design.clusters] or spec.within
        if lacking := [name for name in needed if name not in table]:
            message = (
                f"In the sample, {listed(names_of(spec.per))} is numbered within {listed(lacking)}, which "
                f"{table.origin.file} lacks. Add it, or give that file a column {spec.name}."
            )
            raise refusal("unclear-household", message)
    return _sizes(table, spec, group_households(table, spec.per, nesting, among=np.zeros(len(table), dtype=np.bool_)))


def _sizes(table: Table, spec: HouseholdSize, households: Households) -> Column:
    """A row without a household has a blank."""
    is_known = households.is_known
    sizes = np.minimum(households.sizes(is_known)[households.codes], spec.top or np.inf).astype(np.intp)
    found = np.unique(sizes[is_known])
    labels = [f"{size}+" if size == spec.top else str(size) for size in found.tolist()]
    codes = np.where(is_known, np.searchsorted(found, sizes), len(found))
    return from_codes(spec.name, codes, [*labels, ""], table.origin)
