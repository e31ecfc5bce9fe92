import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

from simulated import assert_each_fix_works, project, refused, succeeded
from steelyard.project.edits import repaired

FOLLOW_UP = {
    "kind": "subsample",
    "selected": {"column": "status", "values": ["later"]},
    "exempt": {"column": "status", "values": ["first"]},
}
IMPUTED = {"variable": "y", "imputation": {"terms": [{"numeric": "x"}], "count": 10}}


def followed_up(seed, n=400):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    y = 1 + x + rng.normal(size=n)
    status = np.where(rng.random(n) > expit(-y), "first", np.where(rng.random(n) < 0.3, "later", "never"))
    return pd.DataFrame({"x": x, "y": np.where(status == "never", np.nan, y), "status": status, "d": 10.0})


def imputed(frame, **settings):
    spec = {**IMPUTED, "imputation": IMPUTED["imputation"] | settings}
    return succeeded(frame, project(FOLLOW_UP, estimates=[spec])).estimates[0].beside[0]


def test_many_imputations_give_the_regression_prediction_and_its_variance():
    frame = followed_up(0)
    fit, wanted = frame[frame.status == "later"], frame[frame.status == "never"]
    x, n = np.c_[np.ones(len(fit)), fit.x], len(frame)
    b, (squares,), *_ = np.linalg.lstsq(x, fit.y)
    total = np.array([len(wanted), wanted.x.sum()])
    between = squares / (len(fit) - 4) * (total @ np.linalg.inv(x.T @ x) @ total + len(wanted)) / n**2
    found = imputed(frame, count=1000)
    assert found.estimate[0] == pytest.approx((frame.y.sum() + total @ b) / n, abs=4 * np.sqrt(between / 1000))
    assert found.variance_nonresponse[0] == pytest.approx(between, rel=0.15)


def test_intervals_cover_where_a_model_of_all_respondents_is_biased():
    own = [imputed(followed_up(seed), seed=seed) for seed in range(100)]
    assert np.mean([one.ci_low[0] < 1 < one.ci_high[0] for one in own]) >= 0.89
    assert np.mean([imputed(followed_up(seed), fit="all").estimate[0] for seed in range(20)]) > 1.08


def test_the_seed_fixes_the_result():
    frame = followed_up(0)
    assert imputed(frame).estimate == imputed(frame).estimate != imputed(frame, seed=2).estimate


def test_what_cannot_be_imputed_is_refused():
    frame = followed_up(0)
    plan = project(estimates=[IMPUTED])
    assert_each_fix_works(frame, plan, refused(frame, plan, "unused-setting", "follow-up"))
    frame["group"] = np.where((frame.status == "never") & (frame.x > 0), "a", "b")
    by_group = {"variable": "y", "imputation": {"terms": [{"by": ["group"]}]}}
    refused(frame, project(FOLLOW_UP, estimates=[by_group]), "imputation-failed", "category")


def test_supplied_replicates_carry_the_design_into_the_imputed_variance():
    """The file names no clusters, so only its jackknife weights know of them."""
    frame = followed_up(0).sort_values("x", ignore_index=True).assign(psu=np.arange(400) // 40)
    frame = frame.assign(**{f"rep{k + 1}": frame.d * (frame.psu != k) * 10 / 9 for k in range(10)})
    supplied = {"method": "supplied", "prefix": "rep", "scale": 0.9}
    plans = (
        project(FOLLOW_UP, estimates=[IMPUTED], variance=supplied),
        project(FOLLOW_UP, estimates=[IMPUTED], design={"weight": "d", "clusters": ["psu"]}),
    )
    found, clustered = (succeeded(frame, plan).estimates[0].beside[0] for plan in plans)
    np.testing.assert_allclose([found.se, found.ci_low], [clustered.se, clustered.ci_low])


def test_merged_strata_of_the_follow_up_are_merged_in_the_model():
    frame = followed_up(0)
    frame["merged"] = np.where(frame.x > 0, "a", "c")
    frame["stratum"] = frame.merged.mask((frame.status == "never") & (frame.x > 1), "b")
    steps = (FOLLOW_UP | {"by": ["stratum"], "merge": [["a", "b"]]}, FOLLOW_UP | {"by": ["merged"]})
    found, expected = (succeeded(frame, project(step, estimates=[IMPUTED])).estimates[0].beside[0] for step in steps)
    np.testing.assert_allclose([found.estimate, found.se], [expected.estimate, expected.se])


def test_unequal_chances_of_follow_up_that_the_model_lacks_are_warned_of():
    frame = followed_up(0).assign(equal=0.3, unequal=np.tile([0.2, 0.4], 200))

    def warnings(plan):
        return [one for one in succeeded(frame, plan).problems if one.code == "follow-up-not-modelled"]

    assert not warnings(project(FOLLOW_UP | {"probability": "equal"}, estimates=[IMPUTED]))
    plan = project(FOLLOW_UP | {"probability": "unequal"}, estimates=[IMPUTED])
    (found,) = warnings(plan)
    assert not warnings(repaired(plan, found.fixes[0]))


def test_the_imputed_interval_is_corrected_or_classic_as_the_project_says():
    frame = followed_up(0).assign(psu=np.arange(400) // 50, d=np.repeat([10.0, 40.0], [350, 50]))
    design = {"weight": "d", "clusters": ["psu"]}
    plans = (
        project(FOLLOW_UP, estimates=[IMPUTED], design=design, variance={"intervals": kind})
        for kind in ("classic", "corrected")
    )
    classic, corrected = (succeeded(frame, plan).estimates[0].beside[0] for plan in plans)
    assert classic.ci_high == pytest.approx(classic.estimate + stats.t.ppf(0.975, 7) * classic.se)
    assert corrected.se == pytest.approx(classic.se)
    assert corrected.df == pytest.approx(11**2 / (7 + 4**2) - 1)
    assert corrected.variance_corrected > classic.variance_corrected


def test_an_imputed_census_is_not_exact():
    frame = followed_up(0).assign(d=1.0, size=400)
    plan = project(FOLLOW_UP, estimates=[IMPUTED], design={"weight": "d", "population_sizes": ["size"]})
    found = succeeded(frame, plan).estimates[0].beside[0]
    assert found.remark == [""]
    assert found.ci_high == pytest.approx(found.estimate + stats.t.ppf(0.975, 9) * found.se)


def test_a_subpopulation_and_its_overall_row_are_imputed_too():
    frame = followed_up(0, n=2000).assign(group=["a", "b"] * 1000, sex=["F", "F", "M", "M"] * 500)
    frame["y"] += 10 * (frame.sex == "F")
    spec = {**IMPUTED, "by": ["group"], "overall": True, "where": [{"column": "sex", "values": ["F"]}]}
    found = succeeded(frame, project(FOLLOW_UP, estimates=[spec])).estimates[0].beside[-1]
    assert found.estimate == pytest.approx([11, 11], abs=0.3)
    assert found.overall.estimate == pytest.approx([found.estimate.mean()])


def test_a_subpopulation_that_only_respondents_can_be_placed_in_is_not_imputed():
    frame = followed_up(0)
    spec = {**IMPUTED, "where": [{"column": "z", "min": 0}]}
    refused(frame.assign(z=frame.y), project(FOLLOW_UP, estimates=[spec]), "imputation-failed")
