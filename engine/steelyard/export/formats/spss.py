"""SPSS files, with labels, user-missing codes, measurement levels and display formats."""

import re
import struct
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from steelyard.export.formats import statistical
from steelyard.export.formats.content import Content, as_number, check_length, lettered, too_much
from steelyard.export.formats.statistical import Package, Variable, shortened
from steelyard.progress import Progress
from steelyard.tables.column import Dictionary, is_text
from steelyard.tables.formats.stored_numbers import in_seconds
from steelyard.tables.numbers import code_text
from steelyard.words import quoted

SPSS = Package(
    "SPSS",
    "sav",
    {"row_compress": True},
    forbidden=r"[^\w.@#$]+",
    reserved=r"(?i:all|and|by|eq|ge|gt|le|lt|ne|not|or|to|with|[\W\d_].*|)",
    fits=lambda name: len(name.encode()) <= 64,
    fold=str.casefold,
    label_bytes=64,
)
_NUMBER_FORMAT = r"(F|N|E|COMMA|DOT|DOLLAR|PCT|CC[A-E]|[AEJS]?DATE|DATETIME|YMDHMS|[DM]?TIME|[QM]O?YR|WKYR|WKDAY|MONTH)"


def write(content: Content, path: Path, progress: Progress) -> None:
    recoded: list[str] = []
    cut: list[str] = []
    statistical.write(SPSS, partial(_variable, recoded, cut, content.widths), content, path, progress)
    message = "SPSS has no lettered missing codes, so they became negative user-missing codes, labelled, in"
    content.remark("missing-recoded", message, recoded)
    message = "SPSS's variable labels end at 256 bytes and its value labels at 120, which cut those of"
    content.remark("labels-shortened", message, cut)
    if content.weight:
        _switch_weight_on(path, following=list(content.columns)[::-1].index(content.weight))
        remark_on_weight(content)


def _switch_weight_on(path: Path, following: int) -> None:
    """Name the weight in the header, by its place among a case's words. Only numbers may follow it."""
    with path.open("r+b") as file:
        (words,) = struct.unpack_from("<i", file.read(72), 68)
        file.seek(76)
        file.write(struct.pack("<i", words - following))


def remark_on_weight(content: Content) -> None:
    if content.weight and pc.min(content.columns[content.weight]).as_py() < 0:
        message = "SPSS leaves out rows with a negative weight, so its results will differ. There are such rows in"
        content.remark("negative-in-spss", message, [content.weight])


def _variable(
    recoded: list[str], cut: list[str], widths: Mapping[str, int], name: str, values: pa.Array, dictionary: Dictionary
) -> Variable:
    if (cells := lettered(values, dictionary)) is not None:
        values, dictionary = _numbered(cells, dictionary)
        recoded.append(name)
    check_length("SPSS", name, values, 32_767, "bytes")
    if (short := _with_short_labels(dictionary)) != dictionary:
        dictionary = short
        cut.append(name)
    if pa.types.is_duration(values.type):
        values, dictionary = in_seconds(values), replace(dictionary, display_format="TIME12")
    shown, textual = dictionary.display_format, is_text(values.type)
    typed = str if textual else as_number
    labels = {key: label for code, label in dictionary.value_labels.items() if (key := typed(code)) is not None}
    missing: list[object] = [key for code in sorted(dictionary.missing_codes) if (key := typed(code)) is not None]
    missing += [{"lo": float(low), "hi": float(high)} for low, high in dictionary.missing_ranges]
    if len(missing) + len(dictionary.missing_ranges) > 3:
        raise too_much("SPSS", "three missing codes, or a range and one code", f"{quoted(name)} has more")
    if textual:
        values, shown = _widened(values, int(shown[1:]) if re.fullmatch(r"A\d+", shown) else 0), ""
    elif not re.fullmatch(rf"{_NUMBER_FORMAT}\d+(\.\d+)?", shown):
        shown = _number_format(values)
    options: dict[str, object] = {
        "column_labels": dictionary.label,
        "variable_value_labels": {} if pa.types.is_temporal(values.type) else labels,
        "missing_ranges": missing,
        "variable_measure": dictionary.measure,
        "variable_format": shown,
        "variable_display_width": widths.get(name),
    }
    return Variable(values, options)


def _with_short_labels(dictionary: Dictionary) -> Dictionary:
    labels = {code: shortened(label, 120) for code, label in dictionary.value_labels.items()}
    return replace(dictionary, label=shortened(dictionary.label, 256), value_labels=labels)


def _numbered(cells: list[float | str | None], dictionary: Dictionary) -> tuple[pa.Array, Dictionary]:
    """Letters become -101, -102 and so on, with as many digits as it takes to stay clear of the data."""
    lowest = min((cell for cell in cells if isinstance(cell, float)), default=0.0)
    base = 10.0 ** max(2, len(str(int(max(0.0, -lowest)))))
    letters = sorted({*dictionary.missing_codes, *(code for code in dictionary.value_labels if code.isalpha())})
    codes = {letter: -base - position for position, letter in enumerate(letters, 1)}
    labels = dict(dictionary.value_labels)
    for letter, code in codes.items():
        labels[code_text(code)] = labels.pop(letter, f".{letter}")
    span = ((min(codes.values()), max(codes.values())),)
    values = pa.array([codes[cell] if isinstance(cell, str) else cell for cell in cells], pa.float64())
    return values, replace(dictionary, value_labels=labels, missing_codes=frozenset(), missing_ranges=span)


def _widened(values: pa.Array, width: int) -> pa.Array:
    """SPSS merges files only if their widths agree. The library takes the longest text's, and SPSS pads anyway."""
    if not len(values):
        return values
    first = values[0].as_py()
    return pa.concat_arrays([pa.array([first + " " * (width - len(first.encode()))], values.type), values[1:]])


def _number_format(values: pa.Array) -> str:
    if not pa.types.is_floating(values.type):
        return ""
    digits = len(f"{min(pc.max(pc.abs(values)).as_py() or 0, 1e30):.0f}") + 1
    whole = pc.all(pc.equal(values, pc.floor(values)), min_count=0).as_py()
    return f"F{max(8, digits)}.0" if whole else f"F{max(8, digits + 5)}.4"
