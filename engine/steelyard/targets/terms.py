"""A term, coded on a step's cells and set beside its targets."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from steelyard.arrays import Floats, Ints, Mask, divide, sum_by
from steelyard.block import Block
from steelyard.design.survey import Survey
from steelyard.problems import Address, Problem, collected, located, note, refusal, warning
from steelyard.project.base import Names
from steelyard.project.steps import Term
from steelyard.tables.doubts import number_doubts
from steelyard.tables.spelling import respelled
from steelyard.tables.table import Key, Table, joined
from steelyard.targets.alignment import Aligned, align
from steelyard.targets.banding import banded_to
from steelyard.targets.cells import Collapsed
from steelyard.targets.listing import Listing, means_do_not_add_up
from steelyard.targets.mapping import Cell
from steelyard.targets.margin import Margin
from steelyard.targets.merging import Mergeable, merged_labels, without_group
from steelyard.targets.naming import name_categories, name_groups
from steelyard.targets.population import KnownPopulation, counts_behind, crossed_by
from steelyard.words import listed, number, quoted


@dataclass(frozen=True, eq=False)
class Shared:
    """What all the terms of a step share. Arrays are by cell."""

    survey: Survey
    population: KnownPopulation
    within: Names
    cells: Collapsed
    respondents: Floats
    weights: Floats
    """The respondents' incoming weights."""
    sampled: Floats
    """The weights of the full sample, which give sample-level targets."""
    problems: list[Problem]
    reference: str | None = None
    """The other sample that `sampled` is of, if any."""
    counts_households: bool = False

    @property
    def size(self) -> float | None:
        """The typed population size, which is never one of households."""
        return None if self.counts_households else self.population.spec.size

    @property
    def noun(self) -> str:
        return "households" if self.counts_households else "persons"

    @property
    def groups(self) -> tuple[Key, ...]:
        return self.survey.table.cells(self.within).keys if self.within else ((),)

    @property
    def sampled_sizes(self) -> Floats:
        if not self.within:
            return np.array([self.sampled.sum()])
        groups = self.cells.pick(self.survey.table.cells(self.within).codes)
        return sum_by(groups, self.sampled, len(self.groups) + 1)[:-1]


@dataclass(frozen=True, eq=False)
class Counting:
    """How a step counts persons, or households."""

    shares: Floats | None
    """Each weighted row's part of its household. None for persons."""
    sampled_shares: Floats | None
    """The same among the rows that give sample-level targets."""
    sizes: Floats
    """How many there are in each `within` group."""
    is_known: bool
    estimated: Floats
    """The sizes by the sample's weights."""


@dataclass(eq=False)
class CodedTerm:
    """Until units are settled, `margin.goal` is in the unit given. It stays NaN for a category left free."""

    margin: Margin
    keys: list[Key]
    """For a merged category, that of its first member."""
    block: Block
    groups: Ints
    """Each category's `within` group."""
    ignored: Mask
    """The cells that a blank leaves out of this margin."""
    aligned: Aligned = field(default_factory=lambda: Aligned({}, 0.0, [], []))
    stated_unit: Literal["count", "percent"] | None = None
    """What the term or its source says that the figures are."""
    follows_sample: bool = False
    """Its targets are shares of the sum of the sample's weights."""
    follows_size: bool = False
    """Its targets are the sample's means, times the population size."""
    merged_without_target: dict[int, list[str]] = field(default_factory=dict)
    """By a merged category's position, its members that have respondents and no figure of their own."""
    counting: Counting | None = None
    scaled_with: Counting | None = None
    """That whose size its targets follow, if they do."""
    within: Names = ()
    table: Table | None = None
    """The sample in the bands and spellings of its targets."""

    @property
    def shares(self) -> Floats | None:
        return self.counting.shares if self.counting else None

    @property
    def totals(self) -> Floats:
        """What the weighted sums of its x must come to, or NaN."""
        return 0 * self.margin.goal if self.margin.is_ratio else self.margin.goal

    @property
    def by(self) -> Names:
        return self.margin.by

    @property
    def is_count(self) -> bool:
        return self.margin.term.numeric is None

    @property
    def is_complete(self) -> bool:
        """Whether its targets count everyone, and so fix the sum of the weights."""
        return self.is_count and not np.isnan(self.margin.goal).any()

    def sums(self, values: Floats, count: int) -> Floats:
        return sum_by(self.groups, np.nan_to_num(values), count)

    def mergeable(self, fixed: int) -> Mergeable:
        m = self.margin
        return Mergeable(m.where, m.term.name, m.term.merge, m.labels, self.keys, m.rows, m.start, m.goal, fixed)

    def group(self, position: int) -> Key:
        return self.keys[position][: len(self.within)]

    def own_label(self, position: int) -> str:
        """Return a category's label without its `within` group."""
        return without_group(self.margin.labels[position], self.group(position))

    def named(self, positions: Iterable[int], name: str = "") -> str:
        """Name categories for a reader, after `name` or else the term's."""
        cells = ((self.group(i), self.own_label(i)) for i in positions)
        return name_categories(name or self.margin.term.name, self.within, cells)

    def subject(self, position: int) -> str:
        numeric, own = self.margin.term.numeric, self.by[len(self.within) :]
        cell = self.named([position], joined(own)) if own else ""
        if self.within and not own:
            cell = name_groups(self.within, [self.group(position)])
        if not numeric and self.margin.term.per:
            return f"{cell} (households)" if cell else "the number of households"
        if not numeric:
            return cell or "the population size"
        figure = f"the {'mean' if self.margin.unit == 'mean' else 'total'} of {numeric}"
        figure += " over households" if self.margin.term.per else ""
        return f"{figure} in {cell}" if cell else figure


