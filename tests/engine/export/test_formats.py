import datetime as dt
import errno
import multiprocessing
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyreadstat
import pytest
from python_calamine import CalamineWorkbook

from small_survey import WEIGHTS, analysed, read_csv, reviewed, write_project
from steelyard import Refusal, load_project
from steelyard.analysis.analyse import analyse
from steelyard.export.formats import process, workbook
from steelyard.export.outputs import NAMES, write_outputs
from steelyard.export.table import write_table
from steelyard.export.weights import write_weights
from steelyard.progress import Cancelled, Progress
from steelyard.tables.column import Dictionary

TYPED = [".xlsx", ".sav", ".dta", ".parquet"]
EVERY = [".csv", *TYPED]
SMALL = {"id": list("abcdef"), "sex": list("FFMMMM"), "w": [10.0] * 6, "y": [1.0, 2, 3, 4, 5, 6]}


def read_labelled(path):
    return getattr(pyreadstat, f"read_{path.suffix[1:]}")(path, user_missing=True, output_format="dict")


def read_back(path):
    if path.suffix == ".csv":
        return read_csv(path)
    if path.suffix == ".parquet":
        return pyarrow.parquet.read_table(path).to_pydict()
    if path.suffix == ".xlsx":
        header, *rows = CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()
        data = dict(zip(header, zip(*rows, strict=True), strict=True))
    else:
        data = read_labelled(path)[0]
    return {name: [None if cell == "" or pd.isna(cell) else cell for cell in cells] for name, cells in data.items()}


def appended(folder, name, write_sample, out):
    project = write_project(folder, file=name, top="output.append = true")
    write_sample(folder / name)
    return write_weights(analyse(load_project(project)), folder / out, Progress())


@pytest.mark.parametrize("suffix", EVERY)
def test_weights_alone_read_back(suffix, tmp_path):
    write_weights(analysed(tmp_path), tmp_path / f"out{suffix}", Progress())
    back = read_back(tmp_path / f"out{suffix}")
    assert list(back) == ["id", "design_weight", "factor_1_calibrate", "final_weight"]
    assert back["id"][0] == "007"
    assert list(map(float, back["final_weight"])) == pytest.approx(WEIGHTS)


@pytest.mark.parametrize("suffix", TYPED)
def test_a_csv_with_decimal_commas_arrives_with_numbers_as_numbers_and_codes_as_text(suffix, tmp_path):
    ids = [f"12345678901234567{i}" for i in range(6)]
    rows = [f"{ids[i]};{sex};10;{i},5;00{i};{'NA' if i else '1.234,5'};Åsa" for i, sex in enumerate("FFMMMM")]
    text = "\n".join(["id;sex;w;y;zip;pay;name", *rows])
    appended(tmp_path, "sample.csv", lambda path: path.write_text(text, "utf-8"), f"out{suffix}")
    back = read_back(tmp_path / f"out{suffix}")
    assert list(back) == ["id", "sex", "w", "y", "zip", "pay", "name", "final_weight"]
    assert (back["id"], back["zip"][1], back["name"][0]) == (ids, "001", "Åsa")
    assert (back["y"], back["pay"]) == ([i + 0.5 for i in range(6)], [1234.5, *[None] * 5])
    assert back["final_weight"] == pytest.approx(WEIGHTS)


def spss_sample(path):
    more = {"q": [1, 2, 8, 9, 99, None], "code": list("112233"), "day": [dt.date(2024, 2, 29)] * 5 + [None]}
    pyreadstat.write_sav(
        pd.DataFrame(SMALL | more | {"id": [f"{letter:20}" for letter in "abcdef"]}),
        path,
        column_labels={"q": "Möchten Sie?"},
        variable_value_labels={"q": {1: "Yes", 2: "No", 99: "Refused"}, "code": {"1": "One"}},
        missing_ranges={"q": [{"lo": 8, "hi": 9}, 99], "code": ["3"]},
        variable_measure={"q": "ordinal"},
        variable_format={"q": "F2.0", "y": "DOLLAR9.2", "day": "EDATE10"},
    )


