import datetime as dt
import decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
import xlsxwriter
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from steelyard import limits
from steelyard.problems import Refusal
from steelyard.progress import Progress
from steelyard.tables.derive import with_named
from steelyard.tables.formats import statistical
from steelyard.tables.formats.source import Source
from steelyard.tables.reader import read_batches, read_table
from steelyard.tables.summary import summarise

KINDS = ["csv", "xlsx", "ods", "sav", "zsav", "por", "dta", "xpt", "parquet"]
DATA = pd.DataFrame({"ID": ["007", "123456789012345678", "9"], "G": [1.0, 2.0, 1.0], "W": [1.234, 2.5, 1000.0]})
seeded = settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))


@pytest.mark.parametrize("kind", KINDS)
def test_every_format_gives_the_same_table(read, kind):
    table = read(DATA, f"å.{kind}")
    assert [table["ID"].text(row) for row in range(3)] == DATA.ID.tolist()
    assert table["G"].categories.counts.tolist() == [2, 1, 0]
    np.testing.assert_allclose(table["W"].numbers, DATA.W, rtol=1e-13)


@pytest.mark.parametrize("kind", KINDS)
def test_only_the_wanted_columns_are_read(save, kind):
    (batch,) = read_batches(Source(save(f"a.{kind}", DATA), columns={"G"}))
    assert (list(batch.columns), len(batch)) == (["G"], 3)


@pytest.mark.parametrize("kind", ["xlsx", "ods"])
def test_a_sheet_is_chosen_and_its_table_found(read, kind):
    rows = [["Survey"], [], ["", "id", "w"], ["", "a", 1.234], [], ["", "b", "2,5"], [], ["Source: register"]]
    sheets = {"First": [["x"], [1]], "Second": rows}
    first = read(sheets, f"a.{kind}")
    assert (first.sheets, [note.code for note in first.notes]) == (("First", "Second"), ["first-sheet"])
    table = read(sheets, f"a.{kind}", sheet="Second")
    assert list(table.columns) == ["id", "w"]
    assert (table["w"].numbers.tolist(), table.origin.rows.tolist()) == ([1.234, 2.5], [4, 6])
    with pytest.raises(Refusal, match=r"no sheet .*Third"):
        read(sheets, f"a.{kind}", sheet="Third")


def test_a_workbook_or_text_is_told_by_content(read, save):
    assert len(read(save("a.xlsx", DATA).read_bytes(), "a.csv")) == len(read("a\tb\n1\t2\n3\t4\n5\t6\n", "a.xls")) == 3


@pytest.mark.parametrize("missing", [[9], [{"lo": 8, "hi": 99}]])
def test_spss_labels_and_missing_codes_are_kept(read, missing):
    written = {
        "column_labels": ["Sex"],
        "variable_value_labels": {"q": {1: "Man", 2: "Woman", 9: "Refused"}},
        "missing_ranges": {"q": missing},
    }
    table = read(pd.DataFrame({"q": [2, 1, 9, np.nan]}), "a.sav", written)
    column = table["q"]
    assert (column.dictionary.label, column.categories.labels) == ("Sex", ("Man", "Woman"))
    assert column.blank.tolist() == [False, False, True, True]
    named = with_named(table, {"q": frozenset({"Refused"})})["q"]
    assert named.categories.labels == ("Man", "Woman", "Refused")
    np.testing.assert_array_equal(named.numbers, [2, 1, np.nan, np.nan])


def test_stata_lettered_missing_codes_are_blank_in_any_chunk(read, monkeypatch):
    monkeypatch.setattr(statistical, "CHUNK_VALUES", 1)
    written = {"missing_user_values": {"q": ["a"]}, "variable_value_labels": {"q": {1: "Yes", "a": "Refused"}}}
    column = read(pd.DataFrame({"q": [1] * 150 + ["a", 2]}), "a.dta", written)["q"]
    assert (column.categories.labels, column.categories.hidden) == (("Yes", "2"), ("Refused",))
    np.testing.assert_array_equal(column.numbers[-3:], [1, np.nan, 2])


def test_a_chunk_converted_in_pieces_keeps_its_values_and_types(read, monkeypatch):
    written = {"missing_user_values": {"q": ["a"]}}
    data = pd.DataFrame({"late": [np.nan] * 8 + [1.5, 2], "q": [1] * 9 + ["a"], "text": [""] * 9 + ["x"]})
    whole = read(data, "a.dta", written)
    monkeypatch.setattr(statistical, "_PIECE", 3)
    pieced = read(data, "b.dta", written)
    assert all(pieced[name].values.equals(whole[name].values) for name in data)
    np.testing.assert_array_equal(pieced["late"].numbers, data["late"])


