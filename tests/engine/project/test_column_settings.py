"""Renaming a derived variable, wherever a project can name it."""

import numpy as np
import pytest

from kind_cases import ROWS, STEPS, step_case
from simulated import succeeded
from steelyard.problems import Refusal
from steelyard.project.columns import column_settings, with_variable_renamed
from steelyard.project.edits import edited, validated


@pytest.mark.parametrize("kind", STEPS)
def test_every_column_that_a_step_reads_is_found(kind):
    plan = step_case(kind)
    renamed = edited(plan, [(address, f"x {name}") for address, name in column_settings(plan).items()])
    message = "Add the step's keys that name columns to COLUMN_KEYS in project/columns.py."
    expected = succeeded(ROWS, plan).weighting.final
    np.testing.assert_allclose(succeeded(ROWS.add_prefix("x "), renamed).weighting.final, expected, err_msg=message)


def using(name):
    """A project with the variable in many places, and the word "count" in places that are no column."""
    step = {"kind": "calibrate", "within": [name], "terms": [{"by": [name], "unit": "count", "targets": {"count": 1}}]}
    return validated(
        {
            "title": "count",
            "sample": {"filters": [{"column": name, "values": ["count"]}], "design": {"strata": [name]}},
            "population": {"corrections": [{"cells": "A1", "variable": name}], "unsampled": [{"column": name}]},
            "variables": [
                {"kind": "bands", "name": name, "source": "age", "cuts": [30]},
                {"kind": "recode", "name": name, "categories": {"count": "count"}},
                {"kind": "cross", "name": "both", "sources": ["sex", name]},
                {"kind": "blanks", "name": "sex", "rule": "hot-deck", "within": [name]},
            ],
            "steps": [step],
            "other_schemes": [{"name": "count", "steps": [step]}],
            "estimates": [{"name": "count", "variable": name, "by": [name], "versus": "count", "decompose": [name]}],
            "simulation": {"sampling": {"strata": [name]}, "response": {"by": [name]}},
        }
    )


def test_every_use_follows_and_nothing_else():
    assert with_variable_renamed(using("count"), 0, "band", ["age", "sex"]) == using("band")


@pytest.mark.parametrize("name", ["", "age", "both"])
def test_a_name_that_is_empty_or_taken_is_refused(name):
    with pytest.raises(Refusal):
        with_variable_renamed(using("count"), 0, name, ["age", "sex", "both"])
