"""Bringing margins to one population size: percentages become counts, and rounding is evened out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from steelyard.arrays import Floats, Ints, divide, sum_by
from steelyard.problems import Fix, Problem, note, setting, warning
from steelyard.tables.table import joined
from steelyard.targets.terms import CodedTerm, Shared
from steelyard.words import listed, number, percent, quoted

ROUNDING = 0.001
ROUNDING_OF_PERCENTAGES = 0.005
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
    base = _base(terms, shared)
    for term in terms:
        if term.is_count and term.margin.unit == "percent":
            _from_percentages(term, base, shared)
        elif term.is_complete and term is not base.term:
            _to_size(term, base, terms, shared)
    for term in terms:
        if (
            term.is_count
            and not term.is_complete
            and term.margin.source != "sample"
            and (base.is_known or term.follows_sample)
        ):
            _make_room(term, base, shared)
    _to_scale(terms, base, shared)
    respondents = shared.respondents.sum()
    if base.is_known and base.sizes.sum() < respondents * (1 - ROUNDING):
        message = (
            f"By {base.name} the population is {number(base.sizes.sum(), 7)}, fewer than the {respondents:,.0f} "
            "respondents. If the targets are in thousands or in percent, totals will be too."
        )
        shared.problems.append(warning("small-population", message, base.term.margin.where if base.term else ()))
    return base


def _make_room(term: CodedTerm, base: Base, shared: Shared) -> None:
    """Categories without a target get what the others leave. If that is nothing, they keep their sample share."""
    margin, count = term.margin, len(base.sizes)
    free, stated = np.isnan(margin.goal), term.sums(margin.goal, count)
    shares = divide(margin.start, term.sums(margin.start, count)[term.groups]) * free
    left, held = 1 - divide(stated, base.sizes), term.sums(shares, count)
    named = f"{margin.name} {listed(quoted(margin.labels[i]) for i in np.flatnonzero(free))}"
    if not (short := (held > 0) & (left < _SQUEEZED * held)).any():
        return
    worst = int(np.where(short, left, np.inf).argmin())
    found = f"The other targets come to {percent(1 - left[worst])} of the population{_in_group(shared, worst)}"
    if left[worst] < -ROUNDING_OF_PERCENTAGES and not margin.term.rescale:
        fixes = (setting("Scale them down to make room", *_rescaling(term), f"{margin.name} was scaled down."),)
        message = f"{found}, which leaves no room for {named}. Correct or scale them."
        shared.problems.append(Problem("no-room", message, margin.where, fixes))
    elif left[worst] > ROUNDING_OF_PERCENTAGES:
        message = f"{found}, so {named}, {percent(held[worst])} of the sample, is weighted down to the rest."
        shared.problems.append(warning("little-room", message, margin.where))
    else:
        filled = (short & (left <= ROUNDING_OF_PERCENTAGES))[term.groups]
        shrunk = margin.goal * divide(base.sizes * (1 - held), stated)[term.groups]
        margin.goal[filled] = np.where(free, shares * base.sizes[term.groups], shrunk)[filled]
        message = (
            f"{found}, so {named} keeps its share of the sample, {percent(held[worst])}, and they shrink to make room."
        )
        shared.problems.append(warning("free-keeps-share", message, margin.where))


def _to_scale(terms: Sequence[CodedTerm], base: Base, shared: Shared) -> None:
    """A sample's numeric totals become its means times the population size, unless its weights are on that scale."""
    estimated = shared.sampled_sizes
    ratios = divide(estimated, base.sizes, 1.0)
    if base.is_known and (shared.reference or not ((SAME_SCALE[0] <= ratios) & (ratios <= SAME_SCALE[1])).all()):
        for term in (term for term in terms if term.margin.source == "sample" and not term.is_complete):
            margin, term.follows_size = term.margin, True
            margin.goal *= divide(base.sizes, estimated)[term.groups]
            message = (
                f"The weights of {margin.origin} add up to {number(estimated.sum(), 7)} but the population size is "
                f"{number(base.sizes.sum(), 7)}; {margin.name} was scaled to agree."
            )
            shared.problems.extend([note("rescaled", message, margin.where)] * (not np.allclose(ratios, 1)))


def _base(terms: Sequence[CodedTerm], shared: Shared) -> Base:
    count = len(shared.groups)
    if shared.population.spec.size and not shared.within:
        return Base(np.array([shared.population.spec.size]), "the typed population size")
    counts = [t for t in terms if t.is_complete and t.margin.unit == "count" and t.margin.source != "sample"]
    if counts:
        first = min(counts, key=lambda term: (term.margin.term.rescale, bool(term.margin.term.by)))
        return Base(first.sums(first.margin.goal, count), first.margin.name, first)
    return Base(shared.sampled_sizes, "the sum of the weights", is_known=False)


def _in_group(shared: Shared, group: int) -> str:
    return f" in {joined(shared.within)} {quoted(joined(shared.groups[group]))}" if shared.within else ""


