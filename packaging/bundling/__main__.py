"""Build the bundle, and this system's installers, in dist/."""

import argparse
import subprocess
import sys

from bundling import linux, macos, windows
from bundling.freeze import freeze
from bundling.product import BUNDLE, COMPONENTS, SYSTEM
from bundling.receipts import write_receipts

INSTALLERS = {"linux": linux.installers, "macos": macos.installers, "windows": windows.installers}


def main() -> None:
    parser = argparse.ArgumentParser("packaging/dev.py package", description=__doc__)
    parser.add_argument("--bundle-only", action="store_true", help="skip the installers, which are slow to compress")
    options = parser.parse_args()
    print("Building the bundle. This takes a few minutes.", flush=True)
    freeze()
    print(f"Built {BUNDLE}", flush=True)
    if options.bundle_only:
        return
    for download in INSTALLERS[SYSTEM]():
        write_receipts(download, COMPONENTS)
        print(f"Built {download} ({download.stat().st_size / 1e6:.0f} MB)", flush=True)


try:
    main()
except FileNotFoundError as error:
    sys.exit(f"The build needs something that is not there: {error}. docs/installing.md lists the tools.")
except subprocess.CalledProcessError as error:
    sys.exit(f"{error.cmd[0]} failed. The lines above say why.")
