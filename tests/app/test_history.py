"""Undo and Redo stay within one line of edits of one project, and unsaved work is not lost."""

from PySide6.QtGui import QAction

from steelyard.project.storage import load_project


def is_offered(app, text):
    (action,) = (one for one in app.window.findChildren(QAction) if one.text().replace("&", "").startswith(text))
    return action.isEnabled()


def targets(project):
    return project.steps[0].terms[0].targets


def test_an_edit_after_undo_ends_redo(poll):
    poll.paste_targets("51\n49")
    poll.paste_targets("52\n48")
    poll.menu("Undo")
    assert is_offered(poll, "Redo")
    poll.paste_targets("53\n47")
    assert not is_offered(poll, "Redo")
    poll.menu("Undo")
    assert targets(poll.project) == {"F": 51, "M": 49}
    poll.menu("Redo")
    assert targets(poll.project) == {"F": 53, "M": 47}


def test_an_opened_project_has_none_of_the_last_ones_history(poll, tmp_path):
    poll.menu("Save", file=tmp_path / "first.steelyard")
    poll.type_targets(51, 49)
    poll.menu("Undo")
    poll.menu("Open", file=tmp_path / "first.steelyard", answer="Discard")
    assert not is_offered(poll, "Undo")
    assert not is_offered(poll, "Redo")


def test_the_work_stays_open_if_saving_it_on_the_way_out_fails(poll, tmp_path):
    poll.type_targets(51, 49)
    (tmp_path / "file").touch()
    poll.menu("New project", answer="Save", file=tmp_path / "file" / "poll.steelyard")
    assert poll.project.steps[0].terms
    assert targets(poll.project) == {"F": 51, "M": 49}
    assert poll.window.isWindowModified()
    assert any("poll.steelyard" in text for text in poll.banners("error"))


def test_text_that_is_still_being_typed_counts_as_unsaved_work(schools, tmp_path):
    schools.go("Export")
    schools.type("Project title", "Wave 2", enter=False)
    schools.menu("New project", answer="Save", file=tmp_path / "wave.steelyard")
    assert load_project(tmp_path / "wave.steelyard").title == "Wave 2"
