"""Ways to draw a sample. Each takes a generator, and returns the population's rows and further columns for them."""

from functools import cache

import numpy as np
from scipy import special

from coverage_study.populations import firms, people


@cache
def cumulative_chances(strength):
    """The old and the educated take part more. Log-linear in the usual margins, so raking removes the bias."""
    p = people()
    return np.cumsum(np.exp(strength * (0.45 * p.educ + 0.25 * p.age + 0.3 * p.sex - 0.3 * p.origin)).to_numpy())


@cache
def starts(column):
    """The first row of each area or home, and the end of the last."""
    return np.append(0, np.cumsum(np.bincount(people()[column])))


def volunteers(count, strength):
    def draw(rng):
        chances = cumulative_chances(strength)
        return np.searchsorted(chances, rng.random(count) * chances[-1]), {}

    return draw


def simple(count):
    return lambda rng: (rng.choice(len(people()), count, replace=False), {"d": np.full(count, len(people()) / count)})


def two_stage(strata, areas, rows):
    """Areas with equal chances in each stratum, then about as many people in each, so that the weights differ."""

    def draw(rng):
        first, span = starts("area"), 1500 // strata
        chosen = np.concatenate([span * h + rng.choice(span, areas, replace=False) for h in range(strata)])
        sizes = np.diff(first)[chosen]
        takes = np.minimum(rng.integers(rows * 3 // 4, rows * 5 // 4 + 1, len(chosen)), sizes)
        picked = [
            first[a] + rng.choice(size, take, replace=False) for a, size, take in zip(chosen, sizes, takes, strict=True)
        ]
        return np.concatenate(picked), {"d": np.repeat(span / areas * sizes / takes, takes)}

    return draw


def households(rng):
    first = starts("home")
    rows = np.concatenate([np.arange(first[h], first[h + 1]) for h in rng.choice(len(first) - 1, 300, replace=False)])
    return rows, {"d": np.full(len(rows), (len(first) - 1) / 300)}


def with_nonresponse(draw):
    """About half respond, depending on education and tenure."""

    def responding(rng):
        rows, more = draw(rng)
        educ, tenure = (people()[column].to_numpy()[rows] for column in ("educ", "tenure"))
        answers = rng.random(len(rows)) < special.expit(0.45 * (educ - 2) + 0.4 * (tenure - 1))
        return rows, {**more, "responded": answers * 1}

    return responding


def beside_reference(rng):
    """800 volunteers, then a reference survey of 800 that did not ask for the outcomes."""
    (own, _), (reference, more) = volunteers(800, 0.6)(rng), simple(800)(rng)
    return np.append(own, reference), {"d": np.append(np.ones(800), more["d"]), "responded": np.repeat([1, 0], 800)}


def poisson(rng):
    """About 60 firms, each drawn on its own, with chances that rise more slowly than their size."""
    chances = np.sqrt(firms().chance.to_numpy())
    chances *= 60 / chances.sum()
    rows = np.flatnonzero(rng.random(len(chances)) < chances)
    return rows, {"d": 1 / chances[rows]}


def systematic_pps(rng):
    order = rng.permutation(500)
    passed = np.floor(np.append(0, np.cumsum(firms().chance.to_numpy()[order])) + rng.random())
    return order[np.diff(passed) > 0], {}
