"""Whether a frame with a weight column is a sample or a table of counts."""

from contextlib import suppress

import numpy as np

from steelyard.arrays import cross
from steelyard.problems import Problem, Refusal, setting, warning
from steelyard.project.data import Population
from steelyard.tables.labels import match
from steelyard.tables.table import Table

WHERE = ("population", "frame_kind")
_FEW_ROWS = 100


def kind_problems(spec: Population, first_rows: Table | None) -> list[Problem]:
    """Refuse a kind without a weight column, and ask about a frame that looks like counts and is not said to be."""
    if spec.frame_kind and not (spec.frame and spec.frame_weight):
        message = (
            "The setting frame_kind is about a frame's weight column, and there is none. Choose one, or remove it."
        )
        return [Problem("unused-setting", message, WHERE, (setting("Remove it", WHERE, None),))]
    if spec.frame_kind or not spec.frame_weight or first_rows is None:
        return []
    weight = match([spec.frame_weight], list(first_rows.columns)).get(spec.frame_weight)
    if weight is None or not _looks_like_counts(first_rows, weight):
        return []
    message = (
        f"{first_rows.origin.file} looks like a table of counts: its rows are different cells, and {weight} holds "
        "whole numbers. It was taken for a sample, which makes standard errors too large if the counts are exact. Say "
        'which it is; in a project file, write frame_kind = "counts" or "sample".'
    )
    fixes = [setting("It is a table of counts", WHERE, "counts"), setting("It is a sample", WHERE, "sample")]
    return [warning("frame-may-be-counts", message, WHERE, fixes)]


def _looks_like_counts(table: Table, weight: str) -> bool:
    """In a long file, a column that differs in every row is an identifier, and so no sign that rows are cells."""
    with suppress(Refusal):  # a weight that is no number is reported when the totals are added up
        weights, rows = table[weight].numbers, len(table)
        columns = [column.groups for name, column in table.columns.items() if name != weight]
        repeating = [one for one in columns if rows <= _FEW_ROWS or cross([one], rows)[1] < rows]
        return bool(rows and (weights == np.round(weights)).all() and cross(repeating or columns, rows)[1] == rows)
    return False
