"""A sample's cells as its file stores them, read again where the engine's table has lost something."""

import datetime as dt
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from steelyard.export.calendars import on_calendar, unit_of
from steelyard.export.formats.content import duration_text
from steelyard.export.release import Share
from steelyard.files import reading
from steelyard.problems import Problem, note, refusal
from steelyard.progress import Progress
from steelyard.tables.column import Column, Dictionary
from steelyard.tables.formats import workbook
from steelyard.tables.formats.source import Source
from steelyard.tables.formats.statistical import StatisticalFile
from steelyard.tables.numbers import code_text
from steelyard.tables.reader import format_of
from steelyard.tables.table import Table, distinct_names
from steelyard.tables.workspace import input_checksum
from steelyard.words import listed, quoted

_PACKAGES = {".sav": ".sav", ".zsav": ".sav", ".por": ".sav", ".dta": ".dta"}
_CHUNK_VALUES = 500_000
_YEAR_IN_SECONDS = 365 * 86_400


@dataclass(eq=False)
class Stored:
    table: Table
    """The rows that are exported."""
    cells: dict[str, list[object]] = field(default_factory=dict)
    """Columns whose cells are of several types, for a format that can hold that."""
    label: str = ""
    widths: dict[str, int] = field(default_factory=dict)
    notes: list[Problem] = field(default_factory=list)


def unchanged_source(share: Share, progress: Progress) -> Source:
    """Return the file to read again, or refuse if it is no longer the one that was weighted."""
    path = share.file.path
    if input_checksum(path, progress) != share.file.sha256:
        raise refusal("input-changed", f"{path.name} has changed since the weights were made. Run again, then export.")
    with reading(path):
        return Source(path, share.sample.reading, progress=progress).unpacked()


def stored(share: Share, source: Source, target: str) -> Stored:
    """Return a file's exported rows, in the form that suits a file with the ending `target`."""
    found = Stored(share.table)
    with reading(source.path):
        if format_of(source) == "statistical":
            _restore_variables(found, source, target)
        elif format_of(source) == "workbook":
            _restore_cells(found, source, target)
    return found


def _restore_variables(found: Stored, source: Source, target: str) -> None:
    file, package = StatisticalFile(source), _PACKAGES.get(source.suffix)
    meta = file.read(metadataonly=True)[1]
    found.label, found.widths = meta.file_label or "", dict(meta.variable_display_width)
    formats = {name: shown or "" for name, shown in meta.original_variable_types.items() if name in found.table}
    units = {name: unit for name, shown in formats.items() if (unit := unit_of(shown, is_sas=package is None))}
    names = list(units)
    if package == target:
        names += [name for name in formats if meta.readstat_variable_types[name] == "float" and name not in units]
    blanked = []
    for name, every in _read_columns(file, source, names, int(found.table.origin.rows[-1])).items():
        cells = [every[row] for row in (found.table.origin.rows - 1).tolist()]
        column = found.table[name]
        letters = frozenset(cell for cell in cells if isinstance(cell, str))
        described = _coding(column.dictionary, name, meta, letters) if name in units else column.dictionary
        values = pa.array(list(map(code_text, cells))) if letters else pa.array(cells, pa.float64(), from_pandas=True)
        column = replace(column, values=values, dictionary=described)
        if package != target:
            column, codes = _as_dates(column, cells, units[name], keeps_codes=target in (".csv", ".xlsx"))
            if codes and target in (".csv", ".xlsx"):
                found.cells[name] = [codes.get(row, day) for row, day in enumerate(column.values.to_pylist())]
            elif codes:
                blanked.append(name)
        found.table = found.table.with_columns(column)
    if blanked:
        message = f"The missing codes of dates and times became blanks in: {listed(map(quoted, blanked))}."
        found.notes.append(note("missing-blanked", message))
    if package == target and (meta.notes or getattr(meta, "mr_sets", None)):
        message = f"The notes and multiple-response sets of {source.file} are not in this export."
        found.notes.append(note("not-carried", message))


def _read_columns(file: StatisticalFile, source: Source, names: list[str], rows: int) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {name: [] for name in names}
    step = max(100, _CHUNK_VALUES // max(1, len(names)), rows // 16)
    for start in range(0, rows if names else 0, step):
        source.report(start / rows)
        for name, cells in file.read(names, row_offset=start, row_limit=step)[0].items():
            columns[name].extend(cells)
    return columns


def _coding(described: Dictionary, name: str, meta: Any, letters: frozenset[str]) -> Dictionary:
    """Return a date's labels and missing codes by their stored numbers."""
    spans = [(span["lo"], span["hi"]) for span in meta.missing_ranges.get(name, [])]
    return replace(
        described,
        value_labels={code_text(code): label for code, label in meta.variable_value_labels.get(name, {}).items()},
        missing_codes=letters | {code_text(low) for low, high in spans if low == high},
        missing_ranges=tuple((low, high) for low, high in spans if low != high),
    )


def _as_dates(column: Column, cells: list[Any], unit: str, keeps_codes: bool) -> tuple[Column, dict[int, object]]:
    """Return the column as dates or times without its missing codes, and those codes by row."""
    described = column.dictionary
    missing = {cell for cell in set(cells) if described.is_missing(code_text(cell))}
    if keeps_codes and unit.startswith("spss"):  # a code such as 1 January 1900 is known by its date
        missing = {code for code in missing if code < _YEAR_IN_SECONDS}
    values = on_calendar(np.array([None if cell in missing else cell for cell in cells], np.float64), unit)
    if values is None:
        return column, {}
    codes = {row: cell for row, cell in enumerate(cells) if cell in missing}
    labels = {code: label for code, label in described.value_labels.items() if keeps_codes and code.isalpha()}
    plain = Dictionary(described.label, labels, measure=described.measure)
    return replace(column, values=values, dictionary=plain), codes


def _restore_cells(found: Stored, source: Source, target: str) -> None:
    """Give back their types to a sheet's times, durations, Booleans and mixed columns."""
    table = found.table
    if not (table.detected.sheet and table.detected.header_row):
        return
    with workbook.opened(source) as book:
        rows = workbook.cells_of(book.get_sheet_by_name(table.detected.sheet), book, source)[0]
    body = [rows[number - 1] for number in table.origin.rows.tolist()]
    for position, name in enumerate(distinct_names(map(workbook.cell_text, rows[table.detected.header_row - 1]))):
        source.progress.check()
        if name not in table:
            continue
        cells: list[object] = [None if row[position] == "" else row[position] for row in body]
        kinds = {type(cell) for cell in cells} - {type(None)}
        if kinds <= {float, int}:
            continue
        if target == ".xlsx":
            found.cells[name] = cells
        elif kinds in ({bool}, {dt.time}, {dt.timedelta}, {dt.date, dt.datetime}) and target != ".csv":
            if dt.date in kinds:
                cells = [dt.datetime.combine(cell, dt.time()) if type(cell) is dt.date else cell for cell in cells]
            found.table = found.table.with_columns(replace(table[name], values=pa.array(cells)))
        elif dt.timedelta in kinds:
            texts = [duration_text(c) if isinstance(c, dt.timedelta) else workbook.cell_text(c) for c in cells]
            found.table = found.table.with_columns(replace(table[name], values=pa.array(texts)))
    if target == ".xlsx":
        message = f"This export has the values of the sample's rows, but not the rest of {source.file}"
        found.notes.append(note("not-carried", f"{message}: its formatting, formulas, titles and other sheets."))
