"""A short version of each paper's study, with tolerances widened for its fewer runs."""

import importlib
from pathlib import Path

import pytest


@pytest.mark.parametrize("name", sorted(path.stem for path in Path(__file__).with_name("papers").glob("*.py")))
def test_the_study_comes_out_as_expected(name):
    results = list(importlib.import_module(f"studies.papers.{name}").study(short=True))
    assert results
    assert [one for one in results if not one.holds] == []
