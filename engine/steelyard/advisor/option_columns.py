"""Finding columns that are the options of one question, such as q4_1 to q4_3."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable

from steelyard.project.data import MultipleResponse
from steelyard.tables.summary import ColumnSummary
from steelyard.tables.table import Table, distinct_names

_STEM = re.compile(r"(.+)[_.][^_.]+|(.*\d)[a-z]\d*|(.*[^\W\d]{2})\d+", re.IGNORECASE)


def suggested_groups(table: Table, columns: Iterable[ColumnSummary], taken: Collection[str]) -> list[MultipleResponse]:
    """Return a question for each run of 0/1 columns with a common stem. Its name is none of those `taken`."""
    stems: dict[str, list[str]] = defaultdict(list)
    for column in columns:
        if column.name in table and 0 < len(column.categories) <= 2 and (parts := _STEM.fullmatch(column.name)):
            codes = table[column.name].categories.aliases
            if {codes.get(label, label) for label in column.categories} <= {"0", "1"}:
                stems[next(filter(None, parts.groups()))].append(column.name)
    return [
        MultipleResponse(name=distinct_names([*dict.fromkeys(taken), stem])[-1], sources=tuple(names))
        for stem, names in stems.items()
        if len(names) > 1
    ]
