"""A panel and a reference survey that name their columns and categories differently. The data are simulated."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from steelyard.export.diagnostics import diagnostics_record
from steelyard.export.parts.opening import opening
from steelyard.project.edits import validated
from steelyard.project.presets.volunteers import VOLUNTEERS


@pytest.fixture
def reference():
    rows = np.arange(120)
    columns = {"sex": np.where(rows % 3, "Male", "Female"), "stratum": rows // 60, "psu": rows // 10}
    return pd.DataFrame({**columns, "wtfinal": 10.0 + rows % 7 * 20})


@pytest.fixture
def panel(app, tmp_path, reference):
    rows = np.arange(80)
    answers = {"Gender": np.where(rows % 4, "Woman", "Man"), "Hours": rows * 0.7, "Vote": np.where(rows % 3, "Y", "N")}
    pd.DataFrame(answers).to_csv(tmp_path / "panel.csv", index=False)
    reference.to_csv(tmp_path / "ref.csv", index=False)
    app.click("Weight a file", file=tmp_path / "panel.csv")
    app.go("Method")
    app.click(VOLUNTEERS.statement)
    app.click("Choose its file", file=tmp_path / "ref.csv")
    return app


def test_three_buttons_match_the_files_and_the_report_is_about_the_panel(panel, reference):
    app = panel
    assert app.bench.result.columns["sex"].only_in == "ref.csv"
    app.pick("Predictors of taking part", "Gender")
    app.click("Pair with sex")
    assert "sex" not in app.bench.result.columns
    assert len(app.banners("error")) == 1
    app.click("Match Man to Male and Woman to Female")
    app.click("Use wtfinal as the weight, stratum as strata and psu as clusters")
    assert not app.banners()
    wanted = [
        {"statistic": "proportion", "variable": "Vote"},
        {"statistic": "mean", "variable": "Hours", "by": ["Gender"], "overall": True},
    ]
    app.bench.edit((("estimates",), validated({"estimates": wanted}).estimates))
    app.go("Estimates")
    assert not app.find_all("Impute the blanks")
    app.go("Diagnostics")
    analysis, review = app.bench.result.analysis, app.bench.result.review
    final = analysis.weighting.final[:80]
    assert final[::4].sum() == pytest.approx(reference.query("sex == 'Male'").wtfinal.sum())
    sections = {section.title: section for section in review.diagnostics}
    unused = sections["Balance"].exhibits[-1].fields[0].values
    assert {label.split()[0].rstrip(":") for label in unused} == {"Hours", "Vote"}
    assert [field.values[0] for field in sections["Efficiency"].exhibits[-1].fields[1:4]] == [80, 80, 1]
    assert diagnostics_record(analysis, review)["weights"][0]["count"] == 80
    page = repr(list(opening(analysis, review)))
    assert "volunteers and not a probability sample" in page and "3 of the 5 figures" in page
    assert "'Mean of Hours'" in page and f"{np.average(np.arange(80) * 0.7, weights=final):.2f}" in page
    assert "intervals of means for skewness" in review.methods and "Gini" not in review.methods
    assert review.estimates[1].title == "Mean of Hours by Gender"
    deff, _, df = review.estimates[1].exhibits[1].fields[-3:]
    assert [{len(one.text(row).partition(".")[2]) for row in range(3)} for one in (deff, df)] == [{2}, {1}]


def test_a_predictor_of_the_reference_takes_the_name_of_its_pair(panel):
    panel.pick("Predictors of taking part", "sex")
    panel.click("Pair with Gender")
    assert panel.project.other_samples[0].columns == {"sex": "Gender"}
    assert {name for step in panel.project.steps for name in step.columns} == {"Gender"}
    panel.click("Match Man to Male and Woman to Female")
    panel.go("Data")
    panel.tab("Files", "Variables")
    assert panel.find_all("New name of Man") and panel.find_all("New name of Male")


def test_design_opens_on_the_reference_and_suggests_its_columns(panel):
    panel.go("Design")
    panel.click("Use wtfinal as the weight, stratum as strata and psu as clusters")
    design = panel.project.other_samples[0].design
    assert (design.weight, design.strata, design.clusters) == ("wtfinal", ("stratum",), ("psu",))


def test_saving_moves_no_button_and_the_title_box_shows_the_heading(schools, tmp_path):
    app = schools
    app.bench.edit((("title",), None))
    app.go("Export")
    assert app.find("Project title").placeholderText() == Path(app.project.sample.path).stem
    save = app.find("Save the weights")
    before = save.mapTo(app.window, save.rect().topLeft())
    app.click("Save the weights", file=tmp_path / "out.csv")
    assert app.banners("done") and save.mapTo(app.window, save.rect().topLeft()) == before
