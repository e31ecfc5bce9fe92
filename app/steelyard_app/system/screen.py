"""Whether a window can be shown."""

import os
import sys


def has_screen() -> bool:
    """Without a screen Qt aborts the process, so this cannot wait for an exception."""
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")))
