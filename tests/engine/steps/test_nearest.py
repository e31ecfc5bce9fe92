"""The search for neighbours, against brute force."""

import numpy as np
import pytest

from steelyard.progress import Cancelled, Progress
from steelyard.steps.matching.nearest import Points, nearest


def brute_force(points, choosers, pool, replacement, caliper):
    uses, found, distances = np.zeros(len(pool), dtype=int), [], []
    for row in choosers:
        squares = ((points.numbers[pool] - points.numbers[row]) ** 2).sum(axis=1)
        spans = np.sqrt(squares + sum(codes[pool] != codes[row] for codes in points.categories))
        allowed = (replacement | (uses == 0)) & (spans <= (np.inf if caliper is None else caliper + 1e-10))
        tied = np.flatnonzero(allowed & (spans <= spans[allowed].min(initial=np.inf) + 1e-10))
        if len(tied):
            uses[chosen := tied[uses[tied].argmin()]] += 1
        found.append(pool[chosen] if len(tied) else -1)
        distances.append(spans[chosen] if len(tied) else np.nan)
    return found, distances


@pytest.mark.parametrize("replacement", [False, True])
@pytest.mark.parametrize("caliper", [None, 0.0, 0.3, 1.0, 1.5])
@pytest.mark.parametrize(("numbers", "categories"), [(1, 0), (3, 0), (0, 1), (0, 6), (1, 1), (2, 4)])
def test_every_unit_gets_what_brute_force_gives_it(replacement, caliper, numbers, categories):
    for seed, (choosing, offered) in enumerate([(300, 300), (40, 200), (5, 1)]):
        rng, rows = np.random.default_rng(seed), choosing + offered
        values = rng.normal(size=(rows, numbers)) + (np.arange(rows) < choosing)[:, None]
        points = Points(values.round(1) if seed else values, tuple(rng.integers(0, 3, (categories, rows))))
        search = (points, rng.permutation(choosing), choosing + rng.permutation(offered), replacement, caliper)
        found, distances = nearest(*search, Progress())
        expected = brute_force(*search)
        assert found.tolist() == expected[0]
        np.testing.assert_allclose(distances, expected[1], atol=1e-9)


def test_the_search_reports_progress_and_stops_when_cancelled():
    seen = []

    def listen(activity, fraction):
        seen.append(fraction)
        if fraction and fraction > 0.3:
            progress.cancel()

    progress, points = Progress(listen), Points(np.random.default_rng(0).normal(size=(2000, 2)))
    with pytest.raises(Cancelled):
        nearest(points, np.arange(500), np.arange(500, 2000), False, None, progress)
    assert 0.3 < seen[-1] < 0.5
