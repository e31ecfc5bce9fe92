"""Percentages that add up to 100 in each category of another variable, such as age within each region."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from steelyard.arrays import Floats, Ints, divide, sum_by
from steelyard.problems import Edit, Fix, Problem, setting
from steelyard.project.base import Names
from steelyard.tables.table import Key, joined
from steelyard.targets.listing import split
from steelyard.targets.terms import CodedTerm, Shared
from steelyard.words import listed


def parts(term: CodedTerm, variables: Names) -> tuple[Ints, list[Key]]:
    """Each category's cell of these variables of the term, and those cells."""
    places, width = [term.by.index(name) for name in variables], len(term.by)
    own = [tuple([key[i] for i in places]) if len(key) == width else () for key in term.keys]
    cells = {key: i for i, key in enumerate(dict.fromkeys(own))}
    return np.array([cells[key] for key in own], dtype=np.intp), list(cells)


def sums_in(term: CodedTerm, variables: Names, values: Floats) -> Floats:
    codes, cells = parts(term, variables)
    return sum_by(codes, np.nan_to_num(values), len(cells))


def outer_variables(term: CodedTerm, within: Names) -> Iterator[Names]:
    """Each choice of a crossed term's variables that the rest could be nested in."""
    own = [name for name in term.by if name not in within]
    for count in range(1, len(own)):
        yield from combinations(own, count)


def gives_totals_of(term: CodedTerm, variables: Names) -> bool:
    """Whether its categories add up to the population's totals for these variables."""
    if not (term.is_complete and term.margin.source != "sample" and set(variables) <= set(term.by)):
        return False
    places = [term.by.index(name) for name in variables]
    merged = [[split(label, len(term.by)) for label in group] for group in term.margin.term.merge]
    return all(
        len({tuple(key[i] for i in places) for key in group if len(key) == len(term.by)}) <= 1 for group in merged
    )


def nested_totals(term: CodedTerm, outer: CodedTerm, variables: Names) -> Floats:
    """Each cell's share of its category of `variables`, times that category's total in `outer`."""
    margin, (codes, cells) = term.margin, parts(term, variables)

    def sums(values: Floats) -> Floats:
        return sums_in(term, variables, values)[codes]

    totals = dict(zip(parts(outer, variables)[1], sums_in(outer, variables, outer.margin.goal), strict=True))
    stated, free = np.nan_to_num(margin.given) * (margin.rows > 0), np.isnan(margin.goal)
    # Blanks that are a category of their own keep their share of the sample.
    blanks = divide(margin.start, sums(margin.start)) * (np.isnan(margin.given) & ~free)
    wholes = np.where(sums(1.0 * (free & np.isnan(margin.given))) > 0, 100.0, sums(stated))
    shares = divide(stated, wholes) * (1 - sums(blanks)) + blanks
    return np.where(free, np.nan, shares * np.array([totals.get(cell, 0.0) for cell in cells])[codes])


def for_each_group(term: CodedTerm, variables: Names, shared: Shared) -> Problem:
    """Refuse percentages for each wave or country when nothing says how large each of those is."""
    margin, name = term.margin, joined(variables)
    message = (
        f"The percentages of {margin.term.name} add up to 100 in each {name}, and no other targets say how large each "
        f"{name} is. Weight separately within {name}, or add targets for it."
    )
    within = (*shared.within, *variables)
    edits = (((*margin.where[:2], "within"), within), *_reordered(term, within))
    fixes = [Fix(f"Weight separately within {name}", edits, f"Each {name} was weighted to its own percentages.")]
    if np.nansum(margin.given) >= margin.rows.sum():
        fixes += as_counts(term)
    return Problem("percentages-by-group", message, margin.where, tuple(fixes))


def as_counts(term: CodedTerm) -> list[Fix]:
    return [] if term.stated_unit else [setting("They are counts", (*term.margin.where, "unit"), "count")]


def _reordered(term: CodedTerm, within: Names) -> list[Edit]:
    """Typed labels name the groups first, so they follow a change of `within`."""
    order, targets = list(dict.fromkeys((*within, *term.by))), term.margin.term.targets
    keys = [split(label, len(term.by)) for label in targets]
    if not targets or len(order) != len(term.by) or any(len(key) != len(order) for key in keys):
        return []
    labels = [joined(tuple(key[term.by.index(name)] for name in order)) for key in keys]
    return [((*term.margin.where, "targets"), dict(zip(labels, targets.values(), strict=True)))]


def two_nestings(term: CodedTerm, readings: Sequence[Names]) -> Problem:
    each = listed((f"in each {joined(names)}" for names in readings), joiner="and also")
    message = (
        f"The percentages of {term.margin.term.name} add up to 100 {each}, so they have two readings. Give each cell "
        "as a percentage of the whole population, or weight separately within one of them."
    )
    return Problem("unclear-unit", message, term.margin.where, tuple(as_counts(term)))
