"""However the totals are laid out, the weights are those of the same targets typed in."""

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from simulated import analysed, assert_each_fix_works, calibrate, people, project, refused, succeeded, weights
from steelyard.export.template import write_template
from steelyard.progress import Progress
from steelyard.project.edits import repaired

FRAME = people()
SEX = {"by": ["sex"], "targets": {"F": 5200, "M": 4800}}
REGION = {"by": ["region"], "targets": {"East": 2000, "North": 3000, "West": 5000}}
CELLS = {"East*F": 1000, "East*M": 1000, "North*F": 1700, "North*M": 1300, "West*F": 2500, "West*M": 2500}
BOTH = calibrate({"by": ["sex"]}, {"by": ["region"]})


def text_file(tmp_path, text, name="totals.csv"):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return {"totals": str(tmp_path / name), "size": 10000}


def workbook(tmp_path, **sheets):
    with xlsxwriter.Workbook(tmp_path / "totals.xlsx") as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return {"totals": str(tmp_path / "totals.xlsx"), "size": 10000}


MARGINS = {
    "long": "variable,category,total\nsex,F,5200\nsex,M,4800\nregion,East,2000\nregion,North,3000\nregion,West,5000",
    "named once": "Question;Answer;Target %\nSEX;f;52\n;m;48\n;Total;100\n;;\nRegion;East;20\n;North;30\n;West;50",
    "mixed units": "variable,category,total\nsex,F,52%\nsex,M,48%\nregion,East,2000\nregion,North,3000\n"
    "region,West,5000",
    "fractions": "a,b,c\nsex,F,0.52\nsex,M,0.48\nregion,East,0.2\nregion,North,0.3\nregion,West,0.5",
    "counts and shares": "variable,category,%,N\nsex,F,5,5200\nsex,M,4,4800\nregion,East,2,2000\nregion,North,3,3000\n"
    "region,West,5,5000",
    "columns in reverse": "total,category,variable\n5200,F,sex\n4800,M,sex\n2000,East,region\n3000,North,region\n"
    "5000,West,region",
    "side by side": "sex,%,,region,%\nF,52,,East,20\nM,48,,North,30\n,,,West,50",
    "stacked": "sex,count\nF,5200\nM,4800\n,\nregion,count\nEast,2000\nNorth,3000\nWest,5000",
    "two-way, added up": "region,F,M\nEast,1000,1000\nNorth,1700,1300\nWest,2500,2500",
}


@pytest.mark.parametrize("name", MARGINS)
def test_each_layout_of_margins(tmp_path, name):
    found = weights(FRAME, BOTH, population=text_file(tmp_path, MARGINS[name] + "\n"))
    np.testing.assert_allclose(found, weights(FRAME, calibrate(SEX, REGION)))


CROSSED = {
    "two-way": "Population\n\n,F,M,Total\nEast,1000,1000,2000\nNorth,1700,1300,3000\nWest,2500,2500,5000\n"
    "Total,5200,4800,10000",
    "transposed": "sex \\ region,east,north,west\nF,10%,17%,25%\nM,10%,13%,25%",
    "a row for each cell": "sex,region,persons\nF,East,1000\n,North,1700\n,West,2500\nM,East,1000\n"
    ",North,1300\n,West,2500",
    "long by group": "region,variable,category,total\n"
    + "\n".join(f"{key.split('*')[0]},sex,{key[-1]},{total}" for key, total in CELLS.items()),
}


@pytest.mark.parametrize("name", CROSSED)
def test_each_layout_of_a_crossing(tmp_path, name):
    by = {"by": ["region", "sex"]}
    found = weights(FRAME, calibrate(by), population=text_file(tmp_path, CROSSED[name] + "\n"))
    np.testing.assert_allclose(found, weights(FRAME, calibrate(by | {"targets": CELLS})))


