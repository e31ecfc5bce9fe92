"""Finding the table in a grid of cells: titles above it, footnotes below it."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence

from steelyard import limits
from steelyard.problems import Address, Problem, note, refusal, warning
from steelyard.tables.heading import are_options, are_sections
from steelyard.tables.numbers import looks_numeric
from steelyard.words import counted, listed, quoted

Row = Sequence[str]

_REMARK = re.compile(
    r"(sources?|notes?|n\.b\.|quelle|källa|fuente|fonte|bron|exported|generated)\b.*[: ]|[*©†]+ ?\w|#+ ?[a-z]+ |```$",
    re.I,
)
_TOTAL = re.compile(r"(grand )?(totals?|totalt|totale|totaal|sum|summa|summe|gesamt|insgesamt|yhteensä|i alt):?", re.I)


def is_total(text: str) -> bool:
    return bool(_TOTAL.fullmatch(text.strip()))


def is_remark(text: str) -> bool:
    """Whether it begins as a source or a footnote does."""
    return bool(_REMARK.match(text))


def _filled(row: Row) -> list[int]:
    return [i for i, cell in enumerate(row) if cell]


def find_header(rows: Sequence[Row], file: str, chosen: int | None) -> int:
    """The position of the row with the column names, among a file's first rows (trimmed)."""
    occupied = [i for i, row in enumerate(rows) if any(row)]
    if not occupied:
        raise refusal("empty-file", f"{file} is empty. Choose a file with a header row and data.")
    if chosen is not None:
        if chosen - 1 not in occupied:
            raise refusal("no-header", f"Row {chosen} of {file} has no column names. Choose another header row.")
        return chosen - 1
    uses = Counter(column for i in occupied for column in _filled(rows[i]))
    usual = {column for column, count in uses.items() if 2 * count > len(occupied)} or set(uses)
    for position, following in itertools.pairwise(occupied):
        filled = _filled(rows[position])
        is_comment = rows[position][filled[0]].startswith("# ") and not (len(filled) > 1 and usual <= set(filled))
        two_rows = (rows[position], rows[following], [rows[i] for i in occupied if i > following])
        if len(filled) > 1 and not is_comment and are_options(*two_rows):
            return position
        if len(filled) < max(min(2, len(usual)), 0.4 * len(usual)) or is_comment or are_sections(*two_rows):
            continue
        next_is_header = not any(map(looks_numeric, rows[following])) and len(_filled(rows[following])) >= len(usual)
        stands_apart = following > position + 1 and any(looks_numeric(c) for row in rows[following:] for c in row)
        if not (next_is_header and (filled[-1] < max(usual) or stands_apart)):
            return position
    return occupied[0]


def count_footnotes(rows: Sequence[Row], width: int) -> int:
    """How many of the last rows (trimmed) are empty, remarks or a sum line."""
    count = 0
    for position in reversed(range(len(rows))):
        cells = [cell for cell in rows[position] if cell]
        if cells:
            prose = " " in cells[0] and not looks_numeric(cells[0]) and cells[0] == rows[position][0]
            set_apart = position > 0 and not any(rows[position - 1])
            sparse = len(cells) < width
            headed = cells[0].split()[0].endswith(":")
            remark = bool(_REMARK.match(cells[0])) and (sparse or set_apart or headed)
            lone = prose and sparse and (set_apart or (len(cells) == 1 and len(cells[0].split()) > 3))
            if not (headed and remark) and _is_like_data(rows[position], width):
                remark = lone = False
            if not (remark or lone or (is_total(cells[0]) and sparse)):
                break
        count += 1
    return count


def _is_like_data(row: Row, width: int) -> bool:
    """A remark fills the first cell, or the first few where it holds the separator."""
    filled = _filled(row)
    if len(filled) < 2 or len(row) < width:
        return False
    return filled[-1] >= len(filled) or 2 * len(filled) > width or any(looks_numeric(row[i]) for i in filled[1:])


def check_width(width: int, file: str) -> None:
    if width > limits.COLUMNS:
        raise refusal("too-large", f"{file} has {width:,} columns; the limit is {limits.COLUMNS:,}. Save fewer.")


def header_notes(rows: Sequence[Row], header: int, file: str, where: Address) -> list[Problem]:
    names = [cell for cell in rows[header] if cell]
    notes = []
    if titles := sum(map(any, rows[:header])):
        skipped = f"{counted(titles, 'row')} above it {'was' if titles == 1 else 'were'} skipped"
        notes.append(note("title-rows", f"The header of {file} is row {header + 1}; {skipped}.", where))
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        message = f"{file} repeats the column name {listed(map(quoted, repeated))}. Later ones are numbered, as in"
        notes.append(warning("repeated-names", f"{message} {quoted(repeated[0] + ' (2)')}.", where))
    if all(map(looks_numeric, names)):
        message = f"The header of {file} holds only numbers. If that row is data, add a row of column names above it."
        notes.append(warning("numeric-header", message, where))
    return notes


def footnote_notes(rows: Sequence[Row], numbers: Sequence[int], file: str, where: Address) -> list[Problem]:
    skipped = [number for number, row in zip(numbers, rows, strict=True) if any(row)]
    named = f"{'row' if len(skipped) == 1 else 'rows'} {listed(skipped)}"
    message = f"Skipped below the table in {file}, as a footnote or a sum: {named}."
    return [note("footnotes", message, where)] if skipped else []
