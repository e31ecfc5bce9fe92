"""What deserves saying about a calibration that succeeded."""

from collections.abc import Iterator, Sequence

import numpy as np

from steelyard.arrays import Floats, Mask, divide
from steelyard.problems import Address, Fix, Problem, note, warning
from steelyard.steps.calibrate.layout import Layout
from steelyard.steps.rates import FEW_RESPONDENTS
from steelyard.targets.plan import Plan
from steelyard.targets.terms import CodedTerm
from steelyard.words import counted, listed, number

_THIN_FACTOR, _VANISHING = 3.0, 1e-4
"""As multiples of the mean factor."""
MANY_AT_BOUNDS = 1 / 3
"""As a share of the weights."""
_NEAR_BOUND = 0.01
"""As a share of the distance between the bounds."""


def _largest_misses(plan: Plan, misses: list[Floats]) -> tuple[int, list[str]]:
    """How many targets are missed, and the worst few in words."""
    found: list[tuple[float, CodedTerm, int]] = [
        (float(own[i]), term, int(i)) for term, own in zip(plan.terms, misses, strict=True) for i in np.flatnonzero(own)
    ]
    found.sort(key=lambda one: -abs(one[0]))
    worst = (f"{term.subject(i)} is {term.margin.against_target(i)}" for _, term, i in found[:3])
    return len(found), list(worst)


def slack_used(plan: Plan) -> Iterator[Problem]:
    if any(term.margin.term.slack for term in plan.terms):
        count, worst = _largest_misses(plan, [term.margin.misses(term.margin.result) for term in plan.terms])
        where = next(term.margin.where for term in plan.terms if term.margin.term.slack)
        if count:
            yield note(
                "slack-used",
                f"Slack was used on {counted(count, 'target')}. Most was given up where {listed(worst)}.",
                where,
            )


def thin_categories(plan: Plan) -> Iterator[Problem]:
    for term in (term for term in plan.terms if term.is_count and term.by):
        margin = term.margin
        factors = divide(margin.result, margin.start) * margin.start.sum() / (margin.result.sum() or 1.0)
        thin = np.flatnonzero((margin.rows < FEW_RESPONDENTS) & (factors > _THIN_FACTOR))
        if len(thin):
            worst, categories = int(thin[factors[thin].argmax()]), term.mergeable(len(plan.shared.within))
            others = ""
            if len(thin) > 1:
                others = f" {counted(len(thin) - 1, 'other category is', 'other categories are')} like it."
            message = (
                f"{term.subject(worst)} rests on {counted(int(margin.rows[worst]), margin.row_noun)}, weighted up "
                f"{number(factors[worst], 2)} times as much as the average.{others} Merging is steadier."
            )
            groups = categories.suggest(FEW_RESPONDENTS) if len(thin) > 1 else []
            fixes = [categories.fix(*groups)] if groups else categories.with_neighbours(worst)
            yield warning("thin-category", message, margin.where, fixes)


def vanishing_weights(factors: Floats, weighted: Mask, where: Address) -> Iterator[Problem]:
    """Warn of factors near 0, which is how raking meets a target that leaves no room for some rows."""
    own = factors if weighted.all() else factors[weighted]
    if len(own) and own.min() >= _VANISHING * own.max():
        return
    own = np.abs(own)
    if count := int(((own > 0) & (own < _VANISHING * own.mean())).sum()):
        message = (
            f"The targets leave {counted(count, 'respondent')} with next to no weight, so they hardly count. Check "
            "the targets, merge categories, or set a lower bound."
        )
        yield warning("vanishing-weights", message, where)


def many_at_bounds(layout: Layout, factors: Floats, weighted: Mask, where: Address) -> Iterator[Problem]:
    """Warn if many weights end at a bound, which then sets them. `factors` are by the layout's units."""
    curve, units = layout.system.curve, layout.units
    if not curve.is_bounded:
        return
    # The logit distance only ever comes near its bounds.
    reach = _NEAR_BOUND * (curve.upper - curve.lower) if curve.distance == "logit" else 1e-9 * np.abs(factors)
    ends = {"lower": factors - curve.lower <= reach, "upper": curve.upper - factors <= reach}
    counts = {name: int(np.count_nonzero(at.take(units.codes) & weighted)) for name, at in ends.items()}
    total = int(np.count_nonzero(weighted))
    count = min(sum(counts.values()), total)
    if count > MANY_AT_BOUNDS * total:
        split = listed(f"{own:,} at the {name}" for name, own in counts.items() if own)
        message = (
            f"{count:,} of {counted(total, 'weight')} end at a bound ({split}), so the targets are only just within "
            "reach. Check the targets, widen the bounds or merge categories."
        )
        yield warning("many-at-bounds", message, where)


def missed_later(plan: Plan, where: Address, is_superseded: bool, fixes: Sequence[Fix] = ()) -> list[Problem]:
    """Report the targets that later steps move: as a note if they only prepared for those, else as a warning."""
    moved = [
        np.where(np.abs(term.margin.final - term.margin.result) > 1e-8 * np.abs(term.margin.start), misses, 0.0)
        for term in plan.terms
        for misses in [term.margin.misses(term.margin.final)]
    ]
    count, worst = _largest_misses(plan, moved)
    if count > len(worst):
        worst.append(f"{count - len(worst):,} more")
    step, named = int(where[1]) + 1, listed(worst)
    message = f"After the later steps, the final weights miss {counted(count, 'target')} of step {step}: {named}."
    if not count:
        return []
    return [
        note("targets-missed", message, where) if is_superseded else warning("targets-missed", message, where, fixes)
    ]
