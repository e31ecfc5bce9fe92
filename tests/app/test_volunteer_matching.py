"""Matching volunteers to a reference survey, through the window."""

import numpy as np
import pandas as pd
import pytest
from PySide6.QtWidgets import QLabel

from simulated import people
from steelyard.export.outputs import write_outputs
from steelyard.progress import Progress
from steelyard.project.presets.volunteers import VOLUNTEERS


def start(app, tmp_path, estimator):
    web, official = people(1, 480).drop(columns="d"), people(2)[["sex", "income", "d", "status"]]
    web.drop(columns="status").to_csv(tmp_path / "web.csv", index=False)
    official.to_csv(tmp_path / "official.csv", index=False)
    app.click("Weight a file", file=tmp_path / "web.csv")
    app.go("Method")
    app.click(VOLUNTEERS.statement)
    app.click(estimator)
    app.click("Choose its file", file=tmp_path / "official.csv")
    app.pick("Match on", "income")
    app.go("Design")
    app.tab("Samples", "reference")
    app.pick("Design weight", "d")
    app.go("Method")
    return web, official


def exported(app, tmp_path):
    app.go("Export")
    app.click("Save the weights", file=tmp_path / "out.csv")
    return pd.read_csv(tmp_path / "out.csv").query("sample == 'main'").final_weight


def test_volunteers_are_matched_calibrated_and_exported(app, tmp_path):
    web, official = start(app, tmp_path, "Matching")
    assert sorted(exported(app, tmp_path))[-240:] == pytest.approx(sorted(official.d))
    app.go("Method")
    app.type("Caliper", "0.001")
    assert any("found no match" in text for text in app.banners("warning"))
    app.click("Remove the caliper")
    app.choose("Estimator", "Donate, then calibrate (MC1)")
    app.click("Choose variables and targets")
    app.pick("Pick a variable", "sex")
    app.type_targets(5200, 4800)
    app.go("Estimates")
    app.pick("Pick a variable", "y")
    assert "equation (21)" in app.bench.result.review.methods
    app.go("Method")
    app.click("Advanced matching")
    app.choose("Standard errors", "(23) Residuals, as if drawn with replacement")
    assert "equation (23)" in app.bench.result.review.methods
    assert exported(app, tmp_path).groupby(web.sex).sum().tolist() == pytest.approx([5200, 4800])
    app.go("Method")
    app.choose("Estimator", "Donated weights (M1)")
    assert app.banners("error") == []


def test_mass_imputation_saves_its_values_and_nothing_of_the_reference_survey(app, tmp_path):
    web, official = start(app, tmp_path, "Mass imputation")
    nearest = np.abs(official.income.to_numpy()[:, None] - web.income.to_numpy()).argmin(axis=1)
    app.go("Export")
    app.pick("Variables to impute", "y")
    app.click("Save the imputed values", file=tmp_path / "imputed.csv")
    saved = pd.read_csv(tmp_path / "imputed.csv")
    assert list(saved) == ["reference_row", "y"]
    assert any(one.isVisible() and "real are too small" in one.text() for one in app.window.findChildren(QLabel))
    assert saved.reference_row.tolist() == list(range(2, len(official) + 2))
    assert saved.y.tolist() == pytest.approx(web.y[nearest].tolist())
    result = app.bench.result
    write_outputs(result.analysis, result.review, tmp_path / "all", Progress())
    assert pd.read_csv(tmp_path / "all" / "imputed_values.csv").equals(saved)
    app.pick("Variables to impute", "income")
    app.click("Save the imputed values", file=tmp_path / "refused.csv")
    assert any("give away" in text for text in app.banners("error"))
    assert not (tmp_path / "refused.csv").exists()


def test_mass_imputation_and_the_mixed_estimator_share_their_settings(app, tmp_path):
    web, official = start(app, tmp_path, "Mass imputation")
    nearest = np.abs(official.income.to_numpy()[:, None] - web.income.to_numpy()).argmin(axis=1)
    assert exported(app, tmp_path) @ web.y == pytest.approx(official.d @ web.y.to_numpy()[nearest])
    app.go("Method")
    app.click("Mixed imputation")
    app.pick("Study variables", "y")
    app.pick("Who in it is also a volunteer", "status")
    app.click("yes")
    share = np.average(official.status == "yes", weights=official.d)
    assert exported(app, tmp_path).mean() == pytest.approx(1 / share, rel=0.03)
    app.go("Method")
    app.click("Advanced mixed imputation")
    app.choose("Form of the estimator", "Empirical likelihood")
    assert "empirical-likelihood form" in app.bench.result.review.methods
