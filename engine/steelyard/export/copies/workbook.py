"""An Excel workbook with cells added to the sample's sheet. Its formats, formulas and other sheets stay."""

import math
import re
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from html import escape
from pathlib import Path
from xml.etree import ElementTree

from steelyard.export.formats.content import Content, check_length, plain
from steelyard.export.formats.workbook import COLUMNS, TEXT
from steelyard.export.release import Share
from steelyard.tables.column import as_text
from steelyard.tables.formats.cell_styles import sheet_files
from steelyard.tables.formats.source import Source
from steelyard.tables.worksheet import column_letters, position_of

_BLOCK_BYTES = 1 << 20
_MEASURING = 0.3
"""The share of the time that goes on finding the sheet's last column."""
_BATCH_ROWS = 10_000
_ROW = re.compile(rb'<row\b([^>]*?\br="(\d+)"[^>]*?)(?<!/)>(.*?)</row>', re.DOTALL)
_CELL = re.compile(rb'<c r="([A-Z]+)\d+"[^>]*?(?:/>|>.*?</c>)', re.DOTALL)
_FILLED = re.compile(rb'<c r="([A-Z]+)\d+"[^>]*(?<!/)>\s*<[vfi]')
_UNPLACED = re.compile(rb'<c(?:>|/| (?!r="))|<row\b(?![^>]*\br=")|<\w+:(?:c|row)[ >](?=r=)')
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def copy(source: Source, share: Share, added: Content, path: Path) -> bool:
    if source.suffix != ".xlsx" or share.holds_reference:
        return False
    with source.open() as file:
        if not zipfile.is_zipfile(file):
            return False
        with zipfile.ZipFile(file) as book:
            part = _sheet_part(book, share.file.table.detected.sheet)

            def report(start: float, end: float, fraction: float) -> None:
                source.progress.report(added.activity, start + (end - start) * fraction)

            width = _width(_blocks(book, part, partial(report, 0, _MEASURING))) if part else 0
            if not 0 < width <= COLUMNS - len(added.columns):
                return False
            with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as result:
                for member in book.infolist():
                    if member.filename == part:
                        blocks = _extended(_blocks(book, part, partial(report, _MEASURING, 1)), share, added, width)
                    else:
                        blocks = _blocks(book, member.filename, lambda _: source.progress.check())
                    # Some spreadsheets cannot open the 64-bit form, so it is used only where it may be needed.
                    is_huge = member.file_size + 200 * added.size > 1 << 30
                    with result.open(member.filename, "w", force_zip64=is_huge) as target:
                        target.writelines(blocks)
    return True


def _sheet_part(book: zipfile.ZipFile, sheet: str | None) -> str | None:
    """Return the name of the archive's member that holds a sheet."""
    try:
        part = sheet_files(book).get(sheet or "")
    except (KeyError, ElementTree.ParseError):
        return None
    return part if part in book.namelist() else None


def _blocks(book: zipfile.ZipFile, name: str, report: Callable[[float], None]) -> Iterator[bytes]:
    """Yield a member's content in pieces that split no row of a sheet."""
    pending = b""
    with book.open(name) as member:
        while block := member.read(_BLOCK_BYTES):
            report(member.tell() / book.getinfo(name).file_size)
            rows, end, pending = (pending + block).rpartition(b"</row>")
            yield rows + end
    yield pending


def _width(blocks: Iterator[bytes]) -> int:
    """Return the number of the last column with content, or 0 if some cell does not state its place."""
    letters: set[bytes] = set()
    for block in blocks:
        if _UNPLACED.search(block):
            return 0
        letters.update(_FILLED.findall(block))
    return max(map(_column_number, letters), default=0)


def _column_number(letters: bytes) -> int:
    return position_of(f"{letters.decode()}1")[1] + 1


def _extended(blocks: Iterator[bytes], share: Share, added: Content, width: int) -> Iterator[bytes]:
    table, end = share.file.table, width + len(added.columns)
    letters = [column_letters(position) for position in range(width, end)]
    is_data, _ = share.row_marks()
    rows = _added_rows(added)

    def extend(row: re.Match[bytes]) -> bytes:
        number, before, after = int(row[2]), row[3], b""
        is_header = number == table.detected.header_row
        if not is_header and not (number < len(is_data) and is_data[number]):
            return row[0]
        last = _CELL.match(before, max(0, before.rfind(b"<c r=")))
        style = re.match(rb'<c[^>]*?( s="\d+")', last[0]) if last and is_header else None
        if last and _column_number(last[1]) > width:  # empty cells that only have a format
            own = [(_column_number(cell[1]), cell[0]) for cell in _CELL.finditer(before)]
            before = b"".join(cell for column, cell in own if column <= width)
            after = b"".join(cell for column, cell in own if column > end)
        cells = zip(letters, added.columns if is_header else next(rows), strict=True)
        look = style[1].decode() if style else ""
        more = "".join(_cell(f'r="{letter}{number}"{look}', value) for letter, value in cells)
        return b"<row%b>%b%b%b</row>" % (re.sub(rb' spans="[^"]*"', b"", row[1]), before, more.encode(), after)

    def widen(extent: re.Match[bytes]) -> bytes:
        return extent[0] if _column_number(extent[2]) >= end else extent[1] + letters[-1].encode()

    for block in blocks:
        yield _ROW.sub(extend, re.sub(rb'(<dimension ref="\w+:)([A-Z]+)', widen, block))


def _added_rows(added: Content) -> Iterator[tuple[object, ...]]:
    columns = []
    for name, values in added.columns.items():
        values = plain(values)
        check_length("Excel", name, values, TEXT, "characters")
        columns.append(values if values.type == "double" else as_text(values))
    for start in range(0, added.rows, _BATCH_ROWS):
        yield from zip(*(values.slice(start, _BATCH_ROWS).to_pylist() for values in columns), strict=True)


def _cell(attributes: str, value: object) -> str:
    if value is None or value == "":
        return ""
    if isinstance(value, float) and math.isfinite(value):
        return f"<c {attributes}><v>{value!r}</v></c>"
    text = _NOT_IN_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", escape(str(value), quote=False))
    return f'<c {attributes} t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'
