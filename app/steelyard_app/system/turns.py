"""Sharing the GIL between the window and a thread that works."""

import sys

_TURN = 0.0002
"""Seconds. The window waits this long for the GIL each time that Qt calls Python, hundreds of times in one paint."""


def take_short_turns() -> None:
    sys.setswitchinterval(_TURN)
