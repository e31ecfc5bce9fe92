"""What every registered statistic must do. A new one joins by itself."""

import re
from html import unescape
from typing import get_args

import numpy as np
import pytest

from kind_cases import ROWS, statistic_case
from simulated import succeeded
from steelyard import load_project
from steelyard.analysis.review import review
from steelyard.estimation.binding import bind
from steelyard.estimation.kinds import BUILDERS
from steelyard.export.report import write_report
from steelyard.project.edits import edited
from steelyard.project.statistics import STATISTICS, Statistic
from steelyard.project.storage import save_project

every_statistic = pytest.mark.parametrize("name", get_args(Statistic))


def run(name, **more):
    assert name in BUILDERS, f"Add {name!r} to BUILDERS in estimation/kinds.py."
    return succeeded(ROWS, statistic_case(name, **more))


def figures(text):
    return set(re.findall(r"\d+\.\d{4,}", text))


def bound(name):
    analysis = run(name)
    return bind(analysis.project.estimates[0], analysis.survey.table, analysis.weighting.final, (), [])


def test_every_statistic_can_be_named_in_a_project():
    assert {*STATISTICS, *BUILDERS} <= set(get_args(Statistic)), "Add the name to Statistic in project/statistics.py."


@every_statistic
def test_it_is_saved_and_loaded(name, tmp_path):
    plan = statistic_case(name)
    save_project(plan, tmp_path / "plan.steelyard")
    assert load_project(tmp_path / "plan.steelyard").estimates == plan.estimates


@every_statistic
def test_its_scores_are_the_derivative_of_its_values(name):
    statistic, step = bound(name), 1e-5
    weights = statistic.weights[:, None]
    directions = weights * np.random.default_rng(0).normal(size=(len(weights), 4))
    up, down = (statistic.values(weights + sign * step * directions) for sign in (1, -1))
    expected = (up - down).T / (2 * step)
    found = directions.T @ statistic.gradient(np.arange(len(up))).dense()
    message = "`scores` must be the derivative of `values` by each row's weight."
    np.testing.assert_allclose(found, expected, atol=1e-6 * np.abs(expected).max(), err_msg=message)


@every_statistic
def test_it_is_declared_a_total_if_it_grows_with_the_weights(name):
    statistic = bound(name)
    grows = not np.allclose(statistic.values(2 * statistic.weights[:, None])[:, 0], statistic.estimate)
    assert STATISTICS[name].is_total == grows, f"Set is_total={grows} in project/statistics.py."


@every_statistic
def test_only_a_total_is_warned_of_without_a_population(name):
    plan = statistic_case(name, design={}).model_copy(update={"steps": ()})
    codes = [problem.code for problem in succeeded(ROWS, plan).problems]
    assert ("not-a-population-total" in codes) == STATISTICS[name].is_total


@every_statistic
def test_replicates_agree_with_linearisation(name):
    (linear,), (replicated,) = run(name).estimates, run(name, variance={"method": "jackknife"}).estimates
    np.testing.assert_allclose(replicated.se, linear.se, rtol=0.2, err_msg="`values` must take many replicates.")


SETTINGS = {
    "denominator": {"denominator": "d"},
    "probability": {"probability": 0.8},
    "counts": {"counts": True},
    "fill_blanks": {"variable": "voted", "fill_blanks": {"terms": [{"numeric": "y"}]}},
    "subgroups": {"subgroups": ["region"]},
    "misclassification": {
        "by": ["sex"],
        "misclassification": {
            "matrix": [{"true_class": "F", "recorded": {"F": 0.9, "M": 0.1}}, {"true_class": "M", "recorded": {"M": 1}}]
        },
    },
    "decompose": {"versus": "F", "decompose": ["region"]},
    "imputation": {"imputation": {"terms": [{"numeric": "y"}], "count": 3}, "by": []},
}
"""For each optional setting, an estimate's keys that use it."""
FOLLOW_UP = {
    "kind": "subsample",
    "exempt": {"column": "status", "values": ["yes"]},
    "selected": {"column": "both", "values": ["yes"]},
}


@pytest.mark.parametrize(("name", "setting"), [(name, one) for name in STATISTICS for one in STATISTICS[name].settings])
def test_each_setting_that_it_declares_has_an_effect(name, setting):
    assert setting in SETTINGS, f"Add an example of {setting!r} to SETTINGS in this file."
    plain = statistic_case(name)
    if setting == "imputation":
        plain = edited(plain, [(("steps",), [FOLLOW_UP]), (("sample", "design"), None), (("estimates", 0, "by"), None)])
        plain = edited(plain, [(("population", "size"), 20_000)])
    plan = edited(plain, [(("estimates", 0, key), value) for key, value in SETTINGS[setting].items()])
    without = edited(plan, [(("estimates", 0, setting), getattr(plain.estimates[0], setting))])
    before, after = (repr(review(succeeded(ROWS, one)).estimates) for one in (without, plan))
    assert figures(before) != figures(after), (
        f"{name} ignores `{setting}`. Use it, or take it out of the statistic's traits."
    )


@every_statistic
def test_the_report_shows_it(name, tmp_path):
    analysis = run(name)
    write_report(analysis, review(analysis), tmp_path / "report.html")
    html = unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert analysis.project.estimates[0].heading.casefold() in html.casefold()
