"""Declaring missing codes, and seeing tick lists, on the Data page."""

import pytest

from steelyard.project.data import MissingCodes


@pytest.fixture
def coded(app, tmp_path):
    ticks = ["1;3", "2", "1;2", "3"]
    lines = [f"{row % 11 if row % 10 else 99},{row % 7 if row % 8 else 99},{ticks[row % 4]}\n" for row in range(80)]
    (tmp_path / "coded.csv").write_text("trust,hope,media\n" + "".join(lines))
    app.click("Weight a file", file=tmp_path / "coded.csv")
    return app


def test_tick_lists_and_suspect_codes_show_among_the_columns(coded):
    columns = coded.bench.result.columns
    assert (columns["media"].kind, columns["media"].description) == ("multiple response", "Any of 1, 2 and 3")
    assert "99 may mean no answer" in columns["trust"].description


def test_codes_are_declared_for_one_column_and_then_for_all(coded):
    coded.tab("Files", "Variables")
    coded.pick("Missing codes", "trust")
    assert coded.bench.result.columns["trust"].blanks == 8
    coded.click("Add them all")
    assert coded.bench.result.columns["hope"].blanks == 10
    coded.type("Codes", "99, -9")
    assert coded.project.variables == (MissingCodes(columns=("trust", "hope"), codes=("99", "-9")),)
