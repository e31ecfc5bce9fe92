"""A simulated tracker of three countries, whose second month renames a column and gains a category."""

from itertools import product

import pandas as pd
import pytest
from PySide6.QtCore import QPoint
from PySide6.QtWidgets import QComboBox, QLabel

from app.test_repairs import select_rows
from steelyard.analysis.analyse import analyse
from steelyard.analysis.review import review
from steelyard.export.crosstab_notes import method_notes
from steelyard.progress import Progress
from steelyard.project.edits import edited
from steelyard.project.model import Project
from steelyard.project.steps import Term
from steelyard_app.shell.notices import Toast

SIZES = {"DE": 1, "FR": 1, "UK": 2}
SHARES = {"Low": 20, "Mid": 45, "High": 35}
LIST = 'Count "Postgraduate" as'
PROJECT = """format = 1
sample = { path = "nov.csv" }
population = { totals = "totals.csv" }
steps = [{ kind = "calibrate", within = ["country"], terms = [{ by = ["age"] }, { by = ["education"] }] }]
"""


def month(levels):
    cells = product(SIZES, ["Young", "Old"], levels)
    rows = [cell for cell in cells for _ in range(6 * SIZES[cell[0]])]
    return pd.DataFrame(rows, columns=["country", "age", "education"])


DECEMBER = month([*SHARES, "Postgraduate"])


@pytest.fixture
def december(app, tmp_path):
    month(SHARES).to_csv(tmp_path / "nov.csv", index=False)
    DECEMBER.rename(columns={"age": "age_group"}).to_csv(tmp_path / "dec.csv", index=False)
    margins = {"age": {"Young": 40, "Old": 60}, "education": SHARES}
    rows = [(land, name, *one) for land in SIZES for name, shares in margins.items() for one in shares.items()]
    pd.DataFrame(rows, columns=["Country", "Variable", "Category", "Percent"]).to_csv(
        tmp_path / "totals.csv", index=False
    )
    (tmp_path / "tracker.steelyard").write_text(PROJECT)
    app.menu("Open", file=tmp_path / "tracker.steelyard")
    app.menu("Use with a new sample", file=tmp_path / "dec.csv")
    app.click("Accept the suggestions")
    return app


def high_shares(app, rows):
    rows = rows.assign(w=app.bench.result.analysis.weighting.final)
    high = rows[rows.education.isin(["High", "Postgraduate"])]
    return list(high.groupby("country").w.sum() / rows.groupby("country").w.sum())


def test_one_choice_places_a_new_category_and_the_old_file_still_runs(december, tmp_path):
    app, choice = december, december.find(LIST, QComboBox)
    assert {choice.itemText(i) for i in range(choice.count())} == set(SHARES) and choice.currentIndex() == -1
    app.choose(LIST, "High")
    assert high_shares(app, DECEMBER) == pytest.approx([0.35] * 3)
    assert app.project.repairs == ('education: merged "High + Postgraduate" in "DE", "FR" and "UK".',)
    assert app.page_states()["Data"] == "done"
    app.click("Accept the new file")
    app.menu("Use with a new sample", file=tmp_path / "nov.csv", answer="Discard")
    assert high_shares(app, month(SHARES)) == pytest.approx([0.35] * 3)
    assert "lapsed-pair" in {problem.code for problem in app.bench.problems}
    app.click("Accept the new file")
    assert "age" in app.project.seen["sample"].categories


def test_targets_open_on_the_error_and_a_merge_holds_for_every_country(december):
    app = december
    app.go("Targets")
    table = app.window.view.page._editor.table
    assert (
        app.find(LIST, QComboBox).mapTo(app.window, table.rect().topLeft()).y()
        < table.mapTo(app.window, table.rect().topLeft()).y()
    )
    app.choose(LIST, "High")
    app.click("Undo Merged: High + Postgraduate in 3 groups")
    assert app.project.steps[0].terms[1].merge == ()
    for button, merges in (("In this group only", 1), ("Merge selected", 3)):
        select_rows(app, 0, 3)
        app.click(button)
        assert len(app.project.steps[0].terms[1].merge) == merges
        if merges == 1:
            app.click('Undo Merged: High + Postgraduate in "DE"')
    assert high_shares(app, DECEMBER) == pytest.approx([0.35] * 3)


