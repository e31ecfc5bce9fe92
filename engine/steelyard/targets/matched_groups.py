"""Targets that give every group of a step the shares and means of the whole sample, or of one group."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from steelyard.arrays import Floats, Mask, divide
from steelyard.block import Block
from steelyard.gradient import Gradient
from steelyard.problems import APPEND, Address, Refusal, refusal, setting
from steelyard.project.steps import Calibrate, Term
from steelyard.tables.labels import match
from steelyard.tables.table import Key, joined
from steelyard.targets.goals import Goal, Known, OnSharedSize, SharesOfSample, fitted
from steelyard.targets.merging import merged_labels, neighbours
from steelyard.targets.naming import name_categories
from steelyard.targets.plan import Plan
from steelyard.targets.shared_size import SharedSizePlan
from steelyard.targets.terms import CodedTerm
from steelyard.words import listed, quoted

OWN_SIZE, EARLIER_TARGETS = "each group's own size", "the earlier calibration"
"""The origins of targets that do not come from the standard."""


@dataclass(frozen=True, eq=False)
class Matched:
    """A group's size N times a share or mean of the standard: T = N·Σ u·x/Σ u, with both sums over the standard.

    The standard is the rows that the groups are matched to.
    """

    sizes: Goal
    """N for each target."""
    values: Block
    """The standard's x, by the term's categories apart from the groups."""
    members: Block
    """The standard's rows, as one category."""
    gathering: sparse.csr_array
    """Targets × categories: 1 where a target covers a category."""
    weights: Floats
    """The full sample's u."""

    def _means(self, weights: Floats) -> Floats:
        totals = self.gathering @ self.values.totals(weights)
        return divide(totals, self.members.totals(weights), np.nan)

    def totals(self, weights: Floats) -> Floats:
        return self.sizes.totals(weights) * self._means(weights)

    def pull_back(self, coefficients: Floats) -> Gradient:
        weights = self.weights[:, None]
        means = self._means(weights)
        scaled = coefficients * self.sizes.totals(weights) / self.members.totals(weights)
        direct = fitted(self.values, self.gathering.T @ scaled) - fitted(self.members, means.T @ scaled)
        through_sizes = self.sizes.pull_back(coefficients * means)
        return direct + through_sizes if through_sizes else direct


def check_matching(spec: Calibrate, where: Address) -> None:
    """Refuse settings under which there are no groups to match, or nothing to match them on."""
    if not spec.within:
        message = "Choose the column that tells the groups apart, such as the wave or the test cell."
        raise refusal("incomplete", message, (*where, "within"))
    if spec.reference is not None:
        message = "Groups cannot be matched to each other and to a reference survey in one step. Use two steps."
        raise refusal("unused-setting", message, (*where, "match_groups"))
    if not any(term.level == "sample" and term.columns for term in spec.terms):
        message = "Choose the variables on which the groups are to be alike, with their targets from the sample."
        raise refusal("incomplete", message, (*where, "terms"))


def match_groups(
    plan: Plan, to: str | None, weights: Floats, where: Address, kept: Sequence[Term] = ()
) -> dict[CodedTerm, Goal]:
    """Give the terms at sample level the standard's shares and means, and return their goals.

    `to` is the group that is the standard, or None for the whole sample. `weights` are the whole sample's.
    The variables of `kept` take the whole sample's figures in any case, since those meet an earlier step's targets.
    """
    if not any(term.is_complete and not term.margin.term.per for term in plan.terms):
        message = "No variable counts everyone, so the groups would not keep their sizes. Add the sizes as a target."
        fix = setting("Keep the groups' sizes", (*where, "terms", APPEND), Term(level="sample"))
        raise refusal("unknown-size", message, (*where, "terms"), [fix])
    chosen = _standard(plan, to, (*where, "match_groups", "to"))
    held = _tied_to(kept, [term.margin.term for term in plan.terms])
    goals: dict[CodedTerm, Goal] = {}
    for term in (term for term in plan.terms if term.margin.source == "sample"):
        margin = term.margin
        standard, origin = (plan.sampled, EARLIER_TARGETS) if _variables(margin.term) & held else chosen
        goals[term] = _goal(term, plan, standard, weights, origin)
        totals = goals[term].totals(weights[:, None])[:, 0]
        margin.origin, margin.given = origin if _variables(margin.term) else OWN_SIZE, totals
        margin.goal = np.where(np.isnan(margin.goal), np.nan, totals)
        _require_in_standard(term, len(plan.shared.within))
    return goals


def _variables(term: Term) -> set[object]:
    return {name for name in (*term.columns, term.per) if name}


