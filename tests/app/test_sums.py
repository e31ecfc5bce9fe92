"""The sum of a variable's targets, as it is typed, shown and repaired."""

from PySide6.QtWidgets import QCheckBox

from app.driver import GRID
from steelyard_app.editors.targets.margin_model import TARGET, WEIGHTED

SUM, RESCALE = "Sum of the targets", "Rescale these targets to the population size"


def test_fractions_are_typed_as_shares(poll):
    poll.type_targets(0.49, 0.51)
    assert poll.text(SUM) == "Sum 1 · taken as 100%"
    assert poll.cells(GRID, TARGET) == ["0.49", "0.51"]
    assert poll.cells(GRID, WEIGHTED) == ["49.0%", "51.0%"]


def test_a_repaired_sum_says_so_and_does_not_cover_a_later_slip(poll):
    poll.type_targets(50, 47)
    poll.click("Scale them to 100%")
    assert poll.text(SUM) == "Sum 97% · scaled to 100%"
    poll.type_targets(30.2, row=1)
    assert "add up to 80.2" in poll.banners("error")[0]
    assert not poll.find(RESCALE, QCheckBox).isChecked()


def test_a_large_gap_is_scaled_only_on_purpose(poll):
    poll.type_targets(50, 30)
    assert not poll.find_all("Scale them to 100%")
    poll.click("Advanced variable")
    poll.click(RESCALE)
    assert poll.project.steps[0].terms[0].accepted_gaps == (-0.2,)
    assert poll.cells(GRID, WEIGHTED) == ["62.5%", "37.5%"]


def test_nested_percentages_add_up_in_each_category(poll):
    poll.type_targets(60, 40)
    poll.pick("Add a variable", "age")
    poll.click("Advanced variable")
    poll.pick("Categories of", "sex")
    poll.paste_targets("20\n30\n30\n30\n50\n40\n")
    assert poll.text(SUM) == "Sum 100% in each sex"
    assert poll.cells(GRID, WEIGHTED) == ["20.0%", "30.0%", "30.0%", "30.0%", "50.0%", "40.0%"]
