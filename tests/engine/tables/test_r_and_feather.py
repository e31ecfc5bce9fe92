"""R wrote the files in r_files, with the script beside them."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from steelyard.problems import Refusal
from steelyard.project.data import Reading
from steelyard.tables.formats.source import Source
from steelyard.tables.reader import read_batches, read_table

FILES = Path(__file__).with_name("r_files")


@pytest.mark.parametrize(("file", "sheet"), [("poll.rds", None), ("two.RData", "poll")])
def test_a_data_frame_keeps_its_meaning(file, sheet):
    table = read_table(Source(FILES / file, Reading(sheet=sheet)))
    assert (table["size"].categories.labels, table["size"].texts) == (("small", "large"), ["small", "large", ""])
    assert (table["city"].texts, table["day"].texts) == (["Zürich", "Genève", ""], ["2020-01-05", "", "1969-12-31"])
    figures = {"n": [1, np.nan, 3], "id": [1, 2, 3], "yes": [1, np.nan, 0], "took": [5400, np.nan, 108_000]}
    for name, expected in (figures | {"spss": [1, np.nan, np.nan], "stata": [1, np.nan, 2.5]}).items():
        np.testing.assert_array_equal(table[name].numbers, expected)
    assert (table["spss"].dictionary.label, table["spss"].categories.labels) == ("Voted", ("Yes",))
    assert table["stata"].categories.hidden == ("Skipped",)
    assert ["nested" in note.message for note in table.notes] == [True]


def test_several_data_frames_are_asked_about():
    with pytest.raises(Refusal, match=r"poll.* or .*totals"):
        read_table(Source(FILES / "two.RData"))
    assert read_table(Source(FILES / "two.RData", Reading(sheet="totals")))["row names"].texts == ["North", "South"]


def test_a_file_without_a_data_frame_is_refused():
    with pytest.raises(Refusal, match="no data frame"):
        read_table(Source(FILES / "vector.rds"))


def test_an_r_file_cut_short_is_refused(read):
    whole = gzip.decompress((FILES / "poll.rds").read_bytes())
    for end in range(5, len(whole), 37):
        with pytest.raises(Refusal, match=r"a\.rds"):
            read(whole[:end], "a.rds")


def test_feather_is_read_in_batches(tmp_path):
    data = pd.DataFrame({"g": pd.Categorical(["b", "a", None]), "x": np.float32([1.1, 2, 3])})
    data.to_feather(tmp_path / "a.feather", chunksize=2)
    table = read_table(Source(tmp_path / "a.feather"))
    assert (table["g"].texts, table["x"].numbers.tolist()) == (["b", "a", ""], [1.1, 2, 3])
    assert [list(batch.columns) for batch in read_batches(Source(tmp_path / "a.feather", columns={"x"}))] == [["x"]] * 2
