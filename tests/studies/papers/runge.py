"""Runge (2023): the Fay–Herriot model for Gini coefficients, on the logit scale."""

import numpy as np
from scipy.special import expit

from steelyard.progress import Progress
from steelyard.small_area.fay_herriot import FayHerriot, expected_expit
from studies.harness import Figure, widened

SEED, AREAS, AREA_VARIANCE = 2023, 89, 0.029
RUNS, SHORT_RUNS, BOOTSTRAPPED, SHORT_BOOTSTRAPPED = 1000, 300, 200, 15
SHRINKAGE = (0.077, 0.356, 0.454, 0.567, 0.813)
"""The extremes and quartiles in her Table 3, between which the areas' sampling variances are spread."""


def study(short=False):
    runs, bootstrapped, draws = (SHORT_RUNS, SHORT_BOOTSTRAPPED, 50) if short else (RUNS, BOOTSTRAPPED, 500)
    rng = np.random.default_rng(SEED)
    shrinkage = np.interp(np.linspace(0, 4, AREAS), range(5), SHRINKAGE)
    psi, x = AREA_VARIANCE * (1 / shrinkage - 1), rng.lognormal(-0.5, 0.04, AREAS)
    truth = -1.5 + x + rng.normal(0, AREA_VARIANCE**0.5, (runs, AREAS))
    direct = truth + rng.normal(0, psi**0.5, truth.shape)
    model = FayHerriot(np.column_stack([np.ones(AREAS), x]), psi)
    rmse = np.sqrt(((expected_expit(model.solve(direct)) - expit(truth)) ** 2).mean(axis=0))
    yield Figure("Least RMSE × 1000", 1000 * rmse.min(), 15.27)
    yield Figure("Mean RMSE × 1000", 1000 * rmse.mean(), 26.21, 26.34, widened(0.03 * 26.34, RUNS, runs))
    yield Figure("Greatest RMSE × 1000", 1000 * rmse.max(), 34.25)
    mse = [model.logit_bootstrap_mse(model.solve(direct[run]), draws, run, Progress()) for run in range(bootstrapped)]
    bias = 100 * np.median(np.sqrt(np.mean(mse, axis=0)) / rmse - 1)
    yield Figure("Median bias of the bootstrap RMSE, %", bias, -1.1, -1.0, widened(3, BOOTSTRAPPED, bootstrapped))
