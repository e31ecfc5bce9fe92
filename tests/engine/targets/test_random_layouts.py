"""Known targets in a random layout give the right weights or a refusal, never other weights.

To look into a seed, or to try more: python tests/random_trials.py FIRST [LAST] --show --keep FOLDER
"""

import functools

import pytest

from random_layouts import Layout
from random_trials import described, trial

SEEDS = range(150)


@pytest.fixture(scope="module")
def tried(tmp_path_factory):
    return functools.cache(lambda seed: trial(Layout(seed), tmp_path_factory.mktemp(f"layout-{seed}-")))


@pytest.mark.parametrize("seed", SEEDS)
def test_weights_are_right_or_refused_and_every_figure_is_accounted_for(tried, seed):
    assert not tried(seed).faults, described(Layout(seed))


def test_nine_in_ten_layouts_with_one_reading_give_weights(tried):
    clear = [seed for seed in SEEDS if tried(seed).readings == "one"]
    refusals = {seed: tried(seed).refusal for seed in clear if tried(seed).refusal}
    assert len(refusals) <= len(clear) / 10, refusals


def test_the_seeds_hold_both_clear_and_ambiguous_layouts(tried):
    readings = [tried(seed).readings for seed in SEEDS]
    assert readings.count("one") >= 90
    assert readings.count("two") >= 10
