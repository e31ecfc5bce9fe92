"""Bringing margins to one population size: percentages become counts, and rounding is evened out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from steelyard.arrays import Floats, Ints, divide
from steelyard.problems import APPEND, Fix, Problem, errors, note, warning
from steelyard.project.steps import Term
from steelyard.tables.table import joined
from steelyard.targets.gaps import (
    ROUNDING,
    ROUNDING_OF_PERCENTAGES,
    GapProblem,
    Gaps,
    Size,
    accepting,
    are_accepted,
    are_small,
    beyond,
    cause_of_sizes,
    lapsed,
    scaling_remark,
    typing_slip,
)
from steelyard.targets.nesting import as_counts, for_each_group, gives_totals_of, nested_totals, parts, sums_in
from steelyard.targets.terms import CodedTerm, Shared
from steelyard.words import number, percent, quoted

_SQUEEZED = 0.2
"""As a multiple of their share of the sample."""
SAME_SCALE = (0.8, 1.25)
"""How far two sums of weights for one population may be apart by sampling error alone."""


@dataclass(frozen=True)
class Base:
    """The population size of each group, and what says so."""

    sizes: Floats
    name: str
    term: CodedTerm | None = None
    is_known: bool = True
    """If not, it is the sum of the sample's weights."""


def settle_sizes(terms: Sequence[CodedTerm], shared: Shared) -> Base:
    """Turn each `margin.goal` into totals that agree on the population size."""
    counts = {
        term: term.sums(term.margin.goal, len(shared.groups))
        for term in terms
        if term.is_complete and term.margin.unit == "count" and term.margin.source != "sample"
    }
    base = _base(counts, shared)
    settled: list[CodedTerm] = []
    for term in sorted(terms, key=lambda one: len(one.margin.nested_in)):
        if term.margin.nested_in:
            _from_nested(term, settled, base, shared)
        elif term.is_count and term.margin.unit == "percent":
            _from_percentages(term, base, shared)
        elif term.is_complete and term is not base.term:
            _to_size(term, base, counts, shared)
        settled.append(term)
    partial = [
        term
        for term in terms
        if term.is_count
        and not term.is_complete
        and not term.margin.nested_in
        and term.margin.source != "sample"
        and (base.is_known or term.follows_sample)
    ]
    for term in partial:
        _make_room(term, base, shared)
        if not any(other.is_complete for other in terms):
            _give_the_rest(term, base)
    if not errors(shared.problems) and (loose := _without_a_fixed_sum(partial, terms, len(base.sizes))):
        shared.problems.append(_sum_not_held(loose, base))
    if not base.is_known and any(term.follows_sample for term in terms):
        shared.problems.extend(_without_size(term) for term in terms if _outgrows(term, base))
    to_scale([term for term in terms if term.margin.source == "sample" and not term.is_complete], base, shared)
    respondents = shared.respondents.sum()
    if base.is_known and base.sizes.sum() < respondents * (1 - ROUNDING):
        noun = "responding households" if shared.counts_households else "respondents"
        message = (
            f"By {base.name} the population is {number(base.sizes.sum(), 7)}, fewer than the {respondents:,.0f} "
            f"{noun}. If the targets are in thousands or in percent, totals will be too."
        )
        shared.problems.append(warning("small-population", message, base.term.margin.where if base.term else ()))
    return base


def _size_name(shared: Shared) -> str:
    return "the number of households" if shared.counts_households else "the population size"


def _outgrows(term: CodedTerm, base: Base) -> bool:
    """Whether counts for some of the categories already come to more than the base of the percentages."""
    margin = term.margin
    is_partial = term.is_count and not term.is_complete and margin.unit == "count" and margin.source != "sample"
    return is_partial and bool((term.sums(margin.goal, len(base.sizes)) > base.sizes * (1 + ROUNDING)).any())


def _without_size(term: CodedTerm) -> Problem:
    margin = term.margin
    found = term.named(np.flatnonzero(np.isnan(margin.goal)), f"{margin.term.name} has no count for")
    size = "the number of households" if margin.term.per else "the population size"
    message = (
        f"{found}, so nothing says how large the population is that the other "
        f"variables' percentages are of. Give the missing count, or type {size}."
    )
    return Problem("unknown-size", message, margin.where)


