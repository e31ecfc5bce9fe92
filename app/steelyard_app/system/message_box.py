"""Windows' own message box, for the program that has no console to print to. It needs no Qt."""

import io
import sys
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout

_ERROR, _INFORMATION, _IN_FRONT = 0x10, 0x40, 0x10000
_MOST_LINES = 40


class _Unseen(io.StringIO):
    """Stands in for the console."""


def lacks_console() -> bool:
    return sys.platform == "win32" and sys.stderr is None


def is_standing_in() -> bool:
    return isinstance(sys.stderr, _Unseen)


def instead_of_console(command: Callable[[], int]) -> int:
    """Run a command, and show what it printed if it fails or only answers an argument such as --help."""
    printed = _Unseen()
    try:
        with redirect_stdout(printed), redirect_stderr(printed):
            status = command()
    except SystemExit as stop:
        show(printed.getvalue(), failed=bool(stop.code))
        raise
    if status:
        show(printed.getvalue(), failed=True)
    return status


def show(text: str, failed: bool) -> None:
    """Wait until the box is closed. It cannot scroll, so a long text loses its middle."""
    lines, half = text.strip().splitlines(), _MOST_LINES // 2
    if len(lines) > _MOST_LINES:
        lines = [*lines[:half], "…", *lines[-half:]]
    if lines:
        _open_box("\n".join(lines), (_ERROR if failed else _INFORMATION) | _IN_FRONT)


def _open_box(text: str, style: int) -> None:
    if sys.platform == "win32":
        import ctypes

        ctypes.windll.user32.MessageBoxW(None, text, "Steelyard", style)
