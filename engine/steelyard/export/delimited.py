"""A table as CSV, into a draft that the caller replaces."""

from collections.abc import Mapping
from pathlib import Path

from steelyard.export.table import draft_table
from steelyard.progress import Progress


def write_csv(columns: Mapping[str, object], path: Path, progress: Progress, activity: str) -> None:
    draft_table(columns, path, progress, activity=activity)
