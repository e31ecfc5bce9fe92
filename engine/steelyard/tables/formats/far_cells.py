"""Stray cells far outside the table of an .xlsx or .ods sheet.

The library holds a sheet as a full rectangle, so one such cell could take gigabytes.
"""

import io
import itertools
import re
import shutil
import zipfile
from collections.abc import Iterator
from typing import IO
from xml.etree import ElementTree

from steelyard import limits
from steelyard.problems import Refusal, refusal
from steelyard.tables.formats.source import Source
from steelyard.tables.worksheet import Area, position_of

ADVICE = "Delete stray cells outside the table, or save the sheet as CSV."
_HARMLESS_CELLS = 5_000_000
_BYTES_OF_A_CELL = 15
_MOSTLY_EMPTY = 1000
"""A large sheet with fewer than one filled cell in this many is refused."""
_DIMENSION = re.compile(rb'<(?:\w+:)?dimension ref="\w+:([A-Z]{1,3}\d{1,9})"')
CELL = re.compile(rb"<(?:\w+:)?c( [^>]*[^>/])?>(.*?)</(?:\w+:)?c>", re.S)
"""Its attributes and its content."""
CELL_NAME = re.compile(rb' r="([A-Z]{1,3}\d{1,9})"')
FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_ODS_GAP = re.compile(rb'number-rows-repeated="\d{4,}"|</table:table>')
_ODS_SPACE = re.compile(
    rb'<table:table-cell([^>]*?) office:value-type="string"[^>]*>'
    rb"<text:p>(?:\s|<text:s[^>]*/>)*</text:p></table:table-cell>"
)
_TAG = re.compile(rb"<[^>]*>")


def whole_rows(archive: zipfile.ZipFile, member: str, source: Source) -> Iterator[bytes]:
    """Yield a sheet's XML in blocks that cut no row in two."""
    rest = b""
    with archive.open(member) as sheet:
        while block := sheet.read(1 << 21):
            source.progress.check()
            rows, end, after = block.rpartition(b"row>")
            if end:
                yield rest + rows + end
                rest = b""
            rest += after
    yield rest


def check_extent(height: int, width: int, source: Source) -> None:
    if height * width > limits.SHEET_CELLS:
        raise _too_far(height, width, f"the limit is {limits.SHEET_CELLS:,} cells", source)


def _too_far(height: int, width: int, reason: str, source: Source) -> Refusal:
    area = Area(0, 0, height - 1, width - 1)
    message = f"A sheet of {source.file} reaches row {height:,} and column {width:,} ({area}); {reason}. {ADVICE}"
    return refusal("too-large", message)


def without_far_spaces(archive: zipfile.ZipFile, source: Source) -> IO[bytes] | None:
    """Return a copy in which suspect sheets lack the cells that hold only spaces, or None if no sheet is suspect."""
    if "content.xml" in archive.namelist():
        return _ods_without_far_spaces(archive, source)
    suspects = [member.filename for member in archive.infolist() if _is_suspect(archive, member)]
    if not suspects:
        return None
    copy, blanks = io.BytesIO(), _blank_strings(archive)
    with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        for name in dict.fromkeys(archive.namelist()):
            with target.open(name, "w") as written:
                if name in suspects:
                    written.writelines(_cleaned(whole_rows(archive, name, source), blanks, source))
                else:
                    with archive.open(name) as original:
                        shutil.copyfileobj(original, written)
    copy.seek(0)
    return copy


def _is_suspect(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bool:
    """Whether a sheet states an extent that is too large, or far larger than its content can fill, or none."""
    if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", member.filename):
        return False
    with archive.open(member) as sheet:
        stated = _DIMENSION.search(sheet.read(1 << 16))
    if not stated:
        return True
    row, column = position_of(stated[1].decode())
    fillable = max(_HARMLESS_CELLS, member.file_size // _BYTES_OF_A_CELL)
    return (row + 1) * (column + 1) > min(limits.SHEET_CELLS, fillable)


def _blank_strings(archive: zipfile.ZipFile) -> set[bytes]:
    """Return the numbers of the shared strings that hold only spaces."""
    blanks = set()
    if "xl/sharedStrings.xml" in archive.namelist():
        with archive.open("xl/sharedStrings.xml") as file:
            strings = (element for _, element in ElementTree.iterparse(file) if element.tag.endswith("}si"))
            for number, string in enumerate(strings):
                if not "".join(string.itertext()).strip():
                    blanks.add(str(number).encode())
                string.clear()
    return blanks


def _cleaned(blocks: Iterator[bytes], blanks: set[bytes], source: Source) -> Iterator[bytes]:
    height = width = filled = 0

    def kept(cell: re.Match[bytes]) -> bytes:
        nonlocal height, width, filled
        if not (name := CELL_NAME.search(cell[1] or b"")):
            return cell[0]
        text = _TAG.sub(b"", cell[2]).strip()
        is_space = text in blanks if b't="s"' in cell[1] else not text
        if is_space and not FORMULA.search(cell[2]):
            return b""
        row, column = position_of(name[1].decode())
        height, width, filled = max(height, row + 1), max(width, column + 1), filled + 1
        return cell[0]

    for block in blocks:
        yield CELL.sub(kept, block)
    _check_filling(height, width, filled, source)


def _check_filling(height: int, width: int, filled: int, source: Source) -> None:
    check_extent(height, width, source)
    if height * width > max(4 * _HARMLESS_CELLS, filled * _MOSTLY_EMPTY):
        raise _too_far(height, width, f"only {filled:,} of those cells hold anything", source)


def _ods_without_far_spaces(archive: zipfile.ZipFile, source: Source) -> IO[bytes] | None:
    """A sheet is suspect if any text follows a gap of a thousand rows."""
    content = archive.read("content.xml")
    gaps = itertools.pairwise(_ODS_GAP.finditer(content))
    if not any(
        gap[0].startswith(b"number") and content.find(b"<text:p", gap.end(), after.start()) > 0 for gap, after in gaps
    ):
        return None
    content = _ODS_SPACE.sub(rb"<table:table-cell\1/>", content)
    row = height = width = filled = 0
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        if element.tag == f"{ODS_TABLE}table-row":
            source.progress.check()
            row, column = row + int(element.get(f"{ODS_TABLE}number-rows-repeated", 1)), 0
            for cell in element:
                column += int(cell.get(f"{ODS_TABLE}number-columns-repeated", 1))
                if cell.find("{*}p") is not None:
                    height, width, filled = row, max(width, column), filled + 1
            element.clear()
        elif element.tag == f"{ODS_TABLE}table":
            _check_filling(height, width, filled, source)
            row = height = width = filled = 0
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as target:
        for name in dict.fromkeys(archive.namelist()):
            target.writestr(name, content if name == "content.xml" else archive.read(name))
    copy.seek(0)
    return copy
