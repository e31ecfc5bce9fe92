"""Values that SPSS, Stata, SAS and Arrow files store in a special way."""

import datetime as dt

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

from steelyard.tables.formats import statistical, stored_text
from steelyard.tables.formats.source import Source
from steelyard.tables.reader import read_table
from steelyard.tables.table import ResponseSet
from steelyard_resources import specimens


@pytest.mark.parametrize("ending", ["sas7bdat", "xls", "xlsb"])
def test_formats_that_we_cannot_write_are_read(ending):
    table = read_table(Source(next(path for path in specimens.FILES.values() if path.suffix == f".{ending}")))
    assert table["ID"].texts == ["007", "123456789012345678", "9"]
    assert table["W"].numbers.tolist() == [1.25, 20.5, 1234.0625]


@pytest.mark.parametrize(
    ("stored", "text"),
    [
        (b"caf\xe9 cr\xe8me", "café crème"),
        (b"Bogot\xe1", "Bogotá"),
        (b"peque\xc3", "peque\ufffd"),
        (b"\xed\xa0\xbd\xed\xb8\x80", "😀"),
    ],
)
def test_bad_bytes_are_read_as_what_they_most_likely_were(stored, text):
    assert stored_text.decode(stored)[0] == text


@pytest.mark.parametrize("kind", ["sav", "dta"])
def test_one_bad_byte_in_a_late_chunk_spoils_nothing_else(read, save, monkeypatch, kind):
    monkeypatch.setattr(statistical, "CHUNK_VALUES", 1)
    data = pd.DataFrame({"city": ["Zürich"] * 151, "said": ["fine"] * 150 + ["cafX au"], "q": 1})
    path = save(f"a.{kind}", data, variable_value_labels={"q": {1: "Très"}})
    table = read(path.read_bytes().replace(b"cafX", b"caf\xe9"), f"b.{kind}")
    assert (table["city"].categories.labels, table["q"].texts[-1]) == (("Zürich",), "Très")
    assert table["said"].texts[-1] == "café au"
    assert [(note.code, "said" in note.message) for note in table.notes] == [("guessed-letters", True)]


@pytest.mark.parametrize("version", [12, 13])
@pytest.mark.parametrize("codec", ["utf-8", "cp1252"])
def test_old_stata_files_are_read_in_either_encoding(read, save, version, codec):
    stored = "Genève €".encode(codec)
    content = save("a.dta", pd.DataFrame({"city": ["X" * len(stored)]}), version=version).read_bytes()
    assert read(content.replace(b"X" * len(stored), stored), "b.dta")["city"].texts == ["Genève €"]


@pytest.mark.parametrize("kind", ["dta", "parquet"])
def test_single_precision_codes_are_as_typed_and_measurements_as_stored(tmp_path, kind):
    data, path = pd.DataFrame({"x": np.float32([1.1, -0.003, 1 / 3, np.nan])}), tmp_path / f"a.{kind}"
    data.to_stata(path) if kind == "dta" else data.to_parquet(path)
    np.testing.assert_array_equal(read_table(Source(path))["x"].numbers, [1.1, -0.003, float(data.x[2]), np.nan])


@pytest.mark.parametrize(
    ("kind", "shown", "unit"),
    [("sav", "TIME8", 1), ("sav", "DTIME11", 1), ("xpt", "TIME8.", 1), ("dta", "%tcHH:MM:SS", 1000)],
)
def test_durations_are_seconds(read, kind, shown, unit):
    table = read(pd.DataFrame({"T": [90.0 * unit, 100_000 * unit]}), f"a.{kind}", {"variable_format": {"T": shown}})
    assert table["T"].numbers.tolist() == [90, 100_000]


@pytest.mark.parametrize(
    ("kind", "shown", "stored", "text"),
    [
        ("sav", "EDATE10", 13_797_216_000, "2020-01-01"),
        ("sav", "DATETIME20", 13_797_216_060, "2020-01-01 00:01:00"),
        ("dta", "%td", 21_915, "2020-01-01"),
        ("dta", "%tc", 21_915 * 86_400_000 + 60_000, "2020-01-01 00:01:00"),
        ("xpt", "DATE9.", 21_915, "2020-01-01"),
    ],
)
def test_a_date_out_of_range_stays_a_code(read, kind, shown, stored, text):
    for codes in ([], [1e15]):
        data = pd.DataFrame({"D": [float(stored), *codes]})
        column = read(data, f"a.{kind}", {"variable_format": {"D": shown}})["D"]
        assert column.texts == [text, *(f"{code:.0f}" for code in codes)]


def test_a_missing_code_of_a_date_is_blank(read):
    written = {"variable_format": {"d": "DATE11"}, "missing_ranges": {"d": [99]}}
    column = read(pd.DataFrame({"d": [13_797_216_000, 99, np.nan]}), "a.sav", written)["d"]
    assert (column.categories.labels, column.blank.tolist()) == (("2020-01-01",), [False, True, True])


def test_parquet_durations_far_dates_and_bad_bytes(tmp_path):
    columns = {
        "t": [dt.timedelta(days=1, seconds=1.5), None],
        "d": pa.array([18_262, 9_999_999], pa.date32()),
        "s": pa.array([b"caf\xe9 au", "Zürich".encode()]).view(pa.string()),
    }
    pyarrow.parquet.write_table(pa.table(columns), tmp_path / "a.parquet")
    table = read_table(Source(tmp_path / "a.parquet"))
    assert (table["t"].numbers[0], table["d"].texts[0]) == (86_401.5, "2020-01-01")
    assert table["s"].texts == ["café au", "Zürich"]


def test_spss_multiple_response_sets_are_on_the_table(read, save):
    content = save("a.sav", pd.DataFrame({"TV": [1, 0], "Radio": [0, 1]})).read_bytes()
    sets = b"$media=D1 1 5 Media tv radio\n$any=C 0  radio tv\n"
    record, end = np.int32([7, 7, 1, len(sets)]).tobytes() + sets, np.int32([999, 0]).tobytes()
    assert read(content.replace(end, record + end), "b.sav").response_sets == (
        ResponseSet("$media", ("TV", "Radio"), "Media", "1"),
        ResponseSet("$any", ("Radio", "TV")),
    )
