"""Konrad and Berger: levels and change in a rotating panel"""

import numpy as np
import pandas as pd

from steelyard.project.edits import validated
from studies.harness import Figure, estimates, repeat, widened
from studies.panel import rotation

SIZE, PER_STRATUM, RUNS = 100_000, 250, 1000
SPREADS = (10, 15, 20, 30, 40, 50)
MEANS = {"I": (59, 60, 61, 99, 100, 101), "II": (40, 60, 80, 50, 100, 150)}
"""Of y, then x, in waves 0 to 2. The paper prints 100, 150 and 200 for x in II, which miss its own tables."""

# For each (ρ, means, θ), the relative RMSE in % as (published, expected).
LEVELS = {
    (0.1, "I", 0.25): {
        "GREG": ((1.21, 1.25), (1.49, 1.42)),
        "PROP": ((0.62, 0.64), (0.69, 0.67)),
        "MR1": ((1.00, 1.03), (1.14, 1.11)),
    },
    (0.5, "I", 0.5): {
        "GREG": ((0.99, 1.04), (1.27, 1.20)),
        "PROP": ((0.49, 0.50), (0.58, 0.54)),
        "MR1": ((0.80, 0.77), (0.90, 0.86)),
    },
    (0.9, "I", 0.75): {
        "GREG": ((0.48, 0.51), (0.60, 0.61)),
        "PROP": ((0.28, 0.27), (0.33, 0.33)),
        "MR1": ((0.37, 0.40), (0.43, 0.45)),
    },
    (0.1, "II", 0.25): {
        "GREG": ((1.21, 1.25), (1.12, 1.07)),
        "PROP": ((0.62, 0.60), (0.53, 0.51)),
        "MR1": ((1.37, 1.39), (1.27, 1.26)),
    },
}
CHANGE = {
    (0.1, "II", 0.25): {"GREG": (5.86, 5.75), "PROP": (2.98, 2.91), "MR2": (5.40, 5.28)},
    (0.5, "II", 0.5): {"GREG": (4.85, 4.71), "PROP": (2.57, 2.54), "MR2": (4.12, 3.98)},
    (0.9, "II", 0.75): {"GREG": (2.11, 2.15), "PROP": (1.32, 1.35), "MR2": (1.74, 1.78)},
}
VARIANCE_BIAS = {(0.1, 0.25): (1.5, -7.4), (0.5, 0.5): (1.8, -8.8), (0.9, 0.75): (-2.0, 10.1)}
"""Published, in %, for waves 1 and 2."""


class Universe:
    def __init__(self, rho, means):
        rng = np.random.default_rng(2023)
        normal = np.sqrt(rho) * rng.normal(size=SIZE) + np.sqrt(1 - rho) * rng.normal(size=(6, SIZE))
        self.y, self.x = np.split(np.c_[list(MEANS[means])] + np.c_[list(SPREADS)] * normal, 2)
        self.strata = (self.y[1] + self.y[2]).argsort().argsort() * 4 // SIZE
        self.totals = self.y.sum(axis=1)

    def draw(self, rng, overlap):
        ids = np.concatenate(rotation(rng, self.strata, [PER_STRATUM] * 4, overlap, 3))
        waves = np.repeat([0, 1, 2], 4 * PER_STRATUM)
        columns = {"id": ids, "wave": waves, "stratum": self.strata[ids], "N": SIZE // 4}
        return pd.DataFrame({**columns, "x": self.x[waves, ids], "y": self.y[waves, ids]})

    def scheme(self, estimator, waves):
        """The waves, and a project that estimates their totals and then the changes since the last wave but one."""
        link = {"wave": "wave", "unit": "id"}
        terms = [{"numeric": "x", "targets": {str(wave): self.x[wave].sum() for wave in waves}}]
        if estimator == "GREG":
            steps = [{"kind": "calibrate", "distance": "linear", "terms": terms, "within": ["wave"]}]
        elif estimator == "PROP":
            steps = [{"kind": "panel-regression", **link, "terms": terms, "variance": "published"}]
        else:
            own = {"estimator": estimator, "carry": [{"numeric": "y"}]}
            steps = [{"kind": "composite", **link, "terms": terms, **own}]
        total = {"statistic": "total", "variable": "y", "by": ["wave"], "versus": str(waves[-2])}
        design = {"strata": ["stratum", "wave"], "population_sizes": ["N"]}
        return waves, validated({"sample": {"design": design}, "steps": steps, "estimates": [total]})


def simulate(cell, runs):
    """Each estimator's relative errors and variance estimates, as runs × (wave 1, wave 2, change)."""
    universe = Universe(*cell[:2])
    waves = {"GREG": (1, 2), "PROP": (1, 2), "MR1": (0, 1, 2), "MR2": (0, 1, 2)}
    schemes = {name: universe.scheme(name, waves[name]) for name in LEVELS.get(cell, {}) | CHANGE.get(cell, {})}
    earlier = universe.scheme("PROP", (0, 1))

    def run(rng):
        frame = universe.draw(rng, cell[2])

        def figures(waves, project):
            (found,) = estimates(project, frame[frame.wave.isin(waves)])
            return np.array([found.estimate, found.se])[:, [len(waves) - 2, len(waves) - 1, -1]]

        found = {name: figures(*scheme) for name, scheme in schemes.items()}
        if cell in LEVELS:  # a level is published from its own wave and the one before
            found["PROP"][:, 0] = figures(*earlier)[:, 1]
        return found

    results, truth = repeat(run, runs, 1), np.append(universe.totals[1:], np.diff(universe.totals[1:]))
    ratios = {name: np.array([one[name] for one in results]) / truth for name in schemes}
    return {name: (own[:, 0] - 1, own[:, 1] ** 2) for name, own in ratios.items()}


def study(short):
    runs = 80 if short else RUNS
    for cell in [(0.1, "II", 0.25)] if short else LEVELS | CHANGE:
        found, label = simulate(cell, runs), "ρ {}, means {}, θ {}".format(*cell)
        wanted = [(name, k, pair) for name, own in LEVELS.get(cell, {}).items() for k, pair in enumerate(own)]
        wanted += [(name, 2, pair) for name, pair in CHANGE.get(cell, {}).items()]
        for name, k, (published, expected) in wanted:
            subject = ("wave 1", "wave 2", "change")[k]
            title, squares = f"{label}: {name}, {subject}", np.mean(found[name][0][:, k] ** 2)
            tolerance = widened(0.12 * expected, RUNS, runs)
            yield Figure(f"{title}, RRMSE %", 100 * np.sqrt(squares), published, expected, tolerance)
            if name == "PROP":
                bias, printed = found[name][1][:, k].mean() / squares - 1, (*VARIANCE_BIAS[cell[0], cell[2]], None)
                yield Figure(f"{title}, variance bias %", 100 * bias, printed[k], 0, widened(15, RUNS, runs))
