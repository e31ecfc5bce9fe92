"""Totals files with a missing, misspelled or mistyped figure, and answers about a file that are taken back."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PySide6.QtWidgets import QCheckBox, QPushButton

from app.simulated_poll import MARGINS, people, raked, stacked_blocks, weights_of, write_rows
from app.test_sheet import VIEWS, select

USE = "Use this proposal"
SEX = [["Sex", "%"], *map(list, MARGINS["sex"].items()), []]
WOMEN = {"UK": 51, "France": 52.5, "Germany": 54}


def drop(app, tmp_path, rows, sample=None):
    (people() if sample is None else sample).to_csv(tmp_path / "poll.csv", index=False)
    app.drop(tmp_path / "poll.csv", write_rows(tmp_path / "targets.xlsx", rows))


def errors(app):
    return [problem for problem in app.bench.problems if problem.severity == "error"]


def tracker():
    return people().assign(country=np.repeat(list(WOMEN), 200))


def quotas(uk="UK", oldest=23):
    ages = [["Age", "18-29", 16, 19, 20], [None, "30-44", 28, 25, 24], [None, "45-64", 33, 33, 32]]
    sexes = [["Sex", "Male", *(100 - share for share in WOMEN.values())], [None, "Female", *WOMEN.values()]]
    return [[None, None, uk, "France", "Germany"], *sexes, *ages, [None, "65+", 23, oldest, 24]]


def test_a_missing_percentage_is_offered_the_remainder_and_no_merge(app, tmp_path):
    drop(app, tmp_path, [*SEX, ["Region", "%"], ["North", 21], ["East", 24], ["South", 31.3]])
    app.click(USE)
    assert [fix.label for fix in errors(app)[0].fixes] == ["Give it the remaining 23.7%"]
    app.click("Give it the remaining 23.7%")
    regions = {"North": 21, "East": 24, "South": 31.3, "West": 23.7}
    assert_allclose(weights_of(app), raked(people(), {"sex": MARGINS["sex"], "region": regions}), rtol=1e-6)


def test_a_group_under_another_name_is_one_problem_that_pairs_it(app, tmp_path):
    drop(app, tmp_path, quotas(uk="United Kingdom"), tracker())
    app.click(USE)
    assert len(errors(app)) == 1
    app.click('"United Kingdom" is "UK"')
    rows = tracker().assign(w=weights_of(app))
    women = rows[rows.sex == "Female"].groupby("country").w.sum() / rows.groupby("country").w.sum()
    assert (100 * women).to_dict() == pytest.approx(WOMEN)


@pytest.mark.parametrize("typed", [32, 230])
def test_a_slip_in_one_group_is_shown_on_its_variable_with_its_cell(app, tmp_path, typed):
    drop(app, tmp_path, quotas(oldest=typed), tracker())
    assert "France – Female: 52.5% and Male: 47.5%" in app.find("sex", QCheckBox).accessibleDescription()
    assert "next" not in app.text("Status")
    app.click(USE)
    (problem,) = errors(app)
    assert app.bench.value(problem.where).by == ("age",)
    assert "D7 of targets.xlsx" in problem.message
    assert not problem.fixes


def test_a_named_range_is_weighted_by_in_one_click_and_its_long_repair_fits(app, tmp_path):
    levels = {"High school or less": 50, "College graduate": 30, "Postgraduate": 20}
    sample = people().assign(educ=list(levels) * 200)
    drop(app, tmp_path, [*SEX, ["HS or less", 50], ["College grad", 30], ["Post-grad", 20]], sample)
    app.window.resize(1280, 720)
    app.click(USE)
    app.go("Targets")
    app.tab(VIEWS, "Cells")
    select(app, "A5:B7")
    app.pick("Name the variable", "educ")
    app.click("Weight by educ")
    (fix,) = errors(app)[0].fixes
    pairing = app.find(fix.label, QPushButton)
    assert pairing.width() >= pairing.sizeHint().width()
    app.click(fix.label)
    assert_allclose(weights_of(app), raked(sample, {"sex": MARGINS["sex"], "educ": levels}), rtol=1e-6)


def test_adding_up_is_taken_back(app, tmp_path):
    drop(app, tmp_path, [["Sex", "Citizens", "Foreigners"], ["Male", 4000, 900], ["Female", 4500, 600]])
    app.answer("They are parts")
    app.click(USE)
    assert_allclose(weights_of(app), raked(people(), {"sex": {"Male": 4900, "Female": 5100}}), rtol=1e-7)
    app.go("Targets")
    app.click(f'Take back: Add up over "{app.project.population.add_up[0]}"')
    assert not app.project.population.add_up
    assert app.banners("guide")


def test_leaving_a_category_out_of_the_population_is_taken_back(app, tmp_path):
    counts = {"North": 2100, "East": 2400, "South": 3700, "West": 1800}
    drop(app, tmp_path, [["Region", "N"], *map(list, counts.items()), ["Islands", 700]])
    app.click(USE)
    app.click(next(fix.label for fix in errors(app)[0].fixes if fix.label.startswith("Leave")))
    assert app.bench.result.analysis.weighting.final.sum() == pytest.approx(10_000)
    app.click('Take back: region "Islands": left out')
    assert [problem.code for problem in errors(app)] == ["empty-category"]


def test_a_correction_whose_cells_moved_is_asked_about(app, tmp_path):
    drop(app, tmp_path, stacked_blocks())
    app.click("See the cells")
    select(app, "A4:B6")
    app.click("Leave out")
    write_rows(tmp_path / "targets.xlsx", [["A new title"], [], *stacked_blocks()])
    app.bench.run()
    app.settle()
    app.click("Move it to A6:B8")
    assert app.find_all("Take back: Targets!A6:B8 is left out")
    assert "3 left out" in app.text("Account of the figures")


def test_the_proposal_names_the_column_whose_figures_were_taken(app, tmp_path):
    drop(app, tmp_path, [["Sex", "Target", "Last wave"], ["Male", 48.5, 45], ["Female", 51.5, 55]])
    assert 'under "Target"' in app.find("sex", QCheckBox).accessibleDescription()


def test_the_proposal_warns_of_a_table_that_matched_no_variable(app, tmp_path):
    drop(app, tmp_path, [*SEX, ["Tenure", "%"], ["Owns", 60], ["Rents", 30], ["Lodges", 10]])
    (unmatched,) = [problem for problem in app.bench.problems if problem.code == "unmatched-table"]
    assert unmatched.message in app.banners("warning")
