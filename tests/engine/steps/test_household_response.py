import numpy as np
import pandas as pd
import pytest

from simulated import (
    assert_derivative_is_exact,
    assert_each_fix_works,
    calibrate,
    project,
    refused,
    succeeded,
    term,
    weights,
)
from steelyard.diagnostics.response import response_sections
from steelyard.exhibits import Grid
from steelyard.progress import Progress
from steelyard.project.edits import repaired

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


@pytest.mark.parametrize("settings", [{"by": ["region"]}, {"method": "propensity", "terms": [{"by": ["region"]}]}])
def test_a_household_variable_is_filled_at_random_once_for_all_members(settings):
    frame = SHORT.assign(region=SHORT.region.mask(SHORT.hid < 30))
    plan = project(step(YES | ONCE, **settings), design=DESIGN)
    (fix,) = (one for one in refused(frame, plan, "blank-weighting-variable").fixes if one.label == "Fill at random")
    found = succeeded(frame, repaired(plan, fix)).weighting.final
    assert pd.Series(found).groupby(frame.hid).nunique().max() == 1


def test_members_who_did_not_respond_are_refused_beside_households_by_size():
    whole = ROSTERS.assign(true=ROSTERS.d, size=ROSTERS.n)
    frame = whole.assign(status=np.where(whole.hid.duplicated() & (whole.hid < 20), "no", "yes"))
    sizes = term(whole.drop_duplicates("hid"), "size", per="hid")
    plan = project(step(YES), calibrate(term(whole, "region"), sizes, same_weight_within="hid"), design=DESIGN)
    partial = frame.hid[frame.status == "no"].unique()
    problem = refused(frame, plan, "partial-households", f"In {len(partial)} households")
    as_nonrespondents, apart = (succeeded(frame, repaired(plan, fix)).weighting.final for fix in problem.fixes)
    assert ((as_nonrespondents == 0) == frame.hid.isin(partial)).all()
    assert ((apart == 0) == (frame.status == "no")).all()
    for found in (as_nonrespondents, apart):
        assert np.bincount(frame.region == "b", found) == pytest.approx(frame.groupby("region").d.sum().to_numpy())


def test_targets_from_a_sample_without_rosters_must_count_households():
    regions = {"by": ["region"], "level": "sample"}
    plan = project(calibrate(regions, respondents=YES | ONCE), design=DESIGN)
    (fix,) = refused(SHORT, plan, "no-rosters", "count the sample's rows").fixes
    homes = SHORT.assign(w=succeeded(SHORT, repaired(plan, fix)).weighting.final).groupby(["region", "hid"]).w.mean()
    assert homes.groupby("region").sum().to_numpy() == pytest.approx(HOMES.groupby("region").d.sum().to_numpy())


def test_response_rates_leave_out_what_nonrespondents_lack():
    frame = SHORT.assign(kind=np.where(SHORT.hid % 2, "flat", "house"), true=SHORT.d, size=SHORT.n)
    homes = frame.drop_duplicates("hid")
    margins = calibrate(*(term(homes, name, per="hid") for name in ("region", "kind", "size")))
    variables = [
        {"kind": "size", "name": "size", "per": "hid"},
        {"kind": "blanks", "name": "kind", "rule": "hot-deck", "per": "hid"},
    ]
    frame = frame.assign(kind=frame.kind.where(frame.status == "yes")).drop(columns="size")
    plan = project(step(YES | ONCE), margins, design=DESIGN, variables=variables)
    (section,) = response_sections(succeeded(frame, plan).weighting, Progress())
    rates = next(one for one in section.exhibits if isinstance(one, Grid) and one.title == "Response rates")
    assert list(rates.fields[0].values) == ["All", "region: a", "region: b"]
    assert list(rates.fields[1].values) == pytest.approx([150, *HOMES.groupby("region").size()])


def test_balance_counts_persons_for_variables_that_vary_within_households():
    frame = ROSTERS.assign(age=np.where(ROSTERS.hid.duplicated(), "child", "adult"))
    plan = project(step(YES | ONCE, by=["region"]), calibrate({"by": ["age"], "level": "sample"}), design=DESIGN)
    (section,) = response_sections(succeeded(frame, plan).weighting, Progress())
    grids = {one.title: one for one in section.exhibits if isinstance(one, Grid)}
    title = "Respondents against the full sample"
    assert grids[title].fields[1].values[0] == pytest.approx(100 * np.average(HOMES.region == "a", weights=HOMES.d))
    adults = grids[f"{title}: persons"].fields[1].values[0]
    assert adults == pytest.approx(100 * np.average(frame.age == "adult", weights=frame.d))
