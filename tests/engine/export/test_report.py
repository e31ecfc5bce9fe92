import re
from dataclasses import replace
from html import unescape
from xml.etree.ElementTree import fromstring

import numpy as np
import pytest

from small_survey import reviewed
from steelyard import __version__
from steelyard.exhibits import Grid, Section, dots, histogram, scatter, texts
from steelyard.export.report import MOST_ROWS, write_report
from steelyard.export.svg import draw, ticks
from steelyard.problems import note, warning


def page(folder, analysis, review):
    write_report(analysis, review, folder / "report.html")
    return (folder / "report.html").read_text(encoding="utf-8")


def test_the_report_holds_everything_that_was_done_and_found(tmp_path):
    analysis, review = reviewed(tmp_path, top="repairs = ['Merged two regions.']")
    review = replace(review, problems=(warning("a", "Mind the gap."), note("b", "A row was skipped.")))
    html = page(tmp_path, analysis, review)
    expected = [
        *(review.methods, review.design, *review.verdict, analysis.weighting.steps[0].description),
        *("Merged two regions.", "Mind the gap.", "A row was skipped.", "by sex", __version__),
        *(read.sha256 for read in analysis.inputs.values()),
    ]
    assert [text for text in expected if text not in unescape(html)] == []
    assert "<svg" in html


def test_the_report_needs_no_other_file_and_names_no_folder(tmp_path):
    html = page(tmp_path, *reviewed(tmp_path))
    assert not re.search(r'src=|url\(|@import|href="[^#]|<script', html)
    assert str(tmp_path) not in html


def test_markup_in_the_data_stays_text(tmp_path):
    html = page(tmp_path, *reviewed(tmp_path, women="<b>F</b>", top="title = '<u>Poll</u>'"))
    assert not re.search("<b>|<u>", html)
    assert "&lt;b&gt;F" in html
    assert "&lt;u&gt;Poll" in html


def test_respondents_are_not_listed(tmp_path):
    assert "person-" not in page(tmp_path, *reviewed(tmp_path, ids=[f"person-{i}" for i in range(6)]))


def test_private_grids_are_left_out_and_long_ones_cut(tmp_path):
    analysis, review = reviewed(tmp_path)
    long = Grid("Long", (texts("Cell", [f"cell-{i}" for i in range(1000)]),))
    private = Grid("Rows", (texts("Id", ["confidential"]),), private=True)
    html = page(tmp_path, analysis, replace(review, diagnostics=(Section("Both", "", (long, private)),)))
    assert "confidential" not in html
    assert html.count("cell-") == MOST_ROWS
    assert f"first {MOST_ROWS} of 1,000 rows" in html


def test_points_stand_where_the_axes_say():
    svg = fromstring(draw(dots("", "", ["top", "bottom"], {"a": np.array([10.0, 20.0])})))
    labels = {text.text: text for text in svg.iter("text")}
    first, second = svg.iter("circle")
    assert (first.get("cx"), second.get("cx")) == (labels["10"].get("x"), labels["20"].get("x"))
    assert float(first.get("cy")) < float(second.get("cy"))
    assert float(first.get("cy")) == pytest.approx(float(labels["top"].get("y")), abs=5)


@pytest.mark.parametrize(
    ("chart", "marks"),
    [
        (histogram("", "", {"equal": np.ones(5)}), 1),
        (scatter("", "", "", np.zeros(3), np.full(3, 1e-12)), 1),
        (scatter("", "", "", np.array([]), np.array([])), 0),
        (dots("", "", ["a", "b"], {"x": np.array([np.nan, 2])}, {"x": (np.full(2, np.nan), np.full(2, np.inf))}), 1),
    ],
)
def test_constant_empty_and_unknown_values_can_be_drawn(chart, marks):
    svg = draw(chart)
    assert not re.search("nan|inf", svg)
    assert len(re.findall("<rect|<circle", svg)) == marks


def test_ticks_on_a_narrow_range_can_be_told_apart():
    assert list(ticks(1000.005, 1000.035, 4).values()) == ["1,000.01", "1,000.02", "1,000.03"]
