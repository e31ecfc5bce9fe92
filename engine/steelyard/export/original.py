"""The input's columns on their way out: numbers that were read as text become numbers, and codes stay text."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from steelyard.arrays import Floats
from steelyard.design.survey import Survey
from steelyard.export.formats.content import lettered
from steelyard.problems import Refusal
from steelyard.tables.column import Column, as_text, is_text

_CODE = r"^(-?0\d|\+|\(|-?\d{16,}$|\d+[eE]\d+$)|[%$€£¥]"
"""007, a telephone number, a long id, 12E3, or a figure with its unit: as a number, each would lose something."""
_THOUSANDS = r"^-?\d{1,3}(,\d{3})+(\.\d+)?$"
_PLAIN_INTEGER = r"^(0|-?[1-9]\d{0,14})?$"


def outgoing(column: Column, survey: Survey, as_csv: bool, is_key: bool = False) -> pa.Array:
    """A file that declares its types keeps them. CSV keeps the text, unless its decimal mark differs from ours."""
    values = column.values
    is_key = is_key or any(column.name == one.name for one in survey.ids)
    if is_key and as_csv:
        return values if pa.types.is_integer(values.type) else as_text(values)
    if re.fullmatch(r"A\d+|%-?\d*s", column.dictionary.display_format) or lettered(values, column.dictionary):
        return values
    if is_key and survey.original.detected.header_row is None:
        return values
    if not is_text(values.type.value_type if pa.types.is_dictionary(values.type) else values.type):
        return values
    texts = column.distinct[1]
    if as_csv and column.origin.decimal != "," and not _any(texts, ","):
        return values
    if is_key and _any(texts, _PLAIN_INTEGER, matching=False):
        return values
    if _is_tick_list(column, survey):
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
    if _merges_codes(column, numbers):
        return values
    doubles = pa.array(numbers, from_pandas=True)
    known = numbers[~np.isnan(numbers)]
    return doubles.cast(pa.int64()) if ((known == np.floor(known)) & (np.abs(known) < 1e15)).all() else doubles


def _is_tick_list(column: Column, survey: Survey) -> bool:
    """Whether commas separate the codes of ticked answers, as in 3,5."""
    if any(column.name in one.columns for one in survey.original.response_sets):
        return True
    texts = column.distinct[1]
    with_commas = texts.filter(pc.match_substring(texts, ","))
    return column.origin.decimal == "." and _any(with_commas, _THOUSANDS, matching=False)


def _merges_codes(column: Column, numbers: Floats) -> bool:
    """Whether two codes such as 1.1 and 1.10 would become one number."""
    codes, texts = column.distinct
    by_code = np.full(len(texts), np.nan)
    by_code[codes] = numbers
    is_fraction = by_code % 1 > 0
    spellings = pc.count_distinct(texts.filter(is_fraction)).as_py()
    return bool(spellings > len(np.unique(by_code[is_fraction])))


def _any(texts: pa.Array, pattern: str, matching: bool = True) -> bool:
    return bool(pc.any(pc.equal(pc.match_substring_regex(texts, pattern), matching)).as_py())
