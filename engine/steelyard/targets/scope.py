"""Whom a survey does not cover: children, those whom a filter removes, and those whom the analyst leaves out."""

import math
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from steelyard import limits
from steelyard.arrays import Mask
from steelyard.design.survey import Survey
from steelyard.problems import Problem, note, warning
from steelyard.project.data import Bands, Filter, Unsampled
from steelyard.tables.column import Column, natural_order
from steelyard.tables.derive import derive_frame, needed
from steelyard.tables.labels import match
from steelyard.tables.ranges import Range, is_band, ranges_of
from steelyard.tables.table import Table
from steelyard.targets.layouts import lexicon
from steelyard.targets.listing import Listing, applied_to_targets
from steelyard.targets.scales import OLDEST, NumberScale, scale_of
from steelyard.words import listed, percent, quoted

ADULT, END_OF_TEENS = 18, 20
_SCHOOL_AGE = 6
"""A sample with younger members is of all ages, even if it happens to have no infant."""
_MOST_CODES = 20

Cause = Literal["children", "filtered", "decided"]
_REASONS: dict[Cause, str] = {
    "children": "Younger than the sample's lowest age.",
    "filtered": "The sample's filter removes it.",
    "decided": "You left it out of the population.",
}


class Exclusion(NamedTuple):
    cause: Cause
    variable: str
    labels: tuple[str, ...]
    rows: Mask


def remark(cause: Cause, variable: str, labels: Collection[str], share: float, origin: str) -> Problem:
    """Say what was left out, and how much of the population that is."""
    ordered = sorted(labels, key=natural_order)
    if cause == "children" and len(ranges := ranges_of(labels)) == len(labels):
        ordered.sort(key=ranges.__getitem__)
    named = f"{quoted(ordered[0])} to {quoted(ordered[-1])}" if len(ordered) > 6 and cause == "children" else ""
    subject = f"{variable} {named or listed(map(quoted, ordered))}, {percent(share)} of {origin},"
    if cause == "children":
        message = f"{subject} is younger than anyone in the sample, and was left out of the population."
        return warning("children-left-out", f"{message} Check that the other targets do not count them.")
    if cause == "filtered":
        return warning(
            "filtered-left-out", f"{subject} was left out of the population, as the sample's filter removes it."
        )
    return note("unsampled-left-out", f"{subject} was left out of the population, as you chose.")


