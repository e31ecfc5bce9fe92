"""Telling which rows form a household, where its number may start again in each cluster, stratum, sample or wave."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from steelyard.arrays import Floats, Ints, Mask, cross, divide, representatives, sum_by
from steelyard.problems import APPEND, refusal, setting
from steelyard.project.base import Identifier, Names, names_of
from steelyard.project.data import Blanks, DesignSpec
from steelyard.tables.column import Column
from steelyard.tables.rows import require_filled
from steelyard.tables.table import Table
from steelyard.words import listed, quoted

COPY_TO_MEMBERS = "Copy from the household's other members"

Coded = tuple[Ints, int]
Verdict = Literal["apart", "probably apart", "probably whole", "whole"]
"""Whether rows that have one number in different groups are different households."""


@dataclass(frozen=True)
class Nesting:
    """What households may be numbered within."""

    designs: tuple[DesignSpec, ...] = (DesignSpec(),)
    """Of each sample."""
    waves: Names = ()


@dataclass(frozen=True, eq=False)
class Households:
    columns: tuple[Column, ...]
    codes: Ints
    """Each row's household."""
    count: int
    within: tuple[Column, ...] = ()
    """The further columns that it took to tell them apart."""
    is_guess: bool = False
    """Whether the data leave room for doubt that a number in different groups of `within` is different households."""
    across: Names = ()
    """Columns of the design that households were taken to reach across, although that is in doubt."""

    @property
    def identifying(self) -> tuple[Column, ...]:
        return (*self.within, *self.columns)

    @property
    def is_known(self) -> Mask:
        """The rows whose household is filled in."""
        return np.asarray(~np.any([column.blank for column in self.columns], axis=0))

    def name_at(self, row: int) -> str:
        """Name a row's household, for the message of a problem."""
        return ", ".join(f"{column.name} {quoted(column.text(row))}" for column in self.identifying)

    def sizes(self, members: Mask) -> Floats:
        """Return the number of `members` in each household."""
        return sum_by(self.codes, members * 1.0, self.count)

    def shares(self, members: Mask) -> Floats:
        """Return 1 ÷ the number of a household's `members` in each of their rows, and 0 in the other rows."""
        return divide(members * 1.0, self.sizes(members)[self.codes])

    def means(self, weights: Floats, members: Mask) -> Floats:
        """Return each household's mean weight over its `members`, or 0. Weights may be rows × replicates."""
        shares = self.shares(members)
        return sum_by(self.codes, weights * (shares if weights.ndim == 1 else shares[:, None]), self.count)

    def one_of(self, members: Mask) -> Ints:
        """Return the row of one of each household's `members`, or 0 if it has none."""
        rows, last = np.flatnonzero(members), np.zeros(self.count, dtype=np.intp)
        last[self.codes[rows]] = rows
        return last

    def agree_on(self, column: Column) -> bool:
        """Whether the members who have a value in this column have the same one, in every household."""
        values, is_filled = column.groups[0], ~column.blank
        return bool((values == values[self.one_of(is_filled)[self.codes]])[is_filled].all())

    def require_same(self, column: Column, among: Mask) -> None:
        """Refuse a column that differs between the members of a household, with an example."""
        values, others = np.where(column.blank, -1, column.groups[0]), self.one_of(among)[self.codes]
        if (differing := np.flatnonzero(among & (values != values[others]))).size:
            row = int(differing[0])
            other = int(others[row])
            advice, fixes = "Choose a column that describes the household, or count persons.", []
            if self.agree_on(column):
                advice = "It is filled in for some members only. Copy it to the others, or count persons."
                rule = Blanks(name=column.name, rule="household", per=tuple(one.name for one in self.columns))
                fixes = [setting(COPY_TO_MEMBERS, ("variables", APPEND), rule)]
            raise refusal(
                "varies-in-household",
                f"{column.name} must be the same for all members of a household, but {self.name_at(row)} has "
                f"{quoted(column.text(row))} and {quoted(column.text(other))} in {column.origin.place([row, other])}. "
                f"{advice}",
                fixes=fixes,
                subject=column.name,
            )


