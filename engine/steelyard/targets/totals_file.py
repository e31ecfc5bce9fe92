"""A file of population totals."""

from collections import defaultdict

import numpy as np

from steelyard.problems import Problem, refusal
from steelyard.tables.formats.source import Source
from steelyard.tables.matching import folded
from steelyard.tables.table import Table
from steelyard.targets.listing import Listing, split


def read_totals(table: Table, source: Source) -> tuple[Listing, ...]:
    """`table` is what reading `source` gave."""
    columns = {folded(name): column for name, column in table.columns.items()}
    if not {"variable", "category", "total"} <= set(columns):
        raise refusal("unknown-layout", f"{source.file} needs the columns variable, category and total.")
    groups = defaultdict(list)
    for row in range(len(table)):
        numeric = columns["numeric"].text(row).strip() if "numeric" in columns else ""
        groups[columns["variable"].text(row).strip(), numeric].append(row)
    values = columns["total"].parsed[0]
    listings = []
    for (variable, numeric), rows in groups.items():
        names = tuple(name.strip() for name in variable.split("*")) if variable else ()
        keys = tuple(split(columns["category"].text(row), len(names)) for row in rows)
        wrong = np.array(rows)[np.isnan(values[rows])]
        message = f"The total is not a number in {table.origin.place(wrong)}. Correct it."
        fault = Problem("invalid-target", message) if len(wrong) else None
        listings.append(Listing(names, numeric or None, keys, values[rows], source.file, fault=fault))
    return tuple(listings)
