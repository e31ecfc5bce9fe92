"""Cells that hold an error such as #REF!, or a formula without a result. The workbook library gives them as blanks."""

import io
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from steelyard.tables.formats.cell_styles import sheet_files
from steelyard.tables.formats.far_cells import CELL_NAME, FORMULA, ODS_TABLE, check_extent, whole_rows
from steelyard.tables.formats.source import Source
from steelyard.tables.worksheet import Position, position_of

NO_RESULT = "#formula without a result"
_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_OTHER = "#ERROR!"
_ROW_OR_CELL = re.compile(rb"<(?:\w+:)?(?:row( [^>]*)?>|(c)( [^>]*?)?(?:/>|>(.*?)</(?:\w+:)?c>))", re.S)
_VALUE = re.compile(rb"<(?:\w+:)?v(?: [^>/]*)?(?:/>|>([^<]*))")
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_XLSB_ROW, _XLSB_ERROR, _XLSB_FORMULA_ERROR, _XLSB_SHEET = 0, 3, 11, 156


def find(source: Source, sheet: str, number: int) -> dict[Position, str]:
    """Return the text of each such cell in a sheet, which is given by its name and its position in the workbook."""
    if source.head(2) != b"PK":
        return _in_xls(source, sheet)
    with source.open() as file, zipfile.ZipFile(file) as archive:
        members = archive.namelist()
        if "xl/workbook.xml" in members:
            return _in_xlsx(archive, sheet, source)
        if "xl/workbook.bin" in members:
            return _in_xlsb(archive, number)
        return _in_ods(archive, sheet, source) if "content.xml" in members else {}


def _in_xlsx(archive: zipfile.ZipFile, sheet: str, source: Source) -> dict[Position, str]:
    # Some libraries store 0 as every formula's result, and ask the spreadsheet program to calculate on opening.
    may_be_placeholders = bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")))
    errors, zeros = {}, []
    for position, attributes, content in _xlsx_cells(archive, sheet, source):
        value = _VALUE.search(content)
        text = (value[1] or b"").decode(errors="replace").strip() if value else ""
        if b't="e"' in attributes:
            errors[position] = text if re.fullmatch(r"#[A-Z/0_]+[!?]?", text) else _OTHER
        elif FORMULA.search(content) and b't="inlineStr"' not in attributes:
            is_empty_text = value is not None and b't="str"' in attributes
            if not text and not is_empty_text:
                errors[position] = NO_RESULT
            elif text != "0":
                may_be_placeholders = False
            elif may_be_placeholders:
                zeros.append(position)
    return errors | dict.fromkeys(zeros, NO_RESULT) if may_be_placeholders else errors


def _xlsx_cells(archive: zipfile.ZipFile, sheet: str, source: Source) -> Iterator[tuple[Position, bytes, bytes]]:
    """Yield each cell's position, attributes and content, except in stretches without errors and formulas."""
    row = column = -1
    for block in whole_rows(archive, sheet_files(archive)[sheet], source):
        is_plain = not any(mark in block for mark in (b't="e"', b"<f>", b"<f ", b":f>", b":f "))
        if is_plain and b'row r="' in block:
            continue
        for row_attributes, is_cell, attributes, content in _ROW_OR_CELL.findall(block):
            if not is_cell:
                stated = re.search(rb' r="(\d+)"', row_attributes)
                row, column = int(stated[1]) - 1 if stated else row + 1, -1
                continue
            name = CELL_NAME.search(attributes)
            row, column = position_of(name[1].decode()) if name else (row, column + 1)
            yield (row, column), attributes, content


def _in_xls(source: Source, sheet: str) -> dict[Position, str]:
    import xlrd

    with source.open() as file:
        content = file.read()
    with xlrd.open_workbook(
        file_contents=content, logfile=io.StringIO(), on_demand=True, ragged_rows=True, ignore_workbook_corruption=True
    ) as book:
        cells = book.sheet_by_name(sheet)
        return {
            (row, column): _CODES.get(cells.cell_value(row, column), _OTHER)
            for row in range(cells.nrows)
            for column, kind in enumerate(cells.row_types(row))
            if kind == xlrd.XL_CELL_ERROR
        }


def _in_xlsb(archive: zipfile.ZipFile, number: int) -> dict[Position, str]:
    sheet = [body for kind, body in _records(archive.read("xl/workbook.bin")) if kind == _XLSB_SHEET][number]
    link = sheet[12 : 12 + 2 * int.from_bytes(sheet[8:12], "little")].decode("utf-16-le")
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.bin.rels"))
    target = next(one.get("Target", "") for one in links if one.get("Id") == link)
    errors, row = {}, 0
    for kind, body in _records(archive.read(target[1:] if target.startswith("/") else f"xl/{target}")):
        if kind == _XLSB_ROW:
            row = int.from_bytes(body[:4], "little")
        elif kind in (_XLSB_ERROR, _XLSB_FORMULA_ERROR):
            errors[row, int.from_bytes(body[:4], "little")] = _CODES.get(body[8], _OTHER)
    return errors


def _records(content: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield the kind and body of each record of an .xlsb part. Kind and length come first, in groups of 7 bits."""
    at = 0

    def number() -> int:
        nonlocal at
        value = 0
        for shift in (0, 7, 14, 21):
            value, at = value | (content[at] & 127) << shift, at + 1
            if content[at - 1] < 128:
                break
        return value

    while at < len(content):
        kind, length = number(), number()
        yield kind, content[at : at + length]
        at += length


def _in_ods(archive: zipfile.ZipFile, sheet: str, source: Source) -> dict[Position, str]:
    content = archive.read("content.xml")
    if b':value-type="error"' not in content and b":formula=" not in content:
        return {}
    errors, row, is_wanted = {}, 0, False
    for event, element in ElementTree.iterparse(io.BytesIO(content), ("start", "end")):
        if event == "start" and element.tag == f"{ODS_TABLE}table":
            row, is_wanted = 0, element.get(f"{ODS_TABLE}name") == sheet
        elif event == "end" and element.tag == f"{ODS_TABLE}table-row":
            bottom, column = row + int(element.get(f"{ODS_TABLE}number-rows-repeated", 1)), 0
            for cell in element if is_wanted else ():
                right = column + int(cell.get(f"{ODS_TABLE}number-columns-repeated", 1))
                if text := _ods_error(cell):
                    check_extent(bottom, right, source)
                    errors.update({(r, c): text for r in range(row, bottom) for c in range(column, right)})
                column = right
            row = bottom
            element.clear()
    return errors


def _ods_error(cell: ElementTree.Element) -> str:
    shown = "".join(text for part in cell.iterfind("{*}p") for text in part.itertext()).strip()
    is_error = any(key.endswith("}value-type") and value == "error" for key, value in cell.items())
    has_formula = cell.get(f"{ODS_TABLE}formula") is not None
    if is_error or (has_formula and shown in _CODES.values()):
        return shown if shown.startswith("#") else _OTHER
    has_result = cell.get(f"{_OFFICE}value-type") is not None or cell.find("{*}p") is not None
    return NO_RESULT if has_formula and not has_result else ""
