"""Telling a totals file's tables of households from those of persons, where no heading does."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from steelyard.arrays import first_to_differ
from steelyard.problems import Refusal
from steelyard.tables.households import Nesting, group_households
from steelyard.targets.layouts.vocabulary import Vocabulary
from steelyard.targets.listing import Listing

_SAME_SIZE = 0.05
_FEWER = 0.8
"""Households are at most this share of the persons."""


def with_units_inferred(listings: Sequence[Listing], known: Vocabulary, size: float | None) -> list[Listing]:
    """Return the listings, with `counts` set where the sample or the sums show it.

    A variable that differs within a household counts persons. Other counts go by the size that they add up to.
    """
    sample = known.sample
    try:
        nobody = np.zeros(len(sample), dtype=np.bool_)
        found = group_households(sample, known.identifiers, Nesting((known.design,)), among=nobody)
    except Refusal:  # the design, or the term that counts households, reports it
        return list(listings)
    rows = np.flatnonzero(found.is_known)

    @cache
    def varies(name: str) -> bool:
        filled = rows[~sample[name].blank[rows]]
        return first_to_differ(sample[name].groups[0][filled] * 1.0, found.codes[filled], found.count) is not None

    def by_variables(one: Listing) -> Listing:
        names = (*one.variables, one.numeric) if one.numeric else one.variables
        return replace(one, counts="persons") if not one.counts and any(map(varies, names)) else one

    listings = [by_variables(one) for one in listings]
    persons = [size] if size else []
    persons += [total for one in listings if one.counts == "persons" and (total := _size(one))]
    households = [total for one in listings if one.counts == "households" and (total := _size(one))]

    def by_sum(one: Listing) -> Listing:
        if one.counts or not (total := _size(one)):
            return one
        if np.isclose(total, persons, rtol=_SAME_SIZE).any():
            return replace(one, counts="persons")
        if np.isclose(total, households, rtol=_SAME_SIZE).any() or (persons and total < _FEWER * min(persons)):
            return replace(one, counts="likely households")
        return one

    return [by_sum(one) for one in listings]


def _size(listing: Listing) -> float | None:
    return None if listing.numeric or listing.fault or listing.may_be_shares else float(listing.values.sum())