class Scope:
    """Whom a survey covers. A decision without a column, which counts everyone, turns all of this off."""

    def __init__(self, survey: Survey, filters: Sequence[Filter], decisions: Sequence[Unsampled]) -> None:
        self.survey, self._table, self._decisions = survey, survey.table, decisions
        self.counts_everyone = any(one.counted and not one.column for one in decisions)
        self.scale: Callable[[str], NumberScale | None] = cache(
            lambda name: scale_of(survey.table[name], survey.variables)
        )
        self._filters = [rule for rule in filters if self._names_groups(rule.column)]

    def _names_groups(self, name: str) -> bool:
        """A filter on the id removes faulty records, and no part of the population."""
        return name in self._table and self._table[name].groups[1] <= min(len(self._table) / 2, limits.CATEGORIES)

    def counted(self, name: str) -> set[str]:
        """The categories that the sample lacks and that the analyst counts in all the same."""
        return {label for one in self._decisions if one.counted and one.column == name for label in one.values}

    def columns(self, among: Sequence[str], with_filters: bool = True) -> set[str]:
        """The sample's columns that tell who is covered, of those that a frame with these columns has."""
        shared = [name for name in match(list(self._table.columns), among) if self._may_be_age(name)]
        ages = {name for name in shared if (scale := self.scale(name)) and scale.is_age}
        rules = [one.column for one in (*self._decisions, *(self._filters if with_filters else ()))]
        return set() if self.counts_everyone else ages | needed(rules, self.survey.variables)

    def fingerprint(self, columns: Collection[str]) -> Hashable:
        """Equal for scopes that leave the same rows out of a frame with these columns."""
        names = sorted(name for name in columns if name in self._table)
        ages = tuple((name, self.lowest_age(name, -math.inf), self.lowest_age(name, math.inf)) for name in names)
        return ages, tuple(self._filters), tuple(self._decisions)

    def _may_be_age(self, name: str) -> bool:
        column = self._table[name]
        return lexicon.has(f"{name} {column.dictionary.label}", lexicon.AGE) or is_band(column.text(0))

    def ranges(self, name: str, labels: Sequence[str]) -> dict[str, Range]:
        """The ranges of a source's labels. Numbers that are the codes of the sample's bands have none."""
        scale = self.scale(name)
        if scale is None:
            return {}
        found = ranges_of(labels)
        if scale.is_age:
            found = {label: one for label, one in found.items() if one.low <= OLDEST}
        if scale.values is None:
            found = {label: one.in_whole_numbers() for label, one in found.items()}
            categories = self._table[name].categories
            bare = [label for label in labels if label.isdigit()]
            if categories.aliases and len(bare) <= _MOST_CODES:
                found = {label: one for label, one in found.items() if label not in bare}
            ours = match([label for label in labels if label not in bare], categories.labels)
            found |= {label: scale.bands[own] for label, own in ours.items() if own in scale.bands}
        return found

    def lowest_age(self, name: str, source_start: float) -> float | None:
        """The age from which the survey covers people, if it is known to leave out the young.

        It is where the lowest band begins or, if that band is open, the youngest respondent's age.
        """
        scale = self.scale(name)
        if scale is None or not scale.is_age or self.counts_everyone:
            return None
        derived = [one for one in self.survey.variables if isinstance(one, Bands) and name in (one.source, one.name)]
        youngest = scale.values.low if scale.values else self._youngest([one.source for one in derived])
        bands = [one for own in derived for one in ranges_of(own.labels).values()] if scale.values else []
        start = min((one.low for one in (bands or ([] if scale.values else scale.bands.values()))), default=-math.inf)
        if math.isfinite(start):
            return start if youngest is None else min(start, math.floor(youngest))
        if youngest is None or youngest < _SCHOOL_AGE or source_start >= ADULT:
            return None
        return math.floor(youngest)

    def _youngest(self, sources: Sequence[str]) -> float | None:
        """Return the sample's lowest age, if it has ages in years beside its bands."""
        names = sources or [name for name in self._table.columns if lexicon.is_only(name, lexicon.AGE | lexicon.TIME)]
        scales = (self.scale(name) for name in names)
        return next(
            (one.values.low for one in scales if one and one.is_age and one.values and one.values.high > 30), None
        )

    def children(self, column: Column) -> Iterator[Exclusion]:
        name = column.name
        if len(column.distinct[1]) > limits.CATEGORIES:
            ages = column.parsed[0]
            lowest = min(self.lowest_age(name, float(np.nanmin(ages))) or 0, END_OF_TEENS)
            if lowest and (rows := ages < lowest).any():
                yield Exclusion("children", name, (str(Range(-math.inf, lowest)),), rows)
            return
        ranges = self.ranges(name, column.categories.labels)
        if ranges and (age := self.lowest_age(name, min(ranges.values()).low)):
            young = [label for label, one in ranges.items() if one.high <= min(age, END_OF_TEENS)]
            yield from self._excluded("children", column, young)

    def _excluded(self, cause: Cause, column: Column, labels: Collection[str]) -> Iterator[Exclusion]:
        if labels := set(labels) - self.counted(column.name):
            marks = np.array([*(label in labels for label in column.categories.labels), False])
            yield Exclusion(cause, column.name, tuple(labels), marks[column.categories.codes])

    def decided(self, table: Table) -> Iterator[Exclusion]:
        for decision in self._decisions:
            if not decision.counted and decision.column in table:
                column = table[decision.column]
                yield from self._excluded("decided", column, self._lacked(column, decision.values, True))

    def filtered(self, table: Table) -> Iterator[Exclusion]:
        for rule in () if self.counts_everyone else self._filters:
            if rule.column in table:
                column, scale = table[rule.column], self.scale(rule.column)
                labels = self._lacked(column, rule.values, rule.exclude)
                is_of_numbers = bool(scale and scale.values)
                yield from self._excluded("filtered", column, [a for a in labels if not (is_of_numbers and is_band(a))])

    def _lacked(self, column: Column, values: Sequence[str], are_listed: bool) -> list[str]:
        """The source's labels that are, or are not, among these values, unless the sample has rows of them."""
        theirs, ours = column.categories, self._table[column.name]
        named = ours.dictionary.value_labels
        codes = {label: code for code, label in named.items()}
        found = match(theirs.labels, [named.get(value, value) for value in values], codes, theirs.aliases)
        labels = [label for label in theirs.labels if (label in found) == are_listed]
        if len(ours.distinct[1]) > limits.CATEGORIES:
            return labels
        present = match(theirs.labels, ours.categories.labels, ours.categories.aliases, theirs.aliases)
        return [label for label in labels if label not in present]

    def with_derived(self, table: Table) -> Table:
        """With the derived variables that the filters and the decisions are about."""
        names = [one.column for one in (*self._filters, *self._decisions)]
        return derive_frame(table, applied_to_targets(names, self.survey.variables))


def leaving_out(
    listing: Listing, find: Callable[[Table], Iterator[Exclusion]], are_shares: bool, spared: Collection[str]
) -> Listing:
    """The listing without what `find` excludes from it, with a remark on each. `spared` labels stay."""
    seen: set[tuple[Cause, str, frozenset[str]]] = set()
    while True:
        for cause, variable, labels, rows in find(listing.table):
            if (cause, variable, frozenset(labels)) not in seen and not rows.all() and set(labels).isdisjoint(spared):
                break
        else:
            return listing
        seen.add((cause, variable, frozenset(labels)))
        share = listing.values[rows].sum() / (listing.values.sum() or 1.0)
        said = [remark(cause, variable, labels, share, listing.origin)] if share and not listing.numeric else []
        listing = listing.without(rows, _REASONS[cause], are_shares).noting(*said)
