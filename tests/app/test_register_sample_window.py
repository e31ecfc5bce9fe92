"""A simulated register sample of households, from the proposal to the export."""

import numpy as np
from PySide6.QtCore import QPoint
from PySide6.QtWidgets import QCheckBox

from app.simulated_poll import people, stacked_blocks, weights_of, write_rows
from steelyard_app.help.search import read_sections, search

AS_ONE = "Households respond as one"


def test_outcomes_are_proposed_and_their_counting_is_shown_as_inherited(app, tmp_path):
    rows = people().assign(hh_id=np.arange(600) // 2)
    rows["outcome"] = np.array(["Interview", "Interview", "Interview", "Refusal", "Ineligible"])[rows.hh_id % 5]
    rows.to_csv(tmp_path / "sample.csv", index=False)
    app.drop(tmp_path / "sample.csv", write_rows(tmp_path / "targets.xlsx", stacked_blocks()))
    assert app.find("Outcome codes: outcome").isChecked()
    app.click("Use this proposal")
    assert ((weights_of(app) > 0) == (rows.outcome == "Interview")).all()

    save = app.find("Save the weights")
    place = save.mapTo(app.window, QPoint())
    steps = app.project.steps
    app.bench.edit((("steps",), steps[2:]))
    app.settle()
    assert any("Diagnostics has doubts" in text for text in app.banners("warning"))
    assert save.mapTo(app.window, QPoint()).y() == place.y()

    app.bench.edit((("steps",), steps))
    app.bench.edit((("steps", 1, "respondents"), None))
    app.go("Method")
    assert app.find("Outcome codes", QCheckBox).isChecked()
    states = sorted((box.isEnabled(), box.isChecked()) for box in app.find_all(AS_ONE, QCheckBox))
    assert states == [(False, True), (True, True)]


def test_the_manual_s_search_puts_a_task_before_the_reference():
    assert search(read_sections(), "unknown eligibility")[0].section.name == "nonresponse.md"
