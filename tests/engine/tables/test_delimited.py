import pytest

from steelyard.problems import Refusal
from steelyard.tables.formats import delimited

CLEAN = "id,town,w\n007,Malmö,1.5\n123456789012345678,Umeå,1200.25\n"
SEMICOLONS = "id;town;w\n007;Malmö;1,5\n123456789012345678;Umeå;1.200,25\n"
FORMS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "mac lines": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", " "),
    "padding": CLEAN.replace(",", " , "),
    "decimal commas": SEMICOLONS,
    "spaced thousands": SEMICOLONS.replace("1.200", "1\u00a0200"),
    "quoted thousands": CLEAN.replace("1200.25", '"1,200.25"'),
    "percent signs": CLEAN.replace("5\n", "5 %\n"),
    "sep line": "sep=;\n" + SEMICOLONS,
    "title": "Survey of towns\n\n" + CLEAN,
    "footnotes": CLEAN + "\nSource: Statistics Sweden, 2020\n* Provisional\n",
    "sum line": CLEAN + "Total,,1201.75\n",
    "empty rows": CLEAN.replace("\n", "\n,,\n\n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
}


def texts(column):
    return [column.text(row).strip() for row in range(len(column))]


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_file_reads_like_a_clean_one(read, form):
    table = read(FORMS[form])
    assert list(table.columns) == ["id", "town", "w"]
    assert texts(table["id"]) == ["007", "123456789012345678"]
    assert table["town"].categories.labels == ("Malmö", "Umeå")
    assert table["w"].numbers.tolist() == [1.5, 1200.25]


def test_what_was_detected_is_told_and_can_be_overridden(read):
    content = "Опрос\nгород;w\nМосква;1,234\nНовосибирск;2,5\nЕкатеринбург;3\n".encode("cp1251")
    table = read(content)
    found = table.detected
    assert (found.encoding, found.separator, found.decimal, found.header_row) == ("cp1251", ";", ",", 2)
    assert {note.code for note in table.notes} == {"guessed-encoding", "title-rows"}
    assert (
        read("a:b\nx:y\n1,234:é\n".encode("cp850"), encoding="cp850", separator=":", header_row=2)["y"].text(0) == "é"
    )
    assert read("a;w\nx;1,234\n", decimal=".")["w"].numbers.tolist() == [1234]


@pytest.mark.parametrize(
    "content",
    [
        "id;w\n1;1.234\n2;2.345\n",
        "id,w\n" + "".join(f"{i},{i}.234\n" for i in range(1, 30)) + '30,"1,5"\n',
        "id,w\n" + "1,5\n" * 400 + '2,1.234\n3,"1,5"\n',
    ],
    ids=["no evidence", "one slip", "column against file"],
)
def test_a_doubtful_decimal_mark_is_asked_for(read, content):
    with pytest.raises(Refusal, match="decimal mark") as refused:
        read(content)["w"].numbers.sum()
    assert len(refused.value.problems[0].fixes) == 2


def test_stray_text_is_named_with_its_row(read):
    with pytest.raises(Refusal, match=r"twelve.* row 6 of data\.csv"):
        read("Title\nid,w\n1,2\n\n2,NA\n3,twelve\n")["w"].numbers.sum()


def test_repeated_names_are_told_apart(read):
    table = read("a,a,a (2)\n1,2,3\n")
    assert {name: column.text(0) for name, column in table.columns.items()} == {"a": "1", "a (3)": "2", "a (2)": "3"}


@pytest.mark.parametrize("last", ["#12,F,,3", "Source B,F,,3", "\nNew York,F,,3", "Note book,,,3", "* other,F,x,"])
def test_a_last_row_of_data_is_not_taken_for_a_footnote(read, last):
    assert len(read(f"name,sex,job,w\nx,F,a,1\ny,M,b,2\n{last}\n")) == 3


def test_a_header_may_begin_with_a_number_sign(read):
    assert list(read("# made today\n# of children,sex\n1,F\n2,M\n").columns) == ["# of children", "sex"]


def test_a_short_row_is_never_silent(read):
    (note,) = read("a,b,c,d\n1,2,3,4\n1,3,4\n1,2,3,4\n").notes
    assert (note.severity, "row 3 " in note.message) == ("warning", True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,2\n1,2,3\n1,2\n", "Row 3 .* 3 fields"),
        ("a,b,c,d\n1,2,3,4\n1,2\n1,2,3,4\n", "Row 3 .* 2 of"),
        ('a,b\n1,2\n1,"x\n3,4\n', "Row 3 .* quotation"),
        ("", "is empty"),
        ("a,b\n", "no rows"),
        ("<html><table><tr><td>1", "web page"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(Refusal, match=message):
        read(content)


@pytest.mark.parametrize("size", [97, 256, 1001])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_block_ends_do_not_change_the_table(read, monkeypatch, size, encoding):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", size)
    table = read(("id,said\r\n" + "".join(f'{i},"å, ""{i}""\r\nmore"\r\n' for i in range(200))).encode(encoding))
    assert texts(table["said"]) == [f'å, "{i}"\nmore' for i in range(200)]
    assert table.origin.rows.tolist() == list(range(2, 202))
