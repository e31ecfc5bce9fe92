import numpy as np
import pandas as pd
import pytest

import steelyard
from simulated import calibrate, people, project, refused, succeeded, term
from steelyard.estimation.binding import bind
from steelyard.estimation.decomposition import Decomposition

CHANGE = {"name": "pay", "variable": "y", "by": ["region"], "versus": "East", "decompose": ["age"]}


def test_the_published_example():
    frame = pd.DataFrame({"y": [10, 20, 30, 12, 20, 34], "d": [40, 40, 20, 45, 45, 60], "age": list("abcabc")})
    frame["region"] = ["East"] * 3 + ["West"] * 3
    found = steelyard.run(project(estimates=[CHANGE]), sample=frame).estimates
    parts = found[found.name == "pay, decomposed"]
    assert list(parts.category[:3]) == ["Within groups", "Composition", "Within groups: a"]
    np.testing.assert_allclose(parts.estimate, [1.9, 3.3, 0.7, 0, 1.2, -0.378, -0.018, 3.696], atol=1e-12)


@pytest.mark.parametrize("more", [{}, {"statistic": "ratio", "denominator": "income"}])
def test_the_effects_add_up_to_each_difference_even_where_a_group_is_blank_or_new(more):
    frame = people()
    frame.loc[(frame.region == "East") & (frame.age == "65+"), "age"] = None
    found = succeeded(frame, project(estimates=[CHANGE | more])).estimates[0]
    parts = found.beside[0].estimate.reshape(2, -1)
    np.testing.assert_allclose(parts[:, :2].sum(axis=1), found.estimate[-2:])
    np.testing.assert_allclose(parts[:, 2:].sum(axis=1), found.estimate[-2:])


def test_the_derivative_agrees_with_central_differences():
    frame = people()
    analysis = succeeded(frame, project(estimates=[CHANGE | {"statistic": "ratio", "denominator": "income"}]))
    table, d = analysis.survey.table, frame.d.to_numpy()
    statistic = Decomposition(bind(analysis.project.estimates[0], table, d, (), []), "East", table.cells(["age"]))
    nudges = 1e-3 * np.eye(len(d))
    expected = (statistic.values(d[:, None] + nudges) - statistic.values(d[:, None] - nudges)) / 2e-3
    np.testing.assert_allclose(statistic.gradient(np.arange(3, 17)).dense(), expected.T[:, 3:17], atol=1e-11)


def test_the_jackknife_gives_nearly_the_same_standard_errors():
    frame = people(n=900)
    step = calibrate(term(frame, "sex"))
    found = [
        succeeded(frame, project(step, estimates=[CHANGE], variance={"method": method})).estimates[0].beside[0].se
        for method in ("linearization", "jackknife")
    ]
    np.testing.assert_allclose(*found, rtol=0.1)


@pytest.mark.parametrize("change", [{"versus": None}, {"statistic": "total"}])
def test_only_differences_of_means_are_decomposed(change):
    refused(people(), project(estimates=[CHANGE | change]), "unused-setting", "decomposed")
