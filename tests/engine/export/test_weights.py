import codecs

import numpy as np
import pytest

from small_survey import IDS, WEIGHTS, analysed, read_csv
from steelyard import Refusal
from steelyard.export.formats.delimited import BATCH_ROWS
from steelyard.export.table import write_table
from steelyard.export.weights import write_weights
from steelyard.progress import Progress


def exported(folder, **options):
    write_weights(analysed(folder, **options), folder / "out.csv", Progress())
    return read_csv(folder / "out.csv")


def test_each_row_has_its_id_as_text_its_factor_and_its_weights(tmp_path):
    columns = exported(tmp_path)
    assert list(columns) == ["id", "design_weight", "factor_1_calibrate", "final_weight"]
    assert columns["id"] == list(IDS)
    assert list(map(float, columns["factor_1_calibrate"])) == pytest.approx([2.5] * 2 + [1.25] * 4)
    assert list(map(float, columns["final_weight"])) == pytest.approx(WEIGHTS)


def test_without_an_id_the_rows_are_numbered(tmp_path):
    assert exported(tmp_path, id_column=None)["row"] == list("123456")


def test_text_that_a_spreadsheet_would_run_stays_text(tmp_path):
    columns = exported(tmp_path, id_column="=id", ids=["=1+1", "@a", "-2+3", "-4", "+b", 'say "a,b"'])
    assert columns["'=id"] == ["'=1+1", "'@a", "'-2+3", "-4", "'+b", 'say "a,b"']


@pytest.mark.parametrize(("first", "marked"), [("a", False), ("Åsa", True)])
def test_the_byte_order_mark_is_there_only_when_excel_needs_it(first, marked, tmp_path):
    assert exported(tmp_path, ids=[first, *"bcdef"])["id"][0] == first
    assert (tmp_path / "out.csv").read_bytes().startswith(codecs.BOM_UTF8) == marked


def test_every_digit_survives_across_batches(tmp_path):
    values = np.random.default_rng(1).lognormal(0, 15, BATCH_ROWS + 5)
    write_table({"x": values, "none": values * np.nan}, tmp_path / "x.csv", Progress())
    columns = read_csv(tmp_path / "x.csv")
    assert list(map(float, columns["x"])) == values.tolist()
    assert set(columns["none"]) == {""}


def test_the_final_weight_takes_the_chosen_name(tmp_path):
    assert list(exported(tmp_path, top="output.weight_column = 'wt 2024'"))[-1] == "wt 2024"


@pytest.mark.parametrize("name", ["ID", "design_weight", "factor_1_calibrate", " "])
def test_a_name_that_is_taken_or_blank_is_refused(name, tmp_path):
    with pytest.raises(Refusal, match="final weight cannot be called"):
        exported(tmp_path, top=f"output.weight_column = '{name}'")
    assert not (tmp_path / "out.csv").exists()


def test_an_id_named_like_a_weight_is_refused(tmp_path):
    with pytest.raises(Refusal, match="id column"):
        exported(tmp_path, id_column="final_weight")


@pytest.mark.parametrize(("name", "words"), [("sample.csv", "input of this project"), ("w.docx", "ending")])
def test_an_unsuitable_file_is_refused(name, words, tmp_path):
    with pytest.raises(Refusal, match=words):
        write_weights(analysed(tmp_path), tmp_path / name, Progress())
