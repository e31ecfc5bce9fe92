import numpy as np
import pandas as pd
import pytest

from simulated import assert_derivative_is_exact, assert_each_fix_works, project, refused, succeeded, weights

RANDOM = np.random.default_rng(3)
HOMES = pd.DataFrame(
    {
        "hid": range(150),
        "n": RANDOM.integers(1, 5, 150),
        "d": RANDOM.uniform(5, 9, 150),
        "region": RANDOM.choice(["a", "b"], 150),
        "rent": RANDOM.normal(size=150),
        "status": RANDOM.choice(["yes", "no", "unknown"], 150, p=[0.65, 0.25, 0.1]),
    }
)
ROSTERS = HOMES.loc[HOMES.index.repeat(HOMES.n)].reset_index(drop=True)
SHORT = ROSTERS[(ROSTERS.status == "yes") | ~ROSTERS.hid.duplicated()].reset_index(drop=True)
DESIGN = {"weight": "d", "household": "hid"}
YES = {"column": "status", "values": ["yes"]}
ONCE = {"unit": "hid", "count": "units"}
CODES = {"kind": "outcomes", "column": "status", "respondent": ["yes"], "nonrespondent": ["no"], "unknown": ["unknown"]}
MODEL = {"method": "propensity", "terms": [{"numeric": "rent"}]}


def step(respondents, **settings):
    return {"kind": "nonresponse", "respondents": respondents, **settings}


@pytest.mark.parametrize(
    "settings",
    [{"by": ["region"]}, {"rates": "unweighted"}, MODEL, {**MODEL, "fit": "unweighted"}, {**MODEL, "classes": 3}],
)
def test_members_get_the_weight_that_a_file_of_households_gives(settings):
    expected = weights(HOMES, step(YES, **settings), design={"weight": "d"})
    found = weights(SHORT, step(YES | ONCE, **settings), design=DESIGN)
    assert found == pytest.approx(expected[SHORT.hid])


def test_unknown_eligibility_is_spread_by_household():
    found = weights(SHORT, CODES | ONCE, step({}), design=DESIGN)
    assert found[~SHORT.hid.duplicated()].sum() == pytest.approx(HOMES.d.sum())


@pytest.mark.parametrize("settings", [{"by": ["region"]}, MODEL])
def test_derivatives_are_exact(settings):
    assert_derivative_is_exact(succeeded(SHORT, project(CODES | ONCE, step({}, **settings), design=DESIGN)).weighting)


@pytest.mark.parametrize("steps", [[step(YES)], [step(YES | {"unit": "hid"})], [CODES, step({})]])
def test_rows_are_not_counted_unasked_where_rosters_are_lacking(steps):
    plan = project(*steps, design=DESIGN)
    assert_each_fix_works(SHORT, plan, refused(SHORT, plan, "no-rosters"))


def test_full_rosters_are_counted_by_row_as_before():
    found = weights(ROSTERS, step(YES | {"unit": "hid"}), design=DESIGN)
    assert found.sum() == pytest.approx(ROSTERS.d.sum())


def test_a_size_that_nonrespondents_lack_is_refused():
    size = {"kind": "size", "name": "size", "per": "hid"}
    refused(SHORT, project(step(YES | ONCE, by=["size"]), design=DESIGN, variables=[size]), "size-unknown")


def test_partly_responding_households_have_remedies():
    frame = SHORT.assign(status=SHORT.status.mask(SHORT.hid.duplicated() & (SHORT.hid < 20), "no"))
    plan = project(step(YES | ONCE), design=DESIGN)
    assert_each_fix_works(frame, plan, refused(frame, plan, "mixed-unit"))
    found = weights(frame, step(YES | ONCE | {"partial": "nonrespondents"}), design=DESIGN)
    assert ((found > 0) == (frame.status == "yes").groupby(frame.hid).transform("all")).all()


def test_strata_of_persons_in_an_unsorted_file_are_accepted():
    frame = ROSTERS.sample(frac=1, random_state=1).reset_index(drop=True)
    frame["stratum"] = frame.index % 3
    frame["d"] += frame.stratum
    succeeded(frame, project(step(YES | {"unit": "hid"}), design={"weight": "d", "strata": ["stratum"]}))
