"""The two files that go with each download."""

import hashlib
import shutil
from pathlib import Path


def write_receipts(download: Path, components: Path) -> None:
    """Its checksum, as `sha256sum --check` reads it, and what it holds."""
    with download.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    Path(f"{download}.sha256").write_bytes(f"{digest}  {download.name}\n".encode())
    shutil.copyfile(components, f"{download}.components.txt")
