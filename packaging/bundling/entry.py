"""Where the bundled program starts."""

import os
import sys
from types import ModuleType

from steelyard_app.cli import main

# rdata imports xarray for conversions that Steelyard never asks for. xarray would load asyncio, and on Windows that
# opens a socket. So the bundle has an empty module in its place.
sys.modules["xarray"] = ModuleType("xarray")

if sys.platform == "linux":
    # The file manager and the browser that Steelyard opens would otherwise load the bundle's Qt instead of their own.
    for name in ("LD_LIBRARY_PATH", "QT_PLUGIN_PATH", "QML2_IMPORT_PATH"):
        os.environ.pop(name, None)
    if original := os.environ.pop("LD_LIBRARY_PATH_ORIG", None):
        os.environ["LD_LIBRARY_PATH"] = original
    os.environ["PYINSTALLER_RESET_ENVIRONMENT"] = "1"  # so that Steelyard's own child processes find the bundle again

sys.exit(main())
