"""Sums that are not what they should be: which gaps the user accepted, and what may have caused the others.

A gap is a sum ÷ what it should be − 1, so percentages that add up to 97 have a gap of −0.03.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from steelyard.arrays import Floats, Mask
from steelyard.problems import Address, Edit, Problem, note, warning
from steelyard.targets.mapping import reference
from steelyard.targets.margin import Margin
from steelyard.targets.terms import CodedTerm, Shared
from steelyard.words import number, percent

ROUNDING = 0.001
ROUNDING_OF_PERCENTAGES = 0.005
SMALL_GAP = 0.05
"""The most that coarse rounding, or figures from different years, would explain."""
_SAME_GAP = 5e-4
_HOUSEHOLD_SIZES = (1.7, 5.0)
_MOST_SEARCHED = 500

Gaps = tuple[float, ...]


@dataclass(frozen=True)
class GapProblem(Problem):
    """A problem that scaling would silence, whether or not that is offered as a fix."""

    gaps: Mapping[Address, Gaps] = field(default_factory=dict, compare=False)
    """For each term that could be scaled, the `accepted_gaps` that would do it."""


def beyond(gaps: Floats, rounding: float) -> Gaps:
    """The distinct gaps that are more than rounding, as a project stores them."""
    large = gaps[np.abs(gaps) > rounding + 1e-12].tolist()
    return tuple(dict.fromkeys(round(float(f"{1 + gap:.5g}") - 1, 12) for gap in large))


def are_accepted(gaps: Gaps, margin: Margin) -> bool:
    accepted = margin.term.accepted_gaps
    return margin.term.rescale or all(any(abs(gap - one) <= _SAME_GAP * (1 + one) for one in accepted) for gap in gaps)


def are_small(gaps: Gaps) -> bool:
    return all(abs(gap) <= SMALL_GAP + 1e-9 for gap in gaps)


def accepting(margin: Margin, gaps: Gaps) -> Edit:
    return (*margin.where, "accepted_gaps"), gaps


def lapsed(margin: Margin) -> str:
    """A sentence for a margin whose accepted gap is no longer the one that it has."""
    return " Scaling was accepted for another gap than this." if margin.term.accepted_gaps else ""


def scaling_remark(message: str, gaps: Gaps, margin: Margin) -> Problem:
    """Return a note that a margin was scaled, or a warning if `rescale` let a large gap through unseen."""
    if margin.term.rescale and not are_small(gaps):
        advice = "That is more than rounding explains, so check the figures."
        return warning("large-rescale", f"{message} {advice}", margin.where)
    return note("rescaled", message, margin.where)


def typing_slip(term: CodedTerm, figures: Floats, among: Mask, excess: float, shared: Shared) -> str:
    """A sentence on the figure whose swapped digits or misplaced decimal mark would explain the excess, if any."""
    margin = term.margin
    if margin.source == "frame" or among.sum() > _MOST_SEARCHED:
        return ""
    sign = "%" if margin.unit == "percent" else ""
    for position in np.flatnonzero(among & (figures > 0)).tolist():
        figure = float(figures[position])
        for meant in _mistyped_from(figure):
            if abs(figure - meant - excess) <= 1e-3 * abs(excess):
                book, cells = shared.population.book, margin.cells[position] if margin.cells else []
                place = f" in {reference(book, cells)} of {book.file}" if book and cells else ""
                return (
                    f"This looks like a typing slip: {term.subject(position)} is {number(figure, 9)}{sign}{place}, and "
                    f"{number(meant, 9)}{sign} would close the gap."
                )
    return ""


def _mistyped_from(figure: float) -> Iterator[float]:
    yield from (10 * figure, figure / 10)
    digits = f"{figure:.6f}".rstrip("0")
    places = [i for i, character in enumerate(digits) if character != "."]
    for left, right in pairwise(places):
        swapped = list(digits)
        swapped[left], swapped[right] = swapped[right], swapped[left]
        yield float("".join(swapped))


@dataclass(frozen=True)
class Size:
    """What one source says that the population is."""

    value: float
    name: str
    left_out: float = 0.0


def cause_of_sizes(one: Size, other: Size) -> str:
    """A sentence on why two sources count different populations. Empty if their ratio suggests nothing."""
    small, large = sorted((one, other), key=lambda size: size.value)
    if small.value <= 0:
        return f"The figures of {small.name} are all 0."
    ratio = large.value / small.value
    restored = ratio * (1 - small.left_out) / max(1 - large.left_out, 1e-9)
    if abs(restored - 1) < min(SMALL_GAP, (ratio - 1) / 2):
        return (
            f"From {small.name}, {percent(small.left_out)} was left out as not surveyed, and {large.name} seems still "
            f"to count them. Give {large.name} for the surveyed population only, or in percent."
        )
    for multiple, word in ((1e3, "thousands"), (1e6, "millions")):
        if abs(ratio / multiple - 1) <= 0.25:
            return f"It looks as if {small.name} is in {word} and {large.name} is not."
    if abs(ratio / 2 - 1) <= ROUNDING_OF_PERCENTAGES:
        return f"That is twice as many, as if {large.name} counted a sum along with its parts."
    if _HOUSEHOLD_SIZES[0] <= ratio <= _HOUSEHOLD_SIZES[1]:
        return (
            f"That is {number(ratio, 2)} times as many, as if {small.name} counted households and {large.name} persons."
        )
    return ""
