"""A file inside a zip archive, or compressed with gzip, bzip2 or xz. It is never unpacked to the disk."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import BufferedIOBase
from pathlib import Path, PurePosixPath
from typing import IO

from steelyard import limits
from steelyard.problems import Address, refusal, setting
from steelyard.words import listed, quoted

_COMPRESSED = re.compile(rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ")
_DOCUMENT_PARTS = re.compile(r"\[content_types\]\.xml|mimetype|content\.xml|xl/workbook\.\w+|index/.*\.iwa", re.I)
_TABLE_SUFFIXES = {
    *(".csv", ".tsv", ".tab", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet", ".feather", ".rds", ".rdata"),
    *(".sav", ".zsav", ".por", ".dta", ".sas7bdat", ".xpt", ".dat", ".txt"),
}
_ABOUT_THE_DATA = re.compile(r"(read.?me|licen[cs]e).*\.txt", re.I)
_OFFERED = 12


@dataclass(frozen=True)
class Packed:
    archive: Path
    name: str
    """Its path in a zip archive, or the compressed file's name without the last ending."""
    is_in_zip: bool

    def chunks(self, size: int, limited: bool) -> Iterator[tuple[bytes, float]]:
        """Yield the content piece by piece, with the share of the archive that has been read."""
        whole, unpacked = self.archive.stat().st_size, 0
        with self.archive.open("rb") as file, _unpacking(self.archive), self._opened(file) as content:
            while chunk := content.read(size):
                unpacked += len(chunk)
                if limited and unpacked > limits.WORKBOOK_BYTES:
                    limit = f"{limits.WORKBOOK_BYTES / 2**30:.0f} GB"
                    raise refusal("too-large", f"{self.archive.name} unpacks to over {limit}. Unpack it first.")
                yield chunk, file.tell() / whole

    def _opened(self, file: IO[bytes]) -> IO[bytes] | BufferedIOBase:
        if self.is_in_zip:
            return zipfile.ZipFile(file).open(self.name)
        first = file.read(1)
        file.seek(0)
        if first == b"\x1f":
            return gzip.GzipFile(fileobj=file)
        return bz2.BZ2File(file) if first == b"B" else lzma.LZMAFile(file)


def find_packed(path: Path, member: str | None, where: Address) -> Packed | None:
    """Return the table that a file packs, or None if it is no archive. `where` is the address of its settings."""
    with path.open("rb") as file:
        mark = file.read(8)
    if _COMPRESSED.match(mark):
        return Packed(path, path.stem if path.suffix.lower() in (".gz", ".bz2", ".xz") else path.name, False)
    if not mark.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    if path.suffix.lower() != ".zip" and not zipfile.is_zipfile(path):
        return None  # a damaged workbook, which its own reader reports
    with _unpacking(path), zipfile.ZipFile(path) as archive:
        names = [entry.filename for entry in archive.infolist() if entry.filename and not entry.is_dir()]
    if any(map(_DOCUMENT_PARTS.fullmatch, names)):
        return None
    return Packed(path, _choose(path.name, names, member, (*where, "member")), True)


def _choose(file: str, names: list[str], member: str | None, where: Address) -> str:
    if member is not None and member in names:
        return member
    shown = [name for name in names if not PurePosixPath(name).name.startswith((".", "~$"))]
    tables = [name for name in shown if PurePosixPath(name).suffix.lower() in _TABLE_SUFFIXES]
    tables = [name for name in tables if not _ABOUT_THE_DATA.fullmatch(PurePosixPath(name).name)] or shown
    if not tables:
        raise refusal("empty-file", f"{file} is an archive with no file in it. Choose another file.")
    if len(tables) == 1 and member is None:
        return tables[0]
    cause = f"holds {len(tables):,} files" if member is None else f"has no file {quoted(member)}"
    offered = tables[:_OFFERED]
    raise refusal(
        "choose-member",
        f"{file} {cause}. Choose the one to read: {listed(map(quoted, offered), joiner='or')}.",
        where,
        [setting(f"Read {name}", where, name) for name in offered],
    )


@contextmanager
def _unpacking(path: Path) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError, OSError):
        raise refusal(
            "unreadable-file",
            f"{path.name} cannot be unpacked. It may be cut short, protected by a password, or packed by a rare "
            "method. Unpack it with another program, or download it again.",
        ) from None
