"""Printing that cannot fail, whatever the console's encoding and whatever the data hold."""

import os
import sys
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from typing import TextIO

from steelyard.problems import Problem

IN_UTF8 = "STEELYARD_SELF_TEST_UTF8"
"""The window sets this variable to read the self-test's progress. A bundled Python ignores PYTHONIOENCODING."""
_PLAIN = {"·": "|", "–": "-", "—": "-", "−": "-", "×": "x", "÷": "/", "…": "...", "∞": "inf", "’": "'"}


def say(line: str = "") -> None:
    _print(line, sys.stdout)


def complain(line: str) -> None:
    _print(line, sys.stderr)


def show_problems(problems: Iterable[Problem]) -> None:
    """Problems that read alike are printed once, since their places are not shown."""
    for problem in {(one.severity, one.message): one for one in problems}.values():
        complain(f"{problem.severity.capitalize()}: {problem.message}")
        for fix in problem.fixes:
            complain(f"  Possible fix: {fix.label}")


def _print(line: str, stream: TextIO | None) -> None:
    if stream is None:  # a windowed program has no console
        return
    try:
        print("".join(_printable(letter, stream.encoding or "utf-8") for letter in line), file=stream, flush=True)
    except OSError:
        # The reader has gone. Python would fail on the same text again as it exits.
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _printable(letter: str, encoding: str) -> str:
    if unicodedata.category(letter) != "Cc":  # a control character would steer the terminal
        with suppress(UnicodeError):
            letter.encode(encoding)
            return letter
    return _PLAIN.get(letter) or letter.encode("unicode_escape").decode()
