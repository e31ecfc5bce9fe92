"""Columns and their categories under the words that a reader knows them by."""

import math
import re

from steelyard import limits
from steelyard.tables.table import Table

_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?")
_SCALE_REACH = 10
"""A labelled code further than this from every unlabelled one, such as 99 for "Don't know", is not on the scale."""


def label_of(table: Table, name: str) -> str:
    """Return a column's label, or its name if it has none."""
    label = table[name].dictionary.label.strip() if name in table else ""
    return label or name


def scale_points(table: Table, name: str) -> dict[str, str]:
    """Return the labels of a partly labelled scale with their numbers, as "10 – Extremely likely", by label."""
    if name not in table:
        return {}
    column = table[name]
    labels = column.dictionary.value_labels
    if not labels or column.ticks or len(column.distinct[1]) > limits.CATEGORIES:
        return {}
    labelled = set(labels.values())
    bare = [float(text) for text in column.categories.labels if text not in labelled and _PLAIN_NUMBER.fullmatch(text)]
    if len(bare) < 2:
        return {}
    points = {}
    for code, label in labels.items():
        value = float(code) if _PLAIN_NUMBER.fullmatch(code) else math.inf
        is_on_scale = min(bare) - _SCALE_REACH <= value <= max(bare) + _SCALE_REACH and (value >= 0 or min(bare) < 0)
        is_shared = list(labels.values()).count(label) > 1
        if is_on_scale and not is_shared and code not in _numbers_in(label):
            points[label] = f"{code} – {label}"
    return points


def _numbers_in(label: str) -> list[str]:
    return [found[0] for found in _PLAIN_NUMBER.finditer(label)]
