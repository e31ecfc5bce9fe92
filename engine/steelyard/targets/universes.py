"""What a step's terms count: persons, or households. Each of these has its own size and its own checks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from steelyard.arrays import Floats, Mask, cross, divide
from steelyard.design.households import Households, find_households
from steelyard.problems import Address, Problem, collected, located, note, warning
from steelyard.project.base import names_of
from steelyard.project.steps import Term
from steelyard.targets.reconciling import reconcile
from steelyard.targets.sizes import Base, to_scale
from steelyard.targets.terms import CodedTerm, Counting, LookedUp, Shared


@dataclass(eq=False)
class Universe:
    shared: Shared
    """For households, its counts and weights give each member an equal part of one household."""
    households: Households | None = None
    sampled_shares: Floats | None = None
    terms: list[CodedTerm] = field(default_factory=list)


def find_universes(
    usable: Mapping[Address, tuple[Term, LookedUp]], persons: Universe, weighted: Mask, sampled: Mask
) -> dict[Address, Universe]:
    """Return each term's universe. A term whose households are faulty gets none, and a problem instead."""
    shared = persons.shared
    is_sample_used = not shared.reference or any(term.per and term.level == "sample" for term, _ in usable.values())
    identified = weighted | sampled if is_sample_used else weighted
    by_names, found = {names_of(None): persons}, {}
    for place, (term, stated) in usable.items():
        with collected(shared.problems), located(*place):
            if (names := names_of(term.per)) not in by_names:
                households = find_households(shared.survey, names, identified)
                same = (one for one in by_names.values() if one.households and _are_same(one.households, households))
                by_names[names] = next(same, None) or _of_households(households, shared, weighted, sampled)
            if own := by_names[names].households:
                columns = [stated.table[name] for name in (*shared.within, *term.by)]
                for column in [*columns, shared.survey.table[term.numeric]] if term.numeric else columns:
                    own.require_same(column, weighted | sampled if term.level == "sample" else weighted)
            found[place] = by_names[names]
    return found


def _are_same(first: Households, second: Households) -> bool:
    crossed = cross([(first.codes, first.count), (second.codes, second.count)], len(first.codes))
    return first.count == second.count == crossed[1]


def _of_households(households: Households, shared: Shared, weighted: Mask, sampled: Mask) -> Universe:
    shares, sampled_shares = households.shares(weighted), households.shares(sampled)
    own = replace(
        shared,
        respondents=shares,
        weights=shared.weights * shares,
        sampled=shared.sampled * sampled_shares,
        counts_households=True,
    )
    return Universe(own, households, sampled_shares)


def relate_universes(bases: Mapping[Universe, Base], weighted: Mask) -> None:
    """Tell each term what it counts, and tie the universes of unknown size to one that sets the weights' scale.

    How many persons a household has is for the weights to say. So percentages of households, beside a number of
    persons, fix no number of households, and likewise the other way round. Persons come first in `bases`.
    """
    countings = {one: _counting(one, base, weighted) for one, base in bases.items()}
    sized = [one for one in bases if any(term.is_complete or term.follows_sample for term in one.terms)]
    known = [one for one in sized if bases[one].is_known or one.shared.size]
    anchor = next(iter(known or sized), None)
    persons = next(iter(bases))
    terms = [term for one in bases for term in one.terms if term.margin.term.per or term.margin.is_ratio]
    if terms and persons.shared.size and not known:
        message = (
            "No target of this step counts persons, so the typed population size is not used. Add the population "
            "size as a target if the weights should add up to it."
        )
        persons.shared.problems.append(warning("size-not-used", message, terms[0].margin.where))
    for universe, counting in countings.items():
        for term in universe.terms:
            term.counting = term.scaled_with = counting
        if anchor is None or universe is anchor or universe in known or bases[universe].is_known:
            continue
        estimated = [term for term in universe.terms if term.margin.source == "sample"]
        to_scale(estimated, bases[anchor], anchor.shared)
        for term in estimated:
            term.scaled_with = countings[anchor]
        _leave_size_free([term for term in universe.terms if term.follows_sample], bases[universe], universe.shared)


def _counting(universe: Universe, base: Base, weighted: Mask) -> Counting:
    shares = universe.households.shares(weighted) if universe.households else None
    return Counting(shares, universe.sampled_shares, base.sizes, base.is_known, universe.shared.sampled_sizes)


def _leave_size_free(terms: Sequence[CodedTerm], base: Base, shared: Shared) -> None:
    """Turn these terms' targets back into percentages, which the weights are to meet as ratios."""
    reconcile(terms, shared)
    for term in terms:
        margin = term.margin
        margin.goal = 100 * divide(margin.goal, base.sizes[term.groups], np.nan)
        margin.start = 100 * divide(margin.start, term.sums(margin.start, len(base.sizes))[term.groups])
        margin.is_ratio, term.follows_sample = True, False
        if margin.term.slack:
            message = f"Slack on {margin.term.name} needs the number of {shared.noun}. Give that, or remove the slack."
            shared.problems.append(Problem("unused-setting", message, margin.where))
    if terms:
        message = (
            f"The number of {shared.noun} is not given, so it follows from the weights. Their percentages are met."
        )
        shared.problems.append(note("size-left-free", message, terms[0].margin.where))
