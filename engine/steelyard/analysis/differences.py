"""How an input differs from the project's record of it: columns, categories and labels."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from steelyard.mentions import private
from steelyard.project.data import Seen
from steelyard.tables.column import Column
from steelyard.tables.table import Table
from steelyard.weighting.renaming import in_other_case
from steelyard.words import listed, quoted

MOST_CATEGORIES = 200
FEWEST_ROWS = 3
"""A text that fewer rows share may be one respondent's own words."""


@dataclass(frozen=True)
class ColumnChange:
    """What became of one of the earlier file's columns."""

    name: str
    """In the project."""
    before: str
    """In the earlier file."""
    now: str | None
    """The column of this file that stands for it, if any."""
    labels: tuple[str, str] | None = None
    """Its variable label before and now, if that changed."""
    codes: tuple[tuple[str, str, str], ...] = ()
    """Each code whose value label changed, with the label before and now."""
    gone: tuple[str, ...] = ()
    new: tuple[str, ...] = ()
    """Categories."""
    has_rare_category: bool = False

    @property
    def has_same_name(self) -> bool:
        return self.now is not None and self.now.casefold() == self.before.casefold()

    @property
    def is_doubtful(self) -> bool:
        """Whether it is missing, or it or its categories may mean something else now."""
        return self.now is None or bool(self.labels or self.codes or (self.gone and self.new))

    @property
    def has_swapped_codes(self) -> bool:
        """Whether a code now has the label that another had."""
        return not {before for _, before, _ in self.codes}.isdisjoint(now for _, _, now in self.codes)


@dataclass(frozen=True)
class Differences:
    rows: tuple[int, int] | None
    """Before and now, if they differ."""
    new_columns: tuple[str, ...]
    """Those that stand for no earlier column."""
    columns: tuple[ColumnChange, ...]
    """Only those that changed."""

    def phrases(self) -> Iterator[str]:
        """Say each difference, starting with those that would otherwise pass unnoticed."""
        for one in self.columns:
            if one.codes:
                codes = (f"{code} was {quoted(before)} and is now {quoted(now)}" for code, before, now in one.codes)
                what = "have changed places" if one.has_swapped_codes else "have other labels"
                yield f"codes of {one.name} {what} ({listed(codes)})"
        relabelled = [(one.name, *one.labels) for one in self.columns if one.labels]
        for name, before, now in relabelled[:3]:
            yield f"{name} was labelled {quoted(before)} and is now {quoted(now)}"
        if relabelled[3:]:
            yield f"other labels for {listed(name for name, _, _ in relabelled[3:])}"
        if self.rows:
            yield f"it has {self.rows[1]:,} rows, not {self.rows[0]:,}"
        if self.new_columns:
            yield f"new columns: {listed(map(quoted, self.new_columns))}"
        if missing := [quoted(one.before) for one in self.columns if one.now is None]:
            yield f"missing columns: {listed(missing)}"
        for one in self.columns:
            if one.now and not one.has_same_name:
                yield f"{quoted(one.before)} is now {quoted(one.now)}"
            if one.new:
                names = f": {listed(map(quoted, one.new))}"
                yield f"new categories of {one.name}{private(names) if one.has_rare_category else names}"
            if one.gone:
                yield f"missing categories of {one.name}: {listed(map(quoted, one.gone))}"


def differences(before: Seen, table: Table, pairs: Mapping[str, str]) -> Differences:
    """Compare a file with its record. `pairs` gives the project's names of columns that the file has renamed."""
    rows = None if before.rows is None or before.rows == len(table) else (before.rows, len(table))
    if not table.columns:  # a totals file is read as cells
        return Differences(rows, (), ())
    paired = {ours: theirs for theirs, ours in pairs.items()}
    names = {old: before.renamed.get(old, old) for old in before.columns}
    spelled = {name: name for name in table.columns} | in_other_case([*pairs, *names, *names.values()], table)
    changes, accounted = [], set[str | None]()
    for old, name in names.items():
        now = next((spelled[one] for one in (paired.get(name), name, old) if one in spelled), None)
        accounted.add(now)
        change = _compared(before, name, old, table[now]) if now else ColumnChange(name, old, None)
        if not change.has_same_name or change != ColumnChange(name, old, now):
            changes.append(change)
    return Differences(rows, tuple(name for name in table.columns if name not in accounted), tuple(changes))


def _compared(before: Seen, name: str, old: str, column: Column) -> ColumnChange:
    labels = before.labels.get(old, ""), column.dictionary.label
    meanings = column.dictionary.value_labels
    codes = tuple(
        (code, label, meanings[code])
        for code, label in before.value_labels.get(old, {}).items()
        if meanings.get(code, label) != label
    )
    gone, new, is_rare = list[str](), list[str](), False
    if old in before.categories and column.groups[1] <= 10 * MOST_CATEGORIES:
        counts = dict(zip(column.categories.labels, column.categories.counts.tolist(), strict=False))
        gone = [label for label in before.categories[old] if label not in counts]
        new = [label for label in counts if label not in before.categories[old]]
        is_rare = any(counts[label] < FEWEST_ROWS for label in new)
    relabelled = labels if all(labels) and labels[0] != labels[1] else None
    return ColumnChange(name, old, column.name, relabelled, codes, tuple(gone), tuple(new), is_rare)