def stata_sample(path):
    more = {"q": [1.0, 2.0, "a", "c", None, 1.0], "n": np.arange(6, dtype="int32"), "day": [dt.date(2024, 2, 29)] * 6}
    pyreadstat.write_dta(
        pd.DataFrame(SMALL | more),
        path,
        column_labels={"q": "Möchten Sie?"},
        variable_value_labels={"q": {1: "Yes", "a": "Refused"}, "n": {0: "Zero"}},
        missing_user_values={"q": ["a", "c"]},
        variable_format={"y": "%9.2f"},
    )


@pytest.mark.parametrize(("suffix", "sample"), [(".sav", spss_sample), (".dta", stata_sample)])
def test_a_labelled_file_comes_back_as_it_was_with_the_weight_added(suffix, sample, tmp_path):
    assert appended(tmp_path, f"in{suffix}", sample, f"out{suffix}") == []
    before, after = tmp_path / f"in{suffix}", tmp_path / f"out{suffix}"
    assert read_back(after) == read_back(before) | {"final_weight": pytest.approx(WEIGHTS)}
    old, new = read_labelled(before)[1], read_labelled(after)[1]
    kept = ["column_names_to_labels", "variable_value_labels", "missing_ranges", "missing_user_values"]
    for part in (*kept, "variable_measure", "original_variable_types", "readstat_variable_types"):
        names = ["q", "y", "day", "id", "code", "n"]
        assert [getattr(new, part).get(n) for n in names] == [getattr(old, part).get(n) for n in names], part


def test_missing_codes_stay_missing_from_spss_to_stata(tmp_path):
    notes = appended(tmp_path, "in.sav", spss_sample, "out.dta")
    assert [note.code for note in notes] == ["missing-recoded", "labels-left-out"]
    assert read_back(tmp_path / "out.dta")["q"] == [1, 2, "a", "b", "c", None]
    labels = read_labelled(tmp_path / "out.dta")[1].variable_value_labels["q"]
    assert labels == {1: "Yes", 2: "No", "a": "8", "b": "9", "c": "Refused (99)"}


def test_missing_codes_stay_missing_from_stata_to_spss(tmp_path):
    assert [note.code for note in appended(tmp_path, "in.dta", stata_sample, "out.sav")] == ["missing-recoded"]
    assert read_back(tmp_path / "out.sav")["q"] == [1, 2, -101, -102, None, 1]
    frame, meta = pyreadstat.read_sav(tmp_path / "out.sav")
    assert (frame["q"].count(), meta.variable_value_labels["q"][-101]) == (3, "Refused")


def test_a_column_may_begin_with_many_missing_codes(tmp_path):
    described = {"q": Dictionary(missing_codes=frozenset({"9"}))}
    write_table({"q": [9.0] * 300 + [1.5]}, tmp_path / "x.dta", Progress(), described)
    assert read_back(tmp_path / "x.dta")["q"] == ["a"] * 300 + [1.5]


def test_a_workbook_lists_labels_on_a_second_sheet(tmp_path):
    appended(tmp_path, "in.sav", spss_sample, "out.xlsx")
    rows = CalamineWorkbook.from_path(tmp_path / "out.xlsx").get_sheet_by_name("Labels").to_python()
    assert ["q", "99", "Refused", "yes"] in rows


@pytest.mark.parametrize("suffix", TYPED)
def test_long_integers_dates_and_empty_columns_survive(suffix, tmp_path):
    when = [dt.datetime(2024, 5, 6, 7, 8, 9), None]
    columns = {"id": [123456789012345678, 1], "at": when, "none": pa.nulls(2), "text": ["é" * 3000, None]}
    write_table(columns, tmp_path / f"x{suffix}", Progress())
    back = read_back(tmp_path / f"x{suffix}")
    assert list(map(str, back["id"])) == ["123456789012345678", "1"]
    assert (back["at"], back["none"], back["text"]) == (when, [None, None], columns["text"])


