"""The layout of a crosstab, and the workbook, chapter and data frame that are made from it."""

import io
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from steelyard.analysis.analyse import analyse
from steelyard.analysis.review import review
from steelyard.api import Result
from steelyard.crosstabs.layout import lay_out
from steelyard.export.crosstab_chapter import MOST_TABLES, crosstab_parts
from steelyard.export.crosstabs import render_crosstabs
from steelyard.export.outline import Listing
from steelyard.progress import Progress
from steelyard.project.model import Project
from steelyard.tables.table import from_data_frame

FORMULA = "=SUM(1,2)"


def simulated(size=400):
    generator = np.random.default_rng(2)
    sex, age = generator.choice(["F", "M"], size), generator.choice(["Old", "Young"], size, p=[0.8, 0.2])
    answer = np.where(generator.random(size) < np.where(sex == "F", 0.8, 0.3), FORMULA, "007")
    return pd.DataFrame({"id": range(size), "sex": sex, "age": age, "q": answer, "w": generator.uniform(1, 3, size)})


SAMPLE = simulated()


def analysed(release=(), **settings):
    tables = {"questions": [{"variable": "q"}], "banner": [{"columns": ["sex"]}, {"columns": ["sex", "age"]}]}
    project = Project(
        sample={"id": "id", "design": {"weight": "w"}}, crosstabs=[tables | settings], release=dict(release)
    )
    analysis = analyse(project, sample=from_data_frame(SAMPLE, "the sample"))
    assert not analysis.errors
    return analysis


def laid_out(analysis):
    return lay_out(analysis.crosstabs[0], analysis.crosstabs[0].tables[0], analysis.project.release)


def workbook(analysis):
    """Each sheet's rows, and the XML of each part of the file."""
    content = render_crosstabs(analysis, review(analysis), Progress())
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    with zipfile.ZipFile(io.BytesIO(content)) as file:
        parts = {name.rpartition("/")[2]: file.read(name).decode() for name in file.namelist()}
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}, parts


def number_format(parts, cell):
    style = int(re.search(rf'r="{cell}" s="(\d+)"', parts["sheet3.xml"])[1])
    code = re.findall(r'<xf numFmtId="(\d+)"', parts["styles.xml"].partition("<cellXfs")[2])[style]
    return re.search(rf'numFmtId="{code}" formatCode="(.*?)"', parts["styles.xml"])[1].replace("&quot;", '"')


def share_of(rows):
    return np.average(rows.q == FORMULA, weights=rows.w)


def test_crossed_columns_are_nested_headings():
    layout = laid_out(analysed())
    assert layout.as_text()[2:6] == [
        ["", "", "sex", "", "sex × age", "", "", ""],
        ["", "", "", "", "F", "", "M", ""],
        ["", "Total", "F", "M", "Old", "Young", "Old", "Young"],
        ["", "", "A", "B", "C", "D", "E", "F"],
    ]
    assert layout.lines[1].text(1) == f"{share_of(SAMPLE[SAMPLE.sex == 'F']):.1%} B"
    assert [line.text(0) for line in layout.lines[2:]] == ["400", f"{SAMPLE.w.sum() ** 2 / (SAMPLE.w**2).sum():.0f}"]


def test_row_percentages_show_the_bases_of_their_rows():
    lines = {line.label: line for line in laid_out(analysed(cells="row-percent")).lines}
    assert set(lines["Unweighted base: 007"].values) == {(SAMPLE.q == "007").sum()}


def test_the_workbook_holds_numbers_as_numbers_and_text_as_text():
    sheets, parts = workbook(analysed({"caution_base": 100}, questions=[{"variable": "q", "title": FORMULA}]))
    assert list(sheets) == ["Contents", "Method", "Table 1"]
    assert sheets["Contents"][4][:2] == ["Table 1", FORMULA]
    assert """ref="A5" location="'Table 1'!A1\"""" in parts["sheet1.xml"]
    assert not any("<f>" in part for part in parts.values())
    rows, sheet = sheets["Table 1"], parts["sheet3.xml"]
    assert (rows[8][0], rows[10][:2], rows[11][2]) == ("007", [FORMULA, pytest.approx(share_of(SAMPLE))], "B")
    assert [number_format(parts, cell) for cell in ("B11", "F11")] == ["#,##0.0%", '#,##0.0%" *"']
    assert {"C5:D5", "E5:H5", "E6:F6", "G6:H6"} <= set(re.findall(r'<mergeCell ref="(.*?)"', sheet))
    assert 'topLeftCell="B9"' in sheet
    assert "'Table 1'!$5:$8" in parts["workbook.xml"]


def test_a_table_without_a_banner_has_the_total_alone():
    rows = workbook(analysed(banner=[]))[0]["Table 1"]
    assert (rows[4][1], rows[6][1]) == ("Total", pytest.approx(share_of(SAMPLE)))


def test_the_data_frame_has_a_row_for_each_cell():
    cells = Result(analysed()).crosstabs
    (cell,) = cells[(cells.row == FORMULA) & (cells.column == ("F", "Young"))].itertuples()
    rows = SAMPLE[(SAMPLE.sex == "F") & (SAMPLE.age == "Young")]
    assert (len(cells), cell.heading, cell.base, cell.higher_than) == (14, ("sex", "age"), len(rows), "E F")
    assert cell.estimate == pytest.approx(share_of(rows))


def test_the_report_has_the_same_headings_cells_and_notes():
    analysis = analysed()
    layout, (listing,) = laid_out(analysis), (part for part in crosstab_parts(analysis) if isinstance(part, Listing))
    assert (listing.grid.fields[4].over, listing.grid.fields[4].title) == (("sex × age", "F"), "Old (C)")
    assert [[cell.replace("\n", " ") for cell in row] for row in listing.rows()] == layout.as_text()[6:10]
    assert (listing.notes, listing.base_rows) == (layout.notes, 2)


def test_the_report_says_what_it_leaves_to_the_workbook():
    questions = [{"variable": "id", "cells": "mean"}] + [{"variable": "q"}] * (MOST_TABLES + 1)
    _, _, remark, *listings = crosstab_parts(analysed(questions=questions, banner=[]))
    assert "2 tables that this report leaves out" in remark.text
    assert [one.name for one in listings] == ["q"] * MOST_TABLES
