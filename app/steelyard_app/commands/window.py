"""`steelyard [PROJECT]`."""

import argparse
from pathlib import Path

from steelyard.problems import refusal
from steelyard_app.system.screen import has_screen

SUMMARY = "Open the Steelyard window, for weighting a survey."
_INSTEAD = "To weight without the window, use: steelyard run PROJECT --out DIR"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "project",
        nargs="?",
        type=Path,
        metavar="PROJECT",
        help="the project file to open, or a data file to start one from",
    )


def execute(options: argparse.Namespace) -> int:
    if not has_screen():
        raise refusal("no-screen", f"There is no screen to open the window on. {_INSTEAD}")
    try:
        from steelyard_app.shell.launch import open_window

        return open_window(options.project)
    except ImportError as error:
        message = f"The window needs a library that is missing ({error}). Install it. {_INSTEAD}"
        raise refusal("missing-library", message) from None
