import numpy as np
import pandas as pd
import pytest
from PySide6.QtWidgets import QComboBox

from simulated import people


@pytest.fixture
def estimates(schools):
    schools.go("Estimates")
    schools.click("Advanced standard errors")
    return schools


def test_a_bootstrap_goes_from_its_settings_to_exported_weights(estimates, tmp_path):
    app, linearised = estimates, estimates.bench.result.analysis.estimates[0].se
    app.choose("Variance method", "Bootstrap")
    app.type("Replicates", "60")
    app.type("Seed", "7")
    found = app.bench.result.analysis.estimates[0].se
    assert found != pytest.approx(linearised)
    assert found == pytest.approx(linearised, rel=0.6)
    assert "60 replicates (seed 7)" in app.bench.result.review.methods
    app.go("Export")
    app.click("Save the replicate weights", file=tmp_path / "boot.csv")
    assert pd.read_csv(tmp_path / "boot.csv").filter(like="repwt").shape[1] == 60
    (tmp_path / "boot.R").write_text("mine")
    app.click("Save the replicate weights", file=tmp_path / "boot.csv", answer="Cancel")
    assert (tmp_path / "boot.R").read_text() == "mine"
    app.click("Include them when saving all")
    app.click("Save all to a folder", file=tmp_path)
    assert (tmp_path / "replicate_weights.sas").exists()
    app.go("Estimates")
    app.choose("Variance method", "Linearisation")
    assert app.banners("error") == []
    assert not app.find_all("Seed")


def test_a_method_that_does_not_suit_the_design_offers_another(estimates):
    estimates.choose("Variance method", "Balanced half-samples (BRR)")
    assert any("exactly two" in text for text in estimates.banners("error"))
    estimates.click("Use the jackknife")
    assert estimates.project.variance.method == "jackknife"
    assert estimates.banners("error") == []


def test_replicate_weights_in_the_file_are_picked_by_their_prefix(app, tmp_path):
    frame = people()
    columns = {f"rw{k}": frame.d * np.random.default_rng(k).uniform(0.5, 1.5, len(frame)) for k in range(1, 5)}
    frame.assign(**columns).to_csv(tmp_path / "people.csv", index=False)
    app.click("Weight a file", file=tmp_path / "people.csv")
    app.bench.edit((("steps",), ()), (("sample", "design", "weight"), "d"))
    app.go("Estimates")
    app.pick("Pick a variable", "income")
    app.click("Advanced standard errors")
    app.choose("Variance method", "Replicate weights in my file")
    app.choose("Replicate columns", "rw1 to rw4 (4)")
    app.choose("They were made by", "I have the scale factors")
    app.type("Scale factors", "0.5, 0.5, 1, 1")
    means = np.array([np.average(frame.income, weights=w) for w in (frame.d, *columns.values())])
    expected = (means[1:] - means[0]) ** 2 @ [0.5, 0.5, 1, 1]
    assert app.bench.result.analysis.estimates[0].se[0] ** 2 == pytest.approx(expected)


def test_differences_are_taken_from_the_chosen_domain(schools):
    schools.go("Estimates")
    schools.choose("Differences from", "H")
    found = schools.bench.result.analysis.estimates[0]
    assert found.estimate[3:] == pytest.approx(found.estimate[[0, 2]] - found.estimate[1])
    assert schools.find("Differences from", QComboBox).count() == 4
    schools.click("Remove stype from For each")
    assert schools.project.estimates[0].versus is None
    assert not schools.find_all("Differences from")


def test_the_two_phase_formulas_are_refused_for_raking(estimates):
    estimates.choose("Variance method", "Two-phase formulas")
    assert estimates.project.variance.method == "two-phase"
    assert any("linearisation" in text.lower() for text in estimates.banners("error"))


def test_a_refused_variance_method_does_not_hold_up_the_weights(estimates, tmp_path):
    estimates.choose("Variance method", "Balanced half-samples (BRR)")
    estimates.go("Export")
    estimates.click("Save the weights", file=tmp_path / "w.csv")
    assert len(pd.read_csv(tmp_path / "w.csv")) == 183
    assert not estimates.find("Save the replicate weights").isEnabled()
