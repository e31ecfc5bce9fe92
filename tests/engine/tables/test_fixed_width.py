"""Fixed-width text, with a layout of its own or described by Triple-S."""

import numpy as np
import pytest

from steelyard.problems import Refusal
from steelyard.tables.formats import fixed_width
from steelyard.tables.formats.fixed_width import layout_text, parse_layout
from steelyard.tables.formats.source import Source
from steelyard.tables.formats.triple_s import with_data_files
from steelyard.tables.table import ResponseSet
from steelyard.tables.workspace import Workspace

LAYOUT = parse_layout("id 1-3\nhome town\t4\t9\nw 10-14 (2)")


def test_a_layout_is_read_back_as_it_is_shown():
    assert [(c.name, c.start, c.end, c.decimals) for c in LAYOUT][1:] == [("home town", 4, 9, 0), ("w", 10, 14, 2)]
    assert parse_layout(layout_text(LAYOUT)) == LAYOUT


@pytest.mark.parametrize("line", ["age", "age 6-5", "age 0-2"])
def test_a_line_that_gives_no_positions_is_named(line):
    with pytest.raises(Refusal, match=line):
        parse_layout(f"id 1\n{line}")


@pytest.mark.parametrize("town", ["Köln  ", "Köln "], ids=["characters", "bytes"])
def test_columns_are_cut_at_their_positions(read, town):
    table = read(f"007{town}01250\r\n\r\n008Bonn    1.5\r\n009Ulm        \r\n", "a.dat", layout=LAYOUT)
    assert (table["id"].texts, table["home town"].texts) == (["007", "008", "009"], ["Köln", "Bonn", "Ulm"])
    np.testing.assert_array_equal(table["w"].numbers, [12.5, 1.5, np.nan])
    assert table.origin.rows.tolist() == [1, 3, 4]


def test_blocks_lose_no_row_and_names_are_no_row(read, monkeypatch):
    monkeypatch.setattr(fixed_width, "_BLOCK_CHARACTERS", 500)
    table = read("id town  w\n" + "".join(f"{k:3}Bonn  {k:5}\n" for k in range(100)), "a.dat", layout=LAYOUT)
    assert table["w"].numbers.tolist() == [k / 100 for k in range(100)]


def test_a_layout_that_does_not_fit_is_pointed_out(read):
    assert read("001Bonn\n", layout=LAYOUT).notes[0].code == "short-lines"
    assert read("001Bonn  00100 more\n", layout=LAYOUT).notes[0].code == "long-lines"


def description(record, positions):
    media = '<values><value code="1">TV</value><value code="3">Radio</value></values>'
    variables = {
        "sex": ("single", '<values><value code="1">Man</value><value code="02"><text>Woman</text></value></values>'),
        "w": ("quantity", '<values><range from="0.00" to="99.99"/></values>'),
        "used": ("multiple", media),
        "best": ("multiple", f'<spread subfields="2" width="1"/>{media}'),
        "said": ("character", "<size>4</size>"),
    }
    body = "".join(
        f'<variable type="{kind}"><name>{name}</name><label>The<br/>{name}</label><position {at}/>{more}</variable>'
        for (name, (kind, more)), at in zip(variables.items(), positions, strict=True)
    )
    return f'<?xml version="1.0"?><sss version="2.0"><survey><record {record}>{body}</record></survey></sss>'


FIXED = description("", [f'start="{a}" finish="{b}"' for a, b in [(1, 2), (3, 7), (8, 10), (11, 12), (13, 16)]])
CSV = description('format="csv" skip="1"', [f'start="{k}"' for k in range(1, 6)])


@pytest.mark.parametrize(
    ("xml", "file", "data"),
    [
        (FIXED, "a.asc", "0201.5010131007\n 110.00001300,5\n"),
        (CSV, "a.csv", 'sex,w,used,best,said\n2,1.50,101,31,007\n1,10.00,001,30,"0,5"\n'),
    ],
    ids=["fixed", "csv"],
)
def test_a_triple_s_survey_has_its_labels_and_sets(read, save, xml, file, data):
    save(file, data)
    table = read(xml, "a.sss")
    assert (table["sex"].texts, table["sex"].dictionary.label) == (["Woman", "Man"], "The sex")
    assert (table["w"].numbers.tolist(), table["said"].texts) == ([1.5, 10], ["007", "0,5"])
    assert (table["used_1"].texts, table["used_3"].texts) == (["1", "0"], ["1", "1"])
    assert (table["best_1"].texts, table["best_2"].blank.tolist()) == (["Radio", "Radio"], [False, True])
    assert table.response_sets == (
        ResponseSet("used", ("used_1", "used_3"), "The used", "1"),
        ResponseSet("best", ("best_1", "best_2"), "The best"),
    )


def test_triple_s_data_are_asked_for_and_read_again_when_they_change(save):
    source, workspace = Source(save("a.xml", FIXED)), Workspace()
    with pytest.raises(Refusal, match=r"a\.asc"):
        workspace.read(source)
    checksums = set()
    for rows in (1, 2):
        save("a.asc", "0201.5010131007\n" * rows)
        assert len(workspace.read(source).table) == rows
        checksums.add(workspace.read(source).sha256)
    assert len(checksums) == 2


def test_a_damaged_description_gives_a_table_or_a_refusal(read, save):
    save("a.asc", "0201.5010131007\n")
    rng, refused = np.random.default_rng(0), 0
    for _ in range(300):
        damaged = bytearray(FIXED.encode())
        damaged[rng.integers(len(damaged))] = rng.choice(list(b'0-9x" '))
        try:
            assert len(read(bytes(damaged), "a.sss")) == 1
        except Refusal:
            refused += 1
    assert 0 < refused < 300


def test_triple_s_data_count_among_the_inputs(save):
    paths = [save("a.sss", CSV), save("a.csv", "1")]
    assert with_data_files(paths[:1]) == paths
