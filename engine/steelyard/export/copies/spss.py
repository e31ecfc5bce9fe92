"""An SPSS file with variables added and its weight switched on. Its dictionary and cases are copied as stored."""

import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from steelyard.export.copies.spss_cases import LITERAL, Compressor, Words, read_cases
from steelyard.export.copies.spss_dictionary import NewVariable, read_dictionary
from steelyard.export.formats.content import Content, as_number, plain
from steelyard.export.formats.spss import SPSS, remark_on_weight
from steelyard.export.formats.statistical import legal_names, remark_on_names
from steelyard.export.release import Share
from steelyard.tables.column import Dictionary, is_text
from steelyard.tables.formats.source import Source
from steelyard.tables.formats.statistical import StatisticalFile

_BLANK = -sys.float_info.max


def copy(source: Source, share: Share, added: Content, path: Path) -> bool:
    with source.open() as original:
        if (dictionary := read_dictionary(original)) is None:
            return False
        reader = StatisticalFile(source)
        meta = reader.read(metadataonly=True)[1]
        names = legal_names(list(added.columns), SPSS, meta.column_names)
        columns = {name: plain(values) for name, values in added.columns.items()}
        codec = meta.file_encoding if meta.file_encoding and not reader.guessed else "ascii"
        try:
            variables = {n: _variable(names[n], values, added.described[n], codec) for n, values in columns.items()}
        except (_UnsuitableError, UnicodeError, LookupError):
            return False
        width = len(dictionary.variables)
        positions = {name: dictionary.add(variable) for name, variable in variables.items()}
        _, is_released = share.row_marks()
        with path.open("wb") as file:
            file.write(dictionary.stored(added.rows, positions.get(added.weight, 0)))
            compressor, number, written = Compressor(file), 1, 0
            for codes, words in read_cases(original, dictionary.compression, width):
                source.progress.report(added.activity, written / added.rows)
                kept = np.flatnonzero(is_released[number : number + len(codes)])
                more = np.hstack([_words(a.slice(written, len(kept)), variables[n], codec) for n, a in columns.items()])
                cases = np.hstack([words[kept], more])
                if dictionary.compression:
                    compressor.write(np.hstack([codes[kept], np.full(more.shape, LITERAL, np.uint8)]), cases)
                else:
                    file.write(cases.tobytes())
                number, written = number + len(codes), written + len(kept)
            compressor.finish()
    if written != added.rows:
        return False
    remark_on_names(names, SPSS, added)
    remark_on_weight(added)
    return True


class _UnsuitableError(Exception):
    """A column needs more than a plain number or short text, so the whole file is written anew."""


def _variable(name: str, values: pa.Array, described: Dictionary, codec: str) -> NewVariable:
    labels = {code: text.encode(codec) for code, text in described.value_labels.items()}
    numbered = {number: text for code, text in labels.items() if (number := as_number(code)) is not None}
    codes = tuple(number for code in sorted(described.missing_codes) if (number := as_number(code)) is not None)
    span = tuple(float(end) for ends in described.missing_ranges for end in ends)
    label, width, decimals = described.label.encode(codec), 0, 0
    if is_text(values.type):
        width = max(1, *(len(text.encode(codec)) for text in values.unique().to_pylist()))
        fits = width <= 255 and not (labels or described.missing_codes or span)
    else:
        fits = values.type == pa.float64() and len(codes) == len(described.missing_codes) and len(codes + span) <= 3
        if fits and not pc.all(pc.equal(values, pc.floor(values)), min_count=0).as_py():
            decimals = 4
    if not fits or len(label) > 255 or any(len(text) > 120 for text in labels.values()):
        raise _UnsuitableError
    return NewVariable(name.encode(codec), width, decimals, label, described.measure, numbered, span, codes)


def _words(values: pa.Array, variable: NewVariable, codec: str) -> Words:
    if variable.width:
        stored = b"".join(text.encode(codec).ljust(8 * variable.words) for text in values.to_pylist())
    else:
        stored = pc.fill_null(values, _BLANK).to_numpy().tobytes()
    return np.frombuffer(stored, np.uint64).reshape(-1, variable.words)
