"""A file's first rows, and the summaries of its columns, as grids."""

from collections.abc import Sequence
from typing import Any

from steelyard.exhibits import Field, Grid, figures, texts
from steelyard.tables.column import Column
from steelyard.tables.table import Table
from steelyard_app.state.run_result import Columns

PREVIEW_ROWS = 1000


class _Cells(Sequence[str]):
    """A cell is turned into text only when it is looked at."""

    def __init__(self, column: Column) -> None:
        self._column = column
        self._rows = range(min(len(column), PREVIEW_ROWS))

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, row: Any) -> Any:
        return self._column.text(self._rows[row])


def row_grid(table: Table, columns: Columns) -> Grid:
    fields = (
        Field(name, _Cells(column), "number" if columns[name].kind == "number" else "text")
        for name, column in table.columns.items()
    )
    return Grid("Rows", tuple(fields), private=True)


def column_grid(columns: Columns) -> Grid:
    found = list(columns.values())
    labels = [summary.label for summary in found]
    fields = (
        texts("Column", list(columns)),
        *([texts("Label", labels)] if any(labels) else []),
        texts("Kind", [summary.kind.capitalize() for summary in found]),
        figures("Distinct", [summary.distinct for summary in found], "count"),
        figures("Blank", [summary.blanks for summary in found], "count"),
        texts("Values", [summary.description for summary in found]),
    )
    return Grid("Columns", fields)