def _make_room(term: CodedTerm, base: Base, shared: Shared) -> None:
    """Categories without a target get what the others leave. If that is nothing, they keep their sample share."""
    margin, count = term.margin, len(base.sizes)
    free, stated = np.isnan(margin.goal), term.sums(margin.goal, count)
    shares = divide(margin.start, term.sums(margin.start, count)[term.groups]) * free
    left, held = 1 - divide(stated, base.sizes), term.sums(shares, count)
    if not (short := (held > 0) & (left < _SQUEEZED * held)).any():
        return
    worst = int(np.where(short, left, np.inf).argmin())
    named = term.named(np.flatnonzero(free & (term.groups == worst)))
    found = f"The other targets come to {percent(1 - left[worst])} of the population{_in_group(shared, worst)}"
    gaps = beyond(-left[short & (left < 0)], ROUNDING_OF_PERCENTAGES)
    if not are_accepted(gaps, margin):
        record = (
            f"{margin.term.name} was scaled down from {percent(1 - left[worst])} of the population, whose size stays."
        )
        fixes = [Fix("Scale them down to make room", (accepting(margin, gaps),), record)] if are_small(gaps) else []
        advice = "Correct or scale them." if fixes else "Look for a typing slip, or for figures in another unit."
        message = f"{found}, which leaves no room for {named}.{lapsed(margin)} {advice}"
        shared.problems.append(GapProblem("no-room", message, margin.where, tuple(fixes), gaps={margin.where: gaps}))
    elif left[worst] > ROUNDING_OF_PERCENTAGES:
        message = f"{found}, so {named}, {percent(held[worst])} of the sample, is weighted down to the rest."
        shared.problems.append(warning("little-room", message, margin.where))
    else:
        is_full = short & (left <= ROUNDING_OF_PERCENTAGES)
        filled = is_full[term.groups]
        shrunk = margin.goal * divide(base.sizes * (1 - held), stated)[term.groups]
        margin.goal[filled] = np.where(free, shares * base.sizes[term.groups], shrunk)[filled]
        margin.is_scaled = True
        kept = " to ".join(dict.fromkeys(percent(share) for share in (held[is_full].min(), held[is_full].max())))
        message = (
            f"The other targets leave nothing for {term.named(np.flatnonzero(free & filled))}, so it keeps its share "
            f"of the sample, {kept}, and they shrink to make room."
        )
        shared.problems.append(warning("free-keeps-share", message, margin.where))


def _give_the_rest(term: CodedTerm, base: Base) -> None:
    """Give a group's one category without a target what the others leave. A complete margin would imply this."""
    margin, count = term.margin, len(base.sizes)
    free, left = np.isnan(margin.goal), base.sizes - term.sums(margin.goal, count)
    is_taker = free & ((term.sums(1.0 * free, count) == 1) & (left > 0))[term.groups]
    if not free.all() and not term.ignored.any():
        margin.goal[is_taker] = left[term.groups][is_taker]


def _without_a_fixed_sum(partial: Sequence[CodedTerm], terms: Sequence[CodedTerm], count: int) -> CodedTerm | None:
    """Return a margin that has targets in a group where no margin counts everyone, so that its shares would drift."""
    is_fixed = np.zeros(count, dtype=bool)
    for term in terms:
        if term.is_count:
            is_fixed |= term.sums(1.0 * np.isnan(term.margin.goal), count) == 0
    return next((term for term in partial if term.sums(term.margin.goal, count)[~is_fixed].any()), None)


def _sum_not_held(term: CodedTerm, base: Base) -> Problem:
    margin = term.margin
    found = term.named(np.flatnonzero(np.isnan(margin.goal)), f"{margin.term.name} has no target for")
    message = (
        f"{found}, and no variable has a target for every category. So nothing holds the weights to {base.name}, "
        "and the weighted shares would miss the targets. Hold the sum, or give the missing targets."
    )
    total = Term(per=margin.term.per, level="population" if base.is_known else "sample")
    fix = Fix("Hold the sum of the weights", (((*margin.where[:-1], APPEND), total),))
    return Problem("sum-not-held", message, margin.where, (fix,))


