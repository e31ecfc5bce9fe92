"""Build the bundle and the installers, in dist/."""

import argparse
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from bundling import linux, macos, windows
from bundling.freeze import freeze
from bundling.product import BUNDLE, COMPONENTS, SYSTEM
from bundling.receipts import write_receipts
from bundling.wine import release as under_wine

LARGEST_DOWNLOAD = 150e6


def main() -> None:
    parser = argparse.ArgumentParser("packaging/dev.py package", description=__doc__)
    parser.add_argument("--bundle-only", action="store_true", help="skip the installers, which are slow to compress")
    parser.add_argument("--windows", action="store_true", help="on Debian: build for Windows, and try it, under Wine")
    parser.add_argument("--sign", metavar="COMMAND", help="sign each Windows program with COMMAND FILE")
    options = parser.parse_args()
    uses_wine = options.windows and SYSTEM != "windows"
    if options.sign and (options.bundle_only or not (uses_wine or SYSTEM == "windows")):
        parser.error("--sign is only for building the Windows installers")
    print("Building the bundle. This takes a few minutes.", flush=True)
    if uses_wine:
        under_wine.freeze()
    else:
        freeze()
        print(f"Built {BUNDLE}", flush=True)
    if options.bundle_only:
        return
    for download in _installers(uses_wine, options.sign):
        if (size := download.stat().st_size) > LARGEST_DOWNLOAD:
            sys.exit(f"{download} has {size / 1e6:.0f} MB. The limit is {LARGEST_DOWNLOAD / 1e6:.0f} MB.")
        write_receipts(download, under_wine.BUNDLE / COMPONENTS.name if uses_wine else COMPONENTS)
        print(f"Built {download} ({size / 1e6:.0f} MB)", flush=True)


def _installers(uses_wine: bool, signer: str | None) -> Iterator[Path]:
    if uses_wine:
        return under_wine.installers(signer)
    if SYSTEM == "windows":
        return windows.installers(signer)
    return macos.installers() if SYSTEM == "macos" else linux.installers()


try:
    main()
except FileNotFoundError as error:
    sys.exit(f"The build needs something that is not there: {error}. docs/installing.md lists the tools.")
except subprocess.CalledProcessError as error:
    sys.exit(f"{error.cmd if isinstance(error.cmd, str) else error.cmd[0]} failed. The lines above say why.")