@pytest.mark.parametrize("large", [0, process.LARGE])
def test_formulas_stay_text_and_nothing_goes_to_the_temporary_folder(large, tmp_path, monkeypatch):
    monkeypatch.setattr(process, "LARGE", large)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    (system := tmp_path / "system").mkdir()
    monkeypatch.setenv("TMPDIR", str(system))
    seen, texts = [], ["=1+1", "{=A1}", "mailto:a", "<r>a & b</r>"]
    write_table({"=x": texts}, tmp_path / "x.xlsx", Progress(lambda *_: seen.extend(system.iterdir())))
    assert read_back(tmp_path / "x.xlsx") == {"=x": texts}
    assert b"<f" not in zipfile.ZipFile(tmp_path / "x.xlsx").read("xl/worksheets/sheet1.xml")
    assert (seen, sorted(path.name for path in tmp_path.iterdir())) == ([], ["system", "x.xlsx"])


@pytest.mark.parametrize(
    ("suffix", "expected"),
    [
        (".sav", ["a_b_2", "a_b", "v_1st", "v_with", "år", "x" * 64, "q.1", "A_B_3"]),
        (".dta", ["a_b_2", "a_b", "v_1st", "v_with", "år", "x" * 32, "q_1", "A_B"]),
    ],
)
def test_forbidden_names_are_changed_visibly(suffix, expected, tmp_path):
    names = ["a b", "a_b", "1st", "with", "år", "x" * 70, "q.1", "A B"]
    (note,) = write_table({name: [i] for i, name in enumerate(names)}, tmp_path / f"x{suffix}", Progress())
    assert read_back(tmp_path / f"x{suffix}") == {name: [i] for i, name in enumerate(expected)}
    assert '"a b" is a_b_2' in note.message
    assert read_labelled(tmp_path / f"x{suffix}")[1].column_labels[0] == "a b"


@pytest.mark.parametrize(
    ("name", "values", "dictionary"),
    [
        ("x.xlsx", np.zeros(workbook.ROWS + 1), Dictionary()),
        ("x.xlsx", ["x" * 40_000], Dictionary()),
        ("x.sav", ["x" * 40_000], Dictionary()),
        ("x.sav", [1], Dictionary(missing_codes=frozenset("6789"))),
    ],
)
def test_what_a_format_cannot_hold_is_refused(name, values, dictionary, tmp_path):
    with pytest.raises(Refusal, match="holds"):
        write_table({"x": values}, tmp_path / name, Progress(), {"x": dictionary})
    assert list(tmp_path.iterdir()) == []


def test_a_label_too_long_for_stata_is_shortened_with_a_note(tmp_path):
    (told,) = write_table({"x": [1]}, tmp_path / "x.dta", Progress(), {"x": Dictionary("y" * 81)})
    assert '"x"' in told.message
    assert pyreadstat.read_dta(tmp_path / "x.dta")[1].column_labels == ["y" * 77 + "..."]


def test_a_label_too_long_for_spss_is_shortened_with_a_note(tmp_path):
    (told,) = write_table({"x": [1]}, tmp_path / "x.sav", Progress(), {"x": Dictionary(value_labels={"1": "é" * 61})})
    assert told.code == "labels-shortened"
    assert pyreadstat.read_sav(tmp_path / "x.sav")[1].variable_value_labels == {"x": {1: "é" * 58 + "..."}}


def test_a_weight_named_like_a_column_of_the_data_is_refused(tmp_path):
    analysis = analysed(tmp_path, top="output = { append = true, weight_column = 'W' }")
    with pytest.raises(Refusal, match=r"sample\.csv has a column of that name"):
        write_weights(analysis, tmp_path / "out.sav", Progress())


