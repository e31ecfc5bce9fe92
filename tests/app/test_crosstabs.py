import numpy as np
import pandas as pd
import pyreadstat
import pytest
from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QListWidget, QTableView
from python_calamine import CalamineWorkbook

from app.driver import LEFT
from app.simulated_poll import MARGINS, people, raked
from steelyard.project.crosstabs import Crosstab, Heading, Net, Question
from steelyard.project.model import Project
from steelyard.project.steps import Calibrate, Term
from steelyard_app.plots.chart import ChartView
from steelyard_app.plots.picture import as_svg
from steelyard_resources import manual

SCALE = {1: "Very good", 2: "Good", 3: "Fair", 4: "Poor", 5: "Very poor"}
SERVICES = {"q1": "Rate the buses", "q2": "Rate the parks", "q3": "Rate the schools", "q4": "Trust in the council"}


def write_wave(path, seed):
    """Return the simulated answers and their raked weights. Women think better of the buses."""
    data, random = people(seed=seed), np.random.default_rng(seed + 100)
    for name in SERVICES:
        data[name] = random.integers(1, 6, len(data))
    data["q1"] = np.where((data.sex == "Female") & (random.random(len(data)) < 0.4), 1, data.q1)
    labels = [SERVICES.get(name) for name in data]
    pyreadstat.write_sav(data, path, column_labels=labels, variable_value_labels=dict.fromkeys(SERVICES, SCALE))
    return data.assign(w=raked(data))


def share(data, chosen):
    return np.average(chosen[data.index], weights=data.w)


@pytest.fixture
def wave(app, tmp_path):
    """On the empty Crosstabs page, with a raked poll."""
    data = write_wave(tmp_path / "may.sav", seed=1)
    terms = tuple(Term(by=(name,), targets=targets) for name, targets in MARGINS.items())
    sample = {"path": str(tmp_path / "may.sav"), "id": "resp_id"}
    app.window.document.open(Project(sample=sample, steps=(Calibrate(terms=terms),)))
    app.settle()
    app.go("Crosstabs")
    return data


def tabulate(app, *questions, banner=("sex",)):
    spec = Crosstab(
        questions=tuple(Question(variable=name) for name in questions),
        banner=tuple(Heading(columns=(name,)) for name in banner),
    )
    app.bench.edit((("crosstabs", "+"), spec))
    app.settle()


def shown(app):
    model = app.find("Crosstab", QTableView).model()
    rows = [model.headerData(i, Qt.Orientation.Vertical) for i in range(model.rowCount())]
    names = [model.headerData(j, Qt.Orientation.Horizontal) for j in range(model.columnCount())]
    return pd.DataFrame({name: app.cells("Crosstab", j) for j, name in enumerate(names)}, index=rows)


def asked(app):
    return [question.variable for question in app.project.crosstabs[0].questions]


def saved_cells(path):
    with CalamineWorkbook.from_path(path) as book:
        return [cell for name in book.sheet_names for row in book.get_sheet_by_name(name).to_python() for cell in row]


def test_questions_are_ticked_by_their_labels_and_tabulated_by_a_banner(app, wave):
    app.click("Tick the questions")
    app.type("Search columns", "rate the", enter=False)
    app.click("Tick all")
    app.click("Done")
    assert asked(app) == ["q1", "q2", "q3"] and list(shown(app)) == ["Total"]
    app.pick("Banner", "sex")
    app.click("Done")
    table, women = shown(app), wave[wave.sex == "Female"]
    assert list(table.index) == [*SCALE.values(), "Unweighted base", "Effective base"]
    assert table.loc["Very good", "Total"] == f"{share(wave, wave.q1 == 1):.1%}"
    assert table.loc["Very good", "sex, Female, A"] == f"{share(women, wave.q1 == 1):.1%} B"
    assert table.loc["Unweighted base", "sex, Female, A"] == str(len(women))
    assert "Rao–Scott" in app.text("Notes of the table")
    app.click("Next table")
    assert shown(app).loc["Good", "Total"] == f"{share(wave, wave.q2 == 2):.1%}"
    app.choose("Cells", "Row percentages")
    assert shown(app).loc["Good", "sex, Female, A"].startswith(f"{share(wave[wave.q2 == 2], wave.sex == 'Female'):.1%}")


