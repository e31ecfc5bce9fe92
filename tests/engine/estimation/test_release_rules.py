"""The release rules against R survey's Korn–Graubard limits and the published standards."""

from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import steelyard
from steelyard.estimation.release import Evidence, Flag, judge, korn_graubard, rule_problems
from steelyard.project.model import Project
from steelyard.project.release_rules import ReleaseRules

NCHS, CV = ReleaseRules(standard="nchs"), ReleaseRules(standard="cv")


def flag(rules, kind, estimate, se, base=1000, freedom=100, effective=None, **more):
    arrays = {"estimate": estimate, "se": se, "base": base, "freedom": freedom, "effective_base": effective or base}
    arrays = {name: np.array([value], dtype=float) for name, value in (arrays | more).items()}
    return Flag(judge(rules, Evidence(kind=kind, **arrays))[0])


def share(p, effective, base=1000, freedom=100):
    return flag(NCHS, "share", p, np.sqrt(p * (1 - p) / effective), base, freedom)


@pytest.mark.parametrize(
    ("n", "df", "p", "effective", "limits", "expected"),
    [
        (7846, 16, 0.112143, 3357.26, (0.100826, 0.124258), Flag.NONE),
        (436, 14, 0.00445919, 427.696, (0.000366185, 0.0182024), Flag.NONE),
        (143, 14, 0.00741727, 113.230, (0.0000519306, 0.0514857), Flag.WITHHELD),
        (14, 7, 0.428571, 11.5442, (0.135045, 0.765764), Flag.WITHHELD),
        (50, 49, 0.32, 52.4752, (0.195204, 0.466994), Flag.NONE),
    ],
)
def test_korn_graubard_limits_and_verdicts_are_the_reference_ones(n, df, p, effective, limits, expected):
    found = korn_graubard(*(np.array([value], dtype=float) for value in (p, effective, n, df)))
    assert np.ravel(found) == pytest.approx(limits, rel=2e-5)
    assert share(p, effective, n, df) == expected


def test_a_share_of_0_or_1_has_the_limits_of_clopper_and_pearson():
    low, high = korn_graubard(np.array([0.0, 1.0]), np.full(2, np.nan), np.full(2, 80.0), np.full(2, 9.0))
    assert (low[0], high[0]) == pytest.approx(tuple(stats.binomtest(0, 80).proportion_ci()))
    assert (low[1], high[1]) == pytest.approx(tuple(stats.binomtest(80, 80).proportion_ci()))
    assert [flag(NCHS, "share", 0, 0, base) for base in (80, 60)] == [Flag.REVIEW, Flag.WITHHELD]


def test_each_test_of_the_standard_for_proportions():
    assert share(0.97, 500, base=29) == share(0.97, 29) == Flag.WITHHELD
    assert (share(0.5, 40), share(0.5, 60)) == (Flag.WITHHELD, Flag.NONE)
    assert (share(0.06, 100), share(0.94, 100)) == (Flag.WITHHELD, Flag.COMPLEMENT)
    assert (share(0.5, 900, freedom=7), share(0.5, 900, freedom=8)) == (Flag.REVIEW, Flag.NONE)
    assert flag(NCHS, "share", 0.5, np.nan) == share(0.5, 900, freedom=0) == Flag.WITHHELD


def test_counts_need_ten_cases_and_a_narrow_logarithmic_interval():
    widest = 100 * np.log(0.8 + np.sqrt(1.64)) / stats.t.ppf(0.975, 100)
    assert [flag(NCHS, "count", 100, se, cases=10) for se in (0.99 * widest, 1.01 * widest)] == [0, Flag.WITHHELD]
    assert flag(NCHS, "count", 100, 1, cases=9) == Flag.WITHHELD


def test_means_need_thirty_rows_and_a_cv_of_thirty_percent():
    assert flag(NCHS, "other", -10, 3, base=30) == Flag.NONE
    assert flag(NCHS, "other", 10, 3.01) == flag(NCHS, "other", 10, 1, base=29) == Flag.WITHHELD


def test_the_cv_limits_belong_to_the_milder_side_and_can_be_moved():
    errors = (16.5, 16.6, 33.3, 33.4, np.nan)
    assert [flag(CV, "other", 100, se) for se in errors] == [0, *[Flag.CAUTION] * 2, *[Flag.WITHHELD] * 2]
    assert flag(ReleaseRules(standard="cv", caution_cv=0.15, maximum_cv=0.35), "other", 100, 34) == Flag.CAUTION
    assert (flag(CV, "share", 0, 0), flag(CV, "share", 0, 0, is_exact=1)) == (Flag.WITHHELD, Flag.NONE)
    assert flag(CV, "share", np.nan, np.nan) == Flag.NONE


def test_limits_on_either_base_hold_beside_a_standard():
    rules = ReleaseRules(standard="cv", minimum_base=30, caution_base=100)
    found = [flag(rules, "other", 1, 0.01, base, effective=5) for base in (29, 30, 99, 100)]
    assert found == [Flag.WITHHELD, Flag.SMALL_BASE, Flag.SMALL_BASE, Flag.NONE]
    assert flag(ReleaseRules(minimum_base=30, base="effective"), "other", 1, 0, 99, effective=29) == Flag.WITHHELD


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        ({"standard": "nchs", "maximum_cv": 0.4}, "maximum_cv"),
        ({"standard": "cv", "caution_cv": 0.4}, "caution_cv"),
        ({"base": "effective"}, "base"),
        ({"minimum_base": 50, "caution_base": 30}, "caution_base"),
    ],
)
def test_a_setting_without_effect_is_refused(settings, key):
    assert [(one.where, one.severity) for one in rule_problems(ReleaseRules(**settings))] == [
        (("release", key), "error")
    ]


@pytest.mark.parametrize(
    ("file", "design", "inputs", "word"),
    [
        ("clustered", {"clusters": ["dnum"]}, (14, 7, 0.428571, 11.5442), "withheld"),
        ("stratified", {"strata": ["stype"]}, (50, 49, 0.32, 52.4752), ""),
    ],
)
def test_high_schools_with_awards_are_judged_on_the_reference_inputs(monkeypatch, file, design, inputs, word):
    seen = []
    monkeypatch.setattr(
        "steelyard.estimation.withholding.judge", lambda rules, one: seen.append(one) or judge(rules, one)
    )
    sample = pd.read_csv(str(files("steelyard_resources.examples") / f"schools-{file}.csv"))
    project = Project(
        sample={"design": {"weight": "pw", "population_sizes": ["fpc"], **design}},
        estimates=[{"statistic": "proportion", "variable": "awards", "by": ["stype"]}],
        release=NCHS,
    )
    found = steelyard.run(project, sample).estimates
    (row,) = found.index[(found.domain == "H") & (found.category == "Yes")]
    p, se, base, freedom = (getattr(seen[0], name)[row] for name in ("estimate", "se", "base", "freedom"))
    assert (base, freedom, p, p * (1 - p) / se**2) == pytest.approx(inputs, rel=1e-5)
    assert found.flag[row] == word
