"""Splitting delimited text into records, where quotation marks may be escaped by a backslash or may be stray."""

import csv
import re
from dataclasses import dataclass, field

from steelyard import limits
from steelyard.progress import Progress
from steelyard.tables.numbers import looks_numeric

csv.field_size_limit(limits.LINE_BYTES)


@dataclass
class Records:
    rows: list[list[str]] = field(default_factory=list)
    stray: list[int] = field(default_factory=list)
    """The positions of rows whose quotation marks were taken as part of the text."""
    is_cut_short: bool = False
    """The row after the last has a quotation mark that is not closed."""

    def faults(self, width: int) -> tuple[bool, int]:
        return self.is_cut_short, len(self.stray) + sum(len(row) != width for row in self.rows if row)


def split_records(text: str, separator: str, width: int, progress: Progress) -> Records:
    """Split whole lines into records. `width` is how many fields a row should have."""
    plain = _split(text, separator, width, progress)
    if '\\"' not in text or plain.faults(width) == (False, 0):
        return plain
    escaped = _split(with_doubled_quotes(text), separator, width, progress)
    return min(plain, escaped, key=lambda records: records.faults(width))


def with_doubled_quotes(text: str) -> str:
    """Turn the backslash escapes of Spark, MySQL and R into the standard form."""
    return re.sub(r'\\(["\\])', lambda found: '""' if found[1] == '"' else "\\", text)


def _split(text: str, separator: str, width: int, progress: Progress) -> Records:
    is_padded = separator == " " or f'{separator} "' in text or (f"{separator}  " in text and '  "' in text)
    lines = [line + "\n" for line in text.removesuffix("\n").split("\n")] if text else []
    records, start, literal_until = Records(), 0, 0
    while start < len(lines):
        if len(records.rows) % 20_000 == 0:
            progress.check()
        if '"' not in lines[start] and separator != " ":
            records.rows.append(_literal(lines[start], separator))
            start += 1
            continue
        end = start + 1 if start < literal_until else len(lines)
        row, taken = _record(lines, range(start, end), separator, is_padded)
        if row is not None and taken > 1 and _are_rows(lines[start : start + taken], separator, width):
            row, literal_until = None, start + taken
        if row is None:
            row, taken = _literal(lines[start], separator), 1
            is_never_closed = separator != "\t" and lines[start].count('"') % 2 == 1
            if start >= literal_until and (len(row) != width or is_never_closed):
                records.is_cut_short = True
                break
            records.stray.append(len(records.rows))
        records.rows.append(row)
        start += taken
    return records


def _record(lines: list[str], span: range, separator: str, is_padded: bool) -> tuple[list[str] | None, int]:
    """Return the first record in these lines and how many it takes, or None if its quotation marks do not pair."""
    reader = csv.reader((lines[i] for i in span), delimiter=separator, skipinitialspace=is_padded, strict=True)
    try:
        return next(reader), reader.line_num
    except csv.Error:
        padding = rf'(?<=") +(?={re.escape(separator)}|\n)'
    unpadded = (re.sub(padding, "", lines[i]) for i in span)
    reader = csv.reader(unpadded, delimiter=separator, skipinitialspace=is_padded, strict=True)
    try:
        return next(reader), reader.line_num
    except csv.Error:
        return None, 1


def _literal(line: str, separator: str) -> list[str]:
    return line[:-1].split(separator) if line != "\n" else []


def _are_rows(lines: list[str], separator: str, width: int) -> bool:
    """Whether the lines that a pair of quotation marks joins are rows of the table, and not one cell's text."""
    first, *rest = (_literal(line, separator) for line in lines)
    rest = [row for row in rest if row]
    full = [row for row in rest if len(row) == width]
    if len(first) != width or width < 2 or 2 * len(full) <= len(rest):
        return False
    figures = [i for i, cell in enumerate(first) if looks_numeric(cell.strip())]
    if any(looks_numeric(row[i].strip()) for row in full for i in figures):
        return True
    # Prose has a space after its commas, and a row of a table seldom has.
    return separator != " " and not all(f"{separator} " in line for line in lines[1:] if separator in line)
