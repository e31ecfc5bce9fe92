"""The guesses behind a proposal: which file is which, and which columns have a role."""

import itertools

import numpy as np
import pandas as pd
import pytest

from steelyard.advisor.design_columns import guess_columns
from steelyard.advisor.file_roles import Roles, tell_roles
from steelyard.progress import Progress
from steelyard.tables.summary import summarise
from steelyard.tables.table import from_data_frame
from steelyard_resources.examples import EXAMPLES


def guesses(**columns):
    table = from_data_frame(pd.DataFrame({"sex": ["F", "M"] * 50, **columns}), "poll")
    return [(one.role, one.column, one.likely) for one in guess_columns(table, summarise(table, Progress()))]


@pytest.mark.parametrize("name", ["dweight", "base_wt", "BaseWeight", "pw", "Designgewicht"])
def test_a_design_weight_is_likely(name):
    assert guesses(**{name: np.linspace(1, 2, 100)}) == [("Design weight", name, True)]


@pytest.mark.parametrize("name", ["weight", "final_weight", "pspwght", "wt_raked", "base_wt_adjusted"])
def test_any_other_weight_is_only_mentioned(name):
    assert guesses(**{name: np.linspace(1, 2, 100)}) == [("Design weight", name, False)]


@pytest.mark.parametrize("name", ["weight_kg", "growth", "strategy", "valid", "problem"])
def test_names_that_only_resemble_a_role_are_passed_over(name):
    assert guesses(**{name: np.arange(100) % 20 + 1}) == []


def test_a_few_clusters_may_be_segments():
    assert guesses(cluster=np.arange(100) % 4) == [("Clusters", "cluster", False)]


def test_psus_may_be_numbered_again_in_each_stratum():
    found = guesses(stratum=np.arange(100) // 10, psu=np.arange(100) % 2 + 1)
    assert found == [("Strata", "stratum", True), ("Clusters", "psu", True)]


def test_a_long_table_of_cells_is_not_taken_for_a_frame_or_a_sample(tmp_path):
    random = np.random.default_rng(1)
    levels = {"sex": ["F", "M"], "region": list("ABCDEFG"), "age": range(18, 90)}
    cells = pd.DataFrame(itertools.product(*levels.values()), columns=list(levels)).sample(frac=0.9, random_state=1)
    cells.assign(n=random.integers(1, 5000, len(cells))).to_csv(tmp_path / "cells.csv", index=False)
    sample = pd.DataFrame({name: random.choice(values, 400) for name, values in levels.items()})
    sample.rename_axis("id").to_csv(tmp_path / "poll.csv")
    for files in itertools.permutations([tmp_path / "poll.csv", tmp_path / "cells.csv"]):
        assert tell_roles(*files, Progress()) == Roles(tmp_path / "poll.csv", tmp_path / "cells.csv", "totals")


def test_a_frame_is_known_by_the_identifier_that_it_shares_with_the_sample():
    folder = EXAMPLES[0].project.parent
    sample, frame = folder / "schools-clustered.csv", folder / "schools-frame.csv"
    assert tell_roles(frame, sample, Progress()) == Roles(sample, frame, "frame")


@pytest.mark.parametrize(
    ("name", "values"), [("stratum_households", [15_212, 45_003]), ("N_stratum", [80, 95]), ("strat_x", [15e3, 45e3])]
)
def test_population_counts_are_not_strata(name, values):
    assert guesses(**{name: values * 50}) == []
    assert guesses(stratum=[1, 2] * 50, **{name: values * 50}) == [("Strata", "stratum", True)]


@pytest.mark.parametrize(
    ("name", "values"), [("stratum", [1000, 2000]), ("var_stratum", [10101, 20305]), ("size_stratum", [1, 2])]
)
def test_codes_that_resemble_counts_are_strata(name, values):
    assert guesses(**{name: values * 50}) == [("Strata", name, True)]
