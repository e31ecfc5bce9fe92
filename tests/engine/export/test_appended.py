"""An appended file is the sample's file plus the weight, also for programs that we do not write it with."""

import csv
import datetime as dt
import gzip
import shutil
import subprocess
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyreadstat
import pytest
import xlsxwriter
from python_calamine import CalamineWorkbook

from small_survey import MEAN, WEIGHTS, read_csv, write_project
from steelyard import Refusal, load_project
from steelyard.analysis.analyse import analyse
from steelyard.export.copies import spss_cases, workbook
from steelyard.export.outputs import write_replicates
from steelyard.export.weights import write_weights
from steelyard.progress import Progress
from steelyard.tables.formats.source import Source
from steelyard.tables.reader import read_table

SMALL = {"id": list("abcdef"), "sex": list("FFMMMM"), "w": [10.0] * 6, "y": [1.0, 2, 3, 4, 5, 6]}
RAW = {"user_missing": True, "disable_datetime_conversion": True}
BORN = (dt.date(2024, 2, 29) - dt.date(1582, 10, 14)).days * 86400.0
MORE = """output.added_columns = true
variables = [{ kind = "bands", name = "band", source = "y", cuts = [3] }]
"""


def analysis_of(folder, name, write_sample, top=""):
    project = write_project(folder, file=name, top=f"output.append = true\n{top}")
    write_sample(folder / name)
    return analyse(load_project(project))


def appended(folder, name, write_sample, out, top=""):
    notes = write_weights(analysis_of(folder, name, write_sample, top), folder / out, Progress())
    return [note.code for note in notes]


def program(name):
    return shutil.which(name) or pytest.skip(f"needs {name}")


def output_of(folder, *command):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, encoding="utf-8", timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def in_r(folder, script, *packages):
    rscript = program("Rscript")
    for package in packages:
        if subprocess.run([rscript, "-e", f"find.package('{package}')"], capture_output=True).returncode:
            pytest.skip(f"needs R's {package}")
    (folder / "check.R").write_text(script)
    return output_of(folder, rscript, "check.R").split()


def rich_spss(path, **options):
    more = {
        "income": [1, -99, 3, 3, 5, 5],
        "answer": ["é" * 300, "=A1", *"wxyz"],
        "length": [94205.0, -300, 0, 1, 2, None],
        "born": [BORN, -9, *[BORN] * 4],
        "final_we": 114372650981.0,
    }
    pyreadstat.write_sav(
        pd.DataFrame(SMALL | more),
        path,
        file_label="Spring wave",
        note="Fieldwork in March",
        variable_value_labels={"income": {-99: "Refusé"}, "born": {-9: "Unknown"}},
        missing_ranges={"income": [{"lo": -99, "hi": -1}], "born": [-9]},
        variable_display_width={"answer": 40},
        variable_format={"length": "TIME10", "born": "DATE11"},
        **options,
    )


@pytest.mark.parametrize("options", [{}, {"row_compress": True}, {"compress": True}], ids=["plain", "rows", "zsav"])
def test_an_spss_file_keeps_every_cell_and_its_dictionary(options, tmp_path, monkeypatch):
    monkeypatch.setattr(spss_cases, "_BLOCK_BYTES", 104)
    assert appended(tmp_path, "in.sav", lambda path: rich_spss(path, **options), "out.sav", MORE) == []
    (before, old), (after, new) = (pyreadstat.read_sav(tmp_path / name, **RAW) for name in ("in.sav", "out.sav"))
    pd.testing.assert_frame_equal(after.iloc[:, :-2], before)
    assert list(after.final_weight) == pytest.approx(WEIGHTS)
    assert list(after.band == after.band[0]) == [True, True, False, False, False, False]
    for part in ("file_label", "notes", "missing_ranges", "variable_value_labels"):
        assert getattr(new, part) == getattr(old, part)
    for part in ("variable_display_width", "original_variable_types", "variable_measure"):
        assert getattr(old, part).items() <= getattr(new, part).items()


@pytest.mark.parametrize("name", ["in.sav", "in.csv"])
def test_pspp_opens_the_file_weighted(name, tmp_path):
    pspp = program("pspp")
    appended(tmp_path, name, rich_spss if name == "in.sav" else lambda _: None, "out.sav", MORE)
    (tmp_path / "check.sps").write_text("GET FILE='out.sav'.\nDESCRIPTIVES y /STATISTICS=MEAN.\n")
    shown = output_of(tmp_path, pspp, "-O", "format=csv", "check.sps")
    assert "warning" not in shown
    row = next(row for row in csv.reader(shown.splitlines()) if row[:1] == ["y"])
    assert list(map(float, row[1:])) == [100, MEAN]


