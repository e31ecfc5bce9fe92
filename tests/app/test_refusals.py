"""A simulated poll with refusals in three weighting variables, and too few young people for the usual cap."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from steelyard.export.outline import Listing
from steelyard.export.parts.targets import targets

USE, USUAL = "Use this proposal", "Leave out of those margins (usual)"
TARGETS = "variable,category,percent\nsex,Male,49\nsex,Female,51\nage,18-29,20.5\nage,30-64,57.5\nage,65+,22\n"


@pytest.fixture
def poll(app, tmp_path):
    random = np.random.default_rng(1)
    rows = pd.DataFrame({"sex": random.choice([1.0, 2.0], 1000), "educ": random.choice([1.0, 2.0], 1000, p=[0.2, 0.8])})
    rows["age"] = [999.0] * 8 + [*random.integers(18, 30, 37), *random.integers(30, 90, 955)]
    rows.loc[:7, "educ"] = [1.0] + [2.0] * 7
    rows.loc[100:108, "sex"] = rows.loc[105:124, "educ"] = 9
    labels = {"sex": {1: "Male", 2: "Female", 9: "Refused"}, "educ": {1: "School", 2: "College", 9: "Refused"}}
    pyreadstat.write_sav(
        rows,
        tmp_path / "poll.sav",
        variable_value_labels=labels | {"age": {999: "Refused"}},
        missing_ranges={"sex": [9], "educ": [9], "age": [999]},
    )
    (tmp_path / "targets.csv").write_text(TARGETS + "educ,School,60\neduc,College,40\n")
    app.drop(tmp_path / "poll.sav", tmp_path / "targets.csv")
    return rows


def final(app):
    return app.bench.result.analysis.weighting.final


def test_one_answer_on_the_proposal_settles_all_blanks_and_the_tables_hold_true_sums(app, poll):
    (question,) = app.banners("guide")
    assert "in 33 rows" in question and '"Refused" (999)' in question and not app.banners("warning")
    app.click(USUAL)
    assert any("are left out of the margin" in text for text in app.banners("note"))
    app.click(USE)
    weights, young = final(app), poll.age < 30
    assert weights[young].sum() / weights[8:].sum() == pytest.approx(0.205)
    assert app.bench.result.review.methods.count("Missing values") == 1
    listings = [part for part in targets(app.bench.result.analysis) if isinstance(part, Listing)]
    (grid,) = (one.grid for one in listings if one.grid.title == "age")
    totals, shares = (field.values for field in grid.fields if field.title == "After")
    assert [totals[0], totals[-1], shares[0]] == pytest.approx([weights[young].sum(), weights[:8].sum(), 0.205])
    assert next(field.values.sum() for field in grid.fields if field.title == "Before") == pytest.approx(1000)


def test_the_targets_page_offers_one_rule_for_all_and_shows_it(app, poll):
    app.click(USE)
    app.click(USUAL)
    assert [rule.rule for rule in app.project.variables] == ["ignore"] * 3
    app.click("Undo Blanks in sex: left out of the margin")
    assert {rule.name for rule in app.project.variables} == {"age", "educ"}


def test_caps_are_suggested_with_room_and_weight_piled_on_blanks_is_named(app, poll):
    app.click(USUAL)
    app.click(USE)

    def found(code):
        return [problem for problem in app.bench.problems if problem.code == code]

    assert [fix.label for fix in found("low-efficiency")[0].fixes] == ["Cap the weights at 6.5 times the mean"]
    app.go("Method")
    app.click("Cap the weights")
    box = app.find("Cap")
    assert box.visibleRegion().boundingRect().height() == box.height()
    app.click("Move the cap to 6.5")
    assert not found("heavy-blanks")
    app.type("Cap", "5.33")
    assert f"got {final(app)[:8].sum() / final(app).sum():.1%} of the weight" in found("heavy-blanks")[0].message
    app.type("Cap", "4")
    app.click("Trim, and miss the targets")
    shares = f"{final(app)[poll.age < 30].sum() / final(app)[8:].sum():.1%} against 20.5%"
    assert shares in found("targets-missed")[0].message and "against" in app.bench.result.review.verdict[1]
