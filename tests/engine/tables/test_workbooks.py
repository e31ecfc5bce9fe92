import gzip
import io
import struct
import zipfile

import pandas as pd
import pytest
import xlsxwriter

from steelyard.problems import Refusal
from steelyard.project.model import Project
from steelyard.tables.formats.grid import read_workbook
from steelyard.tables.formats.source import Source
from steelyard.tables.reader import read_table
from steelyard.tables.workspace import Workspace
from steelyard.weighting.sheets import read_sample
from steelyard_resources import specimens

DATA = [["id", "region", "y"], *([k, "North", k / 2] for k in range(30))]
COVER = [["Survey", "Spring wave"], ["Client", "A library"], ["Fieldwork", "May"]]


def with_formulas(path, *results):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["id", *range(len(results) + 1)])
        sheet.write_column(0, 1, ["income", 5])
        for row, result in enumerate(results, 2):
            sheet.write_formula(row, 1, "=B2*2", None, result)
    return Source(path)


def edited(path, member, change):
    copy = io.BytesIO()
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(copy, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name.endswith(member) else old.read(name))
    return copy.getvalue()


@pytest.mark.parametrize(("result", "cause"), [("#REF!", "#REF!"), ("", "formula"), (0, "formula")])
def test_an_error_or_a_formula_without_a_result_is_no_blank(tmp_path, result, cause):
    source = with_formulas(tmp_path / "a.xlsx", result)
    table = read_table(source)
    assert not table["income"].blank.any()
    with pytest.raises(Refusal, match=f"income.*{cause}"):
        _ = table["income"].numbers
    (warning,), (of_totals,) = table.notes, read_workbook(source).notes
    assert all(word in warning.message for word in ("income", cause))
    assert all(word in of_totals.message for word in ("B3", cause))


def test_a_failed_lookup_is_a_blank_with_a_warning(tmp_path):
    table = read_table(with_formulas(tmp_path / "a.xlsx", "#N/A"))
    assert (table["income"].blank.tolist(), table.notes[0].code) == ([False, True], "error-cells")


def test_calculated_formulas_are_values(tmp_path):
    table = read_table(with_formulas(tmp_path / "a.xlsx", 0, 10))
    assert (table["income"].numbers.tolist(), table.notes) == ([5, 0, 10], ())


def test_an_error_in_an_opendocument_sheet(read, save):
    path = save("a.ods", {"Data": [["id", "y"], [1, 2], [2, "#DIV/0!"]]})
    plain = b'office:value-type="string"><text:p>#'
    content = edited(
        path, "content.xml", lambda xml: xml.replace(plain, b'table:formula="of:=1/0" office:string-value="" ' + plain)
    )
    table = read(content, "b.ods")
    assert (table["y"].texts, table.notes[0].code) == (["2", "#DIV/0!"], "error-cells")


def test_an_error_in_a_binary_workbook(read):
    def with_error(part):
        # The last number record (kind 5, 16 bytes) becomes an error record (kind 3) with the code of #REF!.
        at = part.index(struct.pack("<d", 1234.0625)) - 10
        return part[:at] + b"\x03\x09" + part[at + 2 : at + 10] + b"\x17" + part[at + 18 :]

    assert read(edited(specimens.FILES["Excel binary"], "sheet1.bin", with_error), "a.xlsb")["W"].texts[2] == "#REF!"


def test_an_error_in_an_old_workbook(read):
    content = bytearray(specimens.FILES["Excel 97-2003"].read_bytes())
    at = content.index(struct.pack("<d", 1234.0625)) - 10
    # The number record becomes an error record, and a record that readers skip fills the gap.
    content[at : at + 18] = struct.pack("<HH6sBBHHH", 0x205, 8, bytes(content[at + 4 : at + 10]), 23, 1, 0x0C, 2, 1)
    assert read(bytes(content), "a.xls")["W"].texts[2] == "#REF!"


def test_a_far_space_is_ignored_and_a_far_word_is_named(tmp_path):
    def with_far_cell(text):
        with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
            sheet = book.add_worksheet()
            sheet.write_column(0, 0, ["x", 1, 2])
            sheet.write("BZ1048576", text)
        return read_table(Source(tmp_path / "a.xlsx"))

    assert with_far_cell(" ")["x"].numbers.tolist() == [1, 2]
    with pytest.raises(Refusal, match="BZ1048576"):
        with_far_cell("x")


def test_durations_are_seconds(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        book.add_worksheet().write_column(0, 0, ["t", 0.5, 1.25], book.add_format({"num_format": "[h]:mm:ss"}))
    assert read_table(Source(tmp_path / "a.xlsx"))["t"].numbers.tolist() == [43_200, 108_000]


@pytest.mark.parametrize("kind", ["xlsx", "ods"])
def test_a_cover_sheet_is_passed_over(read, kind):
    assert read({"About": COVER, "Data": DATA}, f"a.{kind}").detected.sheet == "Data"


def test_two_sheets_that_could_be_meant_are_asked_about(read):
    with pytest.raises(Refusal, match=r"May.* or .*June") as refused:
        read({"About": COVER, "May": DATA, "June": DATA}, "a.xlsx")
    assert len(refused.value.problems[0].fixes) == 2
    table = read({"Pilot": DATA[:3], "Main": DATA}, "a.xlsx")
    assert (table.detected.sheet, table.notes[0].code) == ("Pilot", "similar-sheets")


def test_the_sheet_with_the_projects_columns_is_read(save):
    notes = [["topic", "text", "by"], *(["a", "b", "c"] for _ in range(40))]
    path = save("a.xlsx", {"Notes": notes, "Data": DATA})
    project = Project.model_validate({"sample": {"path": str(path), "id": "id"}})
    assert read_sample(Source(path), project.sample, project, Workspace()).table.detected.sheet == "Data"
    path = save("b.xlsx", {"Notes": notes, "May": DATA, "June": DATA})
    with pytest.raises(Refusal, match=r"May.* or .*June"):
        read_sample(Source(path), project.sample, project, Workspace())


@pytest.mark.parametrize("kind", ["xlsx", "sav", "dta", "parquet"])
def test_a_compressed_binary_file_is_read(read, save, kind):
    packed = gzip.compress(save(f"a.{kind}", pd.DataFrame({"x": [1.5, 2]})).read_bytes())
    assert read(packed, f"a.{kind}.gz")["x"].numbers.tolist() == [1.5, 2]


def test_a_far_cell_of_an_opendocument_sheet(read, save):
    def with_far_cell(text):
        far = (
            '<table:table-row table:number-rows-repeated="1000000"><table:table-cell/></table:table-row>'
            '<table:table-row><table:table-cell table:number-columns-repeated="120"/>'
            f'<table:table-cell office:value-type="string"><text:p>{text}</text:p></table:table-cell>'
            "</table:table-row></table:table>"
        )
        path = save("a.ods", {"Data": DATA})
        return read(edited(path, "content.xml", lambda xml: xml.replace(b"</table:table>", far.encode())), "b.ods")

    assert len(with_far_cell("<text:s/>")) == 30
    with pytest.raises(Refusal, match="DQ1000032"):
        with_far_cell("x")


def test_a_sample_is_not_taken_for_the_cover_of_its_frame(read):
    sample = [["key", "region", "q1", "q2"], [1, "North", 2, 3]]
    assert read({"Sample": sample, "Frame": DATA}, "a.xlsx").detected.sheet == "Sample"