def test_what_pspp_wrote_comes_back_with_its_sets_and_attributes(tmp_path):
    pspp = program("pspp")
    rows = "\n".join(
        f"{key} {sex} 10 {y} 1 0" for key, sex, y in zip(SMALL["id"], SMALL["sex"], SMALL["y"], strict=True)
    )
    (tmp_path / "make.sps").write_text(
        f"DATA LIST LIST /id (A1) sex (A1) w y @tv radio.\nBEGIN DATA\n{rows}\nEND DATA.\nWEIGHT BY w.\n"
        "MRSETS /MDGROUP NAME=$media VARIABLES=@tv radio VALUE=1.\n"
        "VARIABLE ATTRIBUTE VARIABLES=y ATTRIBUTE=source('diary').\nSAVE OUTFILE='in.sav'.\n"
    )
    appended(tmp_path, "in.sav", lambda _: output_of(tmp_path, pspp, "make.sps"), "out.sav")
    (tmp_path / "check.sps").write_text(
        "SYSFILE INFO FILE='out.sav'.\nGET FILE='out.sav'.\nMRSETS /DISPLAY NAME=ALL.\nDISPLAY ATTRIBUTES.\n"
    )
    shown = output_of(tmp_path, pspp, "-O", "format=csv", "check.sps")
    for part in ("Weight,Final weight", "$media", "@tv", "diary"):
        assert part in shown
    assert "warning" not in shown


def rich_stata(path):
    more = {"visit": pd.Series([20000.0, "a", *[20002.0] * 4], dtype=object), "clock": 9e7, "month": 770.0}
    formats = {"visit": "%tdDD/NN/CCYY", "clock": "%tcHH:MM", "month": "%tm"}
    pyreadstat.write_dta(
        pd.DataFrame(SMALL | more), path, "Spring wave", missing_user_values={"visit": ["a"]}, variable_format=formats
    )


def test_haven_finds_the_same_columns_before_and_after(tmp_path):
    appended(tmp_path, "in.sav", rich_spss, "out.sav")
    appended(tmp_path, "in.dta", rich_stata, "out.dta")
    script = """library(haven)
    same <- function(a, b)
      cat(identical(lapply(a, c), lapply(b[names(a)], c)), attr(b, "label"), sum(b$final_weight), "")
    same(read_sav("in.sav", user_na = TRUE), read_sav("out.sav", user_na = TRUE))
    same(read_dta("in.dta"), read_dta("out.dta"))
    cat(na_tag(unclass(read_dta("out.dta")$visit))[2])
    """
    assert in_r(tmp_path, script, "haven") == [*["TRUE", "Spring", "wave", "100"] * 2, "a"]


def test_dates_durations_and_long_numbers_reach_csv_whole(tmp_path):
    assert appended(tmp_path, "in.sav", rich_spss, "out.csv") == ["formula-defused"]
    back = read_csv(tmp_path / "out.csv")
    assert (back["length"][:2], back["born"][:2]) == (["26:10:05", "-00:05:00"], ["2024-02-29", "-9"])
    assert (back["final_we"][0], back["answer"][1]) == ("114372650981", "'=A1")
    appended(tmp_path, "in.dta", rich_stata, "out.csv")
    back = read_csv(tmp_path / "out.csv")
    assert (back["visit"][:2], back["month"][0]) == (["2014-10-04", "a"], "2024-03-01")
    assert back["clock"][0] == "25:00:00"
    appended(tmp_path, "in.xlsx", rich_workbook, "out.csv")
    assert read_csv(tmp_path / "out.csv")["length"][0] == "36:00:00"


@pytest.mark.parametrize("out", ["out.csv", "out.sav"])
def test_a_missing_code_that_only_the_project_declares_is_told(tmp_path, out):
    top = 'variables = [{ kind = "missing", columns = ["pay"], codes = ["-9"] }]\n'
    rows = pd.DataFrame({**SMALL, "pay": [-9, 30, 40, 20, 25, 35]})
    notes = appended(tmp_path, "in.csv", lambda path: rows.to_csv(path, index=False), out, top)
    assert notes == ["missing-not-declared"]


def test_what_another_package_cannot_hold_is_told(tmp_path):
    assert {"missing-blanked", "durations-as-seconds"} <= set(appended(tmp_path, "in.sav", rich_spss, "out.dta"))
    back = pyreadstat.read_dta(tmp_path / "out.dta")[0]
    assert (back.length[0], back.born[0], pd.isna(back.born[1])) == (94205, dt.date(2024, 2, 29), True)


