"""Households in the window: one question on the Design page, and all that follows from it."""

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from numpy.testing import assert_allclose
from PySide6.QtWidgets import QAbstractButton, QApplication

from app.test_proposal import USE, Clicks, tick, ticks
from steelyard.analysis.review import sections
from steelyard.progress import Progress

ONE_WEIGHT = "One weight for each household"


@pytest.fixture
def people():
    """A simulated 120 households, numbered within their 12 areas."""
    rng = np.random.default_rng(5)
    home = np.repeat(np.arange(120), rng.integers(1, 5, 120))
    columns = {"area": home // 10, "number": home % 10, "key": home, "tenure": np.where(home % 3, "Owns", "Rents")}
    drawn = {"sex": rng.choice(["F", "M"], len(home)), "age": rng.integers(0, 90, len(home))}
    return pd.DataFrame({**columns, **drawn, "line": pd.Series(home).groupby(home).cumcount()})


@pytest.fixture
def survey(app, people, tmp_path):
    people.to_csv(tmp_path / "people.csv", index=False)
    app.click("Weight a file", file=tmp_path / "people.csv")
    app.go("Targets")
    app.pick("Pick a variable", "sex")
    app.type_targets(1500, 1400)
    return app


@pytest.fixture
def homes(survey):
    survey.go("Design")
    survey.pick("Household", "key")
    survey.go("Targets")
    survey.pick("Add a variable", "tenure")
    survey.choose("What is counted", "Households")
    survey.type_targets(700, 500)
    return survey


def weights(app):
    return app.bench.result.analysis.weighting.final


def test_without_a_household_nothing_about_households_is_shown(survey):
    assert not survey.find_all("What is counted") and not survey.find_all("Add households by size")
    survey.go("Method")
    survey.click("Some sampled units did not respond")
    assert not survey.find_all(ONE_WEIGHT) and not survey.find_all("Households respond as one")


def test_one_weight_meets_the_targets_of_persons_and_households(homes, people):
    weighted = people.assign(w=weights(homes))
    assert weighted.groupby("key").w.nunique().max() == 1
    assert_allclose(weighted.groupby("sex").w.sum(), [1500, 1400])
    assert_allclose(weighted.drop_duplicates("key").groupby("tenure").w.sum(), [700, 500])
    homes.go("Estimates")
    homes.pick("Pick a variable", "tenure")
    assert_allclose(homes.bench.result.analysis.estimates[0].estimate, [7 / 12, 5 / 12])


def test_household_size_and_the_household_file_take_a_click_each(homes, people, tmp_path):
    homes.go("Export")
    homes.click("Save the households", file=tmp_path / "homes.csv")
    saved = pd.read_csv(tmp_path / "homes.csv")
    assert saved.members.tolist() == people.groupby("key").size().tolist()
    assert saved.final_weight.sum() == pytest.approx(1200)
    homes.go("Data")
    homes.tab("Files", "Variables")
    homes.click("Household size")
    assert homes.bench.result.columns["household size"].distinct == 4
    assert not homes.find_all("Household size", QAbstractButton)
    homes.go("Design")
    homes.pick("Household", "No households")
    assert homes.project.variables == ()


def test_households_are_weighted_by_their_size(homes, people):
    homes.click("Add households by size")
    homes.type_targets(330, 310, 290, 270)
    sizes = people.assign(w=weights(homes)).groupby("key").w.agg(["size", "first"])
    assert_allclose(sizes.groupby("size")["first"].sum(), [330, 310, 290, 270])


def test_another_household_is_followed_everywhere_and_clearing_it_is_one_undo_step(homes):
    before = weights(homes)
    homes.go("Design")
    homes.pick("Household", "area")
    homes.pick("Add a column to Household", "number")
    both, (step,) = homes.project, homes.project.steps
    assert step.same_weight_within == step.terms[1].per == ("area", "number")
    assert_allclose(weights(homes), before)
    homes.pick("Household", "No households")
    (step,) = homes.project.steps
    assert step.same_weight_within is None and [term.by for term in step.terms] == [("sex",)]
    homes.menu("Undo")
    assert homes.project == both


def test_a_new_calibration_gets_one_weight_each_and_an_unticked_one_stays_so(homes):
    homes.go("Method")
    homes.click("Horvitz–Thompson")
    homes.click("Some sampled units did not respond")
    homes.click("I know population totals")
    assert homes.project.steps[-1].same_weight_within == "key"
    homes.click(ONE_WEIGHT)
    homes.click("Regression (GREG)")
    assert homes.project.steps[-1].same_weight_within is None


def test_a_typed_mean_is_met(survey, people):
    survey.pick("Add a variable", "age")
    survey.choose("Total or mean", "Mean")
    survey.type_targets(41.5)
    assert np.average(people.age, weights=weights(survey)) == pytest.approx(41.5)


def test_an_identifier_takes_several_columns(survey):
    survey.go("Data")
    survey.pick("Identifier", "key")
    assert survey.banners("error")
    survey.pick("Add a column to Identifier", "line")
    assert survey.project.sample.id == ("key", "line") and not survey.banners("error")


@pytest.fixture
def office(people, tmp_path):
    """A sample with nonrespondents, and tenure in the first member's row only. Also totals that it can meet."""
    sample = people.drop(columns=["area", "number"]).rename(columns={"key": "household"})
    sample = sample.assign(outcome="Interview", income=1000.0 + sample.household)
    sample.loc[(sample.line > 0) | (sample.household == 7), "tenure"] = None
    lost = pd.DataFrame({"household": range(200, 230), "line": 0, "outcome": ["Refusal", "Non-contact", "Vacant"] * 10})
    sample = pd.concat([sample, lost], ignore_index=True).drop(columns="line").assign(design_weight=8)
    sample.to_csv(tmp_path / "sample.csv", index=False)
    rows = ["Sex,Persons", "F,1500", "M,1480", ",", "Mean age,44.5", ",", "Tenure,Households", "Owns,780", "Rents,420"]
    (tmp_path / "totals.csv").write_text("\n".join(rows), encoding="utf-8")
    return sample, [tmp_path / "sample.csv", tmp_path / "totals.csv"]


def test_the_whole_job_of_an_office_takes_under_thirty_clicks(app, office, tmp_path):
    sample, files = office
    clicks = Clicks()
    QApplication.instance().installEventFilter(clicks)
    app.click("Weight to a targets file", file=files)
    assert ticks(app)["Outcome codes: outcome"] and ticks(app)["Household: household"]
    app.click(USE)
    app.click("Copy from the household's other members")
    app.click("Fill at random")
    app.go("Method")
    app.tab("Estimators for", "Totals")
    app.click("Bounded calibration")
    app.go("Estimates")
    app.pick("Pick a variable", "income")
    app.click("Advanced standard errors")
    app.choose("Variance method", "Bootstrap", wait=False)
    app.type("Replicates", "5")
    app.go("Export")
    assert not [problem.message for problem in app.bench.problems if problem.severity == "error"]
    app.click("Save all to a folder", file=tmp_path)
    QApplication.instance().removeEventFilter(clicks)
    in_file_dialogs, in_the_list, in_the_text_box = 4, 1, 1
    assert 15 < clicks.count + in_file_dialogs + in_the_list + in_the_text_box < 30

    assert app.project.steps[0].ineligible == ("Vacant",) and app.project.steps[1].respondents.unit == "household"
    sample["w"] = pd.read_csv(tmp_path / "weights.csv").final_weight
    assert ((sample.w > 0) == (sample.outcome == "Interview")).all()
    people = sample[sample.w > 0]
    homes = people.groupby("household").first()
    assert_allclose(homes.w, people.groupby("household").w.max())
    assert_allclose(people.groupby("sex").w.sum(), [1500, 1480], rtol=1e-6)
    assert np.average(people.age, weights=people.w) == pytest.approx(44.5)
    gaps = [780, 420] - homes.groupby("tenure").w.sum()
    assert_allclose(sorted(gaps), [0, homes.w[7]], atol=1e-3)
    assert_allclose(app.bench.result.analysis.estimates[0].estimate, np.average(homes.income, weights=homes.w))
    assert pd.read_csv(tmp_path / "household_weights.csv").final_weight.sum() == pytest.approx(1200)
    assert ">Household<" in (tmp_path / "report.html").read_text(encoding="utf-8")

    app.click("Save the households", file=tmp_path / "homes.csv")
    assert len(pd.read_csv(tmp_path / "homes_scales.csv")) == 5
    tick(app, "Include the households when saving all")
    assert not app.project.output.households and app.find_all("Open the folder")


def test_proposed_steps_count_households_while_the_household_is_ticked(app, office):
    app.click("Weight to a targets file", file=office[1])
    app.click(USE)
    codes, respondents = app.project.steps[0], app.project.steps[1].respondents
    assert (codes.unit, codes.count) == (respondents.unit, respondents.count) == ("household", "units")
    app.go("Method")
    app.choose("If only some members responded", "The household did not respond")
    assert app.project.steps[1].respondents.partial == "nonrespondents"


def test_proposed_steps_count_rows_once_the_household_is_unticked(app, office):
    app.click("Weight to a targets file", file=office[1])
    tick(app, "Household: household")
    app.click(USE)
    codes, respondents = app.project.steps[0], app.project.steps[1].respondents
    assert (codes.unit, codes.count, respondents.unit, respondents.count) == (None, None, None, None)


def test_a_workbook_of_persons_and_households_is_proposed_without_a_question(app, office, tmp_path):
    sample, (path, _) = office
    sample.assign(region=np.where(sample.household % 2, "North", "South")).to_csv(path, index=False)
    with xlsxwriter.Workbook(tmp_path / "totals.xlsx") as book:
        for name, counts in {"Persons": (1500, 1480), "Households": (610, 590)}.items():
            sheet = book.add_worksheet(name)
            sheet.write_column(0, 0, ["Region", "North", "South"])
            sheet.write_column(0, 1, ["Number", *counts])
        sheet.write_column(4, 0, ["Tenure", "Owns", "Rents"])
        sheet.write_column(4, 1, ["Number", 780, 420])
    app.drop(path, tmp_path / "totals.xlsx")
    assert ticks(app)["region"] and ticks(app)["Households by region"]
    (question,) = app.banners("guide")
    assert question.startswith("tenure has blanks") and not app.banners("error")


def test_efficiency_is_not_listed_by_single_years_for_targets_in_bands(app, people, tmp_path):
    people.to_csv(tmp_path / "people.csv", index=False)
    (tmp_path / "totals.csv").write_text("Sex,Persons\nF,1500\nM,1480\n,\nAge,Persons\n0-44,1400\n45+,1580\n")
    app.drop(tmp_path / "people.csv", tmp_path / "totals.csv")
    app.click(USE)
    analysis = app.bench.result.analysis
    assert [margin.term.by for margin in analysis.margins] == [("sex",), ("age",)]
    section = next(one for one in sections(analysis, Progress()) if one.title == "Efficiency")
    by_domain = next(one for one in section.exhibits if one.title == "By domain")
    assert list(by_domain.fields[0].values) == ["sex: F", "sex: M"]


def test_unticked_outcome_codes_and_a_total_for_a_mean_are_offered_as_fixes(app, office):
    app.click("Weight to a targets file", file=office[1])
    tick(app, "Outcome codes: outcome")
    app.click(USE)
    first = next(problem for problem in app.bench.problems if problem.subject == "sex")
    assert "look like nonrespondents" in first.message and first.fixes[0].label == "Adjust for nonresponse"
    app.bench.repair(first.fixes[0])
    app.settle()
    assert [step.kind for step in app.project.steps] == ["outcomes", "nonresponse", "calibrate"]
    position = [term.numeric for term in app.project.steps[2].terms].index("age")
    app.bench.edit((("steps", 2, "terms", position, "unit"), None))
    app.settle()
    assert any(fix.label == "Use the mean" for problem in app.bench.problems for fix in problem.fixes)
