import pandas as pd
import pytest

import steelyard
from steelyard_app.cli import dispatch
from steelyard_resources.examples import EXAMPLES

TICK, TABLE = "Steady small areas with a model", "Direct and modelled figures"
FOLDER = EXAMPLES[0].project.parent


@pytest.fixture
def counties(app):
    app.click("California counties")
    app.go("Estimates")
    return app


def test_the_tick_is_offered_only_for_an_estimate_by_area(schools):
    schools.go("Estimates")
    assert not schools.find_all(TICK)  # three types of school
    schools.pick("For each", "cnum")
    assert schools.find_all(TICK) and not schools.find_all("Covariates")
    schools.choose("Chosen estimate", "Students enrolled")
    assert not schools.find_all(TICK)


def test_a_model_is_built_by_clicking_from_the_frame_or_a_table_of_areas(counties, tmp_path):
    app = counties
    shipped = app.cells(TABLE, 6)
    assert len(shipped) == 57 and all(shipped) and app.cells(TABLE, 1).count("0") == 17
    assert not app.find_all("Covariates")
    app.click(TICK)
    assert app.project.estimates[0].small_area is None and not app.find_all(TABLE)
    app.click(TICK)
    assert app.cells(TABLE, 6) != shipped and app.project.estimates[0].small_area.waive_minimum_base
    app.pick("Covariates", "meals")
    assert app.cells(TABLE, 6) == shipped

    means = pd.read_csv(FOLDER / "schools-frame.csv").groupby("cnum").meals.mean()
    means.rename("poverty").to_csv(tmp_path / "counties.csv")
    app.click("Remove meals from Covariates")
    app.click("Table of areas", file=tmp_path / "counties.csv")
    app.pick("Covariates", "poverty")
    assert app.cells(TABLE, 6) == shipped
    assert not any("fewer than 5 rows" in text for text in app.banners())
    app.tab("Figures shown", "Direct only")
    assert any("fewer than 5 rows" in text for text in app.banners("note"))
    assert len(app.cells("Mean score by county", 0)) == 40


def test_settings_go_with_the_model_and_the_areas_that_they_belonged_to(counties):
    app = counties
    app.click("Small-area model")
    app.click("Advanced small areas")
    app.click("Smooth the direct variances")
    assert not app.project.estimates[0].small_area.smooth
    app.choose("Model", "Beta regression")
    assert app.project.estimates[0].small_area.smooth and not app.find_all("Smooth the direct variances")
    assert app.banners("error")
    app.click("Remove cnum from For each")
    assert app.project.estimates[0].small_area is None and not app.banners("error")


def test_the_report_has_the_model_and_labels_its_intervals(tmp_path):
    assert dispatch(["run", "--example", "counties", "--out", str(tmp_path)]) == 0
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    for text in ("model-based interval", "Shrinkage", "gain in precision", "Residual", "coefficients of the model"):
        assert text in report
    assert "17 without a sample" in report and "Imputed" not in report


def test_simulate_opens_on_the_summary_over_the_areas(counties):
    app = counties
    app.go("Simulate")
    app.type("Runs", "3")
    app.click("Run the simulation")
    assert app.cells("Over the areas", 0) == ["With a sample", "With a sample", "Without a sample", "All"]
    assert app.cells("Over the areas", 2)[-1] == "57"


def test_the_manual_gives_the_results_of_a_run():
    result = steelyard.run(steelyard.load_project(FOLDER / "counties.steelyard"))
    page = (FOLDER.parents[2] / "docs" / "small-areas.md").read_text(encoding="utf-8")
    truth = pd.read_csv(FOLDER / "schools-frame.csv").groupby("cnum").api00.mean()
    modelled = result.estimates[result.estimates.remark == "model-based"].head(57).set_index("domain")
    for county in (1, 2, 4, 18):
        row = modelled.loc[str(county)]
        assert f"| {row.estimate:.0f} | {row.ci_low:.0f} to {row.ci_high:.0f} | {truth[county]:.0f} |" in page


def test_a_weighted_file_goes_on_to_its_estimates_in_one_click(app, tmp_path):
    pd.DataFrame({"weight": [10.5, 20.5, 30.5] * 10, "income": range(100, 3100, 100)}).to_csv(
        tmp_path / "rows.csv", index=False
    )
    app.drop(tmp_path / "rows.csv")
    app.bench.edit((("sample", "design", "weight"), "weight"), (("estimates",), [{"variable": "income"}]))
    app.settle()
    app.go("Estimates")
    app.click("Keep the design weights as they are")
    assert not app.project.steps and app.bench.result.analysis.estimates


@pytest.mark.parametrize(("answers", "category"), [("nnny", "y"), ("nnyz", None)], ids=["two", "three"])
def test_the_rarer_of_two_categories_is_chosen_with_the_model(app, tmp_path, answers, category):
    rows = pd.DataFrame({"area": [f"A{k // 8}" for k in range(80)], "poor": list(answers) * 20})
    rows.to_csv(tmp_path / "rows.csv", index=False)
    app.drop(tmp_path / "rows.csv")
    estimate = {"variable": "poor", "statistic": "proportion", "by": ["area"]}
    app.bench.edit((("steps",), []), (("estimates",), [estimate]))
    app.settle()
    app.go("Estimates")
    app.click(TICK)
    assert app.project.estimates[0].small_area.category == category