def to_scale(terms: Sequence[CodedTerm], base: Base, shared: Shared) -> None:
    """Multiply the totals taken from a sample by the population size ÷ the sum of that sample's weights.

    The survey's own totals are left alone if its weights are on the population's scale already.
    """
    estimated = shared.sampled_sizes
    ratios = divide(estimated, base.sizes, 1.0)
    if base.is_known and (shared.reference or not ((SAME_SCALE[0] <= ratios) & (ratios <= SAME_SCALE[1])).all()):
        for term in terms:
            margin, term.follows_size = term.margin, True
            margin.goal *= divide(base.sizes, estimated)[term.groups]
            message = (
                f"The weights of {margin.origin} add up to {number(estimated.sum(), 7)} but {_size_name(shared)} is "
                f"{number(base.sizes.sum(), 7)}; {margin.term.name} was scaled to agree."
            )
            if not np.allclose(ratios, 1):
                shared.problems.append(note("rescaled", message, margin.where))


def _base(counts: Mapping[CodedTerm, Floats], shared: Shared) -> Base:
    if shared.size and not shared.within:
        return Base(np.array([shared.size]), "the typed population size")
    if counts:
        first = min(counts, key=lambda term: (term.margin.term.may_be_scaled, bool(term.margin.term.by)))
        return Base(counts[first], first.margin.term.name, first)
    return Base(shared.sampled_sizes, "the sum of the weights", is_known=False)


def _in_group(shared: Shared, group: int) -> str:
    return f" in {joined(shared.within)} {quoted(joined(shared.groups[group]))}" if shared.within else ""


def _check_percentages(term: CodedTerm, sums: Floats, codes: Ints, places: Sequence[str], shared: Shared) -> None:
    """Refuse sums other than 100, or note their scaling. `codes` give each category's sum; `places` name it."""
    margin = term.margin
    gaps, worst = beyond(sums / 100 - 1, ROUNDING_OF_PERCENTAGES), int(np.abs(sums - 100).argmax())
    total = float(sums[worst])
    found = f"The percentages of {margin.term.name} add up to {number(total, 6)}{places[worst]}"
    if sums.all() and are_accepted(gaps, margin):
        if abs(total - 100) > 1e-7:
            margin.is_scaled = True
            shared.problems.append(scaling_remark(f"{found}; they were scaled to 100.", gaps, margin))
        return
    cause, fixes = typing_slip(term, margin.given, codes == worst, total - 100, shared), as_counts(term)
    if cause or (np.abs(sums / 100 - 1) <= ROUNDING_OF_PERCENTAGES).any():
        fixes = []  # a slip explains the gap, or other groups show that these are percentages
    if total > 150 and abs(total / round(total, -2) - 1) <= 0.02:
        cause = (
            f"That is {round(total / 100)} times 100%. If they are for several waves or countries, weight separately "
            "within that variable. If they hold a sum along with its parts, remove the sum."
        )
    elif not cause and are_small(gaps):
        cause = "Correct or scale them."
        record = f"{margin.term.name} was scaled from {number(total, 6)}% to 100%; the population size stays the same."
        fixes.insert(0, Fix("Scale them to 100%", (accepting(margin, gaps),), record))
    elif not cause:
        fault = "a missing category" if total < 100 else "a category that is counted twice"
        cause = f"That is more than rounding explains. Look for a typing slip or {fault}."
    message = f"{found}, not 100.{lapsed(margin)} {cause}"
    shared.problems.append(GapProblem("percentages", message, margin.where, tuple(fixes), gaps={margin.where: gaps}))


def _from_percentages(term: CodedTerm, base: Base, shared: Shared) -> None:
    margin, count = term.margin, len(base.sizes)
    sums = term.sums(margin.goal, count)
    if not term.is_complete:
        is_open = (term.sums(1.0 * np.isnan(margin.goal), count) > 0) | (term.sums(margin.rows, count) == 0)
        sums = np.where(is_open, 100.0, sums)
    _check_percentages(term, sums, term.groups, [_in_group(shared, group) for group in range(count)], shared)
    margin.goal *= divide(base.sizes, sums)[term.groups]
    term.follows_sample = not base.is_known


