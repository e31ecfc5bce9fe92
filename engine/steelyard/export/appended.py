"""The sample's own file with columns added: copied where the format stays, and otherwise converted."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from steelyard.design.survey import Survey
from steelyard.export.copies import parquet, spss, text, workbook
from steelyard.export.formats.content import Content, lettered
from steelyard.export.original import outgoing
from steelyard.export.release import Share
from steelyard.export.stacked import stacked, with_all_missing_codes
from steelyard.export.stored import Stored, stored, unchanged_source
from steelyard.export.table import draft_content
from steelyard.problems import Problem, note
from steelyard.progress import Progress
from steelyard.project.data import MissingCodes
from steelyard.tables.column import Column
from steelyard.tables.formats.source import Source
from steelyard.tables.reader import format_of
from steelyard.words import listed, quoted

_COPIES: dict[tuple[str, str], Callable[[Source, Share, Content, Path], bool]] = {
    ("text", ".csv"): text.copy,
    ("workbook", ".xlsx"): workbook.copy,
    ("statistical", ".sav"): spss.copy,
    ("parquet", ".parquet"): parquet.copy,
}


def draft_appended(
    parts: list[Share], survey: Survey, added: Content, draft: Path, progress: Progress, for_scripts: bool
) -> list[Problem]:
    """Write the files' rows and then `added`, and return notes on what had to change.

    A file `for_scripts` is a plain table, in which no program can take a missing code for a number.
    """
    sources, target = [unchanged_source(part, progress) for part in parts], draft.suffix.lower()
    progress.report(added.activity)
    if len(parts) == 1:
        copy = _COPIES.get((format_of(sources[0]), target))
        if copy and not for_scripts and copy(sources[0], parts[0], added, draft):
            unchanged_source(parts[0], progress)
            return [*added.notes, *_codes_of_the_project(survey)]
        own = stored(parts[0], sources[0], target)
    else:
        each = [stored(part, source, "") for part, source in zip(parts, sources, strict=True)]
        table = stacked([part.sample for part in parts], [one.table for one in each])
        own = Stored(table, notes=[*table.notes, *(note for one in each for note in one.notes)])
    is_typed = parts[0].file.table.detected.header_row is None and len(parts) == 1
    columns = {}
    for name, column in own.table.columns.items():
        progress.report(added.activity)
        columns[name] = column.values if is_typed else outgoing(column, survey, target == ".csv")
    described = {name: column.dictionary for name, column in own.table.columns.items()}
    content = replace(
        added,
        columns={**columns, **added.columns},
        described={**described, **added.described},
        notes=own.notes,
        cells=own.cells,
        label=own.label,
        widths=own.widths,
    )
    if for_scripts:
        renamed = {old: new for part in parts for old, new in part.sample.columns.items()}
        content = _without_missing_codes(content, survey, renamed, declares_codes=target in (".sav", ".dta"))
    return [*draft_content(content, draft, progress), *([] if for_scripts else _codes_of_the_project(survey))]


def _codes_of_the_project(survey: Survey) -> list[Problem]:
    """Return a note on the missing codes that only the project declares, since the file goes back as it came."""
    names = dict.fromkeys(name for one in survey.variables if isinstance(one, MissingCodes) for name in one.columns)
    if not names:
        return []
    message = (
        f"The codes that this project counts as missing stay ordinary values in {listed(map(quoted, names))}. "
        "Declare them in the program that opens the file, or its means will differ from these."
    )
    return [note("missing-not-declared", message)]


def _without_missing_codes(content: Content, survey: Survey, renamed: dict[str, str], declares_codes: bool) -> Content:
    """Blank each missing code of the files or the project, unless the format declares it as missing."""
    columns, cells, blanked = dict(content.columns), dict(content.cells), []
    in_any_case: dict[str, list[str]] = {}
    for name in survey.table.columns:
        in_any_case.setdefault(name.casefold(), []).append(name)
    for name, values in content.columns.items():
        own = content.described[name]
        known_as = renamed.get(name, name)
        # The project may spell a column in another case, but a file may also have two that differ only in case.
        spellings = [one for one in in_any_case.get(known_as.casefold(), []) if one == known_as or one not in columns]
        used = with_all_missing_codes([survey.table[one].dictionary for one in spellings])
        if not any(one.missing_codes or one.missing_ranges for one in (own, used)):
            continue
        codes, distinct = Column(name, values, survey.table.origin).distinct
        texts = distinct.to_pylist()
        is_declared = np.array([own.is_missing(code) for code in texts])
        is_missing = is_declared | np.array([used.is_missing(code) for code in texts])
        rows = (is_missing & ~is_declared if declares_codes else is_missing)[codes]
        if name in cells or rows.any():
            if not declares_codes and (numbers := lettered(values, own)) is not None:
                values = pa.array([None if isinstance(cell, str) else cell for cell in numbers], pa.float64())
            columns[name] = values.take(pa.array(np.arange(len(rows)), mask=rows))
            cells.pop(name, None)
            blanked.append(name)
    content.remark("missing-blanked", "So that no program takes them for answers, missing codes are blank in", blanked)
    return replace(content, columns=columns, cells=cells)
