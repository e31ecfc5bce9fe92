import pandas as pd

from simulated import people
from steelyard_app.cli import dispatch

TOTAL = "Total tax revenue in 1985"


def test_the_example_is_simulated_saved_and_agrees_with_the_command_line(app, tmp_path):
    app.click("Swedish municipalities")
    app.go("Simulate")
    app.type("Runs", "20")
    app.click("Run the simulation")
    app.choose("Estimate shown", TOTAL)
    app.choose("Measure shown", "Coverage")
    assert app.cells(TOTAL, 0) == ["Main", "Weighting classes only", "One response rate"]
    app.click("Save the results", file=tmp_path)
    assert dispatch(["simulate", "--example", "municipalities", "--runs", "20", "--out", str(tmp_path / "cli")]) == 0
    assert (tmp_path / "simulation.csv").read_text() == (tmp_path / "cli" / "simulation.csv").read_text()
    assert len(pd.read_csv(tmp_path / "simulation.csv")) == 12
    assert TOTAL in (tmp_path / "simulation.html").read_text(encoding="utf-8")
    app.tab("Simulation", "Set-up")
    app.click("One response rate")
    app.tab("Simulation", "Results")
    assert "changed" in app.text("What was simulated") and not app.find_all("Save the results")


def test_results_fill_in_and_stop_keeps_them(app, qtbot):
    app.click("Swedish municipalities")
    app.go("Simulate")
    app.type("Runs", "500000")
    app.click("Run the simulation", wait=False)
    qtbot.waitUntil(lambda: bool(app.find_all("What was simulated")), timeout=30_000)
    app.click("Stop")
    assert " of 500,000 runs" in app.text("What was simulated")
    assert app.find_all("Save the results")


def test_a_frame_alone_is_enough_to_design_and_simulate_a_scheme(app, tmp_path):
    people(n=1200).to_csv(tmp_path / "frame.csv", index=False)
    app.click("New project")
    app.go("Simulate")
    app.click("Choose the frame", file=tmp_path / "frame.csv")
    app.choose("Design", "Stratified")
    assert "Add a study variable" in app.banners()[0] and not app.find("Run the simulation").isEnabled()
    app.pick("Add a study variable", "y")
    app.click("Run the simulation")
    assert app.banners() == ["Choose the strata."]
    app.pick("Strata", "region")
    app.choose("Response", "Rates by group")
    app.pick("Response groups", "sex")
    app.type("F", "100")
    app.click("Draw a sample to design on", file=tmp_path / "drawn.csv")
    app.go("Targets")
    app.pick("Pick a variable", "sex")
    assert app.bench.result.analysis.weighting
    app.go("Simulate")
    app.type("Runs", "10")
    app.click("Run the simulation")
    assert '100.0% in "F" and 70.0% in "M"' in app.text("What was simulated")
    app.tab("Simulation", "Set-up")
    app.choose("Design", "Poisson")
    assert app.project.simulation.sampling.strata == ()


def test_the_design_is_matched_to_the_sample(app):
    app.click("Swedish municipalities")
    app.go("Simulate")
    app.choose("Design", "Poisson")
    app.type("Sample size", "30")
    app.click("Match my sample")
    sampling, response = app.project.simulation.sampling, app.project.simulation.response
    assert (sampling.kind, sampling.strata, sampling.size) == ("stratified", ("half",), 120)
    assert response.kind == "uniform" and abs(response.rate - 87 / 120) < 0.006