def _from_nested(term: CodedTerm, settled: Sequence[CodedTerm], base: Base, shared: Shared) -> None:
    margin, variables = term.margin, (*shared.within, *term.margin.nested_in)
    codes, cells = parts(term, variables)
    is_open = sums_in(term, variables, 1.0 * (np.isnan(margin.goal) & np.isnan(margin.given))) > 0
    sums = sums_in(term, variables, margin.given)
    sums = np.where((is_open & (sums < 100)) | (sums_in(term, variables, margin.rows) == 0), 100.0, sums)
    places = [f" in {joined(variables)} {quoted(joined(cell))}" for cell in cells]
    _check_percentages(term, sums, codes, places, shared)
    outer = next((other for other in settled if gives_totals_of(other, variables)), None)
    if outer is None:
        if not errors(shared.problems):  # or else the targets that it lacks may be among the faulty ones
            shared.problems.append(for_each_group(term, margin.nested_in, shared))
        margin.goal[:] = np.nan
        return
    margin.goal[:] = nested_totals(term, outer, variables)
    term.follows_sample = not base.is_known
    message = (
        f"The percentages of {margin.term.name} add up to 100 in each {joined(margin.nested_in)}, so they were "
        f"multiplied by the shares of {outer.margin.term.name}."
    )
    shared.problems.append(note("nested-shares", message, margin.where))


def _gaps_between(sums: Floats, sizes: Floats) -> Gaps:
    apart = divide(np.abs(sums - sizes), np.maximum(sums, sizes)) > ROUNDING
    return beyond(divide(sums, sizes)[apart] - 1, 0)


def _to_size(term: CodedTerm, base: Base, counts: Mapping[CodedTerm, Floats], shared: Shared) -> None:
    """Scale a margin's targets to the population size, and report the gap, as an error unless it is accepted.

    `counts` has the sums of each margin of counts, before any of them was scaled.
    """
    margin = term.margin
    sums = term.sums(margin.goal, len(base.sizes))
    apart = divide(np.abs(sums - base.sizes), np.maximum(sums, base.sizes))
    worst, gaps = int(apart.argmax()), () if margin.source == "sample" else _gaps_between(sums, base.sizes)
    found = (
        f"{margin.term.name} adds up to {number(sums[worst], 9)}{_in_group(shared, worst)}, "
        f"but {base.name} {'adds up to' if base.term and base.term.by else 'is'} {number(base.sizes[worst], 9)}"
    )
    if not are_accepted(gaps, margin):
        shared.problems.append(_disagreement(term, base, counts, worst, found, shared))
    elif apart[worst] > 1e-10:
        margin.is_scaled = margin.source != "sample"
        shared.problems.append(scaling_remark(f"{found}; {margin.term.name} was scaled to agree.", gaps, margin))
    margin.goal *= divide(base.sizes, sums)[term.groups]


def _disagreement(
    term: CodedTerm, base: Base, counts: Mapping[CodedTerm, Floats], worst: int, found: str, shared: Shared
) -> Problem:
    margin, sums = term.margin, counts[term]
    gaps = _gaps_between(sums, base.sizes)
    to_this = {other: _gaps_between(theirs, sums) for other, theirs in counts.items()}
    excess = float(sums[worst] - base.sizes[worst])
    cause = cause_of_sizes(
        Size(sums[worst], margin.term.name, margin.left_out),
        Size(base.sizes[worst], base.name, base.term.margin.left_out if base.term else 0.0),
    ) or typing_slip(term, margin.given, term.groups == worst, excess, shared)
    if base.term and not cause:
        cause = typing_slip(base.term, base.term.margin.given, base.term.groups == worst, -excess, shared)
    fixes = []
    if not cause and are_small(gaps):
        cause = "Correct one of them, or scale one to the other."
        ours, theirs = number(sums.sum(), 9), number(base.sizes.sum(), 9)
        record = f"{margin.term.name} was scaled from a population of {ours} to {theirs}, that of {base.name}."
        fixes.append(Fix(f"Scale to {base.name} ({theirs})", (accepting(margin, gaps),), record))
        if all(map(are_small, to_this.values())):
            edits = tuple(accepting(other.margin, own) for other, own in to_this.items())
            if not shared.counts_households:
                edits += ((("population", "size"), None),)
            record = (
                f"The other margins were scaled from a population of {theirs} to {ours}, that of {margin.term.name}."
            )
            fixes.append(Fix(f"Scale to {margin.term.name} ({ours})", edits, record))
    cause = cause or (
        "That is more than rounding or another year explains. Look for a typing slip or a missing category, and "
        "check that both count the same people."
    )
    scalable = {margin.where: gaps} | ({base.term.margin.where: to_this[base.term]} if base.term else {})
    message = f"{found}.{lapsed(margin)} {cause}"
    return GapProblem("margins-disagree", message, margin.where, tuple(fixes), gaps=scalable)
