"""From two dropped files to a whole project."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_allclose
from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QCheckBox, QComboBox

from app.simulated_poll import MARGINS, people, raked, stacked_blocks, weights_of, with_design, write_rows, write_spss

USE = "Use this proposal"


@pytest.fixture
def sample(tmp_path):
    return write_spss(people(), tmp_path / "poll.sav")


@pytest.fixture
def targets(tmp_path):
    return write_rows(tmp_path / "targets.xlsx", stacked_blocks())


def as_csv(frame, path):
    frame.to_csv(path, index=False)
    return path


def ticks(app):
    return {box.accessibleName(): box.isChecked() for box in app.window.findChildren(QCheckBox) if box.isVisible()}


def tick(app, name):
    box = app.find(name, QCheckBox)
    QTest.mouseClick(box, Qt.MouseButton.LeftButton, pos=box.rect().topLeft() + box.rect().bottomLeft() / 2)
    app.settle()


class Clicks(QObject):
    """Counts the presses of the mouse that the window gets."""

    count = 0

    def eventFilter(self, watched, event):
        self.count += event.type() == QEvent.Type.MouseButtonPress and event.spontaneous()
        return False


def test_a_weighted_spss_file_takes_at_most_six_clicks_even_with_a_question(app, sample, tmp_path):
    targets = write_rows(tmp_path / "years.xlsx", stacked_blocks([str(year) for year in range(2011, 2025)]))
    clicks = Clicks()
    app.drop(sample, targets)
    QApplication.instance().installEventFilter(clicks)
    app.answer("2024")
    app.click(USE)
    app.click("Save the weights", file=tmp_path / "weighted.sav")
    QApplication.instance().removeEventFilter(clicks)
    in_the_list, in_the_save_dialog = 1, 1
    assert 3 <= clicks.count <= 6 - in_the_list - in_the_save_dialog
    saved, described = pyreadstat.read_sav(tmp_path / "weighted.sav")
    assert_allclose(saved["final_weight"], raked(people()), rtol=1e-7)
    assert described.variable_value_labels["sex"] == {1: "Male", 2: "Female"}


def test_a_cap_of_five_takes_two_more_clicks(app, tmp_path):
    poll = pd.DataFrame({"sex": ["Male", "Female"] * 50, "base_weight": [40.0] + [1.0] * 99})
    (tmp_path / "targets.csv").write_text("variable,category,percent\nsex,Male,50\nsex,Female,50\n")
    app.drop(as_csv(poll, tmp_path / "poll.csv"), tmp_path / "targets.csv")
    app.click(USE)
    before = app.bench.result.analysis.weighting.final
    app.go("Method")
    assert not app.find("Cap the weights").visibleRegion().isEmpty()
    app.click("Cap the weights")
    after = app.bench.result.analysis.weighting.final
    assert before.max() > 20 * before.mean()
    assert_allclose([after.max() / after.mean(), after[::2].sum() / after.sum()], [5, 0.5], rtol=1e-6)


@pytest.mark.parametrize("way", ["together", "together, turned", "one by one", "one by one, turned", "by clicking"])
def test_the_files_are_told_apart_however_they_come(app, targets, tmp_path, way):
    files = [as_csv(people(), tmp_path / "poll.csv"), targets]
    if way.endswith("turned"):
        files.reverse()
    if way == "by clicking":
        app.click("Weight to a targets file", file=files)
    elif way.startswith("together"):
        app.drop(*files)
    else:
        for file in files:
            app.drop(file)
    assert (app.text("The sample"), app.text("The targets")) == ("poll.csv", "targets.xlsx")
    app.click(USE)
    assert_allclose(weights_of(app), raked(people()), rtol=1e-7)


def test_the_files_can_be_swapped_and_swapped_back(app, sample, targets):
    app.drop(sample, targets)
    app.click("Swap the files")
    assert app.text("The sample") == "targets.xlsx"
    app.click("Swap the files")
    app.click(USE)
    assert_allclose(weights_of(app), raked(people()), rtol=1e-7)


def test_design_columns_wait_for_confirmation_and_an_earlier_weight_is_not_ticked(app, targets, tmp_path):
    rows = with_design(people())
    app.drop(write_spss(rows, tmp_path / "poll.sav"), targets)
    assert {name: on for name, on in ticks(app).items() if ":" in name} == {
        "Identifier: resp_id": True,
        "Design weight: base_wt": True,
        "Design weight: final_wt": False,
        "Strata: stratum": True,
        "Clusters: psu": True,
    }
    assert not app.project.sample.design.columns
    tick(app, "Strata: stratum")
    tick(app, "Region")
    app.click(USE)
    assert app.project.sample.design.columns == ("base_wt", "psu")
    margins = {name: MARGINS[name] for name in ("sex", "age")}
    assert_allclose(weights_of(app), raked(rows, margins, rows["base_wt"]), rtol=1e-7)
    app.menu("Undo")
    assert not app.project.sample.design.columns


def test_a_frame_serves_as_the_second_file(app, sample, tmp_path):
    frame = people(5000, seed=3)
    app.drop(as_csv(frame, tmp_path / "register.csv"), sample)
    assert app.find("What the targets file holds", QComboBox).currentText().startswith("A frame")
    app.click(USE)
    assert_allclose(weights_of(app), raked(people(), {name: frame[name].value_counts() for name in MARGINS}), rtol=1e-7)


def test_percentages_for_each_country_are_weighted_separately(app, tmp_path):
    rows = people().assign(country=np.where(np.arange(600) < 250, "Austria", "Belgium"))
    shares = {"Austria": {"Male": 45, "Female": 55}, "Belgium": {"Male": 52, "Female": 48}}
    sheet = [["sex", *shares], *([sex, *(one[sex] for one in shares.values())] for sex in MARGINS["sex"])]
    app.drop(as_csv(rows, tmp_path / "poll.csv"), write_rows(tmp_path / "countries.xlsx", sheet))
    assert "separately within country" in app.text("Proposed method")
    app.click(USE)
    expected = pd.concat(
        pd.Series(raked(part, {"sex": shares[name]}), part.index) for name, part in rows.groupby("country")
    )
    assert_allclose(weights_of(app), expected.sort_index(), rtol=1e-7)


def test_the_groups_are_found_where_a_block_adds_up_both_ways(app, tmp_path):
    rows = people().assign(country=np.where(np.arange(600) < 250, "Austria", "Belgium"))
    sheet = [["sex", "Austria", "Belgium"], ["Male", 49, 51], ["Female", 51, 49], [], ["age", "Austria", "Belgium"]]
    sheet += [[age, share, share] for age, share in MARGINS["age"].items()]
    app.drop(as_csv(rows, tmp_path / "poll.csv"), write_rows(tmp_path / "countries.xlsx", sheet))
    assert "separately within country" in app.text("Proposed method")


def test_single_years_of_age_are_put_in_bands(app, tmp_path):
    years = np.random.default_rng(4).integers(18, 86, 600)
    counts = pd.Series({year: 9000 - 70 * year + year % 7 * 31 for year in range(18, 86)})
    sheet = [["age", "Population"], *map(list, counts.items())]
    app.drop(as_csv(people().assign(age=years), tmp_path / "poll.csv"), write_rows(tmp_path / "years.xlsx", sheet))
    app.click(USE)
    (bands,) = app.project.variables
    assert 3 <= len(bands.cuts) <= 5
    totals = counts.groupby(np.searchsorted(bands.cuts, counts.index, side="right")).sum()
    banded = pd.DataFrame({"band": np.searchsorted(bands.cuts, years, side="right")})
    assert_allclose(weights_of(app), raked(banded, {"band": totals}), rtol=1e-7)


def test_a_crossing_that_is_too_fine_gives_way_to_its_margins(app, tmp_path):
    rows, cells = people(100), pd.crosstab(*(people(9000, seed=5)[name] for name in ("age", "region")))
    sheet = [["age", *cells.columns], *([age, *map(int, line)] for age, line in cells.iterrows())]
    app.drop(as_csv(rows, tmp_path / "poll.csv"), write_rows(tmp_path / "cells.xlsx", sheet))
    app.click(USE)
    assert_allclose(weights_of(app), raked(rows, {"age": cells.sum(axis=1), "region": cells.sum()}), rtol=1e-7)


def test_three_files_are_refused_in_words(app, sample, targets, poll_file):
    app.drop(sample, targets, poll_file)
    assert "a sample together with its targets" in app.banners("error")[0]
    assert not app.window.has_project
