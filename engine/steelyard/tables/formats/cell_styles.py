"""Which cells of an .xlsx workbook are indented or formatted as percentages. The workbook reader tells neither."""

import posixpath
import re
import zipfile
import zlib
from dataclasses import dataclass, field
from typing import BinaryIO
from xml.etree import ElementTree

from steelyard.tables.worksheet import Position, position_of

_BUILT_IN_PERCENTAGES = {"9", "10"}
_SPACES_PER_INDENT = 3
_STYLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3}\d{1,7})"[^>]*? s="(\d{1,6})"[^>/]*>')


@dataclass(frozen=True)
class Styles:
    indents: dict[Position, int] = field(default_factory=dict)
    percentages: set[Position] = field(default_factory=set)


def read_styles(file: BinaryIO) -> dict[str, Styles]:
    """Return the cell styles of each sheet of an .xlsx file by its name, or nothing for any other kind of file."""
    try:
        with zipfile.ZipFile(file) as archive:
            formats = _cell_formats(ElementTree.fromstring(archive.read("xl/styles.xml")))
            if not formats:
                return {}
            return {name: _styled(archive.read(member), formats) for name, member in sheet_files(archive).items()}
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, ElementTree.ParseError):
        return {}


def _cell_formats(styles: ElementTree.Element) -> dict[bytes, tuple[int, bool]]:
    """The indent of each format that matters, and whether it is a percentage."""
    percentages = _BUILT_IN_PERCENTAGES | {
        one.get("numFmtId")
        for one in styles.iterfind("{*}numFmts/{*}numFmt")
        if "%" in re.sub(r'"[^"]*"|\\.', "", one.get("formatCode", ""))
    }
    formats = {}
    for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")):
        alignment = style.find("{*}alignment")
        indent = 0 if alignment is None or alignment.get("horizontal") == "right" else int(alignment.get("indent", 0))
        is_percentage = style.get("numFmtId") in percentages
        if indent or is_percentage:
            formats[str(number).encode()] = indent * _SPACES_PER_INDENT, is_percentage
    return formats


def sheet_files(archive: zipfile.ZipFile) -> dict[str, str]:
    """Return the archive's member for each sheet of an .xlsx file, by the sheet's name."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    members = {link.get("Id"): posixpath.join("xl", link.get("Target", "")).lstrip("/") for link in links}
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet")
    return {
        sheet.get("name", ""): members[link] for sheet in sheets for key, link in sheet.items() if key.endswith("}id")
    }


def _styled(sheet: bytes, formats: dict[bytes, tuple[int, bool]]) -> Styles:
    styles = Styles()
    for name, number in _STYLED_CELL.findall(sheet):
        if number in formats:
            position, (indent, is_percentage) = position_of(name.decode()), formats[number]
            if indent:
                styles.indents[position] = indent
            if is_percentage:
                styles.percentages.add(position)
    return styles
