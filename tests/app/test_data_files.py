"""Reading options, joins, filters and the frame's weight, on the Data page."""

import xlsxwriter

from steelyard.project.data import Reading
from steelyard.tables.formats.statistical import SUFFIXES
from steelyard_app.widgets.dialogs import DATA_FILES

READ = "How the file was read"
OPTIONS = ("Sheet", "Encoding", "Separator", "Decimal mark", "Header row")


def offered(app):
    return [name for name in OPTIONS if app.find_all(name)]


def written(folder, name, text, encoding="utf-8"):
    (folder / name).write_text(text, encoding=encoding)
    return folder / name


def test_file_dialogs_list_every_statistical_format():
    assert all(f"*{suffix}" in DATA_FILES.split(";;")[0] for suffix in SUFFIXES)


def test_what_was_detected_is_said_and_can_be_overridden(app, tmp_path, poll_file):
    app.click("Weight a file", file=written(tmp_path, "a.csv", "town;size\nKöln;1,0\nBonn;2,25\n", "cp1252"))
    assert "Windows-1252) · semicolon-separated · decimal comma · names in row 1" in app.text(READ)
    assert offered(app) == []
    app.click("Reading options")
    assert offered(app) == list(OPTIONS[1:])
    app.choose("Encoding", "Cyrillic (Windows-1251)")
    assert app.cells("the preview", 0) == ["Kцln", "Bonn"]
    app.click("Replace", file=poll_file)
    assert app.project.sample.reading == Reading()


def test_overrides_stay_in_reach_when_reading_fails(app, poll_file):
    app.click("Weight a file", file=poll_file)
    app.click("Reading options")
    app.type("Header row", "500")
    assert app.banners("error") and not app.find_all("the preview")
    app.type("Header row", "")
    assert len(app.cells("the preview", 0)) == 100


def test_a_workbook_offers_its_sheets(app, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        for name in ("May", "June"):
            book.add_worksheet(name).write_column(0, 0, ["month", name, name])
    app.click("Weight a file", file=tmp_path / "book.xlsx")
    app.click("Reading options")
    assert offered(app) == ["Sheet", "Decimal mark", "Header row"]
    app.choose("Sheet", "June")
    assert app.cells("the preview", 0) == ["June", "June"]


def test_a_weighted_reference_file_gives_weighted_targets(poll, tmp_path):
    poll.go("Data")
    poll.tab("Files", "Frame")
    poll.click("Choose the frame", file=written(tmp_path, "reference.csv", "sex,w\nF,100\nF,200\nM,700\n"))
    poll.pick("Weight", "w")
    assert sorted(set(poll.bench.result.analysis.weighting.final.round(9))) == [300 / 60, 700 / 40]
    assert poll.bench.result.analysis.weighting.target_errors == 2
    poll.choose("What is this weighted file?", "A table of counts")
    assert poll.bench.result.analysis.weighting.target_errors == 0
    poll.click("Remove the file")
    assert poll.project.population.frame_weight is None
    assert poll.project.population.frame_kind is None


def test_a_joined_column_can_filter_the_rows(app, poll_file, tmp_path):
    lines = "".join(f"{i},{'done' if i <= 70 else 'refused'}\n" for i in range(1, 91))
    app.click("Weight a file", file=poll_file)
    app.tab("Files", "Joins")
    app.click("Join a file", file=written(tmp_path, "calls.csv", "case,status\n" + lines))
    app.pick("Key in the sample", "id")
    app.pick("Key in the joined file", "case")
    assert any("10 rows without a match" in text for text in app.banners("warning"))
    app.pick("Filter rows", "status")
    app.click("done")
    assert len(app.bench.result.analysis.table) == 70
    assert [app.text(f"Rows of {name}") for name in ("done", "refused")] == ["70 rows", "20 rows"]
    app.click("Blank cells")
    app.choose("What the filter does", "Remove the ticked rows")
    assert len(app.bench.result.analysis.table) == 20
    app.click("Remove")
    assert len(app.bench.result.analysis.table) == 100
