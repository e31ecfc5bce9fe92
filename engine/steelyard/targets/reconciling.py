"""Margins that share a variable must agree on its totals too."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from steelyard.arrays import Floats, Ints, divide, sum_by
from steelyard.problems import note
from steelyard.targets.gaps import (
    ROUNDING,
    ROUNDING_OF_PERCENTAGES,
    Gaps,
    are_accepted,
    are_small,
    beyond,
    scaling_remark,
)
from steelyard.targets.terms import CodedTerm, Shared
from steelyard.words import number

_Link = tuple[CodedTerm, Ints, Ints, int]


def fixed_terms(terms: Sequence[CodedTerm]) -> list[CodedTerm]:
    """Return the terms whose targets count everyone and come from outside the sample."""
    return [t for t in terms if t.is_complete and t.margin.source != "sample" and not t.ignored.any()]


def reconcile(terms: Sequence[CodedTerm], shared: Shared) -> bool:
    """Scale targets in place so that margins agree on the totals they share. Returns whether any changed.

    A margin changes only by as much as rounding explains, unless the analyst asked to rescale it or accepted its gap.
    """
    countings = dict.fromkeys(term.counting for term in terms)
    changed = [_reconcile(fixed_terms([term for term in terms if term.counting is one]), shared) for one in countings]
    return any(changed)


def _reconcile(fixed: list[CodedTerm], shared: Shared) -> bool:
    """Reconcile terms that count the same thing: persons, or households."""
    yielding = [term for term in fixed if _gives_way(term, fixed, shared)]
    fixed.sort(key=lambda term: term in yielding)
    changed = False
    for position, later in enumerate(fixed):
        margin = later.margin
        links = [(earlier, *_common_parts(earlier, later, shared)) for earlier in fixed[:position]]
        goal = _agreeing(margin.goal, links)
        change = divide(np.abs(goal - margin.goal), margin.goal)
        allowed = np.full(len(goal), ROUNDING)
        if any(term.margin.unit == "percent" for term in fixed[: position + 1]):
            part = min((sum_by(ours, goal, n)[ours] for *_, ours, n in links), key=np.sum, default=goal)
            allowed = np.minimum(divide(np.full(len(goal), ROUNDING_OF_PERCENTAGES * goal.sum()), part), 0.05)
        if change.max() > 1e-10 and (later in yielding or (change <= allowed * (1 + 1e-9)).all()):
            margin.goal[:], changed = goal, True
            message = (
                f"{margin.term.name} was changed by at most {number(100 * change.max(), 2)}%, to agree with the "
                "margins that it shares totals with."
            )
            gaps = (float(change.max()),)
            is_unseen = margin.term.rescale and not are_small(gaps)
            shared.problems.append(
                scaling_remark(message, gaps, margin) if is_unseen else note("reconciled", message, margin.where)
            )
    return changed


def gaps_to_others(term: CodedTerm, fixed: Sequence[CodedTerm], shared: Shared) -> Gaps:
    """The lowest and the highest gap between a term's targets and those that would agree with the other terms."""
    others = [other for other in fixed if other is not term and other.counting is term.counting]
    links = [(other, *_common_parts(other, term, shared)) for other in others]
    gaps = divide(term.margin.goal, _agreeing(term.margin.goal, links), 1.0) - 1
    return beyond(np.array([gaps.min(), gaps.max()]), ROUNDING)


def _gives_way(term: CodedTerm, fixed: Sequence[CodedTerm], shared: Shared) -> bool:
    spec = term.margin.term
    gaps = gaps_to_others(term, fixed, shared) if spec.accepted_gaps else ()
    return spec.rescale or (bool(gaps) and are_accepted(gaps, term.margin))


def _agreeing(targets: Floats, links: Sequence[_Link]) -> Floats:
    """Return the targets raked to the totals that they share with the linked terms."""
    goal = targets.copy()
    for _ in range(200):
        before = goal.copy()
        for other, theirs, ours, count in links:
            goal *= divide(sum_by(theirs, other.margin.goal, count), sum_by(ours, goal, count), 1.0)[ours]
        if np.allclose(goal, before, rtol=1e-13, atol=0):
            break
    return goal


def _common_parts(left: CodedTerm, right: CodedTerm, shared: Shared) -> tuple[Ints, Ints, int]:
    """Find the finest split of the respondents whose totals both terms fix, such as sex for sex*age and sex*region.

    Returns the part of each of `left`'s categories, the same for `right`, and the number of parts.
    """
    from scipy.sparse.csgraph import connected_components

    used, size = shared.respondents > 0, left.block.size + right.block.size
    ends = (left.block.codes[used], right.block.codes[used] + left.block.size)
    count, parts = connected_components(sparse.coo_array((np.ones(used.sum()), ends), (size, size)), directed=False)
    return parts[: left.block.size].astype(np.intp), parts[left.block.size :].astype(np.intp), count