@dataclass(frozen=True, eq=False)
class LookedUp:
    """What a term's source says, and the sample as that source sees it: a column of numbers may be in its bands."""

    table: Table
    listing: Listing | None = None
    faults: tuple[Problem, ...] = ()
    counts: Listing | None = None
    """What a frame's totals are divided by, to give means."""


def look_up(term: Term, where: Address, within: Names, survey: Survey, population: KnownPopulation) -> LookedUp:
    """Return a term's targets, and the sample in their bands.

    A fault in the targets is returned instead of raised, so that the categories can still be shown.
    """
    faults: list[Problem] = []
    with collected(faults), located(*where):
        _check_settings(term)
        if term.level == "population":
            listing = population.listing(term, within, survey, where)
            found = _in_terms_of(listing, term, where, within, survey, population)
            if term.unit == "mean" and population.kind(term, survey) == "frame":
                return replace(found, counts=population.listing(counts_behind(term), within, survey, where))
            return found
    return LookedUp(survey.table, faults=tuple(faults))


def _in_terms_of(
    listing: Listing, term: Term, where: Address, within: Names, survey: Survey, population: KnownPopulation
) -> LookedUp:
    """Return the sample in a listing's bands and spellings. A frame's spellings are not known any earlier."""
    table = banded_to(listing, survey.table, population.scope(survey))
    for name in listing.variables:
        if table.columns.get(name) is not survey.table.columns.get(name):
            listing = listing.noting(*number_doubts(survey.table, name, survey.variables, where))
    labels = {name: listing.labels(name) for name in listing.variables if name not in within}
    spelled = respelled(table, labels, {label for group in (term.drop, *term.merge) for label in group})
    return LookedUp(spelled, listing.noting(*spelled.notes[len(table.notes) :]))


def code_term(term: Term, where: Address, source: LookedUp, shared: Shared) -> CodedTerm:
    table, within, listing = source.table, shared.within, source.listing
    by = crossed_by(term, within)
    cells = table.cells(by)
    codes = shared.cells.pick(cells.codes)
    aligned = align(listing, table, within, by, shared.groups) if listing else Aligned({}, 0.0, [], [])
    shared.problems.extend(source.faults)
    respondents = sum_by(codes, shared.respondents, len(cells.keys) + 1)[:-1]
    present = respondents > 0
    if term.level == "sample":
        present |= sum_by(codes, shared.sampled, len(cells.keys) + 1)[:-1] > 0
    stated = _in_sampled_groups(aligned.values, shared, where)
    merged = merged_labels(term.merge)
    label_of = {key: merged.get(label := joined(key), label) for key in (*cells.keys, *stated)}
    keys: dict[str, Key] = {}
    for key in (*(key for key, used in zip(cells.keys, present, strict=True) if used or key in stated), *stated):
        keys.setdefault(label_of[key], key)
    positions = {label: i for i, label in enumerate(keys)}
    lookup = [positions.get(label_of[key], len(keys)) for key in cells.keys]
    figures = [math.nan] * len(keys)
    origins: list[list[Cell]] = [[] for _ in keys]
    for key, value in stated.items():
        position = positions[label_of[key]]
        origins[position] += aligned.cells[key]
        figures[position] = value + (0.0 if math.isnan(figures[position]) else figures[position])
    given = np.array(figures, dtype=np.float64)
    values = shared.survey.table[term.numeric].numbers if term.numeric else None
    if values is not None and not np.isfinite(values).all():
        values = np.nan_to_num(values)
    categories = np.array([*lookup, len(keys)], dtype=np.intp)
    is_as_coded = np.array_equal(categories, np.arange(len(categories)))
    block = Block(codes if is_as_coded else categories.take(codes), len(keys), values)
    rows = Block(categories[:-1], len(keys)).totals(respondents).round()
    name = term.model_copy(update={"by": by}).name
    unknown = np.full(len(keys), np.nan)
    margin = Margin(
        where, term, by, name, list(keys), rows, block.totals(shared.weights), given, given.copy(), unknown, unknown
    )
    groups = {key: i for i, key in enumerate(shared.groups)}
    in_group = np.array([groups.get(key[: len(within)], 0) for key in keys.values()], dtype=np.intp)
    margin.groups = in_group
    coded = CodedTerm(margin, list(keys.values()), block, in_group, codes == len(cells.keys), aligned, within=within)
    coded.table = table
    if listing and merged:
        figured = {joined(key) for key in stated}
        for label, used in zip(cells.labels, present, strict=True):
            if used and label in merged and figured.isdisjoint((label, merged[label])):
                coded.merged_without_target.setdefault(positions[merged[label]], []).append(label)
    if term.level == "sample":
        margin.source, margin.origin = "sample", "the reference survey" if shared.reference else "the full sample"
        margin.given, margin.goal = block.totals(shared.sampled), block.totals(shared.sampled)
    elif listing:
        margin.source, margin.origin = shared.population.kind(term, shared.survey), listing.origin
        unit = term.unit or listing.unit
        coded.stated_unit = None if unit == "mean" else unit
        margin.unmatched, margin.cells = aligned.strangers, origins
        margin.left_out, margin.unsurveyed = listing.left_out, listing.unsurveyed
        said = {problem.message for problem in shared.problems}
        shared.problems.extend(one for one in _remarks(coded, source, shared) if one.message not in said)
    if term.unit == "mean" and term.numeric:
        _as_means(coded, source, shared, [positions[label_of[key]] for key in stated])
    if term.merge:
        labels = dict.fromkeys(merged.values())
        message = f"{term.name} has merged categories: {listed(map(quoted, labels), 12)}."
        if within and (present_at := [positions[label] for label in labels if label in positions]):
            message = coded.named(present_at, f"{term.name} has merged categories:") + "."
        shared.problems.append(note("merged", message, where))
    return coded


