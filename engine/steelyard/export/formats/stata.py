"""Stata files, for version 14 and later, with labels, lettered missing codes and display formats."""

import string
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from steelyard.export.formats import statistical
from steelyard.export.formats.content import Content, as_number, lettered, too_much
from steelyard.export.formats.statistical import Package, Variable
from steelyard.progress import Progress
from steelyard.tables.column import Dictionary, is_text, natural_order
from steelyard.tables.formats.stored_numbers import in_seconds
from steelyard.tables.numbers import code_text
from steelyard.words import quoted

_WIDEST_TEXT = 2045
"""Bytes. A longer text is stored apart from its row."""


def _cell_bytes(values: Any) -> int:
    if isinstance(values, list):
        return 8
    if is_text(values.type):
        return min(pc.max(pc.binary_length(values)).as_py() or 1, _WIDEST_TEXT)
    return 4 if pa.types.is_int32(values.type) else 8


STATA = Package(
    "Stata",
    "dta",
    {"version": 14},
    forbidden=r"\W+",
    reserved=r"_all|_b|byte|_coef|_cons|double|float|if|in|int|long|_[nN]|_pi|_pred|_rc|_se|_skip|strL|using|with"
    r"|(str)?\d.*|",
    fits=lambda name: len(name) <= 32,
    fold=str,
    label_bytes=256,
    cell_bytes=_cell_bytes,
)
COLUMNS = 32_767
_LONG = 2_147_483_620


@dataclass(frozen=True)
class _Changes:
    recoded: list[str] = field(default_factory=list)
    unlabelled: list[str] = field(default_factory=list)
    shortened: list[str] = field(default_factory=list)
    in_seconds: list[str] = field(default_factory=list)


def write(content: Content, path: Path, progress: Progress) -> None:
    if len(content.columns) > COLUMNS:
        raise too_much("Stata", f"{COLUMNS:,} columns", f"there are {len(content.columns):,}")
    changes = _Changes()
    integers = {name for name, values in content.columns.items() if pa.types.is_integer(values.type)}
    statistical.write(STATA, partial(_variable, changes, integers), content, path, progress)
    message = "User-missing codes became Stata's .a, .b and so on, each labelled with its former code, in"
    content.remark("missing-recoded", message, changes.recoded)
    message = "Stata has no value labels or missing codes for text or fractions, so these were left out of"
    content.remark("labels-left-out", message, changes.unlabelled)
    content.remark("durations-as-seconds", "Stata has no durations, so they became seconds in", changes.in_seconds)
    content.remark(
        "labels-shortened", "Stata's variable labels end at 80 characters, which cut those of", changes.shortened
    )


def _variable(changes: _Changes, integers: set[str], name: str, values: pa.Array, dictionary: Dictionary) -> Variable:
    if len(dictionary.label) > 80:
        dictionary = replace(dictionary, label=dictionary.label[:77] + "...")
        changes.shortened.append(name)
    if pa.types.is_duration(values.type):
        values = in_seconds(values)
        changes.in_seconds.append(name)
    cells, letters = lettered(values, dictionary), dict[str, str]()
    numeric = cells is not None or pa.types.is_floating(values.type)
    if numeric:
        if cells is None and (dictionary.missing_codes or dictionary.missing_ranges):
            cells = values.to_pylist()
        letters = _letters(name, cells or [], dictionary)
    labels: dict[object, str] = {}
    left_out = is_text(values.type) and not numeric and bool(dictionary.missing_codes)
    for code, label in dictionary.value_labels.items():
        number = as_number(code)
        if numeric and number is not None and number.is_integer() and abs(number) <= _LONG and code not in letters:
            labels[int(number)] = label
        elif code in letters:
            labels[letters[code]] = label
        else:
            left_out = True
    if moved := {code: letter for code, letter in letters.items() if code != letter}:
        labels |= {new: f"{labels[new]} ({old})" if new in labels else old for old, new in moved.items()}
        changes.recoded.append(name)
    if left_out:
        changes.unlabelled.append(name)
    options: dict[str, object] = {
        "column_labels": dictionary.label,
        "variable_value_labels": labels,
        "missing_user_values": list(letters.values()),
        "variable_format": dictionary.display_format if dictionary.display_format.startswith("%") else "",
    }
    if letters and cells is not None:
        return Variable([letters.get(code_text(cell), cell) for cell in cells], options)
    return Variable(_narrowed(values) if name in integers else values, options)


def _letters(name: str, cells: list[float | str | None], dictionary: Dictionary) -> dict[str, str]:
    """Return a Stata missing-value letter for each missing code. Left as numbers, they would enter its means."""
    codes = {*map(code_text, set(cells)), *dictionary.value_labels, *dictionary.missing_codes} - {""}
    missing = sorted((code for code in codes if code.isalpha() or dictionary.is_missing(code)), key=natural_order)
    if len(missing) > len(string.ascii_lowercase):
        raise too_much("Stata", "26 missing codes", f"{quoted(name)} has {len(missing):,}")
    own = {code: code.lower() for code in missing if len(code) == 1 and code in string.ascii_letters}
    free = (letter for letter in string.ascii_lowercase if letter not in own.values())
    return {code: own.get(code) or next(free) for code in missing}


def _narrowed(values: pa.Array) -> pa.Array:
    if not pa.types.is_floating(values.type):
        return values
    return values.cast(pa.int32()) if (pc.max(pc.abs(values)).as_py() or 0) <= _LONG else values