def test_shift_click_ticks_a_range_and_escape_discards(app, wave):
    app.pick("Tick the questions", "q2")
    entries = app.find("Columns", QListWidget)
    (last,) = entries.findItems("q4", Qt.MatchFlag.MatchExactly)
    entries.scrollToItem(last)
    shift = Qt.KeyboardModifier.ShiftModifier
    QTest.mouseClick(entries.viewport(), LEFT, shift, entries.visualItemRect(last).center())
    app.click("Done")
    assert asked(app) == ["q2", "q3", "q4"]
    app.click("Questions")
    app.click("Untick all")
    QTest.keyClick(app.find("Search columns"), Qt.Key.Key_Escape)
    assert asked(app) == ["q2", "q3", "q4"]
    app.menu("Undo")
    assert app.project.crosstabs == () and app.find("Tick the questions")


def test_a_measure_shows_its_mean_under_a_crossing(app, wave):
    app.pick("Tick the questions", "income")
    app.click("Done")
    app.pick("Cross two", "sex")
    app.select("Columns", "age")
    young = wave[(wave.sex == "Male") & (wave.age == "18-29")]
    (figure,) = shown(app).filter(like="sex × age, Male, 18-29").loc["Mean"]
    assert figure.split()[0] == f"{np.average(young.income, weights=young.w):,.0f}"
    assert not app.find("Add a net").isEnabled()


def test_an_end_of_the_scale_takes_two_clicks_and_can_go_to_every_question_with_the_scale(app, wave):
    tabulate(app, "q1", "region", "q2")
    app.click("Add a net")
    app.click("Very good + Good")
    assert shown(app).loc["Very good + Good", "Total"] == f"{share(wave, wave.q1 <= 2):.1%}"
    app.click("Add a net")
    app.type("Name of the net", "Bottom two", enter=False)
    app.click("Add it to all 2 questions with these answers")
    app.click("Poor + Very poor")
    nets = (Net(label="Bottom two", values=("Poor", "Very poor")),)
    assert [question.nets[-1:] for question in app.project.crosstabs[0].questions] == [nets, (), nets]
    app.click("Settings of this table")
    app.click("Remove the net Bottom two")
    assert "Bottom two" not in shown(app).index


def test_a_table_is_copied_and_charted_without_its_withheld_figures(app, wave):
    tabulate(app, "q1")
    men = wave[wave.sex == "Male"]
    app.click("Release rules")
    app.type("Withhold below a base of", str(len(men) + 1))
    app.click("Copy the table")
    lines = [line.split("\t") for line in QApplication.clipboard().text().splitlines()]
    (best,) = (line for line in lines if line[0] == "Very good")
    assert lines[0] == ["Rate the buses"] and best[1] == f"{share(wave, wave.q1 == 1):.1%}" and "%" not in best[3]
    app.tab("View of the table", "Chart")
    app.choose("Part to chart", "Good, in each group")
    (chart,) = (view.chart for view in app.window.findChildren(ChartView) if view.isVisible())
    (bars,) = chart.series
    assert chart.categories == ("Total", "sex: Female", "sex: Male (withheld)")
    assert bars.x[0] == pytest.approx(100 * share(wave, wave.q1 == 2)) and bars.low[0] < bars.x[0] < bars.high[0]
    assert np.isnan([bars.x[2], bars.low[2], bars.high[2]]).all() and as_svg(chart).count(b"<rect") == 2


def test_a_wave_is_compared_with_another_within_a_subpopulation(app, tmp_path):
    cells = {(1, "F", "Yes"): 20, (1, "F", "No"): 80, (2, "F", "Yes"): 70, (2, "F", "No"): 30, (2, "M", "No"): 100}
    rows = [cell for cell, count in cells.items() for _ in range(count)]
    pd.DataFrame(rows, columns=["wave", "sex", "vote"]).to_csv(tmp_path / "waves.csv", index=False)
    app.window.document.open(Project(sample={"path": str(tmp_path / "waves.csv")}))
    app.go("Crosstabs")
    tabulate(app, "vote", banner=())
    app.click("Tests, waves and subpopulation")
    app.pick("Column of the wave", "wave")
    assert shown(app).loc["Yes", "Total"] == "35.0% ▲15.0"
    app.pick("Add a condition", "sex")
    app.click("Condition 1, values")
    app.click("F")
    QApplication.activePopupWidget().close()
    assert shown(app).loc["Yes", "Total"] == "70.0% ▲50.0"
    app.choose("Wave to show", "1")
    app.choose("Compare it with", "2")
    assert shown(app).loc["Yes", "Total"] == "20.0% ▼50.0"


