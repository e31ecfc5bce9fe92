"""Named columns to a file, in the format that the file's ending names."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name

import pyarrow as pa

from steelyard.export.formats.content import Content
from steelyard.files import replacing
from steelyard.problems import Problem, refusal
from steelyard.progress import Progress
from steelyard.project.model import FileFormat
from steelyard.tables.column import Dictionary
from steelyard.words import listed


@dataclass(frozen=True)
class Format:
    title: str
    suffix: str
    writer: str
    """Given by name, so that a run loads only the formats that it writes."""

    def write(self, content: Content, path: Path, progress: Progress) -> None:
        resolve_name(self.writer)(content, path, progress)


FORMATS: dict[FileFormat, Format] = {
    "csv": Format("CSV", ".csv", "steelyard.export.formats.delimited:write"),
    "excel": Format("Excel", ".xlsx", "steelyard.export.formats.workbook:write"),
    "spss": Format("SPSS", ".sav", "steelyard.export.formats.spss:write"),
    "stata": Format("Stata", ".dta", "steelyard.export.formats.stata:write"),
    "parquet": Format("Parquet", ".parquet", "steelyard.export.formats.parquet:write"),
}


def format_of(path: Path) -> Format:
    for known in FORMATS.values():
        if known.suffix == path.suffix.lower():
            return known
    endings = listed((known.suffix for known in FORMATS.values()), joiner="or")
    raise refusal("unknown-format", f"{path.name} needs the ending {endings}, which chooses the format.")


def write_table(
    columns: Mapping[str, object],
    path: Path,
    progress: Progress,
    described: Mapping[str, Dictionary] | None = None,
    inputs: Iterable[Path] = (),
    activity: str = "Writing",
) -> list[Problem]:
    """Whole or not at all, and never over one of `inputs`. Each column is a list or an array, with NaN for a blank.

    Returns notes on what the format made it change, which the caller must show.
    """
    format_of(path)
    with replacing(path, inputs) as draft:
        return draft_table(columns, draft, progress, described, activity)


def draft_table(
    columns: Mapping[str, object],
    draft: Path,
    progress: Progress,
    described: Mapping[str, Dictionary] | None = None,
    activity: str = "Writing",
) -> list[Problem]:
    """Like `write_table`, for a caller that replaces several files together."""
    arrays = {name: c if isinstance(c, pa.Array) else pa.array(c, from_pandas=True) for name, c in columns.items()}
    content = Content(arrays, {name: (described or {}).get(name, Dictionary()) for name in arrays}, activity)
    return draft_content(content, draft, progress)


def draft_content(content: Content, draft: Path, progress: Progress) -> list[Problem]:
    format_of(draft).write(content, draft, progress)
    progress.check()
    return content.notes