def test_sas_variable_labels_are_kept(read):
    assert read(DATA, "a.xpt", {"column_labels": ["Key", "Group", "Weight"]})["G"].dictionary.label == "Group"


@pytest.mark.parametrize("kind", ["sav", "zsav", "por", "dta", "xpt"])
@pytest.mark.parametrize("rows", [300, 1234])
def test_chunks_lose_and_repeat_no_row(read, monkeypatch, kind, rows):
    monkeypatch.setattr(statistical, "CHUNK_VALUES", 1)
    table = read(pd.DataFrame({"X": np.arange(rows) + 1.0}), f"a.{kind}")
    np.testing.assert_allclose(table["X"].numbers, np.arange(rows) + 1)


@pytest.mark.parametrize("kind", ["xlsx", "ods", "sav", "zsav", "dta", "xpt", "parquet"])
def test_a_file_cut_short_is_refused(read, save, kind):
    whole = save(f"a.{kind}", pd.DataFrame({"X": np.arange(500) + 0.5})).read_bytes()
    with pytest.raises(Refusal, match=f"b.{kind}"):
        read(whole[: len(whole) * 2 // 3], f"b.{kind}")


def test_parquet_columns_of_any_type_can_be_shown(tmp_path):
    columns = {
        "a.list": [[1], None],
        "record": [{"a": 1}, {"a": 2}],
        "bytes": [b"x", b"y"],
        "money": [decimal.Decimal("1.250"), None],
        "day": [dt.date(2020, 1, 5), None],
        "flag": [True, None],
        "nothing": [None, None],
        "factor": pa.array(["b", None]).dictionary_encode(),
    }
    pyarrow.parquet.write_table(pa.table(columns), tmp_path / "a.parquet")
    table = read_table(Source(tmp_path / "a.parquet"))
    assert [found.blanks for found in summarise(table, Progress()).values()] == [1, 0, 0, 1, 1, 1, 2, 1]
    assert (table["bytes"].categories.labels, table["money"].numbers[0]) == (("x", "y"), 1.25)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("limit", ["SAMPLE_ROWS", "COLUMNS"])
def test_a_file_past_a_limit_is_refused(read, monkeypatch, kind, limit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(Refusal) as refused:
        read(DATA, f"a.{kind}")
    assert refused.value.problems[0].code == "too-large"


def test_a_workbook_is_refused_by_its_unpacked_size(read, monkeypatch):
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 1000)
    with pytest.raises(Refusal, match="unpacks to"):
        read(DATA, "a.xlsx")


def test_a_far_cell_is_refused_only_if_it_holds_something(tmp_path):
    def with_far_cell(value):
        with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
            sheet = book.add_worksheet()
            sheet.write_column(0, 0, ["x", 1, 2])
            sheet.write(1_000_000, 16_000, value, book.add_format({"bold": True}))
        return read_table(Source(tmp_path / "a.xlsx"))

    assert len(with_far_cell(None)) == 2
    with pytest.raises(Refusal, match="row 1,000,001 and column 16,001"):
        with_far_cell("x")


def assert_table_or_refusal(path):
    try:
        table = read_table(Source(path))
        summarise(table, Progress())
    except Refusal as refused:
        assert path.name in str(refused)
    else:
        assert all(len(column) == len(table) > 0 for column in table.columns.values())


PIECES = [*(bytes([b]) for b in b',;\t "\n\r\0a1.#%\xe5\xff'), b"sep=", b"\xff\xfe", b"\xef\xbb\xbf", b"PAR1", b"Total"]


@settings(seeded, max_examples=300)
@given(content=st.binary(max_size=200) | st.lists(st.sampled_from(PIECES), max_size=60).map(b"".join))
def test_any_bytes_give_a_table_or_a_refusal(save, content):
    assert_table_or_refusal(save("a.csv", content))


@pytest.mark.parametrize("kind", KINDS)
def test_a_damaged_file_gives_a_table_or_a_refusal(save, kind):
    whole = save(f"a.{kind}", DATA).read_bytes()

    @settings(seeded, max_examples=40)
    @given(st.lists(st.tuples(st.integers(0, len(whole) - 1), st.integers(0, 255)), min_size=1, max_size=4))
    def check(changes):
        damaged = bytearray(whole)
        for place, byte in changes:
            damaged[place] = byte
        assert_table_or_refusal(save(f"b.{kind}", bytes(damaged)))

    check()
