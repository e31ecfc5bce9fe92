"""Hobza and Morales: the parameters of the logit model for small areas"""

import numpy as np
from scipy.special import expit

from steelyard.calibration.random_effects import GroupedModel, fit_effects
from steelyard.calibration.responses import Binomial
from steelyard.progress import Progress
from studies.harness import Figure, repeat, widened

AREAS, RUNS = 30, 1000
CLASSES, CHANCES = np.array([[1.0, 0, 0], [1, 0, 1], [1, 1, 0]]), (0.3, 0.2, 0.5)
TRUTH = {"β₀": 1 / 3, "β₁": -3 / 2, "β₂": 1 / 2, "s": 1 / 2}

# The RMSE of each parameter by the rows in an area, as (published, expected).
TABLE = {
    10: ((0.242, 0.251), (0.301, 0.319), (0.372, 0.373), (0.270, 0.252)),
    40: ((0.156, 0.143), (0.158, 0.153), (0.187, 0.181), (0.116, 0.107)),
}


def errors(rng, size):
    truth, x, areas = np.array(list(TRUTH.values())), np.tile(CLASSES, (AREAS, 1)), np.arange(AREAS).repeat(3)
    trials = rng.multinomial(size, CHANCES, AREAS).ravel()
    successes = rng.binomial(trials, expit(x @ truth[:3] + truth[3] * rng.normal(size=AREAS)[areas]))
    model = GroupedModel(x, areas, AREAS, Binomial(trials * 1.0, successes * 1.0))
    return fit_effects(model, Progress()).parameters - truth


def study(short):
    runs = 100 if short else RUNS
    for size, pairs in TABLE.items():
        found = np.array(repeat(lambda rng, size=size: errors(rng, size), runs, size))
        for name, rmse, pair in zip(TRUTH, np.sqrt((found**2).mean(axis=0)), pairs, strict=True):
            yield Figure(f"{size} per area, RMSE of {name}", rmse, *pair, widened(0.12 * pair[1], RUNS, runs))
