"""A simulated population, a sample of it, and the weights that proportional fitting gives."""

import numpy as np
import pandas as pd

from random_words import VARIABLES

BANDS = [(18, 29), (30, 44), (45, 64), (65, None)]
CHILDREN = [(0, 9), (10, 17)]
FINER_ROWS = [(18, 24), (25, 29), (30, 34), (35, 44), (45, 54), (55, 64), (65, 74), (75, 84), (85, None)]
SINGLE_YEARS = [*((age, age) for age in range(18, 80)), (80, None)]
RESPONDENTS = 300


def band_of(age):
    """A position in BANDS, or -1 for a child."""
    return sum(age >= low for low, _ in BANDS) - 1


def population(rng, language, ages, size):
    """Whole numbers of people that add up to `size`, with an axis for each of VARIABLES."""
    shares = np.ones(())
    for variable in VARIABLES:
        count = len(ages if variable == "age" else language.categories[variable])
        shares = np.multiply.outer(shares, rng.uniform(1, 2.5, count))
    shares = shares * rng.uniform(0.5, 1.5, shares.shape)
    return rng.multinomial(size, shares.ravel() / shares.sum()).reshape(shares.shape)


def count(people, picks):
    """How many people are in the given categories, which are lists of positions by variable."""
    for variable, positions in picks.items():
        people = people.take(positions, axis=VARIABLES.index(variable))
    return int(people.sum())


def respondents(rng, language):
    """Each respondent's position among the categories of each variable, and an age in years."""
    codes = pd.DataFrame({name: rng.integers(len(own), size=RESPONDENTS) for name, own in language.categories.items()})
    codes["years"] = rng.permutation(18 + np.arange(RESPONDENTS) % 66)
    codes["age"] = codes.years.map(band_of)
    return codes


def fitted_weights(codes, terms, people, ages):
    """They add up to the number of adults."""
    margins = []
    for term in terms:
        for key, rows in codes.groupby(list(term)).indices.items():
            picks = {name: [code] for name, code in zip(term, np.atleast_1d(key), strict=True)}
            if "age" in picks:
                picks["age"] = [row for row, (low, _) in enumerate(ages) if [band_of(low)] == picks["age"]]
            margins.append((rows, count(people, picks)))
    weights = np.ones(len(codes))
    for _ in range(1000):
        for rows, target in margins:
            weights[rows] *= target / weights[rows].sum()
        if all(abs(weights[rows].sum() / target - 1) < 1e-11 for rows, target in margins):
            return weights
    raise AssertionError("Proportional fitting did not converge")
