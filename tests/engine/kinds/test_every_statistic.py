"""What every registered statistic must do. A new one joins by itself."""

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
from steelyard.project.statistics import STATISTICS, Statistic
from steelyard.project.storage import save_project

every_statistic = pytest.mark.parametrize("name", get_args(Statistic))


def run(name, **more):
    assert name in BUILDERS, f"Add {name!r} to BUILDERS in estimation/kinds.py."
    return succeeded(ROWS, statistic_case(name, **more))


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


@every_statistic
def test_the_report_shows_it(name, tmp_path):
    analysis = run(name)
    write_report(analysis, review(analysis), tmp_path / "report.html")
    html = unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert analysis.project.estimates[0].title.casefold() in html.casefold()