def test_a_run_writes_the_chosen_file_beside_the_four(tmp_path):
    write_outputs(*reviewed(tmp_path, top="output = { format = 'stata', append = true }"), tmp_path / "o", Progress())
    assert {path.name for path in (tmp_path / "o").iterdir()} == {*NAMES, "weighted.dta"}
    assert read_back(tmp_path / "o" / "weighted.dta")["final_weight"] == pytest.approx(WEIGHTS)


def only_the_old_file(path):
    return list(path.parent.iterdir()) == [path] and path.read_text() == "old"


@pytest.mark.parametrize("suffix", EVERY)
@pytest.mark.parametrize("room", [0, 4096, 10_001])
def test_a_disk_that_fills_loses_nothing(suffix, room, tmp_path):
    resource = pytest.importorskip("resource")
    (path := tmp_path / f"x{suffix}").write_text("old")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, before[1]))
    try:
        with pytest.raises(Refusal, match="Cannot write"):
            write_table({"x": np.random.default_rng(1).random(5000)}, path, Progress())
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert only_the_old_file(path)


def test_a_locked_file_loses_nothing(tmp_path, monkeypatch):
    def locked(*_):
        raise PermissionError(errno.EACCES, "in use")

    (path := tmp_path / "x.xlsx").write_text("old")
    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(Refusal, match="open in another program"):
        write_table({"x": [1]}, path, Progress())
    assert only_the_old_file(path)


def test_many_columns_are_written_by_another_process(tmp_path):
    columns = {f"rep_{i}": row for i, row in enumerate(np.random.default_rng(1).random((300, 400)))}
    write_table(columns, tmp_path / "x.sav", Progress())
    assert read_back(tmp_path / "x.sav") == {name: values.tolist() for name, values in columns.items()}


def test_cancel_ends_the_other_process_and_leaves_nothing(tmp_path):
    (path := tmp_path / "x.xlsx").write_text("old")
    progress = Progress(lambda *_: multiprocessing.active_children() and progress.cancel())
    with pytest.raises(Cancelled):
        write_table({"x": np.zeros(500_000)}, path, progress)
    assert not multiprocessing.active_children()
    assert only_the_old_file(path)


def test_cancel_is_heard_while_the_other_process_is_still_starting(tmp_path, monkeypatch):
    monkeypatch.setattr(process, "_send", lambda *_: pytest.fail("Sending blocks until the other process reads."))
    progress = Progress(lambda *_: progress.cancel())
    with pytest.raises(Cancelled):
        process.perform(print, process.LARGE, "Writing", progress)
    assert not multiprocessing.active_children()


def test_the_size_of_a_stata_file_tells_how_far_it_has_got(tmp_path, monkeypatch):
    def in_this_process(work, cells, activity, progress, gauge):
        shares.append(gauge())
        work(progress)
        whole = (draft := work.args[-1]).read_bytes()
        draft.write_bytes(whole[: len(whole) // 2])
        shares.append(gauge())

    shares, rows = [], 5000
    monkeypatch.setattr(process, "perform", in_this_process)
    columns = {"id": np.arange(rows), "town": ["Malmö", "Ulm"] * (rows // 2), "weight": np.full(rows, 1.5)}
    write_table(columns, tmp_path / "x.dta", Progress())
    assert shares == pytest.approx([0, 0.5], abs=0.05)


def test_filtered_rows_keep_their_place_with_no_weight(tmp_path):
    project = write_project(tmp_path, top="output.append = true")
    project.write_text(project.read_text() + "[[sample.filters]]\ncolumn = 'y'\nvalues = ['3']\nexclude = true\n")
    write_weights(analyse(load_project(project)), tmp_path / "out.sav", Progress())
    back = read_back(tmp_path / "out.sav")
    assert back["y"] == [1, 2, 3, 4, 5, 6]
    assert back["final_weight"] == pytest.approx([25, 25, 0, *[50 / 3] * 3])