def group_households(
    table: Table, identifier: Identifier, nesting: Nesting, samples: Ints | None = None, among: Mask | None = None
) -> Households:
    """Return the rows' households. The rows of `among`, or else all, must have one.

    `samples` gives each row's position in `nesting.designs`. Columns of a design that the table lacks are passed over.
    """
    names = names_of(identifier)
    if not names:
        raise refusal("incomplete", "Choose the columns that identify a household.")
    columns = tuple(table[name] for name in names)
    for column in columns:
        require_filled(column, "the household", among)
    is_known = ~np.any([column.blank for column in columns], axis=0)
    samples = np.zeros(len(table), dtype=np.intp) if samples is None else samples
    found = cross([(samples, len(nesting.designs)), *(column.groups for column in columns)], len(table))
    within, across, is_guess = dict[str, None](), dict[str, None](), False
    for name in nesting.waves:
        if name in table and (finer := cross([found, table[name].groups], len(table)))[1] > found[1]:
            found, within[name] = finer, None
    for position, design in enumerate(nesting.designs):
        is_own = is_known & (samples == position)
        rows = np.flatnonzero(is_own)
        for level in _levels(table, names, design):
            numbers, groups = cross([(found[0][rows], found[1])], len(rows)), _coded(table, level, rows)
            if cross([numbers, groups], len(rows))[1] == numbers[1]:
                continue
            verdict: Verdict
            if level[-1] in design.clusters:
                verdict = "apart" if set(names) & set(design.clusters) else _across_clusters(numbers, groups)
            else:
                verdict = _across_strata(table, names, design, rows, numbers, groups)
            if verdict in ("apart", "probably apart"):
                codes = np.zeros(len(table), dtype=np.intp)
                codes[rows] = groups[0]
                found = cross([found, (codes, groups[1])], len(table))
                within |= dict.fromkeys(name for name in level if name not in names)
                is_guess |= verdict == "probably apart"
            elif verdict == "probably whole":
                across[level[-1]] = None
    return Households(columns, *found, tuple(table[name] for name in within), is_guess, tuple(across))


def _levels(table: Table, names: Names, design: DesignSpec) -> list[Names]:
    """Return the columns of each stage of clusters above the household, and then those of the strata."""
    strata = tuple(name for name in design.strata if name in table)
    clusters = [name for name in design.clusters if name in table]
    if own := [position for position, name in enumerate(clusters) if name in names]:
        clusters = clusters[: own[-1]]
    stages = [(*strata, *clusters[: depth + 1]) for depth in range(len(clusters))]
    return [*stages, strata] if strata else stages


def _coded(table: Table, names: Names, rows: Ints) -> Coded:
    return cross([(table[name].groups[0][rows], table[name].groups[1]) for name in names], len(rows))


def _across_clusters(numbers: Coded, clusters: Coded) -> Verdict:
    """Judge numbers that recur in several clusters. They start again in each, unless the clusters are the smaller."""
    rows = len(numbers[0])
    pieces = cross([numbers, clusters], rows)[1]
    if clusters[1] == rows:
        return "whole"
    if pieces == clusters[1] and numbers[1] > 1:
        return "probably whole"
    # A few numbers that recur look more like members who moved, or like typing errors.
    return "apart" if pieces >= 1.2 * numbers[1] else "probably apart"


def _across_strata(
    table: Table, names: Names, design: DesignSpec, rows: Ints, numbers: Coded, strata: Coded
) -> Verdict:
    """Judge numbers that recur in several strata, which may be strata of households or of persons."""
    weights = tuple(
        name for name in (design.weight, design.probability, *design.population_sizes) if name and name in table
    )
    weights_agree = cross([numbers, _coded(table, weights, rows)], len(rows))[1] == numbers[1]
    starts_again = _starts_again(numbers, strata)
    if np.count_nonzero(np.diff(numbers[0])) + 1 == numbers[1]:  # each number's rows stand together
        return "whole" if weights_agree and not starts_again else "probably whole"
    if set(names) & set(design.clusters):  # the design itself reads them as numbered within strata
        return "apart"
    if starts_again:
        return "probably apart"
    if weights_agree:
        return "probably whole"
    raise refusal(
        "unclear-household",
        f"The same {listed(names)} occurs in several strata of {listed(design.strata)}. If households are numbered "
        f"within strata, identify them by {listed((*design.strata, *names))}. If a household's members lie in "
        "different strata, sort the file by household.",
    )


def _starts_again(numbers: Coded, groups: Coded) -> bool:
    """Whether each group has all the numbers of every smaller one, as it does if each is numbered 1, 2, 3 and so on."""
    firsts = representatives(*cross([numbers, groups], len(groups[0])))
    sizes, uses = np.sort(np.bincount(groups[0][firsts]))[::-1], np.bincount(numbers[0][firsts])
    # The k-th largest group then has exactly the numbers that k or more groups have.
    return np.array_equal(sizes, np.cumsum(np.bincount(uses, minlength=len(sizes) + 1)[::-1])[::-1][1:])
