"""A correction belongs to the sheet and the range in which it was made."""

import pytest
import xlsxwriter
from numpy.testing import assert_allclose

from app.simulated_poll import people, raked, weights_of
from app.test_sheet import select

ROWS = people().assign(owner=["Yes", "No", "No"] * 200, voted=["Yes", "No"] * 300)


@pytest.fixture
def sheets(app, tmp_path):
    """Two sheets with the same labels in the same cells, so that only their names tell them apart."""
    ROWS.to_csv(tmp_path / "poll.csv", index=False)
    with xlsxwriter.Workbook(tmp_path / "targets.xlsx") as book:
        for name, yes in (("First", 40), ("Second", 70)):
            sheet = book.add_worksheet(name)
            sheet.write_row(0, 0, ["Yes", yes])
            sheet.write_row(1, 0, ["No", 100 - yes])
    app.drop(tmp_path / "poll.csv")
    app.go("Targets")
    app.drop(tmp_path / "targets.xlsx")
    return app


def name_range(app, sheet, variable):
    app.tab("Sheets", sheet)
    select(app, "A1:B2")
    app.pick("Name the variable", variable)


def corrections(app):
    return [(one.sheet, one.cells, one.variable) for one in app.project.population.corrections]


def test_the_same_cells_of_two_sheets_go_to_different_variables(sheets):
    name_range(sheets, "Second", "voted")
    name_range(sheets, "First", "owner")
    assert corrections(sheets) == [("Second", "A1:B2", "voted"), ("First", "A1:B2", "owner")]
    sheets.click("Propose a weighting")
    sheets.click("Use this proposal")
    margins = {"owner": {"Yes": 40, "No": 60}, "voted": {"Yes": 70, "No": 30}}
    assert_allclose(weights_of(sheets), raked(ROWS, margins), rtol=1e-7)


def test_a_range_that_is_corrected_again_replaces_only_its_own_correction(sheets):
    name_range(sheets, "First", "owner")
    name_range(sheets, "Second", "voted")
    select(sheets, "A1:B2")
    sheets.click("Leave out")
    assert corrections(sheets) == [("First", "A1:B2", "owner"), ("Second", "A1:B2", None)]
