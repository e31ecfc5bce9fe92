"""Trying the downloads as a user would, in a prefix that has never seen Python or Steelyard."""

import re
import shutil
import sys
from pathlib import Path

from bundling.product import VERSION
from bundling.wine.prefix import HOME, Prefix

USER = Prefix(HOME / "trial")
_WORK = USER.drive / "Enquête 2000"
_RESULTS = ("weights.csv", "estimates.csv", "report.html", "report.pdf", "report.docx")


def try_downloads(installer: Path, archive: Path, record: Path) -> None:
    """Install, self-test, run an example and uninstall; then run the example from the zip. Stops at a failure."""
    print("Installing into a fresh Wine prefix.", flush=True)
    USER.create()
    _WORK.mkdir()
    USER.run(installer, "/S", "/CurrentUser")
    folder = next(USER.drive.glob("users/*/AppData/Local/Programs/Steelyard"), None)
    if folder is None or not _traces():
        sys.exit("The installer left no program, Start menu entry or file type.")
    print("Running the self-test and an example from the installed copy.", flush=True)
    _run(folder / "steelyard.exe", "self-test", "--record", record)
    _run_example(folder / "steelyard.exe", _WORK / "installed")
    print("Uninstalling.", flush=True)
    USER.run(folder / "uninstall.exe", "/S", "/CurrentUser")
    if left := [*_traces(), *([str(folder)] if folder.exists() else [])]:
        sys.exit(f"The uninstaller left {', '.join(left)}.")
    print("Running the example from the zip.", flush=True)
    shutil.unpack_archive(archive, _WORK)
    _run_example(_WORK / "steelyard" / "steelyard-window.exe", _WORK / "unpacked")
    if len({(_WORK / name / "weights.csv").read_bytes() for name in ("installed", "unpacked")}) > 1:
        sys.exit("The installer and the zip give different weights.")


def _run(*command: str | Path) -> None:
    """Run the program while Wine reports every call for a socket, its child processes' included."""
    printed = USER.run(*command, folder=_WORK, more={"WINEDEBUG": "-all,trace+winsock"}, quietly=True)
    if opened := re.search(r".*winsock:WSASocket.*", printed):
        sys.exit(f"The program opened a socket: {opened[0]}")


def _run_example(program: Path, results: Path) -> None:
    _run(program, "run", "--example", "schools", "--all", "--out", results)
    if missing := [name for name in _RESULTS if not (results / name).is_file()]:
        sys.exit(f"{program.name} did not write {', '.join(missing)}.")
    if f"Steelyard {VERSION}" not in (results / "report.html").read_text(encoding="utf-8"):
        sys.exit(f"{program.name} is not version {VERSION}.")


def _traces() -> list[str]:
    """Return the shortcuts and registry keys that name Steelyard."""
    USER.wait()
    registry = "".join((USER.folder / name).read_text(errors="replace") for name in ("system.reg", "user.reg"))
    keys = re.findall(r"^\[(.*steelyard.*)\]", registry, re.IGNORECASE | re.MULTILINE)
    return [*keys, *map(str, (USER.drive / "users").rglob("Steelyard.lnk"))]
