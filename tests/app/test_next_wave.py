import pandas as pd
import pyreadstat
from PySide6.QtWidgets import QLabel

from steelyard.project.data import Bands, Recode
from steelyard.project.model import Estimate


def saved(poll, tmp_path):
    poll.type_targets(50, 50)
    poll.menu("Save", file=tmp_path / "wave1.steelyard")
    return tmp_path / "wave1.steelyard"


def test_a_new_sample_shows_what_changed_and_does_not_save_over_the_old_project(poll, poll_file, tmp_path):
    saved(poll, tmp_path)
    second = tmp_path / "wave2.csv"
    second.write_text(poll_file.read_text().replace("income", "pay") + "101,X,55+,1,30\n")
    poll.menu("Use with a new sample", file=second)
    poll.tab("Files", "Sample")
    (message,) = poll.banners("warning")
    for difference in ("101 rows, not 100", 'new columns: "pay"', 'missing columns: "income"', 'of sex: "X"'):
        assert difference in message
    assert poll.window.document.path is None
    poll.click("Accept the new file")
    assert poll.banners("warning") == []


def test_a_file_that_changed_in_place_is_noticed(poll, poll_file, tmp_path):
    path = saved(poll, tmp_path)
    poll_file.write_text(poll_file.read_text().replace("1,F,18-34", "1,M,18-34", 1))
    poll.menu("Open", file=path)
    assert any("contents differ" in message for message in poll.banners())


def test_a_moved_file_is_relinked_by_a_button(poll, poll_file, tmp_path):
    path = saved(poll, tmp_path)
    (tmp_path / "data").mkdir()
    poll_file.rename(tmp_path / "data" / "poll.csv")
    poll.menu("Open", file=path)
    poll.click("Use data/poll.csv")
    assert poll.banners() == []
    assert poll.bench.result.analysis.weighting is not None


def test_a_renamed_column_is_repaired_in_one_click(poll, poll_file, tmp_path):
    poll.type_targets(52, 48)
    before = poll.bench.result.analysis.weighting.final
    poll.menu("Save", file=tmp_path / "first.steelyard")
    (tmp_path / "second.csv").write_text(poll_file.read_text().replace("sex", "q1"))
    poll.menu("Use with a new sample", file=tmp_path / "second.csv")
    poll.go("Targets")
    poll.click('It is now "q1"')
    assert list(poll.bench.result.analysis.weighting.final) == list(before)
    poll.go("Data")
    poll.tab("Files", "Sample")
    poll.click("Undo this")
    assert poll.project.sample.columns == {}


def final(app):
    return list(app.bench.result.analysis.weighting.final)


def test_a_wave_is_paired_with_one_that_was_never_saved(poll, poll_file, tmp_path):
    poll.type_targets(52, 48)
    before = final(poll)
    second = poll_file.read_text().replace("sex", "q1").replace("income", "pay").replace(",F,", ",Women,")
    (tmp_path / "second.csv").write_text(second)
    poll.menu("Use with a new sample", file=tmp_path / "second.csv", answer="Discard")
    poll.menu("Save", file=tmp_path / "second.steelyard")
    poll.pick("Counterpart of sex", "q1")
    poll.choose("Women of sex counts as", "F")
    assert final(poll) == before
    poll.choose("Women of sex counts as", "A new category")
    assert poll.project.variables == ()
    poll.click("Pair Women with F")
    poll.click("Accept the new file")
    assert final(poll) == before and poll.banners("warning") == []

    (tmp_path / "third.csv").write_text(second.replace("q1", "q2"))
    poll.menu("Use with a new sample", file=tmp_path / "third.csv", answer="Discard")
    poll.click("Accept the suggestions")
    assert poll.project.sample.columns == {"q2": "sex"} and final(poll) == before


def test_replacing_the_sample_shows_the_changes_too(poll, poll_file, tmp_path):
    poll.type_targets(52, 48)
    before = final(poll)
    (tmp_path / "second.csv").write_text(poll_file.read_text().replace("sex", "gender"))
    poll.go("Data")
    poll.click("Replace", file=tmp_path / "second.csv")
    poll.click("Pair sex with gender")
    assert final(poll) == before


def test_renumbered_questions_and_swapped_codes_are_shown(app, tmp_path):
    sex, owner = [1.0] * 6 + [2.0] * 4, [1.0, 2.0] * 5
    yes_no = {1: "Yes", 2: "No"}
    pyreadstat.write_sav(
        pd.DataFrame({"q1": sex}),
        tmp_path / "first.sav",
        column_labels=["Your sex"],
        variable_value_labels={"q1": {1: "Female", 2: "Male"}},
    )
    pyreadstat.write_sav(
        pd.DataFrame({"q1": owner, "q2": [3 - code for code in sex]}),
        tmp_path / "second.sav",
        column_labels=["Owns a car", "Your sex"],
        variable_value_labels={"q1": yes_no, "q2": {1: "Male", 2: "Female"}},
    )
    app.click("Weight a file", file=tmp_path / "first.sav")
    app.go("Targets")
    app.pick("Pick a variable", "q1")
    app.type_targets(52, 48)
    before = final(app)
    app.menu("Use with a new sample", file=tmp_path / "second.sav", answer="Discard")
    app.click("Accept the suggestions")
    assert app.project.sample.columns == {"q2": "q1", "q1": "q1 (new)"} and final(app) == before
    shown = [one.text() for one in app.window.findChildren(QLabel) if one.isVisible()]
    assert any('changed places. Code 1 was "Female" and is now "Male"' in text for text in shown)
    app.click("Counterpart of q1")
    app.select("Columns", "No other column")
    assert app.project.sample.columns == {}


def test_renaming_a_derived_variable_updates_its_uses_in_one_step(poll):
    poll.type_targets(52, 48)
    poll.bench.edit(
        (("variables", "+"), Bands(name="pay", source="income", cuts=(50,))),
        (("estimates", "+"), Estimate(variable="income", by=("pay",))),
    )
    poll.go("Data")
    poll.tab("Files", "Variables")
    before = poll.project
    poll.type("Name", "age")
    assert poll.project == before
    poll.type("Name", "earnings")
    assert poll.project.estimates[0].by == ("earnings",) and not poll.bench.result.analysis.errors
    poll.menu("Undo")
    assert poll.project == before


def test_the_uses_of_a_recode_follow_it_to_another_name_and_back_to_its_source(poll):
    poll.bench.edit(
        (("variables", "+"), Recode(name="old", source="age", categories={"35-54": "55+"})),
        (("estimates", "+"), Estimate(variable="income", by=("old",))),
    )
    poll.go("Data")
    poll.tab("Files", "Variables")
    for name in ("older", "age"):
        poll.type("Name", name)
        assert poll.project.estimates[0].by == (name,)
    assert poll.project.variables == (Recode(name="age", categories={"35-54": "55+"}),)
