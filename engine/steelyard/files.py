"""Writing files so that a failure loses nothing, and telling the user why a file cannot be used."""

import errno
import hashlib
import os
import secrets
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from steelyard.problems import Refusal, refusal
from steelyard.progress import Progress

_ABANDONED_AFTER = 6 * 3600


def explain(error: OSError, path: Path, verb: str) -> Refusal:
    if error.errno == errno.ENOSPC:
        advice = "The disk is full. Free some space or choose another folder."
    elif isinstance(error, FileNotFoundError):
        advice = "It is not there. It may have been moved or renamed."
    elif isinstance(error, IsADirectoryError):
        advice = "It is a folder. Choose a file."
    elif isinstance(error, PermissionError):
        advice = "It is open in another program, such as Excel, or you lack the right. Close it and try again."
    else:
        advice = f"{error.strerror or error}."
    code = "missing-file" if isinstance(error, FileNotFoundError) and verb == "read" else f"cannot-{verb}"
    return refusal(code, f"Cannot {verb} {path}. {advice}", subject=str(path))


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
    guard_inputs(path, inputs)
    draft = path.with_name(f".{secrets.token_hex(4)}.part{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        _remove_abandoned_drafts(path.parent)
        draft.touch(exist_ok=False)
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        move(draft, path)
    except OSError as error:
        raise explain(error, path, "write") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _remove_abandoned_drafts(folder: Path) -> None:
    """A kill during an export leaves its draft behind, with respondents' data in it."""
    for draft in folder.glob(f".{'[0-9a-f]' * 8}.part.*"):
        with suppress(OSError):
            if time.time() - draft.stat().st_mtime > _ABANDONED_AFTER:
                draft.unlink()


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
