"""The joined and derived columns that an export can add to the sample's own."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from steelyard.analysis.records import Analysis
from steelyard.export.guards import finished
from steelyard.export.release import released_rows, shares
from steelyard.project.data import MissingCodes
from steelyard.tables.column import Column
from steelyard.tables.table import distinct_names


def added_columns(analysis: Analysis) -> list[Column]:
    """Return them in the rows that are exported, blank where a filter removed the row.

    A variable that replaces a column of the file comes beside it, as NAME_derived. A column that only a reference
    survey fills is left out.
    """
    survey, parts = analysis.survey or finished(analysis).survey, shares(analysis)
    own = [name for part in parts for name in (*part.file.table.columns, *part.sample.columns.values())]
    present = {name.casefold() for name in (*own, survey.sample_column or "")}
    derived = {one.name for one in analysis.project.variables if not isinstance(one, MissingCodes)}
    positions = np.full(len(survey.original), -1)
    positions[survey.kept] = np.arange(len(survey.kept))
    positions = positions[released_rows(analysis)]
    rows, columns = pa.array(positions, mask=positions < 0), []
    for name, column in survey.table.columns.items():
        is_new = name in derived or name.casefold() not in present
        if is_new and not column.blank[positions[positions >= 0]].all():
            title = name
            if name.casefold() in present:
                title = distinct_names([*own, *survey.table.columns, f"{name}_derived"])[-1]
            values = column.values.take(rows)
            if pa.types.is_dictionary(values.type):
                values = values.dictionary_decode()  # so that a reference survey's categories stay behind
            origin = column.origin.take(np.maximum(positions, 0))
            columns.append(replace(column, name=title, values=values, origin=origin))
    return columns
