"""The Windows installer and the portable zip."""

import os
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

from bundling.product import BUNDLE, DIST, ICON, PACKAGING, RELEASE, VERSION


def installers() -> Iterator[Path]:
    yield setup_program(BUNDLE, ICON, DIST / f"{RELEASE}-setup.exe")
    yield portable_zip(BUNDLE, DIST / f"{RELEASE}.zip")


def setup_program(bundle: Path, icon: Path, path: Path) -> Path:
    usual = Path(os.environ.get("PROGRAMFILES(X86)", ""), "NSIS", "makensis.exe")  # NSIS does not join the path
    compiler = shutil.which("makensis") or str(usual)
    kilobytes = sum(file.stat().st_size for file in bundle.rglob("*")) // 1024
    values = {"VERSION": VERSION, "BUNDLE": bundle, "ICON": icon, "OUTPUT": path, "KILOBYTES": kilobytes}
    definitions = [f"-D{name}={value}" for name, value in values.items()]
    subprocess.run([compiler, "-V2", "-WX", *definitions, PACKAGING / "windows" / "steelyard.nsi"], check=True)
    return path


def portable_zip(bundle: Path, path: Path) -> Path:
    return Path(shutil.make_archive(str(path.with_suffix("")), "zip", bundle.parent, bundle.name))