@pytest.mark.parametrize("suffix", [".csv", ".sav", ".dta"])
def test_our_r_script_takes_no_missing_code_for_a_number(suffix, tmp_path):
    analysis = analysis_of(tmp_path, "in.sav", rich_spss, "variance = { method = 'bootstrap', replicates = 5 }")
    write_replicates(analysis, tmp_path / f"r{suffix}", Progress())
    script = (tmp_path / "r.R").read_text() + "cat(coef(svymean(~income, design, na.rm = TRUE)))"
    assert float(in_r(tmp_path, script, "survey", "haven")[0]) == pytest.approx((25 + 12.5 * 16) / 75)


def rich_workbook(path):
    more = {
        "time": ([dt.time(10, 5)] * 6, "hh:mm"),
        "length": ([1.5] * 6, "[h]:mm:ss"),
        "share": ([0.25] * 6, "0%"),
        "ticked": ([True, False] * 3, "General"),
        "mixed": ([1.125, "refused", "=1+1", "1.10", "1.1", 5], "General"),
    }
    with xlsxwriter.Workbook(path, {"strings_to_formulas": False}) as book:
        sheet = book.add_worksheet("Answers")
        for position, (name, (cells, shown)) in enumerate(
            ({n: (c, "General") for n, c in SMALL.items()} | more).items()
        ):
            sheet.write(0, position, name)
            sheet.write_column(1, position, cells, book.add_format({"num_format": shown}))
        sheet.write_row(2, 9, [None] * 4, book.add_format({"bold": True}))
        book.add_worksheet("Notes").write(0, 0, "Fieldwork in March")


def sheet_of(path):
    with CalamineWorkbook.from_path(path) as book:
        return book.get_sheet_by_index(0).to_python()


def test_a_workbook_keeps_its_cells_and_every_other_part(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "_BLOCK_BYTES", 100)
    assert appended(tmp_path, "in.xlsx", rich_workbook, "out.xlsx") == []
    after = sheet_of(tmp_path / "out.xlsx")
    assert [row[:-1] for row in after] == sheet_of(tmp_path / "in.xlsx")
    assert [row[-1] for row in after[1:]] == pytest.approx(WEIGHTS)
    with zipfile.ZipFile(tmp_path / "in.xlsx") as old, zipfile.ZipFile(tmp_path / "out.xlsx") as new:
        assert [name for name in old.namelist() if old.read(name) != new.read(name)] == ["xl/worksheets/sheet1.xml"]


def test_a_workbook_that_is_written_anew_keeps_the_types_of_its_cells(tmp_path):
    assert appended(tmp_path, "in.xlsm", rich_workbook, "out.xlsx") == ["not-carried"]
    before, after = sheet_of(tmp_path / "in.xlsm"), sheet_of(tmp_path / "out.xlsx")
    assert repr([row[:-1] for row in after]) == repr(before)


def test_libreoffice_shows_the_same_cells_and_runs_no_text(tmp_path):
    soffice = program("soffice")
    appended(tmp_path, "in.xlsx", rich_workbook, "out.xlsx")
    appended(tmp_path, "in.xlsx", rich_workbook, "text.csv")
    profile, as_shown = (
        f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}",
        "csv:Text - txt - csv (StarCalc):44,34,76",
    )
    files = ("in.xlsx", "out.xlsx", "text.csv")
    output_of(tmp_path, soffice, profile, "--headless", "--convert-to", as_shown, "--outdir", "shown", *files)
    before, after, text = (read_csv(tmp_path / "shown" / f"{name}.csv") for name in ("in", "out", "text"))
    before.pop("", None)
    assert before.items() <= after.items()
    assert list(map(float, after["final_weight"])) == pytest.approx(WEIGHTS)
    assert (after["mixed"][2], text["mixed"][2]) == ("=1+1", "'=1+1")


@pytest.mark.parametrize("name", ["in.csv", "in.csv.gz"])
def test_a_text_file_differs_only_by_its_last_column(name, tmp_path):
    rows = [f"-N{k}x_a;{sex};10;{k},50;007;NA;Åsa" for k, sex in enumerate("FFMMMM")]
    lines = ["Spring wave", "", "id;sex;w;y;code;pay;name", *rows[:3], "", *rows[3:]]
    content = "".join(f"{line}\r\n" for line in lines).encode("cp1252")
    packed = gzip.compress(content) if name.endswith(".gz") else content
    assert appended(tmp_path, name, lambda path: path.write_bytes(packed), "out.csv") == []
    after = [line.rpartition(";") for line in (tmp_path / "out.csv").read_bytes().decode("cp1252").split("\r\n")]
    assert [start or end for start, _, end in after] == [*lines, ""]
    weights = [end for start, _, end in after if start.startswith("-N")]
    assert "." not in "".join(weights)
    assert [float(weight.replace(",", ".")) for weight in weights] == pytest.approx(WEIGHTS)


