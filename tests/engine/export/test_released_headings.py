"""Programs read the output files by sheet, heading and position, so those of release 1.0.0 must stay.

headings_1_0_0.json was recorded from that release's own files. Never edit it.
"""

import json
import shutil
from pathlib import Path

import pytest
from python_calamine import CalamineWorkbook

from labelled_survey import write_labelled
from steelyard.project.storage import load_project, save_project
from steelyard_app.cli import dispatch
from steelyard_resources.examples import EXAMPLES

RELEASED = json.loads(Path(__file__).with_name("headings_1_0_0.json").read_bytes())
PROJECTS = {example.name: example.project for example in EXAMPLES}
LATER_SCHEMES = {"Households and persons"}
"""The schemes that the examples did not have in that release."""


def tables_of(project, folder):
    """Return the headings and rows of each table, by its sheet's name."""
    assert dispatch(["run", str(project), "--out", str(folder / "out"), "--tables"]) == 0
    with CalamineWorkbook.from_path(folder / "out" / "tables.xlsx") as book:
        assert book.sheet_names[:2] == ["Summary", "Contents"]
        return {name: book.get_sheet_by_name(name).to_python()[3:] for name in book.sheet_names[2:]}


def assert_kept(tables, released):
    assert {name: tables[name][0][: len(old)] for name, old in released.items() if name in tables} == released


def assert_file_kept(path):
    released = RELEASED["files"][path.name]
    assert path.read_text(encoding="utf-8").splitlines()[0].split(",")[: len(released)] == released


@pytest.mark.parametrize("name", sorted(RELEASED["workbooks"].keys() - {"labelled"}))
def test_an_examples_workbook_keeps_its_sheets_and_columns(tmp_path, name):
    project = load_project(PROJECTS[name])
    schemes = tuple(one for one in project.other_schemes if one.name not in LATER_SCHEMES)
    save_project(project.model_copy(update={"other_schemes": schemes}), tmp_path / "example.steelyard")
    assert_kept(tables_of(tmp_path / "example.steelyard", tmp_path), RELEASED["workbooks"][name])


def test_labels_blanks_and_long_names_leave_the_workbook_as_released(tmp_path):
    tables = tables_of(write_labelled(tmp_path), tmp_path)
    assert_kept(tables, RELEASED["workbooks"]["labelled"])
    assert tables["mean of income_of_the_household"][1][0] == "Woman*20"
    # Only the first of these two is long enough for the report's appendix.
    crossed, by_sex = tables["Schemes Estimates mean of incom"], tables["Schemes Estimates mean of i (2)"]
    assert (crossed[1][0], by_sex[1][0]) == ("Woman*20", "Woman")

    header, *rows = tables["Targets Where you live (area)"]
    columns = dict(zip(header, zip(*rows, strict=True), strict=True))
    assert columns["After"][:2] == pytest.approx([300, 700])
    assert columns["After"][2] == ""
    assert sum(columns["Weighted total: blanks apart: After"]) == pytest.approx(1000)


def test_the_replicate_files_keep_their_columns(tmp_path):
    for source in PROJECTS["schools"].parent.glob("schools*"):
        shutil.copy(source, tmp_path)
    project = tmp_path / "schools.steelyard"
    project.write_bytes(project.read_bytes() + b'\n[variance]\nmethod = "jackknife"\n')
    assert dispatch(["run", str(project), "--out", str(tmp_path / "out"), "--replicates"]) == 0
    assert_file_kept(tmp_path / "out" / "replicate_weights.csv")
    assert_file_kept(tmp_path / "out" / "replicate_weights_scales.csv")


def test_the_simulation_keeps_its_columns(tmp_path):
    options = ["--out", str(tmp_path), "--runs", "5", "--cores", "1"]
    assert dispatch(["simulate", str(PROJECTS["municipalities"]), *options]) == 0
    assert_file_kept(tmp_path / "simulation.csv")