def test_a_second_set_starts_with_the_banner_and_can_be_removed(app, wave):
    tabulate(app, "q1")
    app.pick("Add a set of tables", "q2")
    app.click("Done")
    assert shown(app).shape[1] == 3 and shown(app).loc["Good", "Total"] == f"{share(wave, wave.q2 == 2):.1%}"
    app.choose("Chosen set of tables", "Set 1")
    assert shown(app).loc["Good", "Total"] == f"{share(wave, wave.q1 == 2):.1%}"
    app.click("Remove this set of tables")
    assert asked(app) == ["q2"] and shown(app).loc["Good", "Total"] == f"{share(wave, wave.q2 == 2):.1%}"
    app.click("Remove this set of tables")
    app.menu("Undo")
    assert shown(app).loc["Good", "Total"] == f"{share(wave, wave.q2 == 2):.1%}"


def test_stale_tables_cannot_be_saved_or_copied(app, wave):
    tabulate(app, "q1")
    app.bench.edit((("crosstabs", 0, "cells"), "count"))
    app.bench.worker.cancel_all()
    actions = [app.find("Save the workbook"), app.find("Copy the table")]
    assert not any(action.isEnabled() for action in actions)
    app.settle()
    assert not any(action.isEnabled() for action in actions)
    app.click("Run again")
    assert all(action.isEnabled() for action in actions)


def test_a_lost_question_is_reported_here_and_can_be_unticked(app, wave):
    tabulate(app, "q1", "gone")
    assert app.page_states()["Crosstabs"] == "warning"
    assert any("gone" in text for text in app.banners("warning"))
    app.pick("Questions", "gone")
    app.click("Done")
    assert asked(app) == ["q1"] and app.banners("warning") == []


def test_next_leads_past_the_crosstabs(app, wave):
    app.go("Estimates")
    app.click("Next")
    assert app.window.view.page.title == "Export"


def test_the_manual_gives_the_table_of_the_example(app):
    app.click("Simulated poll")
    app.go("Crosstabs")
    app.click("Next table")
    page = " ".join((manual.folder() / "crosstabs.md").read_text(encoding="utf-8").split())
    for name, cells in shown(app).filter(regex="^(Total|age)").tail(3).iterrows():
        assert f"| {name} | {' | '.join(cells)} |" in page
    (test,) = (note for note in app.text("Notes of the table").splitlines() if note.startswith("age: "))
    assert test.removeprefix("age: ") in page


class Clicks(QObject):
    count = 0

    def eventFilter(self, watched, event):
        if event.type() == QEvent.Type.MouseButtonPress and event.spontaneous() and watched.isWidgetType():
            self.count += 1
        return False


def test_a_tracker_goes_from_its_new_file_to_its_workbook_in_under_ten_clicks(app, wave, tmp_path):
    tabulate(app, *SERVICES, banner=("sex", "age"))
    app.menu("Save", file=tmp_path / "tracker.steelyard")
    app.menu("Close project")
    june = write_wave(tmp_path / "june.sav", seed=2)

    clicks = Clicks()
    QApplication.instance().installEventFilter(clicks)
    app.select("Recent projects", "tracker")
    app.menu("Use with a new sample", file=tmp_path / "june.sav")
    app.go("Crosstabs")
    app.click("Save the workbook", file=tmp_path / "june.xlsx")
    QApplication.instance().removeEventFilter(clicks)

    in_the_menu, to_pick_and_open_the_file, to_accept_the_name = 2, 2, 1
    assert 3 <= clicks.count < 10 - in_the_menu - to_pick_and_open_the_file - to_accept_the_name
    assert any("Saved june.xlsx" in text for text in app.banners("done"))
    figures = np.array([cell for cell in saved_cells(tmp_path / "june.xlsx") if isinstance(cell, float)])
    for name in SERVICES:
        assert np.isclose(figures, share(june, june[name] == 1), rtol=1e-6).any()


def test_a_question_is_moved_with_its_settings(app):
    app.click("Simulated poll")
    app.go("Crosstabs")
    first, second, third = app.project.crosstabs[0].questions
    app.click("Settings of this table")
    app.click("Move later")
    app.click("Move later")
    assert app.project.crosstabs[0].questions == (second, third, first)
    assert not app.find("Move later").isEnabled()
    app.click("Move earlier")
    assert app.project.crosstabs[0].questions == (second, first, third)
