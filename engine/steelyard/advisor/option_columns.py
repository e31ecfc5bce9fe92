"""Finding columns that are the options of one question, such as q4_1 to q4_3."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from steelyard.project.data import MultipleResponse, Variable
from steelyard.tables.summary import ColumnSummary
from steelyard.tables.table import Table, distinct_names

_STEM = re.compile(r"(.+)[_.][^_.]+|(.*\d)[a-z]\d*|(.*[^\W\d]{2})\d+", re.IGNORECASE)


def suggested_groups(
    table: Table | None, columns: Mapping[str, ColumnSummary], variables: Sequence[Variable]
) -> list[MultipleResponse]:
    """Return a question for each set of 0/1 columns with a common stem that neither project nor file has grouped."""
    if table is None:
        return []
    used = {name for one in variables if isinstance(one, MultipleResponse) for name in one.sources}
    used.update(name for one in table.response_sets for name in one.columns)
    taken = dict.fromkeys([*columns, *(one.name for one in variables)])
    stems: dict[str, list[str]] = defaultdict(list)
    for column in columns.values():
        if column.name not in used and 0 < len(column.categories) <= 2 and (parts := _STEM.fullmatch(column.name)):
            codes = table[column.name].categories.aliases
            if {codes.get(label, label) for label in column.categories} <= {"0", "1"}:
                stems[next(filter(None, parts.groups()))].append(column.name)
    return [
        MultipleResponse(name=distinct_names([*taken, stem])[-1], sources=tuple(names))
        for stem, names in stems.items()
        if len(names) > 1
    ]
