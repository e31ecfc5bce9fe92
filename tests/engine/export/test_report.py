import re
from dataclasses import replace
from html import unescape
from xml.etree.ElementTree import fromstring

import numpy as np
import pytest

from messy_poll import UNMATCHED_ROWS, ZERO_WEIGHT_ROW, write_poll
from small_survey import reviewed
from steelyard import __version__, load_project
from steelyard.analysis.analyse import analyse
from steelyard.analysis.review import review as review_of
from steelyard.exhibits import Grid, Section, dots, histogram, scatter, texts
from steelyard.export.outline import MOST_ROWS
from steelyard.export.privacy import public, public_failure
from steelyard.export.report import write_report
from steelyard.export.svg import draw, ticks
from steelyard.problems import Problem, note, warning
from steelyard.tables.column import Origin
from steelyard_resources.examples import EXAMPLES


def page(folder, analysis, review):
    write_report(analysis, review, folder / "report.html")
    return (folder / "report.html").read_text(encoding="utf-8")


def words_of(folder, project):
    analysis = analyse(load_project(project))
    html = page(folder, analysis, review_of(analysis))
    return analysis, unescape(re.sub(r"(?s)<style>.*</style>|<[^>]*>", " ", html))


def test_the_report_holds_everything_that_was_done_and_found(tmp_path):
    analysis, review = reviewed(tmp_path, top="repairs = ['Merged two regions.']")
    review = replace(review, problems=(warning("a", "Mind the gap."), note("b", "A row was skipped.")))
    html = page(tmp_path, analysis, review)
    expected = [
        *(review.methods, *review.designs, *review.verdict, analysis.weighting.steps[0].description),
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


def test_a_poll_is_described_by_its_labels_with_every_fill_merge_and_seed(tmp_path):
    _, text = words_of(tmp_path, write_poll(tmp_path))
    expected = [
        "Missing values of “Education” were imputed by random hot deck (seed 41).",
        "within 2 groups formed by “Size of town”.",
        "raking on “Sex”, “Age group” and “Education”, using known population shares.",
        "In the categories of “Age group”, “a18” and “a25” were merged.",
        "trimmed to at most 1.9 times the mean weight",
        "add up to 99.6; they were scaled to 100.",
        "Source: 2 targets entered by the analyst as percentages.",
        "41 for the hot deck of edu and 77 for the replicates",
        "Outcomes and response",
    ]
    assert [line for line in expected if line not in text] == []


def test_warnings_count_rows_and_do_not_name_them(tmp_path):
    analysis, text = words_of(tmp_path, write_poll(tmp_path))
    in_window = " ".join(problem.message for problem in analysis.problems)
    assert f"row {ZERO_WEIGHT_ROW} " in in_window and f"rows {UNMATCHED_ROWS[0]} " in in_window
    assert not re.search(r"person-|\brows? \d|the first are", text)
    assert "w is 0 in 1 row of poll.sav" in text
    assert "2 rows without a match in extra.csv." in text
    assert "19 rows of extra.csv had no match in the sample" in text


@pytest.mark.parametrize("count", [1, 2, 5, 6, 1200])
def test_any_message_that_names_rows_is_left_with_their_count(count):
    place = Origin("a.csv", np.arange(7001, 9000)).place(np.arange(count))
    assert public(note("new", f"Odd in {place}.")) == f"Odd in {count:,} row{'s' * (count > 1)} of a.csv."


def test_a_household_with_one_sampled_member_is_not_named(tmp_path):
    rows = ["home,person,N,M,y", *(f"home-{min(i // 2, 3)},{i},50,4,{i}" for i in range(7))]
    (tmp_path / "s.csv").write_text("\n".join(rows))
    design = 'clusters = ["home", "person"], population_sizes = ["N", "M"], lonely = "certainty"'
    (tmp_path / "p.steelyard").write_text(f'format = 1\n[sample]\npath = "s.csv"\ndesign = {{ {design} }}')
    analysis, text = words_of(tmp_path, tmp_path / "p.steelyard")
    assert any("home-3" in problem.message for problem in analysis.problems)
    assert "has only one sampled unit" in text and "home-3" not in text


def test_an_estimate_by_the_id_is_left_out(tmp_path):
    more = '[[estimates]]\nname = "Each"\nvariable = "w"\nby = ["id"]'
    _, text = words_of(tmp_path, write_poll(tmp_path, more))
    assert "person-" not in text
    assert '"Each" is left out' in text and "Undecided" in text


def test_another_schemes_error_is_shown_only_if_it_quotes_no_data():
    assert public_failure(Problem("unknown-column", 'There is no column "sex".')) == 'There is no column "sex".'
    assert "Smith" not in public_failure(Problem("mixed-unit", 'home "Smith" has both.'))
    assert "-3" not in public_failure(Problem("new", "y is negative (-3) in row 4 of sample.csv."))
    place = Origin("sample.csv", np.arange(9)).place([4])
    assert "-3" not in public_failure(Problem("unknown-column", f"y is negative (-3) in {place}."))


def test_every_target_is_listed(tmp_path, monkeypatch):
    monkeypatch.setattr("steelyard.export.outline.MOST_ROWS", 50)
    analysis, text = words_of(tmp_path, next(one.project for one in EXAMPLES if one.name == "labour-force"))
    labels = [label.replace("*", " ") for margin in analysis.margins for label in margin.labels]
    assert len(labels) == 308 and "*" not in text
    text = " ".join(text.split())
    assert [label for label in labels if label not in text] == []


def test_private_grids_are_left_out_and_long_ones_cut(tmp_path):
    analysis, review = reviewed(tmp_path)
    long = Grid("Long", (texts("Cell", [f"cell-{i}" for i in range(1500)]),))
    private = Grid("Rows", (texts("Id", ["confidential"]),), private=True)
    html = page(tmp_path, analysis, replace(review, diagnostics=(Section("Both", "", (long, private)),)))
    assert "confidential" not in html
    assert html.count("cell-") == MOST_ROWS
    assert f"first {MOST_ROWS:,} of 1,500 rows" in html


def test_points_stand_where_the_axes_say():
    svg = fromstring(draw(dots("", "", ["top", "bottom"], {"a": np.array([10.0, 20.0])})))
    labels = {text.text: text for text in svg.iterfind(".//{*}text")}
    first, second = svg.iterfind(".//{*}circle")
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