def test_a_sheet_for_each_variable_and_one_click_to_use_them_all(tmp_path):
    population = workbook(
        tmp_path,
        Notes=[["About"], ["These are simulated."]],
        Sex=[["Category", "Share"], ["F", 0.52], ["M", 0.48]],
        Other=[["Region", "Population"], *REGION["targets"].items()],
    )
    plan = project(calibrate(), population=population)
    (fix,) = refused(FRAME, plan, "incomplete", "sex and region").fixes
    found = succeeded(FRAME, repaired(plan, fix)).weighting.final
    np.testing.assert_allclose(found, weights(FRAME, calibrate(SEX, REGION)))


def test_two_sheets_that_disagree_leave_the_choice_to_the_analyst(tmp_path):
    years = {
        year: [["sex", "count"], ["F", women], ["M", 10000 - women]] for year, women in (("old", 5100), ("new", 5200))
    }
    plan = project(calibrate({"by": ["sex"]}), population=workbook(tmp_path, **years))
    assert_each_fix_works(FRAME, plan, refused(FRAME, plan, "which-figures", '"old"', '"new"'))


def test_two_columns_of_figures_are_not_guessed_between(tmp_path):
    population = text_file(tmp_path, "sex,last year,this year\nF,5100,5200\nM,4900,4800\n")
    refused(
        FRAME, project(calibrate({"by": ["sex"]}), population=population), "which-figures", "last year", "this year"
    )


def test_a_two_way_table_that_fits_both_ways_is_refused(tmp_path):
    frame = FRAME.assign(owner=FRAME.status[::-1].to_numpy())
    population = text_file(tmp_path, ",yes,no\nyes,4000,3000\nno,2000,1000\n")
    plan = project(calibrate({"by": ["status", "owner"]}), population=population)
    down = refused(frame, plan, "which-variable", "A2:A3", "status or owner").fixes[0]
    across = refused(frame, repaired(plan, down), "which-variable", "B1:C1").fixes[-1]
    found = succeeded(frame, repaired(repaired(plan, down), across)).weighting.final
    assert found[(frame.status == "yes") & (frame.owner == "no")].sum() == pytest.approx(3000)


def test_stray_text_among_the_totals_is_named_with_its_row(tmp_path):
    population = text_file(tmp_path, "variable,category,total\nsex,F,5200\nsex,M,about 4800\n")
    refused(FRAME, project(calibrate({"by": ["sex"]}), population=population), "invalid-target", "about 4800", "row 3")


def test_a_total_row_that_does_not_add_up_is_warned_about(tmp_path):
    population = text_file(tmp_path, "sex,count\nF,5200\nM,4800\nTotal,11000\n")
    analysis = succeeded(FRAME, project(calibrate({"by": ["sex"]}), population=population))
    assert "wrong-total-row" in [problem.code for problem in analysis.problems]


def test_a_weighted_reference_file_gives_its_weighted_totals(tmp_path):
    reference = people(9)
    reference.to_csv(tmp_path / "reference.csv", index=False)
    found = weights(FRAME, BOTH, population={"frame": str(tmp_path / "reference.csv"), "frame_weight": "d"})
    assert found[FRAME.sex == "F"].sum() == pytest.approx(reference.d[reference.sex == "F"].sum())


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_filled_in_template_gives_the_targets(tmp_path, suffix):
    step = calibrate({"by": ["region", "sex"]}, {"numeric": "income"})
    path = tmp_path / f"template{suffix}"
    write_template(analysed(FRAME, project(step)), path, Progress())
    template = pd.read_csv(path) if suffix == ".csv" else pd.read_excel(path, engine="calamine")
    assert template.category.tolist()[:-1] == list(CELLS)
    template.assign(total=[*CELLS.values(), 230000]).to_csv(tmp_path / "filled.csv", index=False)
    found = weights(FRAME, step, population={"totals": str(tmp_path / "filled.csv")})
    assert (found.sum(), found @ FRAME.income) == pytest.approx((10000, 230000))
