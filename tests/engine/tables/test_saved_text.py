"""Text files as survey platforms, databases, R and older spreadsheets save them."""

import bz2
import gzip
import io
import lzma
import zipfile

import pandas as pd
import pytest
import xlsxwriter

from steelyard import limits, load_project
from steelyard.analysis.analyse import analyse
from steelyard.problems import Refusal
from steelyard.project.data import Reading
from steelyard.project.model import Project
from steelyard.tables.formats import delimited
from steelyard.tables.formats.grid import read_workbook
from steelyard.tables.formats.source import Source
from steelyard.tables.reader import read_batches, read_table

PLAIN = b"id,town\n1,Lund\n2,Kiruna\n"


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def codes(table):
    return [note.code for note in table.notes]


@pytest.mark.parametrize("ticks", [("1,3", "2", "2,4"), ("3,1", "10,12", "2"), ("1,2,4", "1,3", "101,20")])
def test_tick_lists_do_not_make_thousands_of_a_weight(read, ticks):
    rows = list(zip(ticks, ("21.058", "9.500", "7.277"), strict=True))
    assert read("q,w\n" + "".join(f'"{q}",{w}\n' for q, w in rows))["w"].numbers.tolist() == [21.058, 9.5, 7.277]
    with pytest.raises(Refusal, match="decimal mark"):
        read("q\tw\n" + "".join(f"{q}\t{w}\n" for q, w in rows))["w"].numbers.sum()


def test_true_decimal_commas_still_settle_the_thousands(read):
    assert read("a;n\n38,26;1.200\n7,05;2.500\n")["n"].numbers.tolist() == [1200, 2500]


def test_full_width_digits_and_a_ledgers_minus(read):
    assert read("id,n\n1,２１．５\n2,250.75-\n")["n"].numbers.tolist() == [21.5, -250.75]
    with pytest.raises(Refusal, match="65-"):
        read("id,n\n1,3\n2,65-\n")["n"].numbers.sum()


@pytest.mark.parametrize(("codec", "separator"), [("utf-8", ","), ("utf-16", "\t"), ("cp1252", ";")])
@pytest.mark.parametrize("has_ids", [True, False])
def test_qualtrics_questions_become_labels(read, codec, separator, has_ids):
    ids = ['"{""ImportId"":""startDate""}"|"{""ImportId"":""QID1""}"'] if has_ids else []
    lines = ["StartDate|Q1", 'Start Date|"Your âge,\nin years"', *ids, "2025-03-11|31", "2025-03-12|47"]
    table = read("\n".join(lines).replace("|", separator).encode(codec))
    assert table["Q1"].numbers.tolist() == [31, 47]
    assert table["Q1"].dictionary.label == "Your âge, in years"
    assert table.origin.rows.tolist() == ([4, 5] if has_ids else [3, 4])


def test_surveymonkey_options_join_their_question(read):
    table = read("Respondent ID,Sex,Travel,,\n,Response,Bus,Train,Other\n11,F,Bus,,\n12,M,,Train,ferry\n")
    assert list(table.columns) == ["Respondent ID", "Sex", "Travel - Bus", "Travel - Train", "Travel - Other"]
    assert table["Sex"].texts == ["F", "M"]


def test_a_workbook_may_have_the_same_headers(read):
    rows = [["StartDate", "Q1"], ["Start Date", "Your weight"], ["2025-03-11", 21.058], ["2025-03-12", 47]]
    table = read({"Sheet0": rows}, "qualtrics.xlsx")
    assert (table["Q1"].numbers.tolist(), table["Q1"].dictionary.label) == ([21.058, 47], "Your weight")
    assert table.origin.rows.tolist() == [3, 4]
    rows = [["Respondent ID", "Travel", ""], ["", "Bus", "Train"], [11, "Bus", ""], [12, "", "Train"]]
    assert read({"Sheet": rows}, "monkey.xlsx")["Travel - Train"].texts == ["", "Train"]


def test_section_headings_and_units_are_no_respondents(read):
    assert read("Person,,Money\nid,sex,pay\n1,F,10\n2,M,20\n")["pay"].numbers.tolist() == [10, 20]
    table = read("id,sex,pay\nnumber,,EUR\n1,F,10\n2,M,20\n3,F,30\n")
    assert (len(table), table["pay"].dictionary.label, codes(table)) == (3, "EUR", ["units-row"])


@pytest.mark.parametrize(
    "content",
    [
        "id,status\n1,Response\n2,Refusal\n3,Refusal\n4,Refusal\n",
        "Bus,Train\nBus,Train\nBus,\n,Train\nBus,Train\n",
        ",sex,pay\nann,F,refused\nbo,F,10\ncy,M,20\ndi,M,30\n",
        "id,sex,\n,F,late\n2,M,\n3,F,\n4,F,\n",
    ],
)
def test_an_odd_first_respondent_is_kept(read, content):
    assert read(content).origin.rows.tolist() == [2, 3, 4, 5]


