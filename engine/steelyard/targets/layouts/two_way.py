"""A two-way table: one variable's categories down the side, another's across the top."""

import re
from dataclasses import replace

from steelyard.problems import Problem
from steelyard.tables.layout import is_total
from steelyard.tables.table import Table
from steelyard.targets.layouts.sheet import Vocabulary, make_listing
from steelyard.targets.listing import Listing
from steelyard.words import listed


def read_two_way(table: Table, known: Vocabulary) -> list[Listing]:
    corner, *across = table.columns
    down = table[corner].texts
    tops, sides = ([label for label in labels if label and not is_total(label)] for labels in (across, down))
    if len(tops) < 2:
        return []
    named = known.variables(corner) or known.variables(table.detected.sheet or "") or ()
    if len(named) == 2 and named[0] in known.owners(tops) and named[1] in known.owners(sides):
        named = named if named[1] in known.owners(tops) else named[::-1]
    rows = [named[0]] if named else known.owners(sides)
    columns = [named[1]] if len(named) == 2 else known.owners(tops)
    pairs = [(row, column) for row in rows for column in columns if row != column]
    if not pairs:
        return []
    cells = [((label, top), table[top], row) for row, label in enumerate(down) if label for top in across]
    cells = [cell for cell in cells if not re.fullmatch(r"column \d+", cell[0][1])]
    if len(pairs) == 1:
        origin = f"{table.origin.file} ({pairs[0][0]} down, {pairs[0][1]} across)"
        return [replace(make_listing(pairs[0], None, cells), origin=origin)]
    message = (
        f"The table in {table.origin.file} could be {listed(('*'.join(pair) for pair in pairs), joiner='or')}. "
        "Write which in its top left cell, the rows' variable first."
    )
    return [replace(make_listing(pair, None, cells), fault=Problem("ambiguous-table", message)) for pair in pairs]
