from steelyard.project.storage import load_project
from steelyard_app.system import preferences


def copies():
    return list(preferences.data_folder().rglob("unsaved.steelyard"))


def test_the_copy_follows_the_edits_and_goes_when_nothing_is_unsaved(schools, qtbot):
    assert copies() == []
    for title in ("One", "Two"):
        schools.bench.edit((("title",), title))
        qtbot.waitUntil(lambda: [load_project(copy) for copy in copies()] == [schools.project])
    schools.menu("Undo")
    schools.menu("Undo")
    assert copies() == []


def test_a_copy_that_cannot_be_kept_is_reported_once(schools, tmp_path, qtbot):
    (tmp_path / "file").touch()
    preferences.keep_in(tmp_path / "file")
    schools.bench.edit((("title",), "One"))
    qtbot.waitUntil(lambda: any("save often" in text for text in schools.banners("warning")))
    schools.click("Dismiss")
    schools.window.files.recovery.write()
    assert not schools.banners("warning")
