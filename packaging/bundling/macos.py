"""The disk image that holds the app."""

import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

from bundling.product import BUILD, BUNDLE, DIST, RELEASE


def installers() -> Iterator[Path]:
    volume = BUILD / "volume"
    shutil.rmtree(volume, ignore_errors=True)
    volume.mkdir(parents=True)
    subprocess.run(["ditto", BUNDLE, volume / BUNDLE.name], check=True)  # which keeps the app's signature whole
    (volume / "Applications").symlink_to("/Applications")
    path = DIST / f"{RELEASE}.dmg"
    options = ["-volname", "Steelyard", "-fs", "HFS+", "-format", "ULMO", "-ov"]
    subprocess.run(["hdiutil", "create", *options, "-srcfolder", volume, path], check=True)
    yield path