@pytest.mark.parametrize("separator", ["\t", " ", ",", ";"])
def test_row_names_shift_no_column(read, separator):
    table = read('"id"|"town"\n"1"|101|"Lund"\n"5"|102|"Upplands Väsby"\n'.replace("|", separator))
    assert (table["id"].texts, table["town"].texts) == (["101", "102"], ["Lund", "Upplands Väsby"])


def test_unquoted_decimal_commas_are_not_taken_for_row_names(read):
    with pytest.raises(Refusal, match="3 fields"):
        read("id,w\n1,1,5\n2,2,5\n")


@pytest.mark.parametrize("separator", ["\t", ",", ";"])
def test_stray_quotes_swallow_no_rows(read, separator):
    table = read('id|said\n1|"Good enough\n2|fine\n3|a screen of 55"\n4|"Very" good\n'.replace("|", separator))
    assert table["said"].texts == ['"Good enough', "fine", 'a screen of 55"', '"Very" good']
    assert codes(table) == ["stray-quotes"]


def test_a_cell_of_several_lines_stays_one(read):
    assert read('id,address\n1,"Main St 1\nLund, Sweden"\n2,x\n')["address"].texts == ["Main St 1\nLund, Sweden", "x"]


@pytest.mark.parametrize(
    ("written", "meant"),
    [(r'"said \"no\", twice"', 'said "no", twice'), (r'"a \"b\""', 'a "b"'), (r'"55\""', '55"'), (r'"C:\"', "C:\\")],
)
def test_backslashes_before_quotes(read, written, meant):
    assert read(f'id,said,n\n1,{written},5\n2,"x",6\n')["said"].texts == [meant, "x"]


@pytest.mark.parametrize("reading", [{}, {"encoding": "utf-8"}])
def test_one_bad_byte_spoils_only_its_cell(read, reading):
    table = read("town,said\nZürich,caf".encode() + b"\xc3\n" + "Genève,ok\n".encode(), **reading)
    assert table["town"].texts == ["Zürich", "Genève"]
    assert "row 2 " in table.notes[0].message


def test_a_wrongly_chosen_encoding_is_refused(read):
    with pytest.raises(Refusal, match="not valid utf-8"):
        read(("town\n" + "Zürich\n" * 9).encode("cp1252"), encoding="utf-8")


def test_nul_characters_are_left_out(read):
    table = read(b"id,town\n1,Lund\0\0\n2,Kiruna\n")
    assert (table["town"].texts, codes(table)) == (["Lund", "Kiruna"], ["nul-characters"])


@pytest.mark.parametrize(
    ("codec", "towns"),
    [
        ("cp1252", "Málaga Tromsø Zürich"),
        ("cp1252", "Garðabær Ísafjörður Þorlákshöfn"),
        ("cp1250", "Středočeský Plzeňský Jihočeský"),
        ("cp1250", "Łódź Śląskie Małopolskie"),
        ("cp1254", "İstanbul Muğla Eskişehir Aydın"),
        ("mac-roman", "Zürich Genève Neuchâtel"),
        ("cp850", "Zürich Genève Neuchâtel"),
    ],
)
def test_a_code_page_is_guessed_with_a_warning(read, codec, towns):
    table = read("\n".join(["town", *towns.split()]).encode(codec))
    assert (table["town"].texts, codes(table)) == (towns.split(), ["guessed-encoding"])


@pytest.mark.parametrize("typed", [True, False])
def test_the_targets_spelling_settles_a_code_page(save, typed):
    """Both names are ordinary words in Western European too: Gyõr and Pécs."""
    term = {"by": ["town"], "unit": "count", "targets": {"Győr": 300, "Pécs": 500}} if typed else {"by": ["town"]}
    totals = {} if typed else {"totals": str(save("totals.csv", "town,count\nGyőr,300\nPécs,500\n"))}
    sample = {"path": str(save("s.csv", "id,town\n1,Győr\n2,Pécs\n3,Pécs\n".encode("cp1250")))}
    steps = [{"kind": "calibrate", "terms": [term]}]
    analysis = analyse(Project.model_validate({"sample": sample, "population": totals, "steps": steps}))
    assert analysis.weighting.columns()["final_weight"] == pytest.approx([300, 250, 250])
    assert "guessed-encoding" not in [problem.code for problem in analysis.problems]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv.gz", gzip.compress(PLAIN)),
        ("a.csv.bz2", bz2.compress(PLAIN)),
        ("a.csv.xz", lzma.compress(PLAIN)),
        ("a.zip", zipped(**{"d/a.csv": PLAIN, "__MACOSX/d/._a.csv": "x", "README.txt": "x", "book.pdf": "x"})),
    ],
    ids=["gzip", "bzip2", "xz", "zip"],
)
def test_a_packed_file_serves_as_sample_frame_and_totals(save, name, content):
    source = Source(save(name, content))
    assert read_table(source)["town"].texts == ["Lund", "Kiruna"]
    assert [list(batch.columns) for batch in read_batches(Source(source.path, columns={"town"}))] == [["town"]]
    assert read_workbook(source).sheets[0].rows[2] == ["2", "Kiruna"]


