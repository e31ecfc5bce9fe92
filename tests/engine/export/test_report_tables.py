import zipfile
from dataclasses import replace

import pytest
from python_calamine import CalamineWorkbook

from messy_poll import write_poll
from small_survey import reviewed
from steelyard.exhibits import Grid, Section, figures
from steelyard.export.report_tables import write_tables
from steelyard.problems import Refusal
from steelyard.progress import Progress
from steelyard_app.cli import dispatch


def sheets(path):
    book = CalamineWorkbook.from_path(path)
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def test_the_command_line_writes_numbers_as_numbers_and_text_as_text(tmp_path):
    assert dispatch(["run", str(write_poll(tmp_path)), "--out", str(tmp_path / "out"), "--tables"]) == 0
    found = sheets(tmp_path / "out" / "tables.xlsx")
    header, *rows = found["Targets Education (edu)"][3:]
    shares = {row[0]: row[header.index("After, share")] for row in rows}
    assert shares == pytest.approx({"007": 39.6 / 99.6, "=1+1": 60 / 99.6}, rel=1e-8)
    assert len(found["Contents"]) - 1 == len(found) - 2
    assert "raking on “Sex”" in str(found["Summary"])
    assert "person-" not in str(found)
    with zipfile.ZipFile(tmp_path / "out" / "tables.xlsx") as parts:
        assert not any(b"<f>" in parts.read(name) for name in parts.namelist())


def test_any_title_gets_a_sheet_of_its_own_with_every_row(tmp_path):
    analysis, review = reviewed(tmp_path)
    titles = ["History", "'a/b'?", "x" * 40, "X" * 41, "[]"]
    sections = [Section(title, "", (Grid(title, (figures("n", [*range(1500), float("nan")]),)),)) for title in titles]
    write_tables(analysis, replace(review, diagnostics=tuple(sections)), tmp_path / "t.xlsx", Progress())
    assert sum(rows[-1] == [1499] for rows in sheets(tmp_path / "t.xlsx").values()) == len(titles)


def test_an_input_is_not_replaced(tmp_path):
    with pytest.raises(Refusal, match="is an input"):
        write_tables(*reviewed(tmp_path), tmp_path / "sample.csv", Progress())
