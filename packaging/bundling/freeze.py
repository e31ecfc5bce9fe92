"""Making the one-folder bundle, and refusing one that holds what it must not."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from PyInstaller.archive.readers import CArchiveReader

from bundling import contents, loose_modules
from bundling.icons import write_icon
from bundling.product import BUILD, BUNDLE, DIST, ICON, NOTICES, PACKAGING, SYSTEM

_PROGRAM = BUNDLE / {"windows": "steelyard.exe", "macos": "Contents/MacOS/steelyard"}.get(SYSTEM, "steelyard")


def freeze() -> None:
    write_icon(ICON)
    folders = ["--distpath", str(DIST), "--workpath", str(BUILD / "work")]
    command = [sys.executable, "-m", "PyInstaller", "--noconfirm", "--log-level=WARN", *folders]
    subprocess.run([*command, PACKAGING / "steelyard.spec"], check=True)
    if SYSTEM != "macos":
        shutil.copytree(NOTICES, BUNDLE, dirs_exist_ok=True)
    if faults := _faults():
        shutil.rmtree(BUNDLE)
        sys.exit("\n  ".join(["The bundle is not fit to ship:", *faults]))


def _faults() -> list[str]:
    archive = CArchiveReader(str(_PROGRAM))
    modules = set(archive.open_embedded_archive(next(name for name in archive.toc if name.endswith(".pyz"))).toc)
    inside = BUNDLE / ("Contents/Frameworks" if SYSTEM == "macos" else "_internal")
    files = list(inside.rglob("*"))
    places = [file.relative_to(inside).as_posix() for file in files]
    modules |= loose_modules.names_of(places)
    return [
        *(f"{name} is forbidden" for name in contents.forbidden(modules, places)),
        *(f"{name} is missing" for name in contents.own_modules() if name not in modules),
        *(f"{file} is a link to nothing" for file in files if not file.exists()),
        *(f"{name} is needed, and is neither bundled nor installed" for name in _unresolved(inside)),
    ]


def binaries(folder: Path) -> list[Path]:
    """Linux's shared libraries."""
    return sorted(file for file in folder.rglob("*.so*") if re.search(r"\.so[.\d]*$", file.name) and file.is_file())


def _unresolved(inside: Path) -> list[str]:
    if SYSTEM != "linux":
        return []
    environment = {**os.environ, "LD_LIBRARY_PATH": str(inside)}
    listing = subprocess.run(["ldd", *binaries(inside)], env=environment, capture_output=True, text=True, check=False)
    return sorted(set(re.findall(r"(\S+) => not found", listing.stdout)))
