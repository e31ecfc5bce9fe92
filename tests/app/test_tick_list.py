"""Several columns are chosen in one opening of a list, as one step for Undo."""

from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

from app.driver import LEFT

Key, SHIFT = Qt.Key, Qt.KeyboardModifier.ShiftModifier


def tick(app, name, modifier=Qt.KeyboardModifier.NoModifier):
    entries = app.find("Columns")
    (item,) = entries.findItems(name, Qt.MatchFlag.MatchExactly)
    QTest.mouseClick(entries.viewport(), LEFT, modifier, entries.visualItemRect(item).topLeft() + QPoint(18, 20))


def test_a_range_is_ticked_with_shift_and_undone_at_once(poll):
    poll.go("Design")
    poll.click("Strata")
    tick(poll, "sex")
    tick(poll, "income", SHIFT)
    poll.click("Add the ticked variables")
    assert poll.project.sample.design.strata == ("sex", "age", "wave", "income")
    poll.click("Remove age from Strata")
    assert poll.project.sample.design.strata == ("sex", "wave", "income")
    poll.menu("Undo")
    poll.menu("Undo")
    assert poll.project.sample.design.strata == ()


def test_all_that_a_search_finds_become_estimates(poll):
    poll.type_targets(51, 49)
    poll.go("Estimates")
    poll.click("Pick a variable")
    poll.type("Search columns", "inc", enter=False)
    poll.click("Tick all")
    poll.type("Search columns", "wav", enter=False)
    poll.click("Tick all")
    poll.click("Add the ticked variables")
    estimates = [(one.variable, one.statistic) for one in poll.project.estimates]
    assert estimates == [("income", "mean"), ("wave", "proportion")]
    poll.menu("Undo")
    assert poll.project.estimates == ()


def test_the_keyboard_ticks_a_range_picks_one_and_discards(poll):
    poll.go("Design")
    poll.click("Strata")
    search = poll.find("Search columns")
    QTest.keyClick(search, Key.Key_Down)
    QTest.keyClick(search, Key.Key_Down, SHIFT)
    QTest.keyClick(search, Key.Key_Return)
    assert poll.project.sample.design.strata == ("sex", "age")
    poll.click("Strata")
    poll.type("Search columns", "wave")
    poll.click("Strata")
    search = poll.find("Search columns")
    QTest.keyClick(search, Key.Key_Space)
    QTest.keyClick(search, Key.Key_Escape)
    assert poll.project.sample.design.strata == ("sex", "age", "wave")


def test_missing_codes_are_shared_only_by_columns_in_which_they_are_suspect(app, tmp_path):
    lines = [f"{-9 if i % 9 == 0 else i % 4 + 1},{-9 if i % 7 == 0 else i % 5 + 1},{i % 3}" for i in range(90)]
    (tmp_path / "codes.csv").write_text("\n".join(["a,b,c", *lines]))
    app.click("Weight a file", file=tmp_path / "codes.csv")
    app.tab("Files", "Variables")
    app.click("Missing codes")
    app.click("Tick all")
    app.click("Add the ticked variables")
    assert {one.columns: one.codes for one in app.project.variables} == {("a", "b"): ("-9",), ("c",): ()}
