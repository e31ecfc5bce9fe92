"""The generator of the manual's page of problem codes."""

import re
from dataclasses import astuple
from textwrap import dedent

import problem_codes


def found_in(source):
    return {astuple(found) for found in problem_codes.Module(dedent(source)).problems()}


def test_the_page_is_up_to_date():
    is_current = problem_codes.PAGE.read_text("utf-8") == problem_codes.page()
    assert is_current, "docs/problem-codes.md is stale. Run: python3 packaging/dev.py codes"


def test_no_code_that_a_plain_search_finds_is_missing():
    paths = (*problem_codes.ROOT.glob("engine/**/*.py"), *problem_codes.ROOT.glob("app/**/*.py"))
    made = r'(?:\brefusal|\bwarning|\bnote|\bremark|Problem)\)?\(\s*"([a-z-]+)",'
    codes = {code for path in paths for code in re.findall(made, path.read_text("utf-8"))}
    assert len(codes) > 100
    assert codes - set(re.findall(r"^\| `(.+?)`", problem_codes.page(), flags=re.MULTILINE)) == set()


def test_a_message_is_followed_through_its_variables():
    source = """
        def check(column):
            message = "An earlier one."
            message = f"{column.name} is blank."
            raise refusal("blank", f"{message} Fill it in.")
    """
    assert found_in(source) == {("blank", "error", "… is blank. Fill it in.")}


def test_each_code_gets_the_message_of_its_own_branch():
    source = """
        def check(count):
            if count:
                code, found = "few", "Few."
            else:
                code = "none"
                found = "None."
            return Problem(code, found, severity="note")
    """
    assert found_in(source) == {("few", "note", "Few."), ("none", "note", "None.")}


def test_a_severity_chosen_at_run_time_gives_both():
    source = '(warning if large else note)("gap", "A gap.")'
    assert found_in(source) == {("gap", "warning", "A gap."), ("gap", "note", "A gap.")}


def test_a_message_in_parts_is_joined_and_one_built_elsewhere_keeps_its_code():
    source = """
        refusal("parts", said("It is blank in ", Rows(rows), "."))
        refusal("elsewhere", describe(rows))
    """
    assert found_in(source) == {("parts", "error", "It is blank in …."), ("elsewhere", "error", "…")}
