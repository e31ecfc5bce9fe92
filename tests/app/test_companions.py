"""Splitting a Gini coefficient and correcting totals, by clicking."""

import numpy as np
from PySide6.QtWidgets import QApplication

from simulated import people

MATRIX = "Chances of each recorded class"


def start(app, tmp_path, statistic):
    frame = people()
    frame.assign(checked=frame.sex.where(frame.id % 2 == 0)).to_csv(tmp_path / "people.csv", index=False)
    app.click("Weight a file", file=tmp_path / "people.csv")
    app.bench.edit((("steps",), ()))
    app.go("Estimates")
    app.pick("Pick a variable", "income")
    assert not app.find_all("Split by subgroup")
    app.choose("Statistic", statistic)
    return frame


def test_a_gini_coefficient_is_split(app, tmp_path):
    start(app, tmp_path, "Gini coefficient")
    app.pick("Split by subgroup", "age")
    assert sorted(app.cells("Gini of income, by subgroup", 0)) == sorted(set(people().age))
    assert app.cells("Gini of income, each part with its interval", 1)[:4] == [
        "Within groups",
        "Between groups",
        "Overlap",
        "Contribution",
    ]
    app.choose("Statistic", "Mean")
    assert app.project.estimates[0].subgroups == ()


def test_a_matrix_is_pasted_typed_over_and_replaced_by_an_audit(app, tmp_path):
    totals = start(app, tmp_path, "Total").groupby("sex").income.sum().to_numpy()

    def assert_corrected_by(chances):
        found = app.bench.result.analysis.estimates[0].beside[-2]
        np.testing.assert_allclose(
            found.estimate / found.estimate.sum(), np.linalg.solve(np.transpose(chances), totals) / totals.sum()
        )

    app.pick("For each", "sex")
    app.click("Correct for units recorded in the wrong class")
    QApplication.clipboard().setText("\tM\tF\nM\t80%\t20%\nF\t0.1\t0.9\n")
    app.click("Paste the matrix")
    assert_corrected_by([[0.9, 0.1], [0.2, 0.8]])
    for column, text in enumerate(("0.7\n", "0.3\n")):
        app.keys(app.click_cell(MATRIX, 0, column), text)
        app.settle()
    assert_corrected_by([[0.7, 0.3], [0.2, 0.8]])
    app.pick("True class, from an audit", "checked")
    assert_corrected_by(np.eye(2))
    assert app.cells("Total of income by sex, corrected for misclassification", 0) == ["F", "M"]
    assert app.cells("Total of income by sex, chances used in the correction", 1) == ["100.0%", "0.0%"]
