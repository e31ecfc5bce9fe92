import numpy as np
import pandas as pd
import pytest

import steelyard
from simulated import calibrate, people, project, refused, succeeded, term
from steelyard.estimation.binding import bind
from steelyard.estimation.decomposition import Decomposition

CHANGE = {"name": "pay", "variable": "y", "by": ["region"], "versus": "East", "decompose": ["age"]}


def test_norwegian_earnings_by_industry_give_the_published_effects():
    """Monthly earnings and full-time equivalents in 2020Q4 and 2021Q4 (Statistics Norway, table 11419)."""
    industries = [
        (41880, 24838, 43830, 25664),
        (74290, 59890, 76310, 61292),
        (49090, 197800, 50940, 201393),
        (54450, 32012, 57430, 32846),
        (46110, 221718, 47730, 228745),
        (44220, 262080, 46320, 267773),
        (47860, 110862, 49350, 114705),
        (33340, 60593, 34380, 72623),
        (63270, 93626, 65980, 100882),
        (70360, 45928, 73670, 46890),
        (60060, 146836, 63460, 155418),
        (41000, 115691, 42760, 122725),
        (52210, 157396, 54240, 159831),
        (46750, 195500, 48710, 197832),
        (44860, 446720, 47010, 455729),
        (43830, 70212, 45360, 74466),
        (63440, 1003, 68490, 1403),
    ]
    frame = pd.DataFrame(np.reshape(industries, (-1, 2)), columns=["y", "d"])
    frame = frame.assign(region=["East", "West"] * 17, age=np.repeat(range(17), 2))
    parts = succeeded(frame, project(estimates=[CHANGE])).estimates[0].beside[0].estimate
    everyone, mining, accommodation = parts[:2], parts[2 + 17 + 1], parts[2 + 17 + 7]
    np.testing.assert_allclose([*everyone, mining, accommodation], [2074, -33, 16, -84], atol=0.5)


def test_a_small_example():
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
