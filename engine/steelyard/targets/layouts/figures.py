"""Telling a worksheet's numbers from its texts, and reading them with the file's decimal mark."""

import math
import re
from collections.abc import Iterable
from enum import IntEnum
from functools import cached_property

import pyarrow as pa

from steelyard.problems import Problem, setting
from steelyard.tables import numbers
from steelyard.tables.column import BLANK_MARKERS
from steelyard.tables.worksheet import Workbook, Worksheet
from steelyard.words import quoted

_NO_FIGURE = re.compile(r"[-–—−.:…*/_?]+|\(?[xX]\)?|\([A-Za-z]{1,2}\)|\[\w\]|n\.?[ad]\.?|: [a-z]+")
_FLAGGED = re.compile(r"(.*\d(?: ?%)?)(?: ?[*†‡]+| ?[(\[][a-zA-Z]{1,2}[)\]]| [bdeprsu]{1,2}| ?[A-F])")
_FULL_WIDTH = str.maketrans("０１２３４５６７８９，．％", "0123456789,.%")
_MARGIN = re.compile(r"(±|\+/-|\+-) ?\d.*")
_NUMBER_LIKE = re.compile(r"[(+\-−$€£¥]*\s*[.,]?\d[\d.,\s'’eE+\-%$€£¥)]*")


class Kind(IntEnum):
    EMPTY = 0
    TEXT = 1
    NUMBER = 2
    MARK = 3
    """A sign that there is no figure, such as ".." or "(X)"."""
    MARGIN = 4
    """A margin of error, such as ±402."""
    STRAY = 5
    """Text where a figure should be."""


def _bare(text: str) -> str:
    """Return a figure's text without a flag or a footnote mark, and in plain digits."""
    flagged = _FLAGGED.fullmatch(text)
    return (flagged[1] if flagged else text).translate(_FULL_WIDTH)


def without_plus_minus(text: str) -> str:
    return text.lstrip("±+/- ") if _MARGIN.fullmatch(text) else text


class Numbers:
    """Every text of a workbook that can be read as a number, with either decimal mark."""

    def __init__(self, book: Workbook) -> None:
        self._book = book
        self.decimal: str | None = None

    @cached_property
    def _texts(self) -> set[str]:
        texts = {
            text
            for sheet in self._book.sheets
            for row, cells in enumerate(sheet.rows)
            for column, text in enumerate(cells)
            if (row, column) not in sheet.numbers
        }
        return texts | set(map(without_plus_minus, texts))

    @cached_property
    def _readings(self) -> dict[str, tuple[float, float]]:
        """What each number is with a decimal point, and with a decimal comma."""
        bare = {text: _bare(text) for text in self._texts if len(text) < 40}
        bare = {text: number for text, number in bare.items() if _NUMBER_LIKE.fullmatch(number)}
        array = pa.array(list(bare.values()), pa.string())
        readings = zip(bare, *(numbers.parse(array, mark).tolist() for mark in ".,"), strict=True)
        return {text: (a, b) for text, a, b in readings if not (math.isnan(a) and math.isnan(b))}

    @cached_property
    def _kinds(self) -> dict[str, Kind]:
        return {text: self._kind(text) for text in self._texts}

    def _kind(self, text: str) -> Kind:
        if text in self._readings:
            return Kind.NUMBER
        if not text:
            return Kind.EMPTY
        if text in BLANK_MARKERS or _NO_FIGURE.fullmatch(text):
            return Kind.MARK
        return Kind.MARGIN if _MARGIN.fullmatch(text) else Kind.TEXT

    def kinds(self, sheet: Worksheet) -> list[list[Kind]]:
        """Of each cell, in rows of equal length."""
        width, stored, known = sheet.width, sheet.numbers, self._kinds
        return [
            [Kind.NUMBER if (row, column) in stored else known[text] for column, text in enumerate(cells)]
            + [Kind.EMPTY] * (width - len(cells))
            for row, cells in enumerate(sheet.rows)
        ]

    def settle_decimal(self, figures: Iterable[str], chosen: str | None) -> None:
        """The mark is the one that some of the figures need, unless others need the other."""
        readings = [self._readings[text] for text in set(figures) if text in self._readings]
        needed = {"," if math.isnan(point) else "." for point, comma in readings if math.isnan(point + comma)}
        if not needed and self._book.detected.separator == ",":
            needed = {"."}
        self.decimal = chosen or (needed.pop() if len(needed) == 1 else None)

    def value(self, text: str) -> float:
        """NaN if the text is no number, or could be two."""
        point, comma = self._readings.get(text, (math.nan, math.nan))
        if math.isnan(point) or math.isnan(comma) or point == comma:
            return comma if math.isnan(point) else point
        return {".": point, ",": comma}.get(self.decimal or "", math.nan)

    def fault(self, text: str, place: str) -> Problem:
        """Why `value` gave NaN."""
        if text not in self._readings:
            return Problem("invalid-target", f"{quoted(text)} in {place} is not a number. Correct it.")
        where = ("population", "totals_reading", "decimal")
        message = (
            f"{quoted(text)} stands in {place}, and the file does not settle whether that mark sets off decimals or "
            "thousands. Choose the file's decimal mark."
        )
        fixes = (setting("Decimal point (1.5)", where, "."), setting("Decimal comma (1,5)", where, ","))
        return Problem("ambiguous-number", message, where[:2], fixes)
