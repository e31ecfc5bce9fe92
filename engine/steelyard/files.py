"""Writing files so that a failure loses nothing, and telling the user why a file cannot be used."""

import errno
import hashlib
import os
import secrets
import shutil
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from steelyard.problems import Refusal, refusal, warning
from steelyard.progress import Progress

_ABANDONED_AFTER = 6 * 3600
_IS_WINDOWS = sys.platform == "win32"
_LONGEST_PATH = 259
"""What Windows allows, unless long paths have been turned on."""


def explain(error: OSError, path: Path, verb: str) -> Refusal:
    if error.errno == errno.ENOSPC:
        advice = "The disk is full. Free some space or choose another folder."
    elif _is_too_long(error, path):
        advice = "The path is too long. Choose a shorter name, or a folder with a shorter path."
    elif _lacks_drive(error, path):
        advice = f"The drive {path.drive} is not available. Connect it, or choose another place."
    elif isinstance(error, FileNotFoundError):
        advice = "It is not there. It may have been moved or renamed."
    elif isinstance(error, IsADirectoryError) or (isinstance(error, PermissionError) and _is_folder(path)):
        advice = "It is a folder. Choose a file."
    elif isinstance(error, PermissionError):
        advice = "It is open in another program, such as Excel, or you do not have permission. Close it and try again."
    elif _IS_WINDOWS and error.errno == errno.EINVAL and set(path.name) & set(':*?"<>|'):
        advice = 'Windows allows none of : * ? " < > | in a name. Choose another name.'
    else:
        advice = f"{error.strerror or error}."
    code = "missing-file" if isinstance(error, FileNotFoundError) and verb == "read" else f"cannot-{verb}"
    return refusal(code, f"Cannot {verb} {path}. {advice}", subject=str(path))


def _is_too_long(error: OSError, path: Path) -> bool:
    """Windows reports a path over its limit as missing. The path that failed may be that of a working file."""
    if error.errno == errno.ENAMETOOLONG or getattr(error, "winerror", None) == 206:
        return True
    if not _IS_WINDOWS or error.errno not in (errno.ENOENT, errno.EINVAL):
        return False
    folder = Path(path).absolute().parent
    if len(str(folder)) > _LONGEST_PATH and _is_folder(folder):
        return False  # long paths are turned on
    tried = [str(path), *(name for name in (error.filename, error.filename2) if isinstance(name, str))]
    return any(len(str(Path(name).absolute())) > _LONGEST_PATH for name in tried)


def _lacks_drive(error: OSError, path: Path) -> bool:
    if isinstance(error, PermissionError):
        return getattr(error, "winerror", None) == 21  # "not ready", as a card reader without a card is
    return isinstance(error, FileNotFoundError) and bool(path.drive) and not _is_folder(Path(path.anchor))


def _is_folder(path: Path) -> bool:
    with suppress(OSError):
        return path.is_dir()
    return False


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise explain(error, path, "read") from None


def guard_inputs(path: Path, inputs: Iterable[Path]) -> None:
    for source in inputs:
        with suppress(OSError):
            if path.samefile(source):
                raise refusal("overwrites-input", f"{path} is an input of this project. Choose another name or folder.")


@contextmanager
def replacing(path: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a draft beside `path`, which takes its place only once it is whole and on the disk."""
    with drafting(path, inputs) as draft:
        yield draft
        put_in_place(draft, path)


@contextmanager
def drafting(path: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield an empty draft beside `path`. It is removed afterwards, unless it has been put in place."""
    guard_inputs(path, inputs)
    _guard_read_only(path)
    draft = path.with_name(f".{secrets.token_hex(4)}.part{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        _remove_abandoned_drafts(path.parent)
        draft.touch(exist_ok=False)
    except OSError as error:
        raise explain(error, path, "write") from None
    try:
        yield draft
    except (OSError, Refusal) as error:
        refused = explain(error, path, "write") if isinstance(error, OSError) else error
        if remove(draft):
            raise refused from None
        message = f"The unfinished file {draft} could not be removed. It may hold respondents' data, so delete it."
        raise Refusal(*refused.problems, warning("file-left-behind", message)) from None
    finally:
        remove(draft)


def put_in_place(draft: Path, path: Path) -> None:
    try:
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        move(draft, path)
    except OSError as error:
        raise explain(error, path, "write") from None


def _guard_read_only(path: Path) -> None:
    """Renaming would get round the mark, which is how a user protects a result."""
    with suppress(OSError):
        if path.is_file() and not path.stat().st_mode & 0o222:
            message = f"Cannot write {path}. It is marked read-only. Choose another name or folder, or clear the mark."
            raise refusal("cannot-write", message, subject=str(path))


def _remove_abandoned_drafts(folder: Path) -> None:
    """A kill during an export leaves its draft behind, and a large workbook's working folder, with data in them."""
    for draft in folder.glob(f".{'[0-9a-f]' * 8}.part.*"):
        with suppress(OSError):
            if _is_abandoned(draft):
                draft.unlink()
    for scratch in folder.glob(f".{'[0-9a-z_]' * 8}.part"):
        with suppress(OSError):
            if _is_abandoned(scratch) and all(file.match("tmp????????") for file in scratch.iterdir()):
                shutil.rmtree(scratch)


def _is_abandoned(path: Path) -> bool:
    return time.time() - path.stat().st_mtime > _ABANDONED_AFTER


def remove(path: Path) -> bool:
    """Delete a file, waiting a moment for whatever holds it. Returns whether it is gone."""
    for pause in (0, 0.05, 0.1, 0.3):
        time.sleep(pause)
        with suppress(OSError):
            path.unlink(missing_ok=True)
            return True
    return False


def move(draft: Path, path: Path) -> None:
    # On Windows a virus scanner or the indexer holds a new file for a moment.
    for pause in (0.05, 0.1, 0.3):
        with suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(pause)
    draft.replace(path)


def checksum(path: Path, progress: Progress) -> str:
    digest = hashlib.sha256()
    with reading(path), path.open("rb") as file:
        while block := file.read(1 << 22):
            progress.check()
            digest.update(block)
    return digest.hexdigest()
