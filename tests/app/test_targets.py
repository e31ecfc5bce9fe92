import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from app.driver import GRID
from steelyard_app.editors.targets.margin_model import CATEGORY, SAMPLE, TARGET, WEIGHTED


def term(app, position=0):
    return app.project.steps[0].terms[position]


def test_a_new_variable_shows_its_sample_shares_and_no_error(poll):
    assert poll.cells(GRID, CATEGORY) == ["F", "M"]
    assert poll.cells(GRID, SAMPLE) == ["60.0%", "40.0%"]
    assert poll.banners("guide")
    assert not poll.banners("error")


def test_the_sum_runs_as_percentages_are_typed(poll):
    poll.type_targets(51.5)
    assert poll.text("Sum of the targets") == "Sum 51.5% · 48.5 to go"
    assert not poll.banners("error")
    poll.type_targets(48.5, row=1)
    assert poll.text("Sum of the targets") == "Sum 100%"
    assert poll.cells(GRID, WEIGHTED) == ["51.5%", "48.5%"]


def test_large_figures_are_taken_as_counts(poll):
    poll.type_targets("5,100", 4900)
    assert (term(poll).unit, term(poll).targets) == ("count", {"F": 5100, "M": 4900})
    assert poll.text("Sum of the targets") == "Sum 10,000"


def test_a_result_that_arrives_does_not_disturb_typing(poll):
    table = poll.click_cell(GRID, 0, TARGET)
    poll.keys(table, "51\n4")
    poll.settle()
    poll.keys(table, "9\n")
    assert term(poll).targets == {"F": 51, "M": 49}


def test_text_that_is_not_a_number_is_refused_by_name(poll):
    poll.type_targets("half")
    assert poll.banners("error") == ['"half" is not a number.']
    assert not term(poll).targets


@pytest.mark.parametrize(
    "text",
    ["51.5\n48.5\n", "51,5\t48,5", "Sex\tShare\r\nm\t48.5%\r\nf\t51.5%\r\nTotal\t100%\r\n", "Share\n51.5 %\n48.5 %"],
)
def test_targets_are_pasted_as_spreadsheets_copy_them(poll, text):
    poll.paste_targets(text)
    assert (term(poll).unit, term(poll).targets) == ("percent", {"F": 51.5, "M": 48.5})


@pytest.mark.parametrize(
    ("text", "reason"),
    [("51\n49\n100", "3 figures"), ("Red\t51\nBlue\t49", "Nothing was pasted"), ("F\t51\nF\t49", '"F"')],
)
def test_a_paste_that_does_not_fit_changes_nothing(poll, text, reason):
    poll.paste_targets(text)
    assert reason in poll.banners("error")[0]
    assert not term(poll).targets


def test_a_pasted_label_that_the_sample_lacks_is_named_and_gives_no_weights(poll):
    poll.paste_targets("F\t51\nBlue\t49")
    assert any('"Blue"' in text for text in poll.banners())
    assert poll.bench.result.analysis.weighting is None


def test_a_column_pasted_into_an_open_cell_fills_the_rows(poll):
    table = poll.click_cell(GRID, 0, TARGET)
    QApplication.clipboard().setText("51\n49\n")
    QTest.keyClick(table.indexWidget(table.currentIndex()), Qt.Key.Key_V, Qt.KeyboardModifier.ControlModifier)
    assert term(poll).targets == {"F": 51, "M": 49}


def test_a_fix_button_repairs_the_targets_and_can_be_undone(poll):
    poll.type_targets(50, 47)
    assert poll.page_states()["Targets"] == "error"
    poll.click("Scale them to 100%")
    assert poll.cells(GRID, WEIGHTED) == ["51.5%", "48.5%"]
    poll.menu("Undo")
    assert "add up to 97" in poll.banners("error")[0]


def test_typing_over_one_of_the_frames_targets_keeps_the_others(schools):
    schools.go("Targets")
    schools.type_targets(4420)
    assert term(schools).targets == {"E": 4420, "H": 755, "M": 1018}
    schools.choose("Source of the targets", "From the frame")
    assert schools.cells(GRID, TARGET) == ["4,421", "755", "1,018"]


def test_targets_come_from_a_totals_file(poll, tmp_path):
    totals = tmp_path / "totals.csv"
    totals.write_text("variable,category,total\nsex,F,700\nsex,M,300\n")
    poll.choose("Source of the targets", "From a totals file", file=totals)
    assert poll.cells(GRID, WEIGHTED) == ["70.0%", "30.0%"]


def test_a_variable_can_be_crossed_with_another(poll):
    poll.click("Advanced variable")
    poll.pick("Categories of", "wave")
    assert poll.cells(GRID, CATEGORY) == ["F · 1", "F · 2", "M · 1", "M · 2"]


def test_percentages_add_up_in_each_group_that_is_weighted_separately(poll):
    poll.go("Method")
    poll.click("Advanced calibration")
    poll.pick("Weight separately within", "wave")
    poll.go("Targets")
    poll.type_targets(51, 49, 52, 48)
    assert poll.text("Sum of the targets") == "Sum 100% in each wave"
    assert poll.cells(GRID, WEIGHTED) == ["51.0%", "49.0%", "52.0%", "48.0%"]


def test_removing_a_variable_leaves_the_other_its_targets(poll):
    poll.pick("Add a variable", "age")
    poll.type_targets(30, 35, 35)
    poll.select("Variables", "sex")
    poll.click("Remove the variable")
    assert poll.cells(GRID, WEIGHTED) == ["30.0%", "35.0%", "35.0%"]


def test_the_strip_leads_to_the_variable_with_the_problem(poll):
    poll.type_targets(50, 40)
    poll.pick("Add a variable", "age")
    poll.type_targets(30, 35, 35)
    assert not poll.banners("error")
    poll.go("Design")
    poll.click("Show the problems")
    assert "sex add up to 90" in poll.banners("error")[0]


def test_merged_categories_take_one_typed_target(poll):
    poll.type_targets(51, 49)
    poll.pick("Add a variable", "age")
    poll.type_targets(30, 35)
    poll.click('Merge "55+" with "35-54", then type their joint target')
    poll.type_targets(70, row=1)
    assert poll.cells(GRID, WEIGHTED) == ["30.0%", "70.0%"]
