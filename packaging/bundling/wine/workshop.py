"""The prefix for building and testing: Windows' Python, the pinned packages and a copy of the source."""

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

from packaging.requirements import Requirement

from bundling.product import PACKAGES, PACKAGING, PYTHON_PARTS, ROOT
from bundling.wine.prefix import HOME, Prefix
from bundling.wine.stand_ins import ICU, make_stand_ins

WORKSHOP = Prefix(HOME / "workshop")
SOURCE = WORKSHOP.drive / "src"
_PYTHON = WORKSHOP.drive / "py"
_VERSION = "3.11"
_COPIED = ("app", "docs", "engine", "packaging", "resources", "tests", "pyproject.toml", "README.md")


def prepare() -> None:
    """Set the workshop up if the pins have changed, and bring its copy of the source up to date."""
    pins, done = "\n".join(_pins()), HOME / "pins.txt"
    if not done.exists() or done.read_text() != pins:
        print(f"Setting up Windows' Python in {HOME}.", flush=True)
        done.unlink(missing_ok=True)
        _set_up(pins.split())
        done.write_text(pins)
    SOURCE.mkdir(exist_ok=True)
    for name in _COPIED:
        if (ROOT / name).is_dir():
            shutil.rmtree(SOURCE / name, ignore_errors=True)
            shutil.copytree(ROOT / name, SOURCE / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(ROOT / name, SOURCE)


def python(*arguments: str, folder: Path, more: Mapping[str, str] = {}) -> None:
    search = ";".join(map(WORKSHOP.name_of, (_PYTHON, _PYTHON / "Library" / "bin")))
    WORKSHOP.run(_PYTHON / "python.exe", *arguments, folder=folder, more={"WINEPATH": search, **more})


def _pins() -> list[str]:
    windows = {"sys_platform": "win32", "python_full_version": f"{_VERSION}.0"}
    pins = map(Requirement, (PACKAGING / "requirements.txt").read_text().splitlines())
    return [f"{pin.name}{pin.specifier}" for pin in pins if not pin.marker or pin.marker.evaluate(windows)]


def _set_up(pins: list[str]) -> None:
    python, icu = HOME / "python", HOME / "icu"
    _fetch(python, f"python={_VERSION}", "ucrt", "vc14_runtime")
    _fetch(icu, f"icu={ICU}")
    _keep_licences(python)
    for name in ("bin", "conda-meta", "lib"):  # for Linux, or such as would make PyInstaller look for conda's numpy
        shutil.rmtree(python / name, ignore_errors=True)
    packages = python / "Lib" / "site-packages"
    for_windows = ["--platform=win_amd64", f"--python-version={_VERSION}", "--only-binary=:all:", "--no-binary=odfpy"]
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-deps"]
    subprocess.run([*pip, *for_windows, f"--target={packages}", *pins], check=True)
    own = (WORKSHOP.name_of(SOURCE / package.parent.name) for package in PACKAGES)
    (packages / "steelyard.pth").write_text("\n".join(own))
    make_stand_ins(python, icu)
    WORKSHOP.create()
    python.rename(_PYTHON)


def _fetch(folder: Path, *packages: str) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    options = ["--quiet", "--yes", "--platform=win-64", "--override-channels", "--channel=conda-forge"]
    environment = {**os.environ, "CONDA_OVERRIDE_WIN": "10"}
    subprocess.run(["micromamba", "create", *options, "--prefix", folder, *packages], env=environment, check=True)


def _keep_licences(python: Path) -> None:
    """Put each package's record and licence texts where the list of components looks for them."""
    shutil.copyfile(python / "LICENSE_PYTHON.txt", python / "LICENSE.txt")
    for path in (python / "conda-meta").glob("*.json"):
        record = json.loads(path.read_text(encoding="utf-8"))
        texts = Path(record["extracted_package_dir"], "info", "licenses")
        if record["name"] != "python":
            folder = python / PYTHON_PARTS / record["name"]
            folder.mkdir(parents=True)
            shutil.copyfile(path, folder / "record.json")
            if texts.is_dir():
                shutil.copytree(texts, folder / "texts", ignore=shutil.ignore_patterns("*.DOCX", "*.RTF"))
