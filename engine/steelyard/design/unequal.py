"""Units drawn without replacement with unequal probabilities, which get Brewer's (2002) variance."""

from collections.abc import Sequence

import numpy as np

from steelyard.arrays import Floats, Ints, divide, first_to_differ, representatives, sum_by
from steelyard.problems import Address, Problem, note, refusal, setting, warning
from steelyard.project.data import DesignSpec
from steelyard.tables.column import Column

_ROUNDING = 0.01
"""Probabilities that differ by less than this share are taken to be equal."""


def stated_chances(column: Column, units: Ints, count: int) -> Floats:
    """Return each row's unit's probability, from a column of sampling fractions that vary within a stratum."""
    values = column.numbers
    if (row := first_to_differ(values, units, count)) is not None:
        raise refusal(
            "population-size-varies",
            f"{column.name} was taken as the probability with which each cluster was drawn, but it differs within a "
            f"cluster, in {column.origin.place([row])}. Choose a column with the cluster's own probability.",
        )
    return values


def implied_chances(
    spec: DesignSpec,
    overall: Floats,
    fractions: Sequence[Floats],
    units: Ints,
    strata: Ints,
    where: Address,
    notes: list[Problem],
) -> Floats | None:
    """Return the first stage's probabilities, if the rows' overall ones show them to be unequal within a stratum.

    They are the overall probabilities ÷ the later stages' `fractions`. All arrays are by row.
    """
    later = np.prod([np.ones(len(overall)), *fractions[1:]], axis=0)
    chances = np.where(fractions[0] == 1, 1.0, divide(overall, later))
    if not later.all() or not _vary(chances, strata) or _vary(chances, units) or chances.max() > 1 + _ROUNDING:
        return None
    if len(spec.clusters) > len(spec.population_sizes) or (spec.clusters and len(spec.population_sizes) == 1):
        message = (
            f"{spec.probability} differs between the clusters of a stratum, but standard errors take the clusters to "
            "have had equal chances. If they had not, put a column of the clusters' own probabilities first among "
            "the population sizes."
        )
        at = (*where, "population_sizes")
        fixes = [setting("Whole clusters were drawn with these probabilities", at, (spec.probability,))]
        notes.append(warning("unequal-clusters", message, at, fixes))
        return None
    by_unit = chances[representatives(units, int(units.max()) + 1)]
    return np.where(by_unit > 1 - 1e-6, 1.0, by_unit)[units]


def _vary(values: Floats, groups: Ints) -> bool:
    means = divide(sum_by(groups, values, 0), np.bincount(groups) * 1.0)[groups]
    return bool((np.abs(values - means) > _ROUNDING * means).any())


def brewer_note(name: str, where: Address) -> Problem:
    message = (
        f"The column {name} gives unequal probabilities, taken to be without replacement, so standard errors use "
        "Brewer's formula. Units with a probability of 1 add no variance at that stage."
    )
    return note("unequal-probabilities", message, (*where, "population_sizes"))
