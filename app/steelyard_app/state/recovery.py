"""A copy of the unsaved project, kept up to date, so that a crash or a power cut loses nothing.

Each window has a folder of its own and holds a lock beside it. A folder whose lock can be taken was left behind.
"""

import datetime as dt
import json
import secrets
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from PySide6.QtCore import QLockFile, QObject, QTimer, Signal

from steelyard.files import explain, replacing
from steelyard.problems import Refusal, refusal, warning
from steelyard.project.storage import SUFFIX, load_project, save_project
from steelyard_app.state.document import Document
from steelyard_app.system import preferences

_PROJECT, _LABEL = f"unsaved{SUFFIX}", "label.json"
_DELAY = 200
"""Milliseconds. Edits that come closer together are written once."""


@dataclass(frozen=True)
class Leftover:
    """The unsaved work of a window that ended without being closed."""

    folder: Path
    name: str
    origin: Path | None
    """Where the project had been saved."""
    time: dt.datetime


def _home() -> Path:
    return preferences.data_folder() / "recovery"


def _claim(folder: Path) -> QLockFile | None:
    lock = QLockFile(f"{folder}.lock")
    lock.setStaleLockTime(0)  # never by its age, only when its process has gone
    return lock if lock.tryLock(0) else None


def leftovers() -> list[Leftover]:
    """The latest first."""
    found = []
    for copy in _home().glob(f"*/{_PROJECT}"):
        if lock := _claim(copy.parent):
            with suppress(OSError):
                found.append(Leftover(copy.parent, *_label(copy.parent), _modified(copy)))
            lock.unlock()
    return sorted(found, key=lambda leftover: leftover.time, reverse=True)


def discard(leftover: Leftover) -> None:
    """Unless another window has taken it up meanwhile."""
    if lock := _claim(leftover.folder):
        shutil.rmtree(leftover.folder, ignore_errors=True)
        lock.unlock()


def _label(folder: Path) -> tuple[str, Path | None]:
    try:
        label = json.loads((folder / _LABEL).read_bytes())
        return str(label["name"]), Path(label["origin"]) if label["origin"] else None
    except (OSError, ValueError, KeyError, TypeError):
        return "Untitled", None


def _modified(path: Path) -> dt.datetime:
    return dt.datetime.fromtimestamp(path.stat().st_mtime).astimezone()


class Recovery(QObject):
    failed = Signal(object)
    """With the problems. Not again until a copy has been written."""

    def __init__(self, document: Document, parent: QObject) -> None:
        super().__init__(parent)
        self._document = document
        self._held: tuple[Path, QLockFile] | None = None
        self._failing = False
        self._timer = QTimer(self, interval=_DELAY, singleShot=True)
        self._timer.timeout.connect(self.write)
        for signal in (document.opened, document.changed, document.saved):
            signal.connect(self._follow)

    def restore(self, leftover: Leftover) -> None:
        """Open it as unsaved work. Its copy stays, as this window's. Raises `Refusal` if it cannot be used."""
        lock = _claim(leftover.folder)
        if lock is None or not leftover.folder.is_dir():
            raise refusal("already-recovered", f"Another window has already recovered or discarded {leftover.name}.")
        try:
            project = load_project(leftover.folder / _PROJECT)
        except Refusal:
            lock.unlock()
            raise
        origin = leftover.origin
        with suppress(OSError):
            if origin and _modified(origin) > leftover.time:
                origin = None  # it was saved again since, and Save must not replace that unasked
        self.release()
        self._held = leftover.folder, lock
        self._document.open(project, origin, unsaved=True)

    def write(self) -> None:
        document = self._document
        if not document.dirty:
            return
        try:
            folder = self._folder()
            with replacing(folder / _LABEL) as draft:
                draft.write_bytes(json.dumps({"name": document.name, "origin": str(document.path or "")}).encode())
            save_project(document.project, folder / _PROJECT)
        except Refusal as refused:
            if not self._failing:
                message = f"No copy is being kept in case of a crash, so save often. {refused}"
                self.failed.emit((warning("no-recovery", message),))
            self._failing = True
        else:
            self._failing = False

    def release(self) -> None:
        """The work is saved, or the analyst chose to discard it."""
        self._timer.stop()
        if self._held:
            folder, lock = self._held
            shutil.rmtree(folder, ignore_errors=True)
            lock.unlock()
            self._held = None

    def _follow(self) -> None:
        if not self._document.dirty:
            self.release()
        elif not self._timer.isActive():
            self._timer.start()

    def _folder(self) -> Path:
        if self._held is None:
            folder = _home() / secrets.token_hex(6)
            try:
                _home().mkdir(0o700, parents=True, exist_ok=True)
            except OSError as error:
                raise explain(error, _home(), "write") from None
            if (lock := _claim(folder)) is None:
                raise refusal("cannot-write", f"Cannot write in {_home()}.")
            self._held = folder, lock
        return self._held[0]
