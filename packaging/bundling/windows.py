"""The Windows installer and the portable zip."""

import os
import shutil
import subprocess
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from bundling.icons import write_side_picture
from bundling.product import BUNDLE, DIST, ICON, PACKAGING, RELEASE, VERSION


def installers(signer: str | None) -> Iterator[Path]:
    yield from downloads(BUNDLE, ICON, DIST / RELEASE, signer)


def downloads(bundle: Path, icon: Path, stem: Path, signer: str | None) -> tuple[Path, Path]:
    """Return the installer and the zip. `signer` is a shell command that signs the file whose name is added to it."""
    if signer:
        for program in sorted(bundle.glob("*.exe")):
            subprocess.run(f'{signer} "{program}"', shell=True, check=True)
    with ThreadPoolExecutor(1) as beside:
        archive = beside.submit(portable_zip, bundle, Path(f"{stem}.zip"))
        return setup_program(bundle, icon, Path(f"{stem}-setup.exe"), signer), archive.result()


def setup_program(bundle: Path, icon: Path, path: Path, signer: str | None = None) -> Path:
    usual = Path(os.environ.get("PROGRAMFILES(X86)", ""), "NSIS", "makensis.exe")  # NSIS does not join the path
    compiler = shutil.which("makensis") or str(usual)
    kilobytes = sum(file.stat().st_size for file in bundle.rglob("*")) // 1024
    picture = icon.with_suffix(".bmp")
    write_side_picture(picture)
    values = {"VERSION": VERSION, "BUNDLE": bundle, "ICON": icon, "PICTURE": picture, "OUTPUT": path}
    values["KILOBYTES"] = kilobytes
    if signer:
        values["SIGNER"] = signer
    definitions = [f"-D{name}={value}" for name, value in values.items()]
    subprocess.run([compiler, "-V2", "-WX", *definitions, PACKAGING / "windows" / "steelyard.nsi"], check=True)
    return path


def portable_zip(bundle: Path, path: Path) -> Path:
    return Path(shutil.make_archive(str(path.with_suffix("")), "zip", bundle.parent, bundle.name))
