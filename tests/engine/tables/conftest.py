import pandas as pd
import pyreadstat
import pytest
import xlsxwriter
from odf import opendocument, table, text

from steelyard.project.data import Reading
from steelyard.tables.formats.source import Source
from steelyard.tables.reader import read_table


def _xlsx(path, sheets):
    with xlsxwriter.Workbook(path) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for i, row in enumerate(rows):
                sheet.write_row(i, 0, row)


def _ods(path, sheets):
    book = opendocument.OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        sheet = table.Table(name=name)
        for row in rows:
            line = table.TableRow()
            for value in row or [""]:
                kind = {"valuetype": "string"} if isinstance(value, str) else {"valuetype": "float", "value": value}
                cell = table.TableCell(**kind)
                cell.addElement(text.P(text=str(value)))
                line.addElement(cell)
            sheet.addElement(line)
        book.spreadsheet.addElement(sheet)
    book.save(str(path))


@pytest.fixture
def save(tmp_path):
    """Write bytes, text, sheets or a data frame in the format that the name's suffix tells."""

    def write(name, content, **options):
        path = tmp_path / name
        kind = path.suffix[1:]
        if isinstance(content, str | bytes):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        elif kind in ("xlsx", "ods"):
            if isinstance(content, pd.DataFrame):
                content = {"Data": [list(content), *content.to_numpy().tolist()]}
            (_xlsx if kind == "xlsx" else _ods)(path, content)
        elif kind == "csv":
            content.to_csv(path, index=False)
        elif kind == "parquet":
            content.to_parquet(path, index=False)
        else:
            writer = {"xpt": "xport", "zsav": "sav"}.get(kind, kind)
            options |= {"compress": True} if kind == "zsav" else {}
            getattr(pyreadstat, f"write_{writer}")(content, str(path), **options)
        return path

    return write


@pytest.fixture
def read(save):
    def write_and_read(content, name="data.csv", written=None, **reading):
        return read_table(Source(save(name, content, **written or {}), Reading(**reading)))

    return write_and_read
