"""Laying out a banner: which rows are in each column, and in the same column of the wave before."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from steelyard.arrays import Ints, Mask, cross, representatives
from steelyard.crosstabs.records import Banner, BannerColumn, BannerHeading
from steelyard.problems import Address, Problem, Refusal, located, refusal, setting, warning
from steelyard.project.base import Names
from steelyard.project.crosstabs import Crosstab
from steelyard.tables.column import Column
from steelyard.tables.labels import match
from steelyard.tables.table import Key, Table
from steelyard.words import listed, quoted

_MOST_COLUMNS = 200
_ROWS_TO_A_CELL = 40


@dataclass(frozen=True, eq=False)
class Split:
    """The disjoint columns of one heading, or the Total column. Any hidden ones of the wave before come last."""

    variables: Names
    keys: list[Key]
    """Of the columns that are shown."""
    codes: Ints
    """Each row's column, or `size` if it is in none."""
    size: int
    previous: Ints
    """For each column that is shown, the same in the wave before, or −1."""

    @property
    def shown(self) -> int:
        return len(self.keys)

    @cached_property
    def pairs(self) -> tuple[Ints, Ints]:
        """Every two columns that are shown, the later one first."""
        earlier, later = np.triu_indices(self.shown, 1)
        return later, earlier


@dataclass(frozen=True, eq=False)
class Crossing:
    """Several headings crossed, so that one pass over the rows serves them all."""

    codes: Ints
    rows: Ints
    """One row of each crossed cell."""


def crossings(splits: list[Split]) -> dict[Split, Crossing]:
    """Cross neighbouring headings, as long as their cells stay much fewer than the rows."""
    rows, groups = len(splits[0].codes), list[tuple[list[Split], Ints, int]]()
    for split in splits:
        own = split.codes, split.size + 1
        if groups and (crossed := cross([groups[-1][1:], own], rows))[1] * _ROWS_TO_A_CELL <= rows:
            groups[-1] = ([*groups[-1][0], split], *crossed)
        else:
            groups.append(([split], *cross([own], rows)))
    made = [(members, Crossing(codes, representatives(codes, count))) for members, codes, count in groups]
    return {split: crossing for members, crossing in made for split in members}


@dataclass(frozen=True, eq=False)
class _Waves:
    column: Column
    current: str
    previous: str | None
    before: dict[str, str]
    """The wave that each is compared with."""

    def rows_of(self, wave: str) -> Mask:
        return np.asarray(self.column.categories.codes == self.column.categories.labels.index(wave))


def title_of(column: Column) -> str:
    return column.dictionary.label or column.name


def absent(table: Table, names: Sequence[str], rows: Mask, what: str, where: Address) -> Problem | None:
    """Return a warning if a column is lacking or is blank in all these rows, as when this wave did not ask it."""
    for name in names:
        if not name:
            raise refusal("incomplete", "Choose the variable, or remove this entry.", where)
        try:
            column = table[name]
        except Refusal as refused:
            return warning("unknown-column", f"{refused.problems[0].wording} The {what} is left out.", where)
        if not (rows & ~column.blank).any():
            return warning("not-asked", f"{name} is blank in every row of the tables. The {what} is left out.", where)
    return None


def lay_out(
    spec: Crosstab, table: Table, inside: Mask, weighted: Mask, where: Address, problems: list[Problem]
) -> tuple[Banner, list[Split]]:
    """Return the banner, and the Total column's split followed by each heading's.

    `inside` holds the rows that the tables are about. Only columns with some `weighted` row among them are shown.
    """
    waves = _waves(spec, table, inside & weighted, where, problems)
    splits = [_split(table, (), inside, weighted, waves)]
    columns, headings = [BannerColumn(("Total",), "")], []
    for position, heading in enumerate(spec.banner):
        at = (*where, "banner", position)
        with located(*at):
            if lack := absent(table, heading.columns or ("",), inside & weighted, "heading", at):
                problems.append(lack)
                continue
            split = _split(table, heading.columns, inside, weighted, waves)
        if not split.shown:
            message = f"No row of the tables has a value of {listed(heading.columns)}, so the heading is left out."
            problems.append(warning("no-values", message, at))
            continue
        start, titles = len(columns), tuple(title_of(table[name]) for name in heading.columns)
        splits.append(split)
        headings.append(BannerHeading(heading.columns, titles, range(start, start + split.shown)))
        columns += [BannerColumn(key, _letter(place)) for place, key in enumerate(split.keys, start)]
    shown = (waves.current, waves.previous) if waves else (None, None)
    return Banner(tuple(columns), tuple(headings), *shown), splits


