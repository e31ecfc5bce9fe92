"""Lonely strata that are joined only within a column's values."""

import re

import numpy as np
import pandas as pd
import pytest

from simulated import assert_each_fix_works, project, refused, succeeded

# In order, a would be joined to b and c to d, each across regions.
ROWS = pd.DataFrame({"stratum": list("abcdee"), "region": list("NSNSNN"), "d": 10.0, "y": [1, 20, 4, 27, 9, 11]})
WITHIN = {"weight": "d", "strata": ["stratum"], "lonely": "collapse", "collapse_within": "region"}


def plan(method="linearization", **design):
    estimates = [{"statistic": "total", "variable": "y"}]
    return project(design=WITHIN | design, estimates=estimates, variance={"method": method})


@pytest.mark.parametrize("method", ["linearization", "jackknife", "brr", "bootstrap"])
def test_strata_are_joined_within_their_region(method):
    expected = 10 * np.sqrt(3**2 + 7**2 + 2**2)
    found = succeeded(ROWS, plan(method)).estimates[0].se[0]
    assert found == pytest.approx(expected, rel=0.05 if method == "bootstrap" else 1e-9)


def test_the_last_of_a_region_joins_the_one_before_it():
    strata = succeeded(ROWS.assign(stratum=list("abadaz")), plan()).weighting.survey.design.stages[0].strata
    assert pd.factorize(strata)[0].tolist() == [0, 1, 0, 1, 0, 0]


def test_a_stratum_alone_in_its_region_is_refused():
    rows = ROWS.assign(region=list("NSNWNN"))
    assert_each_fix_works(rows, plan(), refused(rows, plan(), "lonely-stratum", "2 strata", "same region"))


def test_the_column_must_be_filled_and_constant_in_a_stratum():
    refused(ROWS.assign(region=list("NSNSNS")), plan(), "stratum-spans-areas", "region")
    refused(ROWS.assign(region=[None, *"SNSNN"]), plan(), "blank-design-variable", "region")


def test_it_is_refused_under_another_rule():
    other = plan(lonely="average")
    assert_each_fix_works(ROWS, other, refused(ROWS, other, "unused-setting"))


def test_rotation_groups_of_a_panel_stay_within_their_region():
    first = pd.DataFrame({"id": range(12), "stratum": np.repeat(list("abcd"), 3), "wave": 1})
    second = first.assign(wave=2, id=first.id + 100 * (first.id % 3 == 0))
    rows = pd.concat([first, second], ignore_index=True).assign(d=10.0)
    rows["region"] = np.where(rows.stratum.isin(["a", "c"]), "N", "S")
    link = {"kind": "panel", "wave": "wave", "unit": "id"}
    stage = succeeded(rows, project(link, design=WITHIN)).weighting.survey.design.stages[0]
    assert stage.sizes.min() == 2
    assert rows.groupby(stage.strata[stage.units]).region.nunique().max() == 1


def test_the_note_names_the_neighbours():
    (found,) = (one for one in succeeded(ROWS, plan()).problems if one.code == "lonely-strata")
    assert re.search(r"same region \(.*\ba\b.* to .*\bc\b.*\bb\b.* to .*\bd\b", found.message), found.message
