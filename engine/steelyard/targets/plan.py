"""From a step's terms to checked targets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from steelyard import limits
from steelyard.arrays import Floats, Mask, divide, masked
from steelyard.block import Block
from steelyard.design.survey import Survey
from steelyard.problems import Address, Problem, Refusal, collected, errors, located, note, refusal
from steelyard.project.base import Names
from steelyard.project.steps import Term
from steelyard.tables.column import categorise_together
from steelyard.targets.blanks import TermContext, without_blanks
from steelyard.targets.cells import Collapsed
from steelyard.targets.coverage import OF_A_GROUP, check_coverage
from steelyard.targets.goals import FromSample, Goal, Known, MeansFromSample, SharesFromSample, SharesOfSample
from steelyard.targets.margin import Findings
from steelyard.targets.population import KnownPopulation
from steelyard.targets.sizes import Base, settle_sizes
from steelyard.targets.terms import CodedTerm, LookedUp, Shared, code_term, look_up
from steelyard.targets.units import settle_units
from steelyard.targets.universes import Universe, find_universes, relate_universes
from steelyard.words import counted, listed


@dataclass(frozen=True, eq=False)
class Plan:
    terms: list[CodedTerm]
    shared: Shared
    base: Base
    weighted: Mask
    """The rows that get a weight."""
    sampled: Mask
    """The rows that give sample-level targets."""

    def by_row(self, block: Block) -> Block:
        cells = self.shared.cells
        return block if cells.is_plain else block.take(cells.codes)

    def sizes_of(self, term: CodedTerm) -> Floats:
        """Return the number in each group of what a term counts."""
        return term.counting.sizes if term.counting and term.margin.term.per else self.base.sizes

    def _of_sample(self, block: Block) -> Block:
        return Block(np.where(self.sampled, block.codes, block.size), block.size, block.values)

    @property
    def _groups(self) -> Block:
        return self._of_sample(Block(self.shared.survey.table.cells(self.shared.within).codes, len(self.base.sizes)))

    @cached_property
    def goals(self) -> list[Goal]:
        return [self._goal(term) for term in self.terms]

    def _goal(self, term: CodedTerm) -> Goal:
        goal, own, followed = np.nan_to_num(term.totals), term.counting, term.scaled_with
        assert own and followed
        if term.margin.source == "sample":
            source = self._of_sample(self.by_row(term.block))
            if own.sampled_shares is not None:
                source = replace(source, values=source.scaled(own.sampled_shares))
            if term.is_complete and own.is_known:
                return SharesFromSample(source, term.groups, own.sizes, term.margin.given)
            if term.follows_size:
                members = replace(self._groups, values=followed.sampled_shares)
                sizes, estimated = followed.sizes, followed.estimated
                return MeansFromSample(source, members, term.groups, sizes, estimated, term.margin.given)
            return FromSample(source)
        if term.follows_sample:
            members = replace(self._groups, values=own.sampled_shares)
            return SharesOfSample(divide(goal, self.sizes_of(term)[term.groups]), term.groups, members)
        return Known(goal)


def plan_targets(
    terms: Sequence[Term],
    within: Names,
    where: Address,
    survey: Survey,
    population: KnownPopulation,
    weights: Floats,
    sample_weights: Floats,
    findings: Findings,
    reference: str | None = None,
) -> Plan:
    """`weights` are the respondents' incoming weights. Each term's margin is added even if this refuses.

    `sample_weights` give the targets at sample level. They are of other rows if `reference` names their sample.
    """
    found: list[Problem] = []
    table, usable = survey.table, {}
    categorise_together(table[name] for term in terms for name in (*within, *term.by) if name in table)
    weighted, sampled = weights > 0, sample_weights > 0
    with located(*where, "within"):
        sampled = without_blanks(table, [(name, False) for name in within], sampled, (*where, "within"), found)
        if reference:
            weighted = without_blanks(table, [(name, False) for name in within], weighted, (*where, "within"), found)
    in_sample = [term for term in terms if all(name in table for name in term.columns)]
    population.from_frame([term for term in in_sample if term.level == "population"], within, survey)
    for position, term in enumerate(terms):
        place = (*where, "terms", position)
        with collected(found), located(*place):
            stated = look_up(term, place, within, survey, population) if term in in_sample else LookedUp(table)
            own = table if term.numeric in term.by else stated.table
            columns = [(name, False) for name in term.by] + ([(term.numeric, True)] if term.numeric else [])
            household = term.per or population.design.household
            known = TermContext(survey, household, bool(term.per), term.level == "population")
            if term.level == "sample":
                sampled = without_blanks(own, columns, sampled, place, found, known=known)
            if term.level == "population" or reference:
                weighted = without_blanks(own, columns, weighted, place, found, term.level == "population", known)
            stated.table.cells(term.by)
            usable[place] = term, stated
    weighted = weighted if reference else weighted & sampled
    cells = Collapsed.of(
        table, [term for term, _ in usable.values()], within, [one.table for _, one in usable.values()]
    )
    by_cell = [cells.count_of(weighted), cells.add_up(masked(weights, weighted))]
    is_same = sample_weights is weights and np.array_equal(weighted, sampled)
    by_cell.append(by_cell[1] if is_same else cells.add_up(masked(sample_weights, sampled)))
    shared = Shared(survey, population, within, cells, by_cell[0], by_cell[1], by_cell[2], found, reference)
    persons, coded = Universe(shared), []
    universe_at = find_universes(usable, persons, weighted, sampled)
    for place, universe in universe_at.items():
        coded.append(code_term(usable[place][0], place, usable[place][1], universe.shared))
        universe.terms.append(coded[-1])
    universes = list(dict.fromkeys([persons, *universe_at.values()]))
    for universe in universes:
        settle_units(universe.terms, universe.shared)
    problems = findings.problems
    findings.margins.extend(term.margin for term in coded)
    findings.mergeable.extend(term.mergeable(len(within)) for term in coded if term.is_count and term.margin.term.by)
    for universe in universes:
        for one in universe.terms:
            check_coverage(one, universe.terms, universe.shared)
    if (count := sum(term.block.size for term in coded)) > limits.TARGETS:
        raise refusal("too-large", f"This step has {count:,} targets; the limit is {limits.TARGETS:,}. Use fewer.")
    faulty = {problem.where for problem in errors(found)} | {place for place, (_, one) in usable.items() if one.faults}
    bases = {
        one: settle_sizes([term for term in one.terms if term.margin.where not in faulty], one.shared)
        for one in universes
    }
    for one in coded:
        if one.margin.where in faulty and one.margin.unit == "percent":
            one.margin.goal[:] = np.nan
    if any(problem.code == "unmatched-group" for problem in found):
        found[:] = [problem for problem in found if problem.code != "absent-group"]
    if not errors(found):
        weighted = _without_zero_counts(coded, cells, weighted, found)
        relate_universes(bases, weighted)
    problems += [problem for problem in found if problem.severity != "error"]
    if errors(found):
        raise Refusal(*_distinct(errors(found)))
    shared = Shared(survey, population, within, cells, by_cell[0], by_cell[1], by_cell[2], problems, reference)
    return Plan(coded, shared, bases[persons], weighted, sampled)


def _distinct(problems: Sequence[Problem]) -> list[Problem]:
    first: dict[object, Problem] = {}
    for one in problems:
        first.setdefault((one.code if one.code in OF_A_GROUP else one.key, one.message), one)
    return list(first.values())


def _without_zero_counts(terms: list[CodedTerm], cells: Collapsed, weighted: Mask, problems: list[Problem]) -> Mask:
    for term in terms:
        margin = term.margin
        zero = (margin.goal == 0) & (margin.rows > 0)
        if term.is_count and zero.any():
            weighted = weighted & ~np.append(zero, False)[term.block.codes][cells.codes]
            noun = "household" if margin.term.per else "row"
            named = listed(term.subject(i) for i in np.flatnonzero(zero).tolist())
            message = f"{named} has a target of 0, so {counted(int(margin.rows[zero].sum()), noun)} got weight 0."
            problems.append(note("zero-target", message, margin.where))
    return weighted
