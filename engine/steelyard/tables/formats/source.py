"""What each format's reader is asked for."""

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from steelyard.arrays import Ints
from steelyard.problems import Address, Refusal, refusal
from steelyard.progress import Progress
from steelyard.project.data import Reading
from steelyard.tables.column import Origin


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

    @property
    def file(self) -> str:
        return self.path.name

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
