"""The four files of a run, replaced together or not at all."""

import json
import secrets
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from steelyard.analysis.records import Analysis, Review
from steelyard.estimation.table import as_columns
from steelyard.export.delimited import write_csv
from steelyard.export.diagnostics import diagnostics_record
from steelyard.export.guards import finished, protected
from steelyard.export.report import render_report
from steelyard.export.weights import draft_weights
from steelyard.files import explain, replacing
from steelyard.problems import refusal
from steelyard.progress import Progress

NAMES = ("weights.csv", "estimates.csv", "diagnostics.json", "report.html")


def write_outputs(analysis: Analysis, review: Review, folder: Path, progress: Progress) -> list[Path]:
    """The weights leave first and arrive last, so even after a crash a folder that has them holds one whole run."""
    finished(analysis)
    if folder.is_file():
        raise refusal("cannot-write", f"{folder} is a file. Choose a folder for the results.")
    weights, estimates, diagnostics, report = paths = [folder / name for name in NAMES]
    with ExitStack() as undo, ExitStack() as drafts:

        def draft(path: Path) -> Path:
            return drafts.enter_context(replacing(path, protected(analysis)))

        draft_weights(analysis, draft(weights), progress)
        write_csv(as_columns(analysis.estimates), draft(estimates), progress, "Writing the estimates")
        record = json.dumps(diagnostics_record(analysis, review), indent=2, allow_nan=False)
        draft(diagnostics).write_bytes(f"{record}\n".encode())
        progress.report("Writing the report")
        draft(report).write_bytes(render_report(analysis, review))
        progress.check()
        for path in paths:
            undo.enter_context(_set_aside(path))
    return paths


@contextmanager
def _set_aside(path: Path) -> Iterator[None]:
    """Move an earlier run's file out of the way, and put things back as they were on a failure."""
    if path.is_dir():
        raise explain(IsADirectoryError(), path, "write")
    old = path.with_name(f".{secrets.token_hex(4)}.old.{path.name}")
    try:
        with suppress(FileNotFoundError):
            path.rename(old)
    except OSError as error:
        raise explain(error, path, "write") from None
    try:
        yield
    except BaseException:
        with suppress(OSError):
            path.unlink(missing_ok=True)
            old.rename(path)
        raise
    with suppress(OSError):
        old.unlink()
