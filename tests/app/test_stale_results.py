"""What was worked out for an earlier state of the project is not taken for the present one's."""

from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton

from app.driver import LEFT


def test_a_fix_from_before_an_edit_is_not_applied_to_the_variable_that_took_its_place(poll):
    poll.type_targets(50, 47)
    poll.pick("Add a variable", "age")
    poll.type_targets(30, 35, 35)
    poll.select("Variables", "sex")
    fix = poll.find("Scale them to 100%", QAbstractButton)
    # Without a turn of the event loop in between, the new result cannot arrive before the click.
    poll.bench.edit((("steps", 0, "terms", 0), None))
    before = poll.project
    assert poll.bench.stale
    QTest.mouseClick(fix, LEFT)
    poll.settle()
    assert poll.project == before
    assert [term.targets for term in poll.project.steps[0].terms] == [{"18-34": 30, "35-54": 35, "55+": 35}]


def test_an_export_is_no_longer_done_once_the_targets_change(poll, tmp_path):
    poll.type_targets(51, 49)
    poll.go("Export")
    poll.click("Save the weights", file=tmp_path / "weights.csv")
    assert poll.page_states()["Export"] == "done"
    poll.go("Targets")
    poll.paste_targets("52\n48")
    assert poll.page_states()["Export"] != "done"
    poll.go("Export")
    assert not poll.banners("done")
