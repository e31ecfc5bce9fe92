"""A sample's own replicate weights and the joining of lonely strata, through the window."""

import numpy as np

from simulated import people


def test_a_reference_surveys_replicates_are_noticed_and_used(app, tmp_path):
    people(1).to_csv(tmp_path / "web.csv", index=False)
    reference = people(2)
    for k in range(12):
        reference[f"repwt{k + 1}"] = reference.d * (np.arange(len(reference)) % 12 != k) * 12 / 11
    reference.to_csv(tmp_path / "official.csv", index=False)
    app.click("Weight a file", file=tmp_path / "web.csv")
    app.menu("From another file", file=tmp_path / "official.csv")
    app.go("Design")
    app.tab("Samples", app.project.other_samples[0].name)
    app.pick("Design weight", "d")
    app.click("Use them")
    app.choose("How they were made", "Jackknife, no strata (JK1)")
    assert "12 replicate weights" in app.text("Design summary")
    app.choose("This sample's replicate weights", "None")
    assert app.project.other_samples[0].design.replicates is None


def test_the_column_for_joining_strata_goes_with_its_rule(app, tmp_path):
    people(1).to_csv(tmp_path / "web.csv", index=False)
    app.click("Weight a file", file=tmp_path / "web.csv")
    app.go("Design")
    app.pick("Strata", "region")
    app.click("Advanced design")
    app.choose("A stratum with only one sampled unit", "Join it to another stratum")
    app.pick("Join strata only within", "region")
    assert app.bench.result.analysis.survey.design.collapse_within == ("region",)
    app.choose("A stratum with only one sampled unit", "Stop and tell me")
    assert app.project.sample.design.collapse_within is None
