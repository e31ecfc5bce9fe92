"""What is being built, and where."""

import platform
import re
import runpy
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PACKAGING = ROOT / "packaging"
BUILD = ROOT / "build" / "package"
DIST = ROOT / "dist"

_SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
_WHEEL = _SETTINGS["tool"]["hatch"]["build"]["targets"]["wheel"]

VERSION: str = runpy.run_path(str(ROOT / _SETTINGS["tool"]["hatch"]["version"]["path"]))["__version__"]
SUMMARY: str = _SETTINGS["project"]["description"]
LIBRARIES: list[str] = [re.split(r"[^\w.-]", line)[0] for line in _SETTINGS["project"]["dependencies"]]
PACKAGES = [ROOT / folder for folder in _WHEEL["packages"]]
ADDED_FOLDERS: dict[Path, str] = {ROOT / folder: place for folder, place in _WHEEL["force-include"].items()}

SYSTEM = {"win32": "windows", "darwin": "macos"}.get(sys.platform, sys.platform)
RELEASE = f"steelyard-{VERSION}-{SYSTEM}-{platform.machine().lower()}"
BUNDLE = DIST / ("Steelyard.app" if SYSTEM == "macos" else "steelyard")

DRAWING = ROOT / "resources" / "steelyard_resources" / "icons" / "steelyard.svg"
ICON = BUILD / {"windows": "steelyard.ico", "macos": "steelyard.icns"}.get(SYSTEM, "steelyard.png")
NOTICES = BUILD / "notices"
COMPONENTS = NOTICES / "components.txt"
PYTHON_PARTS = "parts"
"""A folder beside a Python that comes in packages. It has a folder for each, with its record and licence texts."""
