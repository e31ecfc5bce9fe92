"""What the window shows about each column."""

from dataclasses import dataclass
from typing import Literal
from weakref import WeakKeyDictionary

import numpy as np

from steelyard.mentions import spelled_out
from steelyard.problems import Refusal
from steelyard.progress import Progress
from steelyard.tables.column import Column
from steelyard.tables.missing import no_answer_labels, suspect_codes
from steelyard.tables.table import Table
from steelyard.words import listed, number, quoted

MOST_LISTED = 500
Kind = Literal["number", "category", "multiple response", "text"]


@dataclass(frozen=True)
class ColumnSummary:
    name: str
    label: str
    kind: Kind
    distinct: int
    blanks: int
    description: str
    categories: tuple[str, ...] = ()
    """Empty if there are more than `MOST_LISTED`."""
    counts: tuple[int, ...] = ()
    hidden: tuple[str, ...] = ()
    suspects: tuple[str, ...] = ()
    """Numbers that look like codes for no answer."""
    options: tuple[tuple[str, int], ...] = ()
    """Of a multiple-response variable, each with the number of rows that ticked it."""
    no_answers: tuple[str, ...] = ()
    """The categories that seem to stand for no answer."""
    only_in: str = ""
    """The files that have it, where some of the stacked files do not."""


_known: WeakKeyDictionary[Column, ColumnSummary] = WeakKeyDictionary()


def summarise(table: Table, progress: Progress) -> dict[str, ColumnSummary]:
    for position, column in enumerate(table.columns.values()):
        if column not in _known:
            progress.report(f"Looking at {table.origin.file}", position / len(table.columns))
            _known[column] = _summarise(column)
    return {name: _known[column] for name, column in table.columns.items()}


def _summarise(column: Column) -> ColumnSummary:
    blanks = int(column.blank.sum())
    codes, count = column.groups
    distinct = count - len(np.unique(codes[column.blank]))
    known = column.categories if count <= MOST_LISTED else None
    kind: Kind = "category" if known else "text"
    description = listed(known.labels, 5) if known else ""
    suspects = suspect_codes(column)
    if column.ticks:
        kind, description = "multiple response", f"Any of {listed(column.ticks.options, 5)}"
    elif not (known and known.aliases and len(known.aliases) == len(known.labels)):
        try:
            values, stray = column.parsed
            values = values[np.isfinite(values)]
            if len(values) > 9 * len(stray):
                kind = "number"
                description = f"{number(values.min())} to {number(values.max())}, mean {number(values.mean())}"
                if suspects:
                    description += f"; {listed(suspects)} may mean no answer"
                if len(stray):
                    first = quoted(column.text(int(stray[0])))
                    description += spelled_out(f"; stray text {first} in {column.origin.place(stray)}")
        except Refusal:
            kind, description = "number", "Numbers with an unclear decimal mark"
    listing = (known.labels, tuple(known.counts[:-1].tolist()), known.hidden) if known else ((), (), ())
    label, options = column.dictionary.label, _options(column)
    no_answers = no_answer_labels(column) if known else ()
    origin = column.origin
    only_in = listed(file for k, file in enumerate(origin.files) if k not in origin.lacking) if origin.lacking else ""
    return ColumnSummary(
        column.name, label, kind, distinct, blanks, description, *listing, suspects, options, no_answers, only_in
    )


def _options(column: Column) -> tuple[tuple[str, int], ...]:
    if (ticks := column.ticks) is None:
        return ()
    counts = np.bincount(ticks.codes, minlength=len(ticks.patterns)) @ ticks.patterns
    return tuple(zip(ticks.options, counts.tolist(), strict=True))
