"""`steelyard [PROJECT]`."""

import argparse
import os
import sys
from pathlib import Path

from steelyard.problems import refusal

SUMMARY = "Open the Steelyard window, for weighting a survey."
_INSTEAD = "To weight without the window, use: steelyard run PROJECT --out DIR"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("project", nargs="?", type=Path, metavar="PROJECT", help="the project file to open")


def has_screen() -> bool:
    """Without a screen Qt aborts the process, so this cannot wait for an exception."""
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")))


def execute(options: argparse.Namespace) -> int:
    if not has_screen():
        raise refusal("no-screen", f"There is no screen to open the window on. {_INSTEAD}")
    try:
        from steelyard_app.launch import open_window

        return open_window(options.project)
    except ImportError as error:
        message = f"The window needs a library that is missing ({error}). Install it. {_INSTEAD}"
        raise refusal("missing-library", message) from None
