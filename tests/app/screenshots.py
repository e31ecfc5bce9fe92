"""Retakes the manual's screenshots.  Usage: python -m pytest tests/app/screenshots.py"""

from pathlib import Path

from app.simulated_poll import people, stacked_blocks, with_design, write_rows, write_spss
from steelyard_resources.examples import EXAMPLES

IMAGES = Path(__file__).parents[2] / "docs" / "images"


def take(app, name):
    app.qtbot.wait(300)
    assert app.window.grab().save(str(IMAGES / f"{name}.png"))


def test_take_the_screenshots(schools):
    for page in ("Data", "Method", "Targets", "Diagnostics", "Estimates"):
        schools.go(page)
        take(schools, page.lower())


def test_take_that_of_the_worked_example(app):
    folder = EXAMPLES[0].project.parent
    app.drop(folder / "poll.csv", folder / "poll-targets.xlsx")
    app.click("Use this proposal")
    app.go("Estimates")
    app.pick("Pick a variable", "tram")
    take(app, "poll")


def test_take_that_of_the_crosstabs(app):
    app.click("Simulated poll")
    app.go("Crosstabs")
    app.click("Next table")
    take(app, "crosstabs")


def test_take_those_of_a_simulated_poll(app, tmp_path):
    sample = write_spss(with_design(people()), tmp_path / "simulated poll.sav")
    app.drop(sample, write_rows(tmp_path / "targets.xlsx", stacked_blocks(["2023", "2024"])))
    app.answer("2024")
    take(app, "proposal")
    app.click("Use this proposal")
    app.go("Targets")
    app.tab("Views of the targets", "Cells")
    app.click_cell("Cells of the totals file", 3, 1)
    take(app, "sheet")
