"""Replacing several files together or not at all, without losing or hiding an earlier result."""

import os
import secrets
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from steelyard.files import drafting, explain, guard_inputs, move, put_in_place, remove
from steelyard.problems import Problem, Refusal, warning
from steelyard.progress import Progress


@contextmanager
def together(inputs: list[Path], progress: Progress, notes: list[Problem]) -> Iterator[Callable[[Path], Path]]:
    """Gives a draft for each path. The first to be drafted leaves first and arrives last.

    Warnings of earlier files that are still in the folder are added to `notes`, which the caller must show.
    """
    drafts: dict[Path, Path] = {}
    with ExitStack() as stack:

        def draft(path: Path) -> Path:
            drafts[path] = stack.enter_context(drafting(path, inputs))
            return drafts[path]

        yield draft
        progress.check()
        earlier = _exchange(drafts)
    for old in earlier:
        remove(old)
    for folder in {path.parent for path in drafts}:
        notes += left_behind(folder, inputs)


def left_behind(folder: Path, inputs: list[Path]) -> list[Problem]:
    """Bring to light the earlier files that a crash or a lock left set aside, with a warning for each."""
    return [
        warning(
            "file-left-behind",
            f"A file of an earlier export is still there, as {_revealed(old, inputs)}. "
            "It may hold respondents' data. Delete it if you do not need it.",
        )
        for old in sorted(folder.glob(f".{'[0-9a-f]' * 8}.old.*"))
    ]


def _exchange(drafts: dict[Path, Path]) -> list[Path]:
    """Put every draft in its place, or leave things as they were. Returns the earlier files, under hidden names."""
    earlier: dict[Path, Path] = {}
    arrived: list[Path] = []
    try:
        for path in drafts:
            if old := _set_aside(path):
                earlier[path] = old
        for path, draft in reversed(drafts.items()):
            put_in_place(draft, path)
            arrived.append(path)
    except BaseException as error:
        stranded = _undo(earlier, arrived)
        if stranded and isinstance(error, Refusal):
            raise Refusal(*error.problems, *stranded) from None
        raise
    return list(earlier.values())


def _set_aside(path: Path) -> Path | None:
    if path.is_dir():
        raise explain(IsADirectoryError(), path, "write")
    old = path.with_name(f".{secrets.token_hex(4)}.old.{path.name}")
    try:
        move(path, old)
    except OSError as error:
        # Windows also says "not found" when it is the new name that is too long.
        if isinstance(error, FileNotFoundError) and not os.path.lexists(path):
            return None
        raise explain(error, path, "write") from None
    return old


def _undo(earlier: dict[Path, Path], arrived: list[Path]) -> list[Problem]:
    """Take away the new files and bring back the earlier ones. Returns a warning for each that would not move."""
    stranded = []
    for path in arrived:
        if not remove(path):
            message = f"{path} belongs to the export that failed, and could not be removed. Do not use it."
            stranded.append(warning("file-left-behind", message))
    for path, old in reversed(earlier.items()):
        if not _rename(old, path):
            stranded.append(warning("file-left-behind", f"The earlier {path.name} is safe, but is now {old}."))
    return stranded


def _revealed(old: Path, inputs: list[Path]) -> Path:
    """Give a set-aside file a visible name if possible, and return its path.

    It is not deleted: after a crash it may be the only copy of a result.
    """
    _, token, _, name = old.name.split(".", 3)
    visible = old.with_name(f"old-{token}-{name}")
    try:
        guard_inputs(old, inputs)
    except Refusal:
        return old
    return visible if _rename(old, visible) else old


def _rename(path: Path, target: Path) -> bool:
    """Rename without replacing anything. Returns whether that was done."""
    with suppress(OSError):
        if not os.path.lexists(target):
            path.rename(target)
            return True
    return False
