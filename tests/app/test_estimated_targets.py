import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from app.driver import GRID
from steelyard.project.presets.matched_groups import MATCHED_GROUPS
from steelyard.project.steps import MatchGroups
from steelyard_app.editors.targets.margin_model import ERROR, WEIGHTED

TICK = "These targets are estimates with standard errors"


def test_standard_errors_are_typed_and_pasted_in_a_column_that_is_asked_for(poll):
    poll.type_targets(52, 48)
    assert poll.find(GRID).isColumnHidden(ERROR)
    poll.click("Advanced variable")
    poll.click(TICK)
    poll.keys(poll.click_cell(GRID, 0, ERROR), "1.5\n1.5\n")
    poll.settle()
    assert poll.cells(GRID, ERROR) == ["1.5%", "1.5%"]
    assert poll.bench.result.analysis.weighting.target_errors == 1
    poll.paste_targets("M\t0.8\nF\t0.9")
    (term,) = poll.project.steps[0].terms
    assert (term.targets, term.standard_errors) == ({"F": 52, "M": 48}, {"F": 0.9, "M": 0.8})
    QTest.keyClick(poll.find(GRID), Qt.Key.Key_Delete)
    poll.settle()
    assert len(poll.project.steps[0].terms[0].standard_errors) == 1
    poll.click(TICK)
    assert poll.project.steps[0].terms[0].standard_errors == {}
    assert poll.find(GRID).isColumnHidden(ERROR)


def test_waves_are_matched_to_the_first_by_clicking(app, poll_file):
    app.click("Weight a file", file=poll_file)
    app.go("Method")
    app.situation(MATCHED_GROUPS.statement)
    app.pick("Groups to match", "wave")
    app.choose("Match them to", "1")
    app.go("Targets")
    app.pick("Add a variable", "age")
    (step,) = app.project.steps
    assert (step.within, step.match_groups) == (("wave",), MatchGroups(to="1", keep_targets=True))
    shares = app.cells(GRID, WEIGHTED)
    assert shares[:3] == shares[3:]
    assert app.bench.result.analysis.weighting.final[1::2] == pytest.approx(1)
    app.go("Method")
    app.choose("Match them to", "The whole sample")
    assert app.project.steps[0].match_groups == MatchGroups(keep_targets=True)


def test_known_totals_and_matched_waves_are_both_met(poll):
    poll.type_targets(52, 48)
    poll.go("Method")
    poll.situation(MATCHED_GROUPS.statement)
    poll.pick("Groups to match", "wave")
    poll.choose("Match them to", "1")
    poll.go("Targets")
    poll.choose("Step", "Step 2: Match the groups")
    poll.pick("Add a variable", "age")
    sex = poll.bench.result.analysis.margins[0]
    assert sex.final / sex.final.sum() == pytest.approx([0.52, 0.48])
    poll.go("Method")
    poll.click("Keep the earlier calibration's targets")
    poll.go("Targets")
    poll.choose("Step", "Step 1: Calibrate")
    assert "the figures after step 1" in poll.find("Effect of later steps").text()


@pytest.mark.parametrize(("heading", "is_ticked"), [("Standard error", False), ("Std. error", True), ("MOE", True)])
def test_a_pasted_table_brings_its_standard_errors_but_no_margins_of_error(poll, heading, is_ticked):
    poll.type_targets(50, 50)
    if is_ticked:
        poll.click("Advanced variable")
        poll.click(TICK)
    poll.paste_targets(f"sex\tPercent\t{heading}\nF\t52\t1.4\nM\t48\t1.5")
    (term,) = poll.project.steps[0].terms
    assert term.targets == {"F": 52, "M": 48}
    assert term.standard_errors == ({} if heading == "MOE" else {"F": 1.4, "M": 1.5})
