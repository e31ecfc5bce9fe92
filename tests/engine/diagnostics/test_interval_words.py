import json
from html import unescape

import numpy as np
import pandas as pd
import pytest

from simulated import calibrate, people, project, succeeded, term
from steelyard.analysis.review import review
from steelyard.diagnostics.schemes import estimates_compared
from steelyard.export.outputs import write_outputs
from steelyard.export.report_tables import write_tables
from steelyard.progress import Progress
from steelyard.project.release_rules import ReleaseRules
from steelyard_app.commands.run import _estimate_lines

FRAME = people().assign(area=lambda frame: np.where(frame.psu == 0, "islet", "mainland"))
ESTIMATES = [
    {"variable": "income", "by": ["area"], "versus": "mainland"},
    {"variable": "sex", "statistic": "proportion"},
]


def analysis_of(*steps, **variance):
    design = {"weight": "d", "clusters": ["psu"]}
    return succeeded(FRAME, project(*steps, design=design, estimates=ESTIMATES, variance=variance))


def raked(**variance):
    return analysis_of(calibrate(term(FRAME, "sex")), **variance)


def cells(grid, title):
    (field,) = (one for one in grid.fields if one.title == title)
    return [field.text(row) for row in range(len(grid))]


def test_tables_and_charts_tell_exact_figures_from_those_without_a_standard_error():
    analysis = raked(intervals="classic")
    by_area, shares = review(analysis).estimates.values()
    chart, grid, _ = by_area.exhibits
    assert chart.categories == ("islet (no SE, one cluster)", "mainland")
    assert cells(grid, "Remark") == ["One cluster", "", "One cluster"]
    assert cells(grid, "SE")[0] == ""
    assert cells(grid, "df") == ["", "28", ""]
    assert "there is no standard error" in by_area.text
    assert shares.exhibits[0].categories == ("F (Final: exact)", "M (Final: exact)")
    assert cells(shares.exhibits[1], "Remark") == ["Exact", "Exact"]
    lines = list(_estimate_lines(analysis.estimates))
    assert lines[0].endswith("(no standard error: one cluster)")
    assert lines[-1].endswith("(exact)")


def test_compared_schemes_keep_their_own_remarks():
    section = estimates_compared({"Raked": raked().estimates, "Plain": analysis_of().estimates}, ReleaseRules())
    assert section.exhibits[1].categories[0] == "F (Raked: exact)"
    assert cells(section.exhibits[3], "Remark") == ["Exact", "", "Exact", ""]


@pytest.mark.parametrize("intervals", ["corrected", "classic"])
def test_without_steps_the_design_weighted_interval_is_the_final_one(intervals):
    _, designed, final = review(analysis_of(intervals=intervals)).estimates[0].exhibits[0].series
    np.testing.assert_allclose([designed.low, designed.high], [final.low, final.high])


@pytest.mark.parametrize(
    ("intervals", "sentence", "method"),
    [("corrected", "are corrected", "corrected for leverage"), ("classic", "are the classic", "29 degrees of freedom")],
)
def test_the_outputs_name_the_intervals_and_carry_the_remarks(tmp_path, intervals, sentence, method):
    analysis = raked(intervals=intervals)
    reviewed = review(analysis)
    write_outputs(analysis, reviewed, tmp_path, Progress())
    write_tables(analysis, reviewed, tmp_path / "tables.xlsx", Progress())
    report = unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert f"The 95% intervals {sentence}" in report
    assert method in report
    found = pd.read_csv(tmp_path / "estimates.csv")
    assert found.remark.fillna("").tolist() == ["one cluster", "", "one cluster", "exact", "exact"]
    assert found.se.isna().tolist() == [True, False, True, False, False]
    assert "one-cluster" in [
        one["code"] for one in json.loads((tmp_path / "diagnostics.json").read_bytes())["warnings"]
    ]
    sheets = pd.read_excel(tmp_path / "tables.xlsx", sheet_name=None, engine="calamine")
    assert any(sheet.eq("One cluster").any(axis=None) for sheet in sheets.values())