def _as_means(term: CodedTerm, source: LookedUp, shared: Shared, stated_at: list[int]) -> None:
    """Put a margin in means. `stated_at` has the category of each figure that its source states."""
    margin = term.margin
    margin.unit, margin.is_ratio = "mean", True
    margin.start = divide(margin.start, replace(term.block, values=None).totals(shared.weights))
    if source.counts:
        merged, counts = merged_labels(margin.term.merge), dict.fromkeys(margin.labels, 0.0)
        for key, count in align(source.counts, source.table, shared.within, term.by, shared.groups).values.items():
            if (label := merged.get(joined(key), joined(key))) in counts:
                counts[label] += count
        margin.given = divide(margin.given, np.array(list(counts.values())), np.nan)
        margin.goal = margin.given.copy()
    elif len(set(stated_at)) < len(stated_at):
        with collected(shared.problems), located(*margin.where):
            raise means_do_not_add_up(margin.term.numeric, margin.origin)


def _check_settings(term: Term) -> None:
    if term.unit == "mean" and not term.numeric:
        raise refusal("unused-setting", f"{term.name} is a count, so it has no mean. Choose a number, or another unit.")
    if term.unit == "mean" and (term.slack or term.level == "sample"):
        message = f"{term.name} is a known mean, so it takes no slack and cannot come from the sample. Use its total."
        raise refusal("unused-setting", message)
    if term.numeric and (term.unit == "percent" or term.rescale):
        raise refusal("unused-setting", f"{term.name} is a numeric total, so it cannot be in percent or be rescaled.")
    if term.level == "sample" and (term.source or term.targets):
        message = f"{term.name} is known for the sample, so it takes no targets. Remove them, or change its level."
        raise refusal("unused-setting", message)


def _in_sampled_groups(values: dict[Key, float], shared: Shared, where: Address) -> dict[Key, float]:
    """Targets for other waves or countries than the sample's are not asked for."""
    if not shared.within:
        return dict(values)
    size, groups = len(shared.within), set(shared.groups)
    absent = dict.fromkeys(key[:size] for key in values if len(key) >= size and key[:size] not in groups)
    if absent:
        named = name_groups(shared.within, absent)
        shared.problems.append(
            warning("absent-group", f"The sample has no {named}; those targets are not used.", where)
        )
    return {key: value for key, value in values.items() if key[:size] not in absent}


def _remarks(term: CodedTerm, source: LookedUp, shared: Shared) -> list[Problem]:
    margin, listing = term.margin, source.listing
    assert listing
    found = [one if one.where else replace(one, where=margin.where) for one in listing.notes]
    for name in (name for name in term.by if source.table[name] is not shared.survey.table[name]):
        bands = listed(map(quoted, source.table[name].categories.labels), 12)
        found.append(note("banded", f"{name} was put into the bands of {margin.origin}: {bands}.", margin.where))
    if term.aligned.respelled:
        pairs = listed(f"{quoted(theirs)} as {quoted(ours)}" for theirs, ours in term.aligned.respelled)
        found.append(note("respelled", f"For {margin.term.name}, {margin.origin} was read with {pairs}.", margin.where))
    if listing.variables != term.by:
        message = f"The same targets for {margin.term.name}, from {margin.origin}, apply to each group."
        found.append(note("same-in-each-group", message, margin.where))
    stated, total = listing.total, float(listing.values.sum())
    if (
        stated is not None
        and listing.unit != "mean"
        and abs(stated - total) > (0.005 if listing.may_be_shares else 0.001) * abs(stated)
    ):
        message = (
            f"In {margin.origin}, the Total row of {margin.term.name} says {number(stated, 7)}, but the categories "
            f"add up to {number(total, 7)}. The categories were used; check for a typing error or a missing one."
        )
        found.append(warning("wrong-total-row", message, margin.where))
    return found
