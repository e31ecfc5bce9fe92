"""Running Typst, in memory. Users' text reaches a template only as JSON, so none of it is read as markup."""

import json
import re
import unicodedata
from collections.abc import Iterable
from datetime import datetime
from functools import cache
from importlib.resources import files
from typing import Any, Literal

import typst

from steelyard.exhibits import Chart
from steelyard.export import svg
from steelyard.problems import Problem, warning
from steelyard.words import listed

FONT = "Libertinus Serif"
"""Typst carries it, so pages break alike on every computer. The system's fonts supply other scripts."""
_PICTURE_DPI = 220
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufeff\ufffe\uffff]")


def printable(text: str) -> str:
    """Return the text with a space for each control character, which neither PDF nor Word can hold."""
    return _UNPRINTABLE.sub(" ", text)


def drawing(chart: Chart) -> str:
    """Return the chart as SVG in the document's font, which is narrow and so is set larger."""
    return re.sub(
        r'font-family="[^"]*" font-size="[^"]*"', f'font-family="{FONT}" font-size="13"', svg.draw(chart), count=1
    )


def typeset_pdf(data: object) -> bytes:
    """Return the report as PDF/A, or as plain PDF if that standard refuses it, as it does a missing character."""
    try:
        return bytes(_compile("report.typ", data, pdf_standards=["a-2b"]))
    except typst.TypstError:
        return bytes(_compile("report.typ", data))


def picture(chart: Chart) -> bytes:
    """Return the chart as a PNG."""
    return bytes(_compile("picture.typ", drawing(chart), "png", ppi=_PICTURE_DPI))


def font_warnings(texts: Iterable[str], place: str) -> list[Problem]:
    """Warn of the characters in these texts that no font on this computer has."""
    letters = {letter for text in texts if not text.isascii() for letter in text if not letter.isascii()}
    lacking = _lacking(sorted(letter for letter in letters if unicodedata.category(letter)[0] in "LNPS"))
    if not lacking:
        return []
    names = listed((f"{letter} (U+{ord(letter):04X})" for letter in lacking), 5)
    message = (
        f"No font on this computer has {names}, so {place} cannot show them. "
        "Install a font for that script, start Steelyard again and save the report once more."
    )
    return [warning("missing-font", message)]


def _lacking(letters: list[str]) -> list[str]:
    """Typst tells of a missing character only by refusing it in a PDF/A."""
    if not letters:
        return []
    try:
        _compile("letters.typ", letters, pdf_standards=["a-2b"])
    except typst.TypstError as error:
        complaints = "".join(line for line in error.diagnostic.splitlines() if "could not be displayed" in line)
        return [letter for letter in letters if letter in complaints]
    return []


def _compile(template: str, data: object, kind: Literal["pdf", "png"] = "pdf", **options: Any) -> Any:
    source = (files("steelyard_resources") / "report" / template).read_bytes()
    inputs = {"data": json.dumps(_printable_data(data)), "font": FONT}
    compiler = typst.Compiler(source, font_paths=_fonts(), sys_inputs=inputs)
    return compiler.compile(format=kind, timestamp=int(datetime.now().timestamp()), **options)


def _printable_data(data: object) -> object:
    if isinstance(data, str):
        return printable(data)
    if isinstance(data, dict):
        return {key: _printable_data(value) for key, value in data.items()}
    return [_printable_data(item) for item in data] if isinstance(data, list | tuple) else data


@cache
def _fonts() -> typst.Fonts:
    return typst.Fonts()