@pytest.mark.parametrize("name", ["a.xlsx", "a.sav", "a.dta", "a.parquet"])
def test_other_formats_are_read_from_a_zip(save, read, name):
    content = save(name, pd.DataFrame({"id": [1, 2], "w": [1.5, 2.5]})).read_bytes()
    assert read(zipped(**{name: content}), "download.zip")["w"].numbers.tolist() == [1.5, 2.5]


def test_zipped_totals_keep_their_percent_format(save):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        book.add_worksheet().write_row(1, 0, ["F", 0.51], book.add_format({"num_format": "0%"}))
    path = save("totals.zip", zipped(**{"totals.xlsx": content.getvalue()}))
    assert read_workbook(Source(path)).sheets[0].rows[1] == ["F", "51%"]


def test_several_tables_in_a_zip_are_asked_about(read):
    content = zipped(**{"a.csv": PLAIN, "b.csv": "x\n1\n"})
    with pytest.raises(Refusal, match=r"a\.csv.*b\.csv") as refused:
        read(content, "two.zip")
    assert [fix.edits[0] for fix in refused.value.problems[0].fixes] == [(("member",), "a.csv"), (("member",), "b.csv")]
    assert list(read(content, "two.zip", member="b.csv").columns) == ["x"]
    with pytest.raises(Refusal, match="does not apply"):
        read(PLAIN, member="b.csv")


def test_an_archive_that_is_cut_short_or_too_large_is_refused(read, monkeypatch):
    for name, content in (("a.gz", gzip.compress(PLAIN)), ("a.zip", zipped(a=PLAIN))):
        with pytest.raises(Refusal, match="cannot be unpacked"):
            read(content[:-9], name)
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 1000)
    with pytest.raises(Refusal, match="unpacks to over"):
        read(gzip.compress(PLAIN * 100), "a.gz")


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (b"%PDF-1.7\n", "PDF"),
        (zipped(**{"[Content_Types].xml": "", "word/document.xml": ""}), "Word"),
        (zipped(**{"Index/Document.iwa": ""}), "Numbers"),
        (b"\0\1\0\0Standard ACE DB\0", "Access"),
        (b"SQLite format 3\0", "SQLite"),
        (b'[\n {"id": 1}]', "JSON"),
        (b"7z\xbc\xaf\x27\x1c", "7z"),
        (b"\x89PNG\r\n", "image"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named(save, content, kind):
    for reader in (read_table, read_workbook):
        with pytest.raises(Refusal, match=f"{kind}.*does not read"):
            reader(Source(save("data.csv", content)))


def test_raw_rows_are_numbered_as_the_origin_numbers_them(save):
    path = save("a.csv", 'Title\n\nid;said\n1; x \n\n2;"two\nlines"\n3;1,50\n\nSource: simulated\n')
    table = read_table(Source(path))
    raw = list(delimited.raw_rows(Source(path, table.detected)))
    assert [raw[number - 1] for number in table.origin.rows] == [["1", " x "], ["2", "two\nlines"], ["3", "1,50"]]
    assert list(delimited.raw_rows(Source(path, Reading()))) == raw


PROJECT = 'format = 1\ntitle = "Wave\u00a03"\n[sample]\npath = "s.csv"\n'


@pytest.mark.parametrize(
    "text", [PROJECT.replace("\n", "\r"), f"```toml\n{PROJECT}```\n", PROJECT.replace(" ", "\u00a0")]
)
def test_a_project_file_as_editors_and_web_pages_leave_it(save, text):
    assert load_project(save("p.steelyard", text)).title == "Wave\u00a03"


@pytest.mark.parametrize(
    ("line", "advice"), [(r'id = "C:\data"', "backslash"), ("id = “id”", "straight"), ("id = 1,5", "decimal point")]
)
def test_a_slip_in_a_project_file_is_explained(save, line, advice):
    with pytest.raises(Refusal, match=f"line 5.*{advice}"):
        load_project(save("p.steelyard", f"{PROJECT}{line}\n"))
