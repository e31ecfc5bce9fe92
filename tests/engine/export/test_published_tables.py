"""What a reader of the crosstabs is told: whom they cover, under which words, and to which digit."""

import io
import re
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from python_calamine import CalamineWorkbook

from steelyard.analysis.analyse import analyse
from steelyard.analysis.review import review
from steelyard.crosstabs.layout import lay_out
from steelyard.exhibits import figures
from steelyard.export.chapters import outline
from steelyard.export.crosstab_chapter import crosstab_parts
from steelyard.export.crosstabs import render_crosstabs
from steelyard.export.documents.columns import panels
from steelyard.export.outline import Listing, Paragraph, Tiles
from steelyard.progress import Progress
from steelyard.project.model import Project
from steelyard.words import fixed, number, percent

CUSTOMERS = [{"column": "cust", "values": ["Yes"]}]


@pytest.fixture
def tracker(tmp_path):
    """Simulated. 20 of 80 customers agree in September, and 90 of 160, or 56.25%, in October."""
    cells = {(1, 1, 1): 20, (1, 1, 0): 60, (2, 1, 1): 90, (2, 1, 0): 70, (2, 2, 0): 200}
    rows = pd.DataFrame([cell for cell, count in cells.items() for _ in range(count)], columns=["wave", "cust", "q"])
    rows["nps"] = np.resize([*range(11), 99], len(rows))
    labels = {
        "wave": {1: "Sep", 2: "Oct"},
        "cust": {1: "Yes", 2: "No"},
        "q": {0: "Disagree", 1: "Agree"},
        "nps": {0: "Never", 10: "Surely", 99: "Don't know"},
    }
    titles = ["Month", "Customer", "Good value", "Would recommend"]
    pyreadstat.write_sav(rows, tmp_path / "tracker.sav", column_labels=titles, variable_value_labels=labels)

    def analysed(tables=(), **settings):
        own = {"questions": [{"variable": "q"}], "wave": "wave", "where": CUSTOMERS} | dict(tables)
        analysis = analyse(Project(sample={"path": str(tmp_path / "tracker.sav")}, crosstabs=[own], **settings))
        assert not analysis.errors
        return analysis

    return analysed


def laid_out(analysis):
    return lay_out(analysis.crosstabs[0], analysis.crosstabs[0].tables[0], analysis.project.release)


def report(analysis):
    return outline(analysis, review(analysis), Progress())


def workbook(analysis):
    return io.BytesIO(render_crosstabs(analysis, review(analysis), Progress()))


def test_halves_round_as_in_a_spreadsheet():
    assert [percent(0.5625), percent(0.285, 0), percent(-0.0625), percent(-0.0001)] == ["56.3%", "29%", "-6.3%", "0.0%"]
    assert [fixed(2.5), fixed(1.005, 2), fixed(1234.5), number(2.0625)] == ["3", "1.01", "1,235", "2.063"]
    assert figures("n", [372.5], "count").text(0) == "373"


def test_a_change_has_its_size_and_the_figure_before(tracker):
    layout = laid_out(tracker())
    assert layout.subtitle.endswith('Where Customer is "Yes" · Month: Oct')
    assert layout.lines[1].text(0) == "56.3% ▲31.3"
    assert any(note.endswith("Disagree: 75.0%; Agree: 25.0%.") for note in layout.notes)


def test_the_figure_before_follows_the_release_rules(tracker):
    withheld, flagged = (laid_out(tracker(release={key: 100})) for key in ("minimum_base", "caution_base"))
    assert withheld.lines[1].text(0) == "56.3%" and "25.0" not in str(withheld.as_text())
    assert flagged.lines[1].before == ("25.0% *",) and flagged.notes[-1].startswith("*")


def test_a_partly_labelled_scale_keeps_its_numbers(tracker):
    analysis = tracker({"questions": [{"variable": "nps"}], "banner": [{"columns": ["nps"]}]})
    scale = ("0 – Never", *map(str, range(1, 10)), "10 – Surely", "Don't know")
    assert analysis.crosstabs[0].tables[0].rows == scale
    assert tuple(column.labels[0] for column in analysis.crosstabs[0].banner.columns[1:]) == scale


def test_the_opening_and_the_workbook_give_the_base_of_the_tables(tracker):
    analysis, margin = tracker(), "±7.7 points"  # 1.96 × √(0.25/160)
    opened = report(analysis)
    (tiles,) = (part for part in opened.opening if isinstance(part, Tiles))
    assert [value for _, value in tiles.pairs] == ["160", "160", margin]
    book = CalamineWorkbook.from_filelike(workbook(analysis))
    coverage = dict(book.get_sheet_by_name("Method").to_python())["Coverage"]
    assert all(text in coverage for text in ('Customer is "Yes" and Month is "Oct"', "160 respondents", margin))
    assert book.get_sheet_by_name("Contents").to_python()[0][0] == opened.title == "tracker"


def test_estimates_go_by_labels_and_leave_the_tables_their_own_margin(tracker):
    analysis = tracker(estimates=[{"variable": "q", "statistic": "proportion", "by": ["wave"], "where": CUSTOMERS}])
    section = review(analysis).estimates[0]
    assert section.title == 'Proportion of “Good value” by Month where Customer is "Yes"'
    assert [field.title for field in section.exhibits[1].fields[:2]] == ["Month", "Good value"]
    assert analysis.estimates[0].name[0] == 'proportion of q by wave where cust is "Yes"'
    assert any("±7.7 points" in part.text for part in report(analysis).opening if isinstance(part, Paragraph))


def test_each_panel_of_a_wide_table_has_the_total(tracker):
    question = {"variable": "q", "nets": [{"label": "Net", "values": ["Agree"]}]}
    analysis = tracker({"questions": [question], "banner": [{"columns": ["nps"]}]})
    (listing,) = (part for part in crosstab_parts(analysis) if isinstance(part, Listing))
    pieces = panels(listing, 300)
    assert len(pieces) > 1 and {piece.rows[1][1] for piece in pieces} == {"56.3%\n▲31.3"}
    assert listing.strong_rows == (2,)


def test_the_workbook_has_room_for_wrapped_text_and_prints_notes_with_their_table(tracker):
    with zipfile.ZipFile(workbook(tracker({"questions": [{"variable": "q", "title": "Long words " * 20}]}))) as file:
        contents, table = (file.read(f"xl/worksheets/sheet{k}.xml").decode() for k in (1, 3))
    assert float(re.search(r'<row r="5"[^>]* ht="([\d.]+)"', contents)[1]) > 50
    assert 'fitToPage="1"' in table and "fitToHeight" not in table  # which then is one page
