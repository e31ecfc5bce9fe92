"""A Wine prefix: a Windows installation of its own in a folder."""

import os
import shutil
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from bundling.product import ROOT

HOME = ROOT / "build" / "windows"
STAND_INS = HOME / "stand-ins"
"""Libraries that Windows has and Wine lacks. They go into each prefix's system folder, and never into the bundle."""
_PASSED_ON = ("DISPLAY", "HOME", "PATH", "USER", "XAUTHORITY")


@dataclass(frozen=True)
class Prefix:
    folder: Path

    @property
    def drive(self) -> Path:
        return self.folder / "drive_c"

    def name_of(self, path: Path) -> str:
        """Return a path as programs in this prefix write it."""
        is_inside = path.is_relative_to(self.drive)
        return (f"C:/{path.relative_to(self.drive)}" if is_inside else f"Z:{path}").replace("/", "\\")

    @property
    def environment(self) -> dict[str, str]:
        return {name: os.environ[name] for name in _PASSED_ON if name in os.environ} | {
            "WINEPREFIX": str(self.folder),
            "WINEDEBUG": "-all",
            "WINEDLLOVERRIDES": "mscoree,mshtml=;winedbg.exe,winemenubuilder.exe=d;ucrtbase,mscms=n,b",
            "LC_ALL": "C.UTF-8",
        }

    def create(self) -> None:
        """Make it afresh, as Windows 10."""
        shutil.rmtree(self.folder, ignore_errors=True)
        self.folder.mkdir(parents=True)
        self.run("wineboot", "--init", quietly=True)
        self.run("winecfg", "-v", "win10", quietly=True)
        self.wait()
        for library in STAND_INS.glob("*.dll"):
            place = self.drive / "windows" / "system32" / library.name
            place.unlink(missing_ok=True)
            shutil.copyfile(library, place)

    def run(
        self, *command: str | Path, folder: Path | None = None, more: Mapping[str, str] = {}, quietly: bool = False
    ) -> str:
        """Run a Windows program and return what it printed, or stop if it fails. `more` is added to its environment.

        The output goes through a pipe, since Windows' Python cannot start under Wine when it is a file.
        """
        arguments = [self.name_of(part) if isinstance(part, Path) else part for part in command]
        lines = []
        with subprocess.Popen(
            ["wine", *arguments],
            cwd=folder or self.folder,
            env=self.environment | dict(more),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="cp1252",
            errors="replace",
        ) as process:
            for line in process.stdout or ():
                lines.append(line)
                if not quietly:
                    print(line, end="", flush=True)
        if process.returncode:
            sys.exit(f"{''.join(lines[-60:]) if quietly else ''}{arguments[0]} ended with {process.returncode}.")
        return "".join(lines)

    def wait(self) -> None:
        """Return once every program in the prefix has ended, and its registry is on the disk."""
        subprocess.run(["wineserver", "--wait"], env=self.environment, check=True)
