"""SPSS, Stata and SAS files, with their labels and missing codes."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from steelyard.problems import Refusal, refusal
from steelyard.tables import layout
from steelyard.tables.column import Dictionary
from steelyard.tables.formats import stored_text
from steelyard.tables.formats.source import Source
from steelyard.tables.formats.stored_numbers import calendar_of, widened
from steelyard.tables.numbers import code_text
from steelyard.tables.table import ResponseSet, Table, build

_READERS = {
    ".sav": ("SPSS", "an SPSS file", "read_sav"),
    ".zsav": ("SPSS", "an SPSS file", "read_sav"),
    ".por": ("SPSS", "an SPSS portable file", "read_por"),
    ".dta": ("Stata", "a Stata file", "read_dta"),
    ".sas7bdat": ("SAS", "a SAS file", "read_sas7bdat"),
    ".xpt": ("SAS", "a SAS transport file", "read_xport"),
}
_BYTE_FOR_BYTE = "ISO-8859-1"
_DESCRIPTIONS = (
    *("column_names", "column_names_to_labels", "variable_value_labels", "variable_to_label", "variable_measure"),
    *("missing_ranges", "missing_user_values", "original_variable_types", "readstat_variable_types", "mr_sets"),
)
SUFFIXES = tuple(_READERS)
CHUNK_VALUES = 500_000
"""The library cannot be cancelled within a chunk."""
_PIECE = 5_000
"""Values. Arrow holds the GIL while it converts a list, so a longer one would stall the window."""


def read(source: Source) -> Iterator[Table]:
    source.allow_only("encoding", "decimal")
    file = StatisticalFile(source)
    _, meta = file.read(metadataonly=True)
    layout.check_width(len(meta.column_names), source.file)
    if not (meta.column_names and all(meta.column_names)):
        raise source.damaged("a data file", ValueError("a variable has no name"))
    if source.suffix == ".xpt" and source.size % 80:  # it states no number of rows
        raise source.damaged("a SAS transport file", ValueError("its last record is cut short"))
    wanted = source.wanted(list(meta.column_names))
    source.check_rows(meta.number_rows or 0)
    least, start = max(100, CHUNK_VALUES // max(1, len(wanted))), 0
    catalogue, has_warned = _sas_catalogue(source), False
    while True:
        # Most formats reach a row only by passing all before it, so chunks grow to keep that from taking over.
        step = least if source.suffix == ".dta" else min(max(least, start // 8), 8 * least)
        source.report(start / meta.number_rows if meta.number_rows else None)
        data, chunk = file.read(wanted, row_offset=start, row_limit=step)
        described = {name: _dictionary(name, chunk, catalogue) for name in wanted}
        arrays = {name: _values(data.pop(name), name, chunk, described[name], file.package) for name in wanted}
        count = len(arrays[wanted[0]]) if wanted else 0
        if count or not start:
            table = build(arrays, source.origin(np.arange(start + 1, start + count + 1)), described)
            if file.guessed and not has_warned:
                table, has_warned = table.noting(stored_text.guessed_letters(list(file.guessed), source)), True
            yield replace(table, response_sets=_response_sets(meta, wanted))
        start += count
        if count < step or start == meta.number_rows:
            break
    if meta.number_rows and start < meta.number_rows:
        message = f"{source.file} ends after {start:,} of its {meta.number_rows:,} rows. Copy or save it again."
        raise refusal("unreadable-file", message)


class StatisticalFile:
    """Calls the library, which gives up at one bad byte. The text is then fetched as bytes and decoded here."""

    def __init__(self, source: Source) -> None:
        self._source, self._suffix = source, source.suffix
        self.package, self._kind, self._reader = _READERS[self._suffix]
        self.guessed: dict[str, None] = {}
        """The columns in which letters had to be guessed."""
        self._codec = source.reading.encoding
        self._stored_names: dict[str, str] = {}
        # Before Stata 14 a file declared no encoding, and other programs write both UTF-8 and Windows-1252.
        self._is_undeclared = self._suffix == ".dta" and not self._codec and self._is_old_stata()
        self._decodes = self._is_undeclared

    def read(self, columns: list[str] | None = None, **options: object) -> tuple[Any, Any]:
        """Return the cells by column and the library's metadata. Dates and durations are the stored numbers."""
        if not self._decodes:
            try:
                data, meta = self._call(self._source.reading.encoding, usecols=columns, **options)
            except Refusal as refused:
                if self._suffix == ".por" or not re.search("convert string|codec can't", str(refused)):
                    raise
                self._decodes = True
            else:
                self._codec = self._codec or meta.file_encoding
                return data, meta
        if not self._stored_names:
            names = self._call(_BYTE_FOR_BYTE, metadataonly=True)[1].column_names
            self._stored_names = {self._decoded(name, "the names"): name for name in names}
        stored = None if columns is None else [self._stored_names.get(name, name) for name in columns]
        data, meta = self._call(_BYTE_FOR_BYTE, usecols=stored, **options)
        for key in _DESCRIPTIONS:
            setattr(meta, key, self._decoded(getattr(meta, key), "the labels"))
        data = {self._decoded(name, "the names"): cells for name, cells in data.items()}
        for name, cells in data.items():
            if meta.readstat_variable_types.get(name) == "string":
                data[name] = self._decoded(list(cells), name)
        return data, meta

    def _is_old_stata(self) -> bool:
        with self._source.open() as file:
            head = file.read(40)
        return not head.startswith(b"<stata_dta>") or b"<release>117" in head

    def _decoded(self, value: Any, place: str) -> Any:
        if isinstance(value, dict):
            return {self._decoded(key, place): self._decoded(own, place) for key, own in value.items()}
        if isinstance(value, list):
            return [self._decoded(own, place) for own in value]
        if not isinstance(value, str) or value.isascii():
            return value
        stored = value.encode(_BYTE_FOR_BYTE, "replace")
        try:
            codec = codecs.lookup(self._codec or "utf-8").name
        except LookupError:
            codec = "utf-8"
        text, is_guessed = stored_text.decode(stored, codec)
        if is_guessed and not self._is_undeclared:
            self.guessed[place] = None
        return text

    def _call(self, encoding: str | None, **options: object) -> tuple[Any, Any]:
        import pyreadstat  # slow to load, and most files do not need it

        if self._suffix not in (".por", ".xpt"):
            options["user_missing"] = True
        if encoding and self._suffix != ".por":
            options["encoding"] = encoding
        read = getattr(pyreadstat, self._reader)
        try:
            # An open file, since the library's own opening fails on some Windows paths with accents.
            with self._source.open() as file:
                data, meta = read(file, output_format="dict", disable_datetime_conversion=True, **options)
        except OSError:
            raise
        except Exception as error:  # a damaged file raises errors of many kinds
            raise self._source.damaged(self._kind, error) from None
        return data, meta