def test_the_method_sheet_gives_the_mix_of_countries_and_its_advice_works(december):
    december.choose(LIST, "High")
    analysis = december.bench.result.analysis
    notes = dict(method_notes(analysis, review(analysis, Progress())))
    assert "DE 25.0%, FR 25.0% and UK 50.0%" in notes["Total column"] and "fieldwork" in notes["Total column"]
    assert notes["Weighting"].count("Postgraduate") == 1
    sizes = Term(targets={"DE": 5000, "FR": 3000, "UK": 2000})
    analysis = analyse(edited(december.project, [(("steps", 0, "terms", "+"), sizes)]))
    assert dict(method_notes(analysis, review(analysis, Progress())))["Total column"].endswith(
        "DE 50.0%, FR 30.0% and UK 20.0%."
    )


def test_the_crosstabs_are_saved_from_either_page_with_no_notice_in_the_way(december, tmp_path):
    app = december
    app.choose(LIST, "High")
    app.bench.edit((("crosstabs", "+"), {"questions": [{"variable": "education"}]}))
    app.go("Crosstabs")
    toast = app.window.findChild(Toast)
    toast.say("Undone: a merge", "Show the change", toast.hide)
    assert toast.geometry().bottom() < app.find("Save the workbook").mapTo(app.window, QPoint()).y()
    app.go("Export")
    app.click("Save the crosstabs", file=tmp_path / "tables.xlsx")
    assert (tmp_path / "tables.xlsx").read_bytes().startswith(b"PK")


def test_the_proposal_gives_the_mix_of_countries(december):
    december.bench.edit((("steps",), None))
    december.bench.page_wanted.emit("Proposal")
    december.settle()
    texts = [one.text() for one in december.window.findChildren(QLabel) if one.isVisible()]
    assert any("keeps its share of the sample (DE 25%, FR 25% and UK 50%)" in text for text in texts)


@pytest.mark.parametrize("within", [[], ["country"]])
def test_a_new_category_of_a_crossing_is_placed_in_all_its_cells(tmp_path, within):
    DECEMBER.to_csv(tmp_path / "dec.csv", index=False)
    cells = product([f"{land}*" for land in SIZES] if within else [""], ["Young", "Old"], SHARES)
    targets = {f"{land}{age}*{level}": SHARES[level] / 2 for land, age, level in cells}
    term = {"by": ["age", "education"], "targets": targets, "unit": "percent"}
    step = {"kind": "calibrate", "within": within, "terms": [term]}
    project = Project.model_validate({"sample": {"path": str(tmp_path / "dec.csv")}, "steps": [step]})
    (fix,) = (one for one in analyse(project).errors[0].fixes if one.label == f'{LIST} "High"')
    weights = analyse(edited(project, fix.edits)).weighting.final
    assert weights[DECEMBER.education.isin(["High", "Postgraduate"])].sum() / weights.sum() == pytest.approx(0.35)


def test_a_category_left_without_a_target_is_dealt_with_and_the_workbook_says_what_that_did(december, tmp_path):
    extra = pd.DataFrame({"country": "DE", "age": ["Young", "Old"] * 6, "education": "Postgraduate"})
    pd.concat([DECEMBER, extra]).to_csv(tmp_path / "jan.csv", index=False)
    free = [f"{country}*Postgraduate" for country in SIZES]
    edits = [(("sample", "path"), str(tmp_path / "jan.csv")), (("steps", 0, "terms", 1, "drop"), free)]
    analysis = analyse(edited(december.project, edits))
    reviewed = review(analysis)
    assert "changed-file" not in {problem.code for problem in reviewed.problems}
    assert any("keeps its share of the sample, 25.0% to 40.0%" in text for _, text in method_notes(analysis, reviewed))
