"""The crosstabs as one long table, with a row for each cell."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from steelyard.crosstabs.records import TableSet
from steelyard.estimation.release import Flag

COLUMNS = (
    *("crosstab", "variable", "question", "cells", "row", "is_net", "heading", "column", "letter"),
    *("estimate", "se", "ci_low", "ci_high", "df", "base", "effective_base"),
    *("higher_than", "change", "change_p", "remark", "flag"),
)


def cell_records(crosstabs: Sequence[TableSet]) -> list[tuple[Any, ...]]:
    """Return each cell's values of `COLUMNS`. A heading and a column have one entry for each nested variable."""
    records: list[tuple[Any, ...]] = []
    for own in crosstabs:
        headings = {column: heading.variables for heading in own.banner.headings for column in heading.span}
        for table in own.tables:
            changes, flags, blank = table.changes, table.flags, np.full(table.estimate.shape, np.nan)
            figures = (table.estimate, table.se, table.low, table.high, table.df, table.n, table.effective_n)
            change, p = (changes.difference, changes.p) if changes else (blank, blank)
            for at in np.ndindex(table.estimate.shape):
                row, column = at[0], own.banner.columns[at[1]]
                question = own.spec.title, table.variable, table.title, table.cells
                place = table.rows[row], table.is_net[row], headings.get(at[1], ()), column.labels, column.letter
                tests = " ".join(own.letters(table, *at)), change[at], p[at]
                remarks = str(table.remark[row][at[1]]), str(Flag(int(flags[at])))
                records.append((*question, *place, *(values[at] for values in figures), *tests, *remarks))
    return records
