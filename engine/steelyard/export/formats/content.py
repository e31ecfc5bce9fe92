"""What a writer is given, and what the writers share."""

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from steelyard.problems import Problem, Refusal, note, refusal
from steelyard.tables.column import Dictionary, as_text, is_text
from steelyard.words import listed, quoted

_EXACT_DIGITS = 15


@dataclass(frozen=True, eq=False)
class Content:
    columns: Mapping[str, pa.Array]
    described: Mapping[str, Dictionary]
    """Has every column."""
    activity: str
    notes: list[Problem] = field(default_factory=list)
    """What the writer had to change."""
    weight: str = ""
    """The column that a program should weight by."""
    cells: Mapping[str, list[object]] = field(default_factory=dict)
    """Cells of mixed types, which take their column's place in CSV and Excel."""
    label: str = ""
    """Of the file."""
    widths: Mapping[str, int] = field(default_factory=dict)
    """At which SPSS shows the columns."""

    @property
    def rows(self) -> int:
        return len(next(iter(self.columns.values())))

    @property
    def size(self) -> int:
        return self.rows * len(self.columns)

    def remark(self, code: str, message: str, names: list[str]) -> None:
        if names:
            self.notes.append(note(code, f"{message}: {listed(map(quoted, names))}."))


def too_much(program: str, limit: str, found: str) -> Refusal:
    return refusal("format-limit", f"{program} holds {limit}, but {found}. Choose another format, such as Parquet.")


def plain(values: pa.Array) -> pa.Array:
    """As doubles, dates, times or text. A number with more digits than a double keeps becomes text."""
    kind = values.type
    if pa.types.is_dictionary(kind):
        return plain(values.dictionary_decode())
    if pa.types.is_integer(kind) or pa.types.is_decimal(kind):
        digits = pc.utf8_length(pc.replace_substring_regex(values.cast(pa.string()), r"^[-0.]+|\.0*$|\.", ""))
        if (pc.max(digits).as_py() or 0) > _EXACT_DIGITS:
            return as_text(values)
        return values.cast(pa.string()).cast(pa.float64())
    if pa.types.is_floating(kind) or pa.types.is_boolean(kind) or pa.types.is_null(kind):
        doubles = values.cast(pa.float64())
        return pc.if_else(pc.is_nan(doubles), None, doubles)
    if pa.types.is_timestamp(kind) and kind.tz is None:
        return values.cast(pa.timestamp("us"), safe=False)
    if pa.types.is_time(kind):
        return values.cast(pa.time64("us"), safe=False)
    if pa.types.is_duration(kind):
        return values.cast(pa.duration("us"), safe=False)
    return values if pa.types.is_date(kind) else as_text(values)


def duration_text(duration: dt.timedelta) -> str:
    """Return hours, minutes and seconds, such as 26:10:05."""
    hours, rest = divmod(abs(duration), dt.timedelta(hours=1))
    sign = "-" if duration < dt.timedelta() else ""
    return f"{sign}{hours:02}{str(rest).removeprefix('0')}"


def as_number(code: str) -> float | None:
    return float(code) if re.fullmatch(r"-?\d+(\.\d+)?(e[+-]?\d+)?", code) else None


def lettered(values: pa.Array, dictionary: Dictionary) -> list[float | str | None] | None:
    """The cells of a number column that is held as text because of Stata's or SAS's lettered missing codes."""
    letters = dictionary.missing_codes
    if not (is_text(values.type) and letters and all(re.fullmatch("[A-Za-z_]", code) for code in letters)):
        return None
    if re.fullmatch(r"A\d+", dictionary.display_format):
        return None
    cells = {text: text if text in letters else as_number(text) for text in values.unique().to_pylist() if text}
    return None if None in cells.values() else [cells.get(text) for text in values.to_pylist()]


def check_length(program: str, name: str, values: pa.Array, most: int, unit: str) -> None:
    if is_text(values.type):
        lengths = pc.binary_length(values) if unit == "bytes" else pc.utf8_length(values)
        if (longest := pc.max(lengths).as_py() or 0) > most:
            found = f"{quoted(name)} has {longest:,} in row {pc.index(lengths, longest).as_py() + 1:,} of the data"
            raise too_much(program, f"{most:,} {unit} in a text", found)
