"""What one run has read and coded, kept for the next."""

import hashlib
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar, cast

import numpy as np

from steelyard.files import checksum, reading
from steelyard.problems import Address
from steelyard.progress import Progress
from steelyard.tables.formats import code_pages, encoding, triple_s
from steelyard.tables.formats.source import Source
from steelyard.tables.reader import format_of, read_head, read_table
from steelyard.tables.table import Table
from steelyard.tables.worksheet import Workbook

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Input:
    """A file as it was read. Of a frame, `table` holds only the first rows."""

    path: Path
    sha256: str
    table: Table


Inputs = dict[Address, Input]
"""By the address of the file's path in the project."""


class Workspace:
    """A cache in memory, for use by one thread at a time."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, object] = {}
        self._used: set[Hashable] = set()

    def __contains__(self, key: Hashable) -> bool:
        return key in self._kept

    def keep(self, key: Hashable, make: Callable[[], T]) -> T:
        self._used.add(key)
        if key not in self._kept:
            self._kept[key] = make()
        return cast(T, self._kept[key])

    @property
    def used(self) -> frozenset[Hashable]:
        """The keys that were asked for since `forget_unused`."""
        return frozenset(self._used)

    def forget_unused(self, spared: Collection[Hashable] = ()) -> None:
        """Drop what nothing has asked for since the last call."""
        self._kept = {key: value for key, value in self._kept.items() if key in self._used or key in spared}
        self._used = set()

    def _checksum(self, source: Source) -> str:
        key = ("checksum", stamp(source.path), _companion(source))
        return self.keep(key, lambda: input_checksum(source.path, source.progress))

    def read_grid(self, source: Source) -> tuple[Input, Workbook]:
        """A file as raw cells. The input's table has no columns, and tells only how the file was read."""
        digest = self._checksum(source)

        def read() -> tuple[Input, Workbook]:
            from steelyard.tables.formats.grid import read_workbook

            book = read_workbook(source)
            table = Table({}, source.origin(np.zeros(0, dtype=np.intp)), book.detected, book.names)
            return Input(source.path, digest, table), book

        return self.keep(("grid", source.path, digest, source.reading), read)

    def read(self, source: Source, whole: bool = True, words: Collection[str] = ()) -> Input:
        """`words` are some that the file is expected to hold. They tell the code page of text that is not Unicode."""
        digest = self._checksum(source)
        if words and not source.reading.encoding:
            pieces = self.keep(("pieces", digest, source.reading.member), lambda: _legacy_pieces(source))
            source = replace(source, code_pages=code_pages.spelling(pieces, words))
        read = read_table if whole else read_head
        key = ("file", source.path, digest, source.reading, source.where, source.code_pages, whole)
        return self.keep(key, lambda: Input(source.path, digest, read(source)))


def input_checksum(path: Path, progress: Progress) -> str:
    """Return a file's SHA-256. For Triple-S it is that of the description's and the data's, one after the other."""
    digests = [checksum(one, progress) for one in triple_s.with_data_files([path])]
    return digests[0] if len(digests) == 1 else hashlib.sha256("".join(digests).encode()).hexdigest()


def _legacy_pieces(source: Source) -> bytes:
    with reading(source.path):
        source = source.unpacked()
        return encoding.legacy_pieces(source) if format_of(source) in ("text", "fixed") else b""


def _companion(source: Source) -> Hashable:
    """Differs once the data have changed that a Triple-S file describes."""
    with reading(source.path):
        return stamp(triple_s.data_file(source)) if triple_s.is_triple_s(source) else None


def stamp(path: Path) -> Hashable:
    """Differs once the file has changed."""
    with reading(path):
        status = path.stat()
    return path, status.st_size, status.st_mtime_ns, status.st_ctime_ns
