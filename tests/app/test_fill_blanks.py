"""Imputing the blanks of a yes/no item, through the window."""

import pandas as pd
import pytest
from PySide6.QtWidgets import QComboBox


def test_blanks_are_imputed_from_a_predictor(app, tmp_path):
    works = ["yes"] * 30 + ["no"] * 10 + ["yes"] * 10 + ["no"] * 30 + [""] * 20
    pd.DataFrame({"age": ["young"] * 40 + ["old"] * 60, "works": works}).to_csv(tmp_path / "poll.csv", index=False)
    app.click("Weight a file", file=tmp_path / "poll.csv")
    app.go("Targets")
    app.pick("Pick a variable", "age")
    app.type_targets(60, 40)
    app.go("Estimates")
    app.pick("Pick a variable", "works")
    assert app.bench.result.analysis.estimates[0].estimate == pytest.approx([0.5, 0.5])
    app.click("Impute the blanks")
    app.pick("Predict the answer from", "age")
    assert app.bench.result.analysis.estimates[0].estimate == pytest.approx([0.55, 0.45])
    assert "logistic regression on age" in app.bench.result.review.methods
    choices = [box.currentText() for box in app.window.findChildren(QComboBox)]
    assert any(text.endswith("of works (blanks imputed)") for text in choices)
