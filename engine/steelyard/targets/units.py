"""Telling whether a step's targets are counts, percentages or fractions of 1."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from steelyard.arrays import Floats, divide, sum_by
from steelyard.problems import Fix, Problem, note, setting
from steelyard.project.base import Names
from steelyard.targets import nesting
from steelyard.targets.gaps import ROUNDING_OF_PERCENTAGES, are_accepted, beyond
from steelyard.targets.terms import CodedTerm, Shared
from steelyard.words import number

Reading = Literal["count", "percent", "fraction"]
NEAR = 0.2
"""Sums this near to 100, or to 1, are shares with a fault rather than counts."""
_WHOLES: dict[Reading, float] = {"percent": 100.0, "fraction": 1.0}


def settle_units(terms: Sequence[CodedTerm], shared: Shared) -> None:
    """Set each margin's `unit` and `nested_in`, and turn fractions into percentages."""
    for term in terms:
        if term.margin.term.accepted_gaps and not term.is_count:
            message = f"{term.margin.term.name} is a numeric total, so it cannot be scaled. Remove its accepted gaps."
            shared.problems.append(Problem("unused-setting", message, term.margin.where))
    stated = [term for term in terms if term.margin.source not in (None, "sample") and term.is_count]
    readings = {term: _read_whole(term, stated, shared) for term in stated if not _is_partial(term)}
    readings |= {term: _read_partial(term, readings, shared) for term in stated if _is_partial(term)}
    for term, reading in readings.items():
        margin = term.margin
        margin.unit = "count" if reading == "count" else "percent"
        if reading == "fraction":
            margin.given, margin.goal = 100 * margin.given, 100 * margin.goal
        if reading != "count" and not term.stated_unit:
            evidence = "the other targets" if _is_partial(term) else "their sum"
            message = (
                f"The figures for {margin.term.name} in {margin.origin} were taken as shares, going by {evidence}."
            )
            shared.problems.append(note("taken-as-percent", message, margin.where, nesting.as_counts(term)))


def _is_partial(term: CodedTerm) -> bool:
    """Some category is left without a target on purpose, so the sum says little."""
    margin = term.margin
    if not margin.term.drop:
        return False
    free = np.isnan(margin.given) & (margin.rows > 0) & np.isin(margin.labels, margin.term.drop)
    return bool((free & np.isin(term.groups, term.groups[~np.isnan(margin.given)])).any())


def _sums_of_groups(term: CodedTerm, shared: Shared) -> Floats:
    """Groups without any figure are passed over, since they say nothing of the unit."""
    given, count = term.margin.given, len(shared.groups)
    sums, has_figures = term.sums(given, count), term.sums(1.0 * ~np.isnan(given), count) > 0
    return sums[has_figures] if has_figures.any() else sums


def _near(sums: Floats, whole: float, tolerance: float = NEAR) -> bool:
    return bool((np.abs(sums / whole - 1) <= tolerance + 1e-12).all())


def _mostly_exact(sums: Floats, whole: float) -> bool:
    """At least half of these sums are the whole, so the others are more likely slips than counts."""
    return bool((np.abs(sums / whole - 1) <= ROUNDING_OF_PERCENTAGES + 1e-12).mean() >= 0.5)


def _read_whole(term: CodedTerm, terms: Sequence[CodedTerm], shared: Shared) -> Reading:
    """Figures are shares if they add up to about 100, or 1, and cannot well be counts."""
    margin, stated = term.margin, term.stated_unit
    if stated == "count" or not margin.term.by:
        return stated or "count"
    sums, size = _sums_of_groups(term, shared), shared.size
    if _near(sums, 1) and (stated or not size or not _near(sums, size, ROUNDING_OF_PERCENTAGES)):
        return "fraction"
    if _near(sums, 100):
        return "percent" if stated or not _could_be_counts(term, shared.within, shared) else "count"
    is_scaled_on_purpose = margin.term.accepted_gaps and are_accepted(beyond(sums / 100 - 1, 0), margin)
    if margin.term.rescale or is_scaled_on_purpose:
        return stated or "count"
    if _mostly_exact(sums, 100) and not _could_be_counts(term, shared.within, shared):
        return "percent"
    if reading := _read_nested(term, terms, shared):
        return reading
    return stated or "count"


def _is_unweighted(shared: Shared) -> bool:
    """The incoming weights add up to the number of respondents, so they say nothing of the population's size."""
    return bool(np.isclose(shared.weights.sum(), shared.respondents.sum(), rtol=0.01))


def _could_be_counts(term: CodedTerm, groups: Names, shared: Shared) -> bool:
    """Whether about 100 in each of these groups could be its size."""
    margin, size = term.margin, shared.size
    sums, weights, rows = (nesting.sums_in(term, groups, one) for one in (margin.given, margin.start, margin.rows))
    if size and not _near(sums.sum(keepdims=True), size):
        return False
    if len(sums) > 1 and (_is_unweighted(shared) or _serves_every_group(term, shared)):
        return False
    return bool((rows < 100).all() and (np.abs(weights - 125) <= 75).all())


