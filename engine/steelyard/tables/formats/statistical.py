"""SPSS, Stata and SAS files, with their labels and missing codes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from steelyard.problems import refusal
from steelyard.tables import layout
from steelyard.tables.column import Dictionary
from steelyard.tables.formats.source import Source
from steelyard.tables.numbers import code_text
from steelyard.tables.table import Table, build

_READERS = {
    ".sav": ("an SPSS file", "read_sav"),
    ".zsav": ("an SPSS file", "read_sav"),
    ".por": ("an SPSS portable file", "read_por"),
    ".dta": ("a Stata file", "read_dta"),
    ".sas7bdat": ("a SAS file", "read_sas7bdat"),
    ".xpt": ("a SAS transport file", "read_xport"),
}
SUFFIXES = tuple(_READERS)
CHUNK_VALUES = 500_000
"""The library cannot be cancelled within a chunk."""
_PIECE = 5_000
"""Values. Arrow holds the GIL while it converts a list, so a longer one would stall the window."""


def read(source: Source) -> Iterator[Table]:
    source.allow_only("encoding", "decimal")
    _, meta = _call(source, metadataonly=True)
    layout.check_width(len(meta.column_names), source.file)
    if not (meta.column_names and all(meta.column_names)):
        raise source.damaged("a data file", ValueError("a variable has no name"))
    if source.path.suffix.lower() == ".xpt" and source.path.stat().st_size % 80:  # it states no number of rows
        raise source.damaged("a SAS transport file", ValueError("its last record is cut short"))
    wanted = source.wanted(list(meta.column_names))
    source.check_rows(meta.number_rows or 0)
    least, start = max(100, CHUNK_VALUES // max(1, len(wanted))), 0
    catalogue = _sas_catalogue(source)
    while True:
        # Most formats reach a row only by passing all before it, so chunks grow to keep that from taking over.
        step = least if source.path.suffix.lower() == ".dta" else min(max(least, start // 8), 8 * least)
        source.report(start / meta.number_rows if meta.number_rows else None)
        data, chunk = _call(source, usecols=wanted, row_offset=start, row_limit=step)
        arrays = {name: _array(data.pop(name)) for name in wanted}
        count = len(arrays[wanted[0]]) if wanted else 0
        if count or not start:
            described = {name: _dictionary(name, chunk, catalogue) for name in wanted}
            yield build(arrays, source.origin(np.arange(start + 1, start + count + 1)), described)
        start += count
        if count < step or start == meta.number_rows:
            break
    if meta.number_rows and start < meta.number_rows:
        message = f"{source.file} ends after {start:,} of its {meta.number_rows:,} rows. Copy or save it again."
        raise refusal("unreadable-file", message)


def _call(source: Source, **options: object) -> tuple[Any, Any]:
    import pyreadstat  # slow to load, and most files do not need it

    suffix = source.path.suffix.lower()
    kind, reader = _READERS[suffix]
    if suffix not in (".por", ".xpt"):
        options["user_missing"] = True
    if source.reading.encoding and suffix != ".por":
        options["encoding"] = source.reading.encoding
    try:
        # An open file, since the library's own opening fails on some Windows paths with accents.
        with source.path.open("rb") as file:
            data, meta = getattr(pyreadstat, reader)(file, output_format="dict", **options)
    except OSError:
        raise
    except Exception as error:  # a damaged file raises errors of many kinds
        raise source.damaged(kind, error) from None
    return data, meta


def _sas_catalogue(source: Source) -> dict[str, dict[object, str]]:
    """SAS keeps value labels in a catalogue beside the data."""
    import pyreadstat

    if source.path.suffix.lower() == ".sas7bdat":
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
