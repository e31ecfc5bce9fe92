import ast
import pickle
import re
from dataclasses import replace
from html import unescape
from pathlib import Path

import pandas as pd
import pytest

import steelyard
from steelyard.analysis.analyse import analyse
from steelyard.analysis.review import review
from steelyard.export.privacy import public
from steelyard.export.report import write_report
from steelyard.mentions import Rows, private
from steelyard.problems import Refusal, located, setting, warning
from steelyard.tables.table import from_data_frame
from steelyard.words import listed, quoted

PROJECT = """format = 1
[sample]
path = "s.csv"
id = "id"
joins = [{ path = "extra.csv", key = "id" }]
[sample.design]
weight = "w"
clusters = ["home", "id"]
population_sizes = ["N", "M"]
lonely = "certainty"

[[steps]]
kind = "calibrate"
respondents = { column = "done", values = ["yes"] }
terms = [{ by = ["sex"], level = "sample" }, { numeric = "income", level = "sample" }]

[[estimates]]
variable = "w"
by = ["id"]

[[other_schemes]]
name = "By household"
[[other_schemes.steps]]
kind = "nonresponse"
respondents = { column = "done", values = ["yes"], unit = "home" }
by = ["sex"]

[[other_schemes]]
name = "Mistyped"
steps = [{ kind = "nonresponse", respondents = { column = "done", values = ["yes"] }, by = ["sax"] }]
"""


def write_telltale(folder):
    lines = ["id,home,N,M,w,sex,done,income,last"]
    for i in range(801):
        done = "YeS" if i == 700 else "no" if i % 5 == 0 else "yes"
        income = 5000 + 37 * (i % 97) if done == "yes" else 6543
        last = "" if i == 771 else ",x"
        lines.append(f"zq-{i},zq-home-{i // 2},9000,4,{0 if i == 733 else 9},{'fm'[i % 2]},{done},{income}{last}")
    (folder / "s.csv").write_text("\n".join(lines) + "\n")
    keys = [f"zq-{i},web" for i in range(820) if i not in (611, 612)]
    (folder / "extra.csv").write_text("\n".join(["id,mode", *keys]))
    (folder / "p.steelyard").write_text(PROJECT)
    return folder / "p.steelyard"


def test_many_kinds_of_warning_name_respondents_and_the_report_names_none(tmp_path):
    analysis = analyse(steelyard.load_project(write_telltale(tmp_path)))
    write_report(analysis, review(analysis), tmp_path / "report.html")
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    report = unescape(re.sub(r"(?s)<style>.*</style>|<[^>]*>", " ", html))
    problems = {problem.code: problem for problem in analysis.problems}
    telltales = {
        "short-rows": "row 773 ",
        "zero-design-weight": "row 735 ",
        "unmatched-keys": "613 and 614",
        "unused-keys": "801, 802",
        "lonely-strata": "zq-home-400",
        "similar-status": "YeS",
        "placeholder": "6,543",
    }
    for code, telltale in telltales.items():
        assert telltale in problems[code].message
        assert public(problems[code]) in report
        assert telltale not in report
    assert not re.search(r"zq-|\brows? \d|the first are", report)
    assert "By household: It did not run to the end" in report
    assert 'Mistyped: s.csv has no column "sax"' in report


@pytest.fixture
def ids():
    return from_data_frame(pd.DataFrame({"id": ["zq-a", "zq-b", "zq-" * 40]}), "f.csv")["id"]


def test_a_new_warning_carries_its_rows_and_cells_without_being_asked(ids):
    cells = f"{ids.text(0)}, {quoted(ids.text(1))} and {listed([ids.text(0)])}"
    problem = warning("new", f"See {cells} in " + ids.origin.place([0, 1]) + ".")
    assert problem.message == 'See zq-a, "zq-b" and zq-a in rows 1 and 2 of f.csv.'
    assert problem.rows == (Rows("f.csv", 2, (1, 2)),)
    assert problem.values == ("zq-a", "zq-b", "zq-a")
    assert public(problem) == 'See …, "…" and … in 2 rows of f.csv.'
    assert public(warning("long", quoted(ids.text(2)))) == '"…"'


def test_mentions_survive_copying_and_rewording(ids):
    problem = warning("new", f"Odd{private(f' in {ids.origin.place([1])}', instead=' somewhere')}.")
    with pytest.raises(Refusal) as refused, located("steps", 0):
        raise Refusal(problem)
    copies = [
        *refused.value.problems,
        replace(problem, severity="note"),
        pickle.loads(pickle.dumps(problem)),
        warning("other", problem.wording),
    ]
    for copy in copies:
        assert (copy.message, public(copy)) == ("Odd in row 2 of f.csv.", "Odd somewhere.")
        assert copy.rows == (Rows("f.csv", 1, (2,)),)


def test_a_fix_names_rows_on_its_button_but_not_in_its_record(ids):
    place = ids.origin.place([1])
    fix = setting(f"Drop {place}", ("title",), "", f"Dropped {place}.")
    assert (fix.label, fix.record) == ("Drop row 2 of f.csv", "Dropped 1 row of f.csv.")


def test_no_message_is_built_from_the_spelled_out_message_of_another():
    found = [
        f"{path.name}:{node.lineno}"
        for path in Path(steelyard.__file__).parent.rglob("*.py")
        for outer in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(outer, ast.FormattedValue | ast.BinOp)
        for node in ast.walk(outer)
        if isinstance(node, ast.Attribute) and node.attr == "message"
    ]
    assert found == [], "Use the problem's `wording`, which keeps its rows and cells out of the report."