def _rescaling(term: CodedTerm) -> tuple[tuple[str | int, ...], bool]:
    return (*term.margin.where, "rescale"), True


def _from_percentages(term: CodedTerm, base: Base, shared: Shared) -> None:
    margin = term.margin
    sums = term.sums(margin.goal, len(base.sizes)) if term.is_complete else np.full(len(base.sizes), 100.0)
    worst = int(np.abs(sums - 100).argmax())
    gap = abs(sums[worst] - 100) / 100
    found = f"The percentages of {margin.name} add up to {number(sums[worst], 6)}{_in_group(shared, worst)}"
    if not sums.all() or (gap > ROUNDING_OF_PERCENTAGES + 1e-12 and not margin.term.rescale):
        fixes = (setting("Scale them to 100%", *_rescaling(term), f"{margin.name} was scaled to 100%."),)
        shared.problems.append(Problem("percentages", f"{found}, not 100. Correct or scale them.", margin.where, fixes))
    elif gap > 1e-9:
        shared.problems.append(note("rescaled", f"{found}; they were scaled to 100.", margin.where))
    margin.goal *= divide(base.sizes, sums)[term.groups]
    term.follows_sample = not base.is_known


def _to_size(term: CodedTerm, base: Base, terms: Sequence[CodedTerm], shared: Shared) -> None:
    margin = term.margin
    sums = term.sums(margin.goal, len(base.sizes))
    gaps = divide(np.abs(sums - base.sizes), np.maximum(sums, base.sizes))
    worst = int(gaps.argmax())
    found = (
        f"{margin.name} adds up to {number(sums[worst], 9)}{_in_group(shared, worst)}, "
        f"but {base.name} {'adds up to' if base.term and base.term.by else 'is'} {number(base.sizes[worst], 9)}"
    )
    if gaps[worst] > ROUNDING and not (margin.term.rescale or margin.source == "sample"):
        others = tuple(_rescaling(t) for t in terms if t is not term and t.is_count and t.margin.unit == "count")
        fixes = (
            setting(f"Scale to {base.name}", *_rescaling(term), f"{margin.name} was scaled to {base.name}."),
            Fix(
                f"Scale to {margin.name}",
                (*others, (("population", "size"), None)),
                f"The other margins were scaled to {margin.name}.",
            ),
        )
        message = f"{found}. Correct one of them, or scale one to the other."
        shared.problems.append(Problem("margins-disagree", message, margin.where, fixes))
    elif gaps[worst] > 1e-10:
        shared.problems.append(note("rescaled", f"{found}; {margin.name} was scaled to agree.", margin.where))
    margin.goal *= divide(base.sizes, sums)[term.groups]


def reconcile(terms: Sequence[CodedTerm], shared: Shared) -> bool:
    """Margins that share a variable must agree on its totals too. Even out rounding there; True if there was any."""
    fixed = [t for t in terms if t.is_complete and t.margin.source != "sample" and not t.ignored.any()]
    fixed.sort(key=lambda term: term.margin.term.rescale)
    changed = False
    for position, later in enumerate(fixed):
        links = [(earlier, *_common_parts(earlier, later, shared)) for earlier in fixed[:position]]
        goal = later.margin.goal.copy()
        for _ in range(200):
            before = goal.copy()
            for earlier, theirs, ours, count in links:
                goal *= divide(sum_by(theirs, earlier.margin.goal, count), sum_by(ours, goal, count), 1.0)[ours]
            if np.allclose(goal, before, rtol=1e-13, atol=0):
                break
        change = divide(np.abs(goal - later.margin.goal), later.margin.goal)
        allowed = np.full(len(goal), ROUNDING)
        if any(term.margin.unit == "percent" for term in fixed[: position + 1]):
            part = min((sum_by(ours, goal, n)[ours] for *_, ours, n in links), key=np.sum, default=goal)
            allowed = np.minimum(divide(np.full(len(goal), ROUNDING_OF_PERCENTAGES * goal.sum()), part), 0.05)
        if change.max() > 1e-10 and (later.margin.term.rescale or (change <= allowed * (1 + 1e-9)).all()):
            later.margin.goal[:], changed = goal, True
            message = (
                f"{later.margin.name} was changed by at most {number(100 * change.max(), 2)}%, to agree with the "
                "margins that it shares totals with."
            )
            shared.problems.append(note("reconciled", message, later.margin.where))
    return changed


def _common_parts(left: CodedTerm, right: CodedTerm, shared: Shared) -> tuple[Ints, Ints, int]:
    """The finest split of the respondents that both terms tell: each term's categories' part, and the count."""
    from scipy.sparse.csgraph import connected_components

    used, size = shared.respondents > 0, left.block.size + right.block.size
    ends = (left.block.codes[used], right.block.codes[used] + left.block.size)
    count, parts = connected_components(sparse.coo_array((np.ones(used.sum()), ends), (size, size)), directed=False)
    return parts[: left.block.size].astype(np.intp), parts[left.block.size :].astype(np.intp), count