def _tied_to(kept: Sequence[Term], terms: Sequence[Term]) -> set[object]:
    """Return the variables of `kept` and all that are crossed with them, which need one source to agree."""
    held = {name for term in kept for name in _variables(term)}
    while more := {name for term in terms if _variables(term) & held for name in _variables(term)} - held:
        held |= more
    return held


def _standard(plan: Plan, to: str | None, where: Address) -> tuple[Mask, str]:
    """Return the rows that the groups are matched to, and their name."""
    if to is None:
        return plan.sampled, "the whole sample"
    shared, name = plan.shared, joined(plan.shared.within)
    present = {joined(shared.groups[i]): i for i in np.flatnonzero(shared.sampled_sizes > 0).tolist()}
    fixes = [setting(f"Match to {quoted(label)}", where, label) for label in list(present)[:4]]
    if not to:
        raise refusal("incomplete", f"Choose the category of {name} that the others are matched to.", where, fixes)
    if (found := match([to], list(present)).get(to)) is None:
        message = f"No row with a weight has {name} {quoted(to)}. Choose {listed(map(quoted, present), joiner='or')}."
        raise refusal("unknown-group", message, where, fixes)
    rows = shared.survey.table.cells(shared.within).codes == present[found]
    return plan.sampled & rows, f"the group {quoted(found)}"


def _goal(term: CodedTerm, plan: Plan, standard: Mask, weights: Floats, origin: str) -> Matched:
    margin, shared, depth = term.margin, plan.shared, len(plan.shared.within)
    cells = shared.survey.table.cells(term.by[depth:])
    count = len(cells.keys)
    categories = Block(np.where(standard, cells.codes, count), count)
    held = np.flatnonzero(categories.totals(weights) > 0).tolist()
    merged, positions = merged_labels(margin.term.merge), {label: i for i, label in enumerate(margin.labels)}
    gathering = sparse.lil_array((len(positions), count))
    for group in np.unique(term.groups).tolist():
        for category in held:
            key = (*shared.groups[group], *cells.keys[category])
            if (position := positions.get(merged.get(joined(key), joined(key)))) is not None:
                gathering[position, category] = 1.0
            elif term.is_count:
                named = name_categories(term.margin.term.name, term.within, [(key[:depth], joined(key[depth:]))])
                found = f"{named} has no respondent, but {origin} has that category"
                raise _unmatchable(term, key, depth, found)
    values = replace(categories, values=plan.by_row(term.block).values)
    if term.counting and term.counting.sampled_shares is not None:
        values = replace(values, values=values.scaled(term.counting.sampled_shares))
    members = Block(np.where(standard, 0, 1), 1)
    return Matched(_sizes(term, plan), values, members, sparse.csr_array(gathering), weights)


def _sizes(term: CodedTerm, plan: Plan) -> Goal:
    """Return the size of each target's group, which is known, estimated, or an estimated part of a known whole."""
    shared, sizes = plan.shared, plan.base.sizes
    if plan.base.is_known:
        return Known(sizes[term.groups])
    members = Block(np.where(plan.sampled, shared.survey.table.cells(shared.within).codes, len(sizes)), len(sizes))
    estimated = SharesOfSample(np.ones(len(term.groups)), term.groups, members)
    if isinstance(plan, SharedSizePlan):
        whole = float(shared.sampled_sizes.sum())
        return OnSharedSize(estimated, members, float(sizes.sum()), whole, sizes[term.groups])
    return estimated


def _require_in_standard(term: CodedTerm, depth: int) -> None:
    """Refuse a category that the standard lacks, since its respondents would get no weight."""
    margin = term.margin
    if term.is_count and (lacking := np.flatnonzero((margin.goal == 0) & (margin.rows > 0))).size:
        found = f"{term.subject(lacking[0])} has respondents, but {margin.origin} has nobody in that category"
        raise _unmatchable(term, term.keys[lacking[0]], depth, found)


def _unmatchable(term: CodedTerm, key: Key, depth: int, found: str) -> Refusal:
    margin = term.margin
    sound = np.flatnonzero((margin.rows > 0) & (margin.goal > 0)).tolist()
    partners = neighbours([*term.keys, key], len(term.keys), sound, depth)[:2]
    label = merged_labels(margin.term.merge).get(joined(key), joined(key))
    fixes = [term.mergeable(depth).fix((label, margin.labels[i])) for i in partners]
    message = f"{found}, so the groups cannot be matched. Merge it with another category."
    return refusal("unmatchable-category", message, margin.where, fixes)