def _serves_every_group(term: CodedTerm, shared: Shared) -> bool:
    given = term.margin.given
    figures = {(key[len(shared.within) :], value) for key, value in zip(term.keys, given, strict=True) if value >= 0}
    return len(shared.groups) > 1 and len(figures) == len(dict(figures))


def _read_nested(term: CodedTerm, terms: Sequence[CodedTerm], shared: Shared) -> Reading | None:
    """Sets `nested_in` if the figures are shares of each category of some of the term's variables."""
    margin = term.margin
    figures, has_figure = np.nan_to_num(margin.given), 1.0 * ~np.isnan(margin.given)
    if (figures[has_figure > 0] > 2 * 100).all():  # then no group's sum is near 100
        return None
    found: dict[Names, tuple[float, Reading]] = {}
    for outer in nesting.outer_variables(term, shared.within):
        groups = (*shared.within, *outer)
        codes, cells = nesting.parts(term, groups)
        sums, figured, rows = (sum_by(codes, values, len(cells)) for values in (figures, has_figure, margin.rows))
        sums = sums[(figured > 0) & (rows > 0)]
        for reading, whole in _WHOLES.items():
            gaps = np.abs(sums / whole - 1)
            if len(sums) < 2:
                continue
            mostly_exact = _mostly_exact(sums, whole)
            if not _near(sums, whole) and not (mostly_exact and (len(sums) > 2 or term.stated_unit)):
                continue
            may_count = reading == "percent" and _could_be_counts(term, groups, shared)
            if term.stated_unit or (mostly_exact and not may_count):
                found[outer] = float(gaps.mean()), reading
    if not found:
        return None
    least = min(gap for gap, _ in found.values())
    best = [outer for outer, (gap, _) in found.items() if gap <= least + 1e-9]
    if len(best) > 1 and np.nanmin(term.margin.given) < np.nanmax(term.margin.given):
        shared.problems.append(nesting.two_nestings(term, best))
    given = [one for one in best if any(nesting.gives_totals_of(t, one) for t in terms if t is not term)]
    term.margin.nested_in = (given or best)[0]
    return found[term.margin.nested_in][1]


def _read_partial(term: CodedTerm, others: dict[CodedTerm, Reading], shared: Shared) -> Reading:
    """A partial margin is read as its neighbours are. Where the sample speaks for another reading, this asks."""
    margin, count = term.margin, len(shared.groups)
    sums, kinds = term.sums(margin.given, count), set(others.values())
    if term.stated_unit == "count":
        return "count"
    if reading := (None if margin.term.rescale else _read_nested(term, list(others), shared)):
        return reading
    has_target = ~np.isnan(margin.given)
    held = divide(term.sums(margin.start * has_target, count), term.sums(margin.start, count)).mean()

    def distance(whole: float) -> float:
        """How far the figures, as parts of this whole, are from the sample's share."""
        return abs(float(np.log(max(sums.mean() / whole, 1e-300) / max(held, 1e-300))))

    like_fractions = sums.max() <= 1 + NEAR and distance(1) < distance(100)
    if term.stated_unit:
        return "fraction" if like_fractions and ("fraction" in kinds or _near(sums, 1)) else "percent"
    figured = _sums_of_groups(term, shared)
    if (_near(figured, 100) or _mostly_exact(figured, 100)) and not _could_be_counts(term, shared.within, shared):
        return "percent"
    counts = [float(np.nansum(other.margin.given)) for other, reading in others.items() if reading == "count"]
    known = shared.size or next(iter(counts), None)
    size = (known or float(shared.sampled_sizes.sum())) / count
    if sums.max() > 100 or not kinds - {"count"}:
        return "fraction" if like_fractions and distance(1) < distance(size) else "count"
    if like_fractions and "fraction" in kinds:
        return "fraction"
    may_count = (known or not _is_unweighted(shared)) and (sums >= term.sums(margin.rows * has_target, count)).all()
    if may_count and distance(size) <= distance(100):
        return "count"
    if like_fractions or may_count or "percent" not in kinds:
        shared.problems.append(_unclear(term, like_fractions))
    return "percent"


def _unclear(term: CodedTerm, like_fractions: bool) -> Problem:
    margin = term.margin
    position = int(np.nanargmax(margin.given))
    figure, unit = float(margin.given[position]), (*margin.where, "unit")
    fixes = [setting(f"It is {number(figure, 6)}%", unit, "percent")]
    other = f"{number(100 * figure, 6)}%" if like_fractions else "a count"
    if not like_fractions:
        fixes += nesting.as_counts(term)
    elif margin.source == "typed":
        targets = {label: round(100 * value, 10) for label, value in margin.term.targets.items()}
        fixes.append(Fix(f"It is {other}", ((unit, "percent"), ((*margin.where, "targets"), targets))))
    message = (
        f"The target of {term.subject(position)}, {number(figure, 6)}, could be {number(figure, 6)}% or {other}. "
        "Say which, by giving it in percent or setting its unit."
    )
    return Problem("unclear-unit", message, margin.where, tuple(fixes))
