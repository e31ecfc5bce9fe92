"""The Windows downloads, built under Wine and then tried there."""

from collections.abc import Iterator
from pathlib import Path

from bundling import windows
from bundling.product import DIST, VERSION
from bundling.wine import workshop
from bundling.wine.trial import try_downloads

BUNDLE = workshop.SOURCE / "dist" / "steelyard"
_RELEASE = f"steelyard-{VERSION}-windows-amd64"


def freeze() -> None:
    workshop.prepare()
    workshop.python("-m", "bundling", "--bundle-only", folder=workshop.SOURCE / "packaging")


def installers(signer: str | None) -> Iterator[Path]:
    """Yield the downloads once they have passed their trial."""
    DIST.mkdir(exist_ok=True)
    icon = workshop.SOURCE / "build" / "package" / "steelyard.ico"
    installer, archive = windows.downloads(BUNDLE, icon, DIST / _RELEASE, signer)
    try_downloads(installer, archive, DIST / f"{_RELEASE}-self-test.txt")
    yield from (installer, archive)
