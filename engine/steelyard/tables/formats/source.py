"""What each format's reader is asked for."""

import io
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import BinaryIO

from steelyard.arrays import Ints
from steelyard.problems import Address, Refusal, refusal
from steelyard.progress import Progress
from steelyard.project.data import Reading
from steelyard.tables.column import Origin
from steelyard.tables.formats.packed import Packed, find_packed


@dataclass(frozen=True)
class Source:
    path: Path
    reading: Reading = Reading()
    where: Address = ()
    """The address of `reading` in the project."""
    columns: Collection[str] | None = None
    """Read only these, where the file has them."""
    progress: Progress = field(default_factory=Progress)
    most_rows: int | None = None
    """Set when the whole file is to be held in memory."""
    code_pages: tuple[str, ...] = ()
    """Those in which a text file's words are spelled as the project spells them."""
    packed: Packed | None = None
    """Set by `unpacked` when `path` is an archive. Readers use `open`, `suffix` and `size`, which look inside it."""

    @property
    def file(self) -> str:
        return self.path.name

    @property
    def suffix(self) -> str:
        return (PurePosixPath(self.packed.name) if self.packed else self.path).suffix.lower()

    @property
    def size(self) -> int:
        return len(self._content) if self.packed else self.path.stat().st_size

    def unpacked(self) -> "Source":
        """Return the source of the table inside, if this is an archive."""
        if self.packed or not (packed := find_packed(self.path, self.reading.member, self.where)):
            return self
        reading = self.reading.model_copy(update={"member": None}) if packed.is_in_zip else self.reading
        return replace(self, packed=packed, reading=reading)

    def open(self) -> BinaryIO:
        """Open the content for reading in any order. That of an archive is held in memory."""
        return io.BytesIO(self._content) if self.packed else self.path.open("rb")

    @cached_property
    def _content(self) -> bytes:
        return b"".join(chunk for chunk, _ in self.chunks(1 << 22, limited=True))

    def chunks(self, size: int, limited: bool = False) -> Iterator[tuple[bytes, float]]:
        """Yield the content piece by piece, with the share read. Only a frame may unpack to any size."""
        if self.packed:
            for piece in self.packed.chunks(size, limited or self.most_rows is not None):
                self.progress.check()
                yield piece
            return
        whole = max(1, self.size)
        with self.path.open("rb") as file:
            while chunk := file.read(size):
                self.progress.check()
                yield chunk, file.tell() / whole

    def head(self, size: int) -> bytes:
        return next((chunk for chunk, _ in self.chunks(size)), b"")

    def wanted(self, names: list[str]) -> list[str]:
        """At least one column, so that rows can be counted."""
        return names if self.columns is None else [name for name in names if name in self.columns] or names[:1]

    def origin(self, rows: Ints, decimal: str | None = ".") -> Origin:
        return Origin(self.file, rows, self.where, self.reading.decimal or decimal, bool(self.reading.decimal))

    def report(self, fraction: float | None) -> None:
        self.progress.report(f"Reading {self.file}", fraction)

    def check_rows(self, count: int, unit: str = "rows") -> None:
        if self.most_rows is not None and count > self.most_rows:
            message = f"{self.file} has more than {self.most_rows:,} {unit}. Only a frame may be that large."
            raise refusal("too-large", message)

    def allow_only(self, *settings: str) -> None:
        for name, value in self.reading:
            if value is not None and name not in settings:
                message = f"The setting {name} does not apply to a file like {self.file}. Remove it."
                raise refusal("unused-setting", message, (*self.where, name))

    def damaged(self, kind: str, error: BaseException) -> Refusal:
        return refusal(
            "unreadable-file",
            f"{self.file} cannot be read as {kind} ({str(error)[:120]}). It may be damaged or protected by a "
            "password. Save it again from the program that made it.",
        )
