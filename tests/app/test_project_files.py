import subprocess
import sys

from steelyard.project.storage import load_project
from steelyard_resources.examples import EXAMPLES


def test_the_start_page_does_not_wait_for_the_heavy_libraries():
    program = (
        "import sys, steelyard_app.shell.launch; print({'numpy', 'pandas', 'pyarrow', 'pyqtgraph'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"


def test_an_example_is_never_saved_over(schools, tmp_path):
    example = EXAMPLES[0].project
    before = example.read_bytes()
    schools.pick("Identifier", "Row number")
    schools.menu("Save", file=example)
    assert "is an example" in schools.banners("error")[0]
    schools.menu("Save", file=tmp_path / "mine")
    assert load_project(tmp_path / "mine.steelyard") == schools.project
    assert example.read_bytes() == before
    assert not schools.window.isWindowModified()


def test_unsaved_work_is_lost_only_after_a_question(poll, tmp_path):
    work = poll.project
    poll.menu("New project", answer="Cancel")
    poll.menu("Quit", answer="Cancel")
    poll.menu("New project", answer="Save", file=None)
    assert poll.project == work
    assert poll.window.isVisible()
    poll.menu("New project", answer="Save", file=tmp_path / "poll.steelyard")
    assert not poll.project.sample.path
    poll.menu("Close project")
    poll.select("Recent projects", "poll")
    assert list(poll.project.seen) == ["sample"]
    work = work.model_copy(update={"seen": poll.project.seen})
    assert poll.project == work
    poll.pick("Identifier", "id")
    poll.menu("Close project", answer="Discard")
    assert load_project(tmp_path / "poll.steelyard") == work


def test_saving_takes_in_what_is_still_being_typed(schools, tmp_path):
    schools.go("Export")
    schools.type("Project title", "Wave 2", enter=False)
    schools.menu("Save", file=tmp_path / "wave.steelyard")
    assert load_project(tmp_path / "wave.steelyard").title == "Wave 2"


def test_undo_and_redo_bring_the_fields_with_them(schools):
    schools.go("Method")
    schools.choose("Distance", "Linear")
    schools.menu("Undo")
    assert schools.find("Distance").currentText() == "Raking"
    assert not schools.window.isWindowModified()
    schools.menu("Redo")
    assert schools.find("Distance").currentText() == "Linear"


def test_a_damaged_project_is_explained_and_the_open_one_stays(schools, tmp_path):
    (tmp_path / "bad.steelyard").write_text("format = 1\n[sampel]\n")
    schools.menu("Open", file=tmp_path / "bad.steelyard")
    assert 'Did you mean "sample"' in schools.banners("error")[0]
    assert schools.project.title.startswith("California")


def test_a_file_that_has_gone_is_named_on_the_data_page(poll, poll_file):
    poll_file.unlink()
    poll.menu("Run again")
    poll.click("Go to Data")
    assert "poll.csv" in poll.banners("error")[0]