def test_codes_and_tick_lists_stay_text_in_a_typed_file(tmp_path):
    more = {"code": ["1.10", "1.1"] * 3, "ticks": ["3,5", "1", "2,4"] * 2, "price": ["1.50", "2.25"] * 3}
    appended(tmp_path, "in.csv", lambda path: pd.DataFrame(SMALL | more).to_csv(path, index=False), "out.sav")
    back = pyreadstat.read_sav(tmp_path / "out.sav")[0]
    assert back[list(more)].to_dict("list") == more | {"price": [1.5, 2.25] * 3}


def test_a_parquet_file_keeps_its_types_and_metadata(tmp_path):
    table = pa.table(SMALL | {"ticks": [[1, 3]] * 6, "x": np.full(6, 0.1, np.float32)}, metadata={"wave": "Spring"})
    appended(tmp_path, "in.parquet", lambda path: pyarrow.parquet.write_table(table, path), "out.parquet")
    before, after = (pyarrow.parquet.read_table(tmp_path / name) for name in ("in.parquet", "out.parquet"))
    assert after.drop_columns("final_weight").equals(before, check_metadata=True)


def test_a_file_that_changed_since_the_run_is_refused(tmp_path):
    analysis = analysis_of(tmp_path, "in.csv", lambda _: None)
    (tmp_path / "in.csv").write_text((tmp_path / "in.csv").read_text().replace("007", "700"))
    with pytest.raises(Refusal, match=r"in\.csv has changed"):
        write_weights(analysis, tmp_path / "out.csv", Progress())
    assert not list(tmp_path.glob("*out*"))


@pytest.mark.parametrize("suffix", [".csv", ".sav"])
def test_joined_columns_can_be_added(suffix, tmp_path):
    project = write_project(tmp_path, file=f"in{suffix}", top="output.added_columns = true")
    if suffix == ".sav":
        rich_spss(tmp_path / "in.sav")
    labels = {"variable_value_labels": {"pay": {-1: "Refused"}}, "missing_ranges": {"pay": [-1]}}
    pyreadstat.write_sav(pd.DataFrame({"y": [6, 1], "pay": [-1, 2.5]}), tmp_path / "more.sav", **labels)
    project.write_text(project.read_text().replace("design =", 'joins = [{ path = "more.sav", key = "y" }]\ndesign ='))
    write_weights(analyse(load_project(project)), tmp_path / "out.sav", Progress())
    back, meta = pyreadstat.read_sav(tmp_path / "out.sav", **RAW)
    assert list(back.pay.fillna(0)) == [2.5, 0, 0, 0, 0, -1]
    assert (meta.variable_value_labels["pay"], meta.missing_ranges["pay"]) == ({-1: "Refused"}, [{"lo": -1, "hi": -1}])


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".sav", ".dta", ".parquet"])
def test_codes_that_the_project_declares_are_blank_in_a_replicate_file(suffix, tmp_path):
    top = """variance = { method = "bootstrap", replicates = 5 }
    variables = [{ kind = "missing", columns = ["pay"], codes = ["-9"] }]
    output.added_columns = true"""
    frame = pd.DataFrame(SMALL | {"Pay": [-9, 1, 2, 3, 4, 5]})
    analysis = analysis_of(tmp_path, "in.csv", lambda path: frame.to_csv(path, index=False), top)
    write_replicates(analysis, tmp_path / f"r{suffix}", Progress())
    back = read_table(Source(tmp_path / f"r{suffix}"))
    assert list(back.columns)[:6] == [*frame, "final_weight"]
    assert back["Pay"].texts == ["", *"12345"]


@pytest.mark.parametrize("top", ["row names", "questions"])
def test_other_headings_keep_the_weight_in_its_column(top, tmp_path):
    rows = [f"{key},{sex},10,{y}" for key, sex, y in zip(SMALL["id"], SMALL["sex"], range(1, 7), strict=True)]
    if top == "row names":
        lines = ['"id","sex","w","y"', *(f'"{k}",{row}' for k, row in enumerate(rows, 1))]
    else:
        marks = ",".join(f'"{{""ImportId"":""{name}""}}"' for name in SMALL)
        lines = ["id,sex,w,y", "Response ID,Your sex?,Design weight,How many?", marks, *rows]
    appended(tmp_path, "in.csv", lambda path: path.write_text("\n".join(lines)), "out.csv")
    back = read_table(Source(tmp_path / "out.csv"))
    assert len((tmp_path / "out.csv").read_text().splitlines()) == len(lines)
    assert (back["id"].texts, list(back["final_weight"].numbers)) == (SMALL["id"], pytest.approx(WEIGHTS))
