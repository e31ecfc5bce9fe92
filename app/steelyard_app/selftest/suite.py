"""Running every check. One that fails does not stop the rest."""

import tempfile
from collections.abc import Iterable
from pathlib import Path

from steelyard.problems import Refusal
from steelyard_app.selftest.record import Record
from steelyard_app.system import faults


def perform(record: Record) -> None:
    record.begin()
    try:
        # The name tries what paths on users' machines have.
        with tempfile.TemporaryDirectory(prefix="Steelyard självtest ", ignore_cleanup_errors=True) as scratch:
            _perform_in(Path(scratch), record)
    except Exception as error:
        record.section("The self-test itself")
        record.result("Loading the libraries and using a temporary folder", False, explained(error))
    record.end()


def _perform_in(scratch: Path, record: Record) -> None:
    from steelyard_app.selftest import answers, crosstabs, examples, formats, reports, small_areas, window
    from steelyard_app.selftest.check import Check

    sections: dict[str, Iterable[Check]] = {
        "Known answers, on simulated data": (*answers.CHECKS, *crosstabs.CHECKS, *small_areas.CHECKS),
        "Examples and their reports": examples.CHECKS,
        "The report as a document": reports.CHECKS,
        "Files written and read back": formats.ROUND_TRIPS,
        "Files read": formats.READINGS,
        "Large files, written by a second process": formats.LARGE_FILES,
        "Window": window.CHECKS,
    }
    for title, checks in sections.items():
        record.section(title)
        for check in checks:
            try:
                remark = check.perform(Path(tempfile.mkdtemp(dir=scratch)))
            except Exception as error:
                record.result(check.title, False, explained(error))
            else:
                record.result(check.title, True, remark)


def explained(error: BaseException) -> str:
    """With the error's text, which is safe here: the self-test reads none of the user's files."""
    if isinstance(error, Refusal) or type(error).__module__.startswith(__package__):
        return str(error)
    return f"{faults.place(error)}: {error}"