def _response_sets(meta: Any, names: list[str]) -> tuple[ResponseSet, ...]:
    """Return SPSS's multiple-response sets whose columns were all read. A set may spell them in another case."""
    spelled, sets = {name.casefold(): name for name in names}, []
    for name, one in (meta.mr_sets or {}).items():
        members = [member.casefold() for member in one["variable_list"]]
        if members and all(member in spelled for member in members):
            counted = code_text(one["counted_value"]) if one["is_dichotomy"] else None
            columns = tuple(spelled[member] for member in members)
            sets.append(ResponseSet(f"${name.removeprefix('$')}", columns, one["label"] or "", counted))
    return tuple(sets)


def _values(cells: Any, name: str, meta: Any, dictionary: Dictionary, package: str) -> pa.Array:
    stored_as = meta.readstat_variable_types.get(name)
    if stored_as == "string":
        return _array(cells)
    if calendar := calendar_of(package, dictionary.display_format):
        values = _array(cells)
        return values if pa.types.is_null(values.type) else calendar.dates(values, dictionary)
    if stored_as == "float":
        figures = widened(pa.array([None if isinstance(cell, str) else cell for cell in cells], pa.float64()))
        cells = [a if isinstance(a, str) else b for a, b in zip(cells, figures.to_pylist(), strict=True)]
    values = _array(cells)
    if re.match("%-?t[cC]", dictionary.display_format):  # a duration, which Stata counts in milliseconds
        if pa.types.is_large_string(values.type):
            return _array([cell if isinstance(cell, str | None) else cell / 1000 for cell in cells])
        return pc.divide(values.cast(pa.float64()), 1000.0)
    return values


def _sas_catalogue(source: Source) -> dict[str, dict[object, str]]:
    """SAS keeps value labels in a catalogue beside the data."""
    import pyreadstat

    if source.suffix == ".sas7bdat":
        for path in (source.path.with_suffix(".sas7bcat"), source.path.with_name("formats.sas7bcat")):
            if path.exists():
                try:
                    with path.open("rb") as file:
                        return dict(pyreadstat.read_sas7bcat(file, output_format="dict")[1].value_labels)
                except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
                    raise Source(path).damaged("a SAS catalogue", error) from None
    return {}


def _array(values: Any) -> pa.Array:
    if len(values) > _PIECE:
        pieces = [_array(values[start : start + _PIECE]) for start in range(0, len(values), _PIECE)]
        if len(kinds := {piece.type for piece in pieces} - {pa.null()}) <= 1:
            return pa.concat_arrays([piece.cast(next(iter(kinds), pa.null())) for piece in pieces])
    try:
        return pa.array(values, from_pandas=True)
    except pa.ArrowException:  # numbers with Stata's or SAS's lettered missing codes
        return pa.array([code_text(value) for value in values], pa.large_string())


def _dictionary(name: str, meta: Any, catalogue: dict[str, dict[object, str]]) -> Dictionary:
    labels = meta.variable_value_labels.get(name) or catalogue.get(meta.variable_to_label.get(name, ""), {})
    ranges = [(span["lo"], span["hi"]) for span in meta.missing_ranges.get(name, [])]
    codes = [low for low, high in ranges if low == high] + list(meta.missing_user_values.get(name, []))
    return Dictionary(
        label=meta.column_names_to_labels.get(name) or "",
        value_labels={code_text(code).strip(): label.strip() for code, label in labels.items() if label.strip()},
        missing_codes=frozenset(code_text(code).strip() for code in codes),
        missing_ranges=tuple((low, high) for low, high in ranges if low != high),
        display_format=meta.original_variable_types.get(name) or "",
        measure=meta.variable_measure.get(name) or "",
    )
