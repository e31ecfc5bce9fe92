"""Text as rows of cells, where titles, footnotes, ragged lines and stray quotation marks are to be expected."""

import csv
import re
from collections.abc import Iterator, Sequence

from steelyard.tables.formats.quoting import with_doubled_quotes
from steelyard.tables.numbers import looks_numeric

_LINES_TRIED = 400
_LONGEST_CELL = 30
"""In lines."""
_LAST_FIGURE = re.compile(r"(.*?\S):? +([\d.,]*\d ?%?) *")


def split_text(text: str, separator: str | None = None) -> tuple[list[list[str]], str]:
    """Return the rows, whose cells keep their leading spaces, and the separator."""
    if re.search(r'\\"\w', text):
        text = with_doubled_quotes(text)
    whole = text.removeprefix("\ufeff").removesuffix("\x1a")
    lines = re.split(r"\r*\n|\r", whole) if "\r" in whole else whole.split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0], re.I):
        lines[0], separator = "", separator or declared[1]
    if separator is None:
        lines = _unwrapped(lines)
        separator = _find_separator(lines[:_LINES_TRIED])
    if separator == " " and len({len(line.split()) for line in lines if line.strip()}) == 1 and '"' not in text:
        return [line.split() for line in lines], separator
    return list(_rows(lines, separator)), separator


def _unwrapped(lines: list[str]) -> list[str]:
    """A spreadsheet that took each line for one cell saves the whole line in quotation marks."""
    filled = [line for line in lines[:_LINES_TRIED] if '"' in line]
    wrapped = re.compile(r'"(?=.*[,;\t])((?:[^"]|"")*)"')
    if not filled or 2 * sum(bool(wrapped.fullmatch(line)) for line in filled) <= len(filled):
        return lines
    return [found[1].replace('""', '"') if (found := wrapped.fullmatch(line)) else line for line in lines]


def _find_separator(lines: Sequence[str]) -> str:
    """The one that sets off a figure in most lines. Commas and spaces also stand inside cells, so they lose ties."""

    def score(separator: str) -> float:
        rows = (row for row in _rows(lines, separator) if len(row) > 1)
        count = sum(any(looks_numeric(cell.strip()) for cell in row) for row in rows)
        return count * {",": 0.6, " ": 0.3}.get(separator, 1.0)

    text = "".join(lines)
    marks = [mark for mark in "\t;|, " if mark in text]
    if marks in ([], [","]):
        return ","
    scores = {mark: score(mark) for mark in marks}
    best = max(marks, key=scores.__getitem__)
    return best if scores[best] else ","


def _rows(lines: Sequence[str], separator: str) -> Iterator[list[str]]:
    position = 0
    has_figure = re.compile(rf'{re.escape(separator)}"?\d[\d.,]*%?"?({re.escape(separator)}|$)')
    while position < len(lines):
        line, taken = lines[position], 1
        if line.count('"') % 2:
            # A cell may span lines, but a stray quotation mark must not swallow the figures below it.
            for extra, following in enumerate(lines[position + 1 : position + _LONGEST_CELL], 2):
                if has_figure.search(following.partition('"')[0]) or has_figure.search(line.rpartition('"')[2]):
                    break
                if following.count('"') % 2:
                    whole = " ".join(lines[position : position + extra])
                    line, taken = (whole, extra) if _strictly(whole, separator) else (line, 1)
                    break
        yield _cells(line, separator)
        position += taken


def _strictly(line: str, separator: str) -> list[str] | None:
    try:
        return next(csv.reader([line], delimiter=separator, strict=True, skipinitialspace=separator == " "), [])
    except csv.Error:
        return None


def _cells(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return _at_spaces(line) if separator == " " else line.split(separator)
    mark = re.escape(separator)
    unpadded = line.strip() if separator == " " else re.sub(rf'(?<={mark}) +(?=")|(?<=") +(?={mark}|$)', "", line)
    if (cells := _strictly(unpadded, separator)) is None:
        cells = re.findall(rf'(?:^|{mark})("[^"]*"(?={mark}|$)|[^{mark}]*)', unpadded)
    return [cell.strip('"') if cell.count('"') % 2 or cell.startswith('"') else cell for cell in cells]


def _at_spaces(line: str) -> list[str]:
    """Columns that are lined up with spaces, or a label followed by its figure."""
    indent = line[: len(line) - len(line.lstrip())]
    cells = re.split(r" {2,}", line.strip())
    if len(cells) == 1:
        figure = _LAST_FIGURE.fullmatch(cells[0])
        cells = [figure[1], figure[2]] if figure else cells
    return [indent + cells[0], *cells[1:]]
