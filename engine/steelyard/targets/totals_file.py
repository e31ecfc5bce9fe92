"""A file of population totals, in whichever layout each of its sheets has."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from steelyard.problems import Problem, Refusal, note, refusal, setting
from steelyard.tables.formats.source import Source
from steelyard.tables.reader import read_table
from steelyard.tables.table import Table, joined
from steelyard.targets.layouts.columns import read_columns
from steelyard.targets.layouts.long import read_long
from steelyard.targets.layouts.sheet import Vocabulary
from steelyard.targets.layouts.two_way import read_two_way
from steelyard.targets.listing import Listing
from steelyard.words import listed, quoted

_MOST_ROWS = 200_000


def read_sheets(first: Table, source: Source) -> list[Table]:
    """Every sheet that holds a table, unless one was chosen. `first` is what reading `source` gave."""
    if len(first) > _MOST_ROWS:
        message = f"{source.file} has {len(first):,} rows, too many for totals. If it lists units, use it as the frame."
        raise refusal("too-large", message)
    tables = [first]
    for sheet in () if source.reading.sheet else first.sheets:
        if sheet != first.detected.sheet:
            try:
                tables.append(read_table(replace(source, reading=source.reading.model_copy(update={"sheet": sheet}))))
            except Refusal as refused:
                if refused.problems[0].code != "empty-file":
                    raise
    return tables


def find_listings(tables: Sequence[Table], known: Vocabulary) -> tuple[tuple[Listing, ...], list[Problem]]:
    found = [
        (table, read_long(table, known) or read_two_way(table, known) or read_columns(table, known)) for table in tables
    ]
    notes = [one for table, listings in found if listings for one in table.notes if one.code != "first-sheet"]
    if unread := [table.origin.file for table, listings in found if not listings]:
        message = (
            f"No targets were recognised in {listed(unread)}. Use the columns variable, category and total, or head "
            "the categories with the variable's name and give one column of figures. The template has that form."
        )
        notes.append(note("unknown-layout", message, ("population", "totals")))
    placed = [(table.detected.sheet or "", listing) for table, listings in found for listing in listings]
    return tuple(_unless_contradicted(listing, placed) for _, listing in placed), notes


def _unless_contradicted(listing: Listing, placed: list[tuple[str, Listing]]) -> Listing:
    """Two sheets with other figures for one variable, such as two years, leave the choice to the analyst."""
    alike = [
        (sheet, one) for sheet, one in placed if (one.variables, one.numeric) == (listing.variables, listing.numeric)
    ]
    if all(one.keys == listing.keys and np.array_equal(one.values, listing.values) for _, one in alike):
        return listing
    name = listing.numeric or joined(listing.variables) or "the population size"
    message = f"{name} has different targets in {listed(one.origin for _, one in alike)}. Keep one set."
    sheets = dict.fromkeys(sheet for sheet, _ in alike)
    where = ("population", "totals_reading", "sheet")
    fixes = tuple(setting(f"Use sheet {quoted(sheet)}", where, sheet) for sheet in sheets if len(sheets) > 1)
    return replace(listing, fault=listing.fault or Problem("repeated-target", message, fixes=fixes))
