from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from steelyard.project.subpopulation import Condition


def test_conditions_are_picked_and_the_overview_opens_an_estimate(poll):
    app = poll
    app.type_targets(50, 50)
    app.go("Estimates")
    app.pick("Pick a variable", "income")
    app.pick("For each", "age")
    app.pick("Add a condition", "sex")
    app.click("Condition 1, values")
    app.click("F")
    QApplication.activePopupWidget().close()
    app.pick("Add a condition", "id")
    app.type("Condition 2, to", "25")
    assert app.project.estimates[0].where == (Condition(column="sex", values=("F",)), Condition(column="id", max=25))
    app.pick("Add an estimate", "wave")
    app.choose("Statistic", "Total")
    app.tab("View of the estimates", "Overview")
    assert app.cells("All estimates", 2) == ["Overall", "18-34", "35-54", "1", "2"]
    assert app.cells("All estimates", 3)[3:] == ["50", "50"]
    QTest.keyClick(app.click_cell("All estimates", 0, 1), Qt.Key.Key_Return)
    app.settle()
    app.click("Remove condition 1")
    assert app.project.estimates[0].where == (Condition(column="id", max=25),)
