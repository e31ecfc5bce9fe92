"""Whatever a file holds, our own readers give a table or a refusal."""

import gzip
import random
from contextlib import suppress

import pytest

from steelyard.analysis.analyse import analyse
from steelyard.problems import Refusal
from steelyard.project.model import Project
from steelyard.tables import ranges
from steelyard.tables.formats import delimited
from steelyard.tables.formats.source import Source
from steelyard.tables.reader import read_table

SAMPLE = "id,sex,age,w\n" + "".join(f"{i},{'FM'[i % 2]},{('18-39', '40-64', '65+')[i % 3]},1.5\n" for i in range(12))
TABLES = (
    SAMPLE,
    'Title\n\nid;town;w\n1;"Malmö; ""old""\ntown";1,5\n2;Umeå;2,25\n\nSource: simulated\n',
    '"id"\t"said"\n"1"\t7\t"a \\"b\\""\n"2"\t8\t"c"\n',
    "id,Q,,\n,Bus,Train,Response\n1,Bus,,3\n2,,Train,4\n",
)
TOTALS = (
    "variable,category,count\nsex,F,510\nsex,M,490\nage,18-39,300\nage,40-64,450\nage,65+,250\n",
    "Population\n;F;M;Total\n18-39;150;150;300\n40-64;230;220;450\n65+;130;120;250\nTotal;510;490;1000\n",
    "sex\n  F\t51%\n  M\t49%\n\nage\n  18 to 29\t10%\n  30 to 39\t20%\n  40-64\t45%\n  65 and over\t25%\n",
)
WORDS = (
    *("0", "18", "65", "-", "–", "+", "<", ">=", " to ", "under ", " and over", " years", " months", "Y_GE", "Y", "k"),
    *(".", ",", " ", "(", ")", "[", "]", "$", "%", "²", "٣", "1e999", "9" * 400, "inf", "nan", "Total", "sex", "age"),
)
PIECES = (
    *(word.encode() for word in WORDS),
    *(b'"', b'""', b'\\"', b"\\", b";", b"\t", b"|", b"\n", b"\n\n", b"\r", b"\0", b"\x1a", b"\xff", b"\xc3", b"*"),
    *(b"\xef\xbb\xbf", b"\xff\xfe", b"sep=", b"# ", b"Response", b'{"ImportId"', b"\xc2\xa0", b"\xe2\x80\xa8", b"  "),
)


def damaged(text, chance):
    content = bytearray(text.encode())
    for _ in range(chance.choice((1, 2, 4, 12))):
        start = chance.choice((0, *(chance.randrange(len(content) + 1) for _ in range(6))))
        end = start + chance.choice((0, 0, 1, 3, 20, 200))
        copied = content[chance.randrange(len(content) + 1) :][:40]
        content[start:end] = chance.choice((b"", chance.randbytes(2), copied, *chance.choices(PIECES, k=6)))
    return bytes(content)


def check_table(seed, folder):
    """Return whether the file was read. If so, its raw rows hold the table's cells under the same row numbers."""
    chance, path = random.Random(seed), folder / "data.csv"
    content = damaged(chance.choice(TABLES), chance)
    if seed % 10 == 0:
        content = gzip.compress(content)[: chance.choice((None, 30))]
    path.write_bytes(content)
    try:
        table = read_table(Source(path))
    except Refusal as refused:
        assert "data.csv" in str(refused)
        return False
    raw = list(delimited.raw_rows(Source(path, table.detected)))
    for column in table.columns.values():
        for cell, number in zip(column.values.to_pylist(), table.origin.rows, strict=True):
            assert cell.strip() in ("", *map(str.strip, raw[number - 1]))
        with suppress(Refusal):
            assert len(column.numbers) == len(column.categories.codes)
    return True


def check_totals(seed, folder):
    """Return whether there were weights."""
    chance = random.Random(seed)
    (folder / "sample.csv").write_text(SAMPLE)
    (folder / "totals.csv").write_bytes(damaged(chance.choice(TOTALS), chance))
    settings = {
        "sample": {"path": str(folder / "sample.csv")},
        "population": {"totals": str(folder / "totals.csv")},
        "steps": [{"kind": "calibrate", "terms": [{"by": ["sex"]}, {"by": ["age"]}]}],
    }
    analysis = analyse(Project.model_validate(settings))
    assert analysis.errors or analysis.weighting is not None
    return not analysis.errors


def check_ranges(seed, folder):
    """Return whether any label was a range."""
    chance = random.Random(seed)
    labels = ["".join(chance.choices(WORDS, k=chance.randint(1, 4))) for _ in range(4)]
    found = ranges.ranges_of(labels)
    assert set(found) <= set(labels)
    for whole in found.values():
        ranges.gaps(whole, found.values())
    return bool(found)


@pytest.mark.parametrize(("check", "count"), [(check_table, 200), (check_totals, 40), (check_ranges, 300)])
def test_damaged_input_is_read_or_refused(check, count, tmp_path):
    assert {check(seed, tmp_path) for seed in range(count)} == {True, False}
