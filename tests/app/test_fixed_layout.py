from pathlib import Path

from PySide6.QtWidgets import QPlainTextEdit

from steelyard.words import quoted


def test_a_layout_is_typed_stored_and_removed(app, tmp_path):
    (tmp_path / "a.dat").write_text("001N01250\n002S00100\n")
    app.click("Weight a file", file=tmp_path / "a.dat")
    if not app.find_all("Columns have fixed positions"):
        app.click("Reading options")
    app.click("Columns have fixed positions")
    app.find("Layout", QPlainTextEdit).insertPlainText("id 1-3\nregion 4\nw 5-9 (2)")
    app.click("Apply the layout")
    assert app.cells("the preview", 1) == ["N", "S"]
    assert [column.name for column in app.project.sample.reading.layout] == ["id", "region", "w"]
    assert "3 columns of fixed width" in app.text("How the file was read")
    app.click("Columns have fixed positions")
    assert app.project.sample.reading.layout is None


def test_one_of_several_data_frames_is_chosen_with_a_click(app):
    app.click("Weight a file", file=Path(__file__).parents[1] / "engine/tables/r_files/two.RData")
    app.click(f"Use {quoted('totals')}")
    assert app.cells("the preview", 0) == ["10", "20"]
