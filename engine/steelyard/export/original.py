"""The input's columns on their way out: numbers that were read as text become numbers, and codes stay text."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from steelyard.design.survey import Survey
from steelyard.problems import Refusal
from steelyard.tables.column import Column, is_text

_CODE = r"^(-?0\d|\+|\(|-?\d{16,}$|\d+[eE]\d+$)|[%$€£¥]"
"""007, a telephone number, a long id, 12E3, or a figure with its unit: as a number, each would lose something."""
_PLAIN_INTEGER = r"^(0|-?[1-9]\d{0,14})?$"


def outgoing(column: Column, survey: Survey, as_csv: bool) -> pa.Array:
    """A file that declares its types keeps them. CSV keeps the text, unless its decimal mark differs from ours."""
    values = column.values
    if survey.original.detected.header_row is None:
        return values
    if not is_text(values.type.value_type if pa.types.is_dictionary(values.type) else values.type):
        return values
    texts = column.distinct[1]
    if as_csv and column.origin.decimal != "," and not _any(texts, ","):
        return values
    if survey.id is not None and column.name == survey.id.name and _any(texts, _PLAIN_INTEGER, matching=False):
        return values
    named = survey.table[column.name].named if column.name in survey.table else frozenset()
    if (
        _any(texts, "(?i)^(true|false)$")
        or _any(texts, _CODE)
        or pc.any(pc.is_in(texts, pa.array(["None", *named], texts.type))).as_py()
    ):
        return values
    try:
        numbers, stray = column.parsed
    except Refusal:  # nothing tells the decimal mark
        return values
    if len(stray) or np.isnan(numbers).all():
        return values
    doubles = pa.array(numbers, from_pandas=True)
    known = numbers[~np.isnan(numbers)]
    return doubles.cast(pa.int64()) if ((known == np.floor(known)) & (np.abs(known) < 1e15)).all() else doubles


def _any(texts: pa.Array, pattern: str, matching: bool = True) -> bool:
    return bool(pc.any(pc.equal(pc.match_substring_regex(texts, pattern), matching)).as_py())
