"""Describing an unexpected error without respondents' data: types, files and lines, never its text or variables."""

import platform
import traceback
from pathlib import PurePath

from steelyard.version import __version__

_MOST_FRAMES = 40


def place(error: BaseException) -> str:
    """Such as "KeyError in solver.py, line 12"."""
    frames = list(traceback.walk_tb(error.__traceback__))
    if not frames:
        return type(error).__name__
    frame, line = frames[-1]
    return f"{type(error).__name__} in {PurePath(frame.f_code.co_filename).name}, line {line}"


def details(error: BaseException) -> str:
    """For a report of the fault. Files are named within their package, since a full path may name the user."""
    lines = [f"Steelyard {__version__}, Python {platform.python_version()}, {system()}"]
    seen: list[BaseException] = []
    link: BaseException | None = error
    while link is not None and not any(link is other for other in seen):
        lines.append(("after " if seen else "") + type(link).__name__)
        for frame, line in list(traceback.walk_tb(link.__traceback__))[-_MOST_FRAMES:]:
            package = str(frame.f_globals.get("__package__") or "").split(".")
            file = PurePath(*package, PurePath(frame.f_code.co_filename).name).as_posix()
            lines.append(f"  {file}, line {line}, in {frame.f_code.co_name}")
        seen.append(link)
        link = link.__cause__ or link.__context__
    return "\n".join(lines)


def system() -> str:
    return f"{platform.system()} {platform.release()} {platform.machine()}"