def _letter(number: int) -> str:
    """Return A for 1, Z for 26 and AA for 27."""
    rest, last = divmod(number - 1, 26)
    return (_letter(rest) if rest else "") + chr(ord("A") + last)


def _split(table: Table, names: Names, inside: Mask, weighted: Mask, waves: _Waves | None) -> Split:
    for name in names:
        if table[name].tick_separator:
            message = f"{name} allows several answers, so it cannot divide the banner. Make it a question instead."
            raise refusal("tick-list", message)
    cells = table.cells(names)
    nested = names.index(waves.column.name) if waves and waves.column.name in names else None
    shown = inside & waves.rows_of(waves.current) if waves and nested is None else inside
    present = np.bincount(cells.codes[shown & weighted], minlength=len(cells.keys) + 1)[:-1] > 0
    keys = [key for key, is_present in zip(cells.keys, present, strict=True) if is_present]
    count = len(keys)
    if count > _MOST_COLUMNS:
        message = f"The heading of {listed(names)} has {count:,} columns; the limit is {_MOST_COLUMNS}."
        raise refusal("too-large", f"{message} Band or merge its categories.")
    places = np.append(np.where(present, np.cumsum(present) - 1, -1), -1)[cells.codes]
    codes, size, previous = np.where(shown, places, -1), count, np.full(count, -1)
    if waves and nested is not None:
        positions = {key: position for position, key in enumerate(keys)}
        earlier = ((*key[:nested], waves.before.get(key[nested], ""), *key[nested + 1 :]) for key in keys)
        previous = np.array([positions.get(key, -1) for key in earlier], dtype=np.intp)
    elif waves and waves.previous is not None:
        codes = np.where(inside & waves.rows_of(waves.previous) & (places >= 0), places + count, codes)
        size, previous = 2 * count, np.arange(count) + count
    return Split(names, keys, np.where(codes < 0, size, codes), size, previous)


def _waves(spec: Crosstab, table: Table, rows: Mask, where: Address, problems: list[Problem]) -> _Waves | None:
    if not spec.wave:
        for key, value in (("current_wave", spec.current_wave), ("previous_wave", spec.previous_wave)):
            if value is not None:
                message, at = f"{spec.title} names a wave, but no column of waves. Choose one.", (*where, key)
                raise refusal("unused-setting", message, at, [setting("Remove the wave", at, None)])
        return None
    with located(*where, "wave"):
        column = table[spec.wave]
        categories = column.categories
        if column.blank[rows].all():
            raise refusal("not-asked", f"{column.name} is blank in every row of the tables. Choose another column.")
    labels = list(categories.labels)

    def named(wave: str, key: str) -> str:
        if found := match([wave], labels, categories.aliases):
            return found[wave]
        message = f"{column.name} has no wave {quoted(wave)}. Choose one that it has."
        raise refusal("unknown-value", message, (*where, key), [setting("Use the file's order", (*where, key), None)])

    current = labels[-1] if spec.current_wave is None else named(spec.current_wave, "current_wave")
    before = dict(zip(labels[1:], labels, strict=False))
    if spec.previous_wave is not None:
        before[current] = named(spec.previous_wave, "previous_wave")
        if before[current] == current:
            message = f"The wave {quoted(current)} would be compared with itself. Choose an earlier one."
            raise refusal("invalid-setting", message, (*where, "previous_wave"))
    if current not in before:
        message = f"{column.name} has no wave before {quoted(current)}, so {spec.title} shows no change."
        problems.append(warning("no-previous-wave", message, (*where, "wave")))
    elif None in (spec.current_wave, spec.previous_wave) and not _is_in_time_order(column):
        message = (
            f"The labels of {column.name} do not tell the order of the waves. {spec.title} shows {quoted(current)} "
            f"and compares it with {quoted(before[current])}. Choose both waves, or number them."
        )
        problems.append(warning("wave-order", message, (*where, "wave")))
    return _Waves(column, current, before.get(current), before)


def _is_in_time_order(column: Column) -> bool:
    """Whether the file orders the waves, or they read alike and either start with a year or differ in one number."""
    labels = column.categories.labels
    if column.is_stored_as_number or column.categories.aliases or getattr(column.values.type, "ordered", False):
        return True
    if len({re.sub(r"\d+", "0", label) for label in labels}) > 1:
        return False
    numbers = list(zip(*(re.findall(r"\d+", label) for label in labels), strict=True))
    return sum(len(set(one)) > 1 for one in numbers) == 1 or all(len(number) == 4 for number in numbers[0])
