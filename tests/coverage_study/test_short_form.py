"""A short seeded form of the study, on scenarios in which textbook intervals fall clearly short."""

import pytest

from coverage_study.catalogue import scenarios
from coverage_study.measuring import simulate

RUNS = {"clusters": 80, "cluster-domains": 30, "small": 30}


@pytest.mark.parametrize("name", RUNS)
def test_default_intervals_cover(name):
    measured = simulate(name, scenarios()[name], RUNS[name], seed=1)
    assert [str(line) for line in measured if not line.passes] == []


@pytest.mark.parametrize("name", ["clusters", "cluster-domains"])
def test_the_same_samples_show_that_classic_intervals_do_not(name):
    measured = simulate(name, scenarios()[name].with_classic_intervals(), RUNS[name], seed=1)
    assert not all(line.passes for line in measured)
    assert all(line.cover > 80 for line in measured), "They must fail by being narrow, not by being blank."
