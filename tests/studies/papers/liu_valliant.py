"""Liu and Valliant (2023): matching plus calibration, studies I and II."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtri

from steelyard.analysis.analyse import weigh
from steelyard.gradient import Gradient
from steelyard.progress import Progress
from steelyard.project.edits import validated
from steelyard.tables.table import from_data_frame
from steelyard.tables.workspace import Workspace
from studies.harness import Figure, Finding, estimates, repeat, widened

SIZE, STRATA, RUNS, SHORT_RUNS, SEED = 100_000, 5, 5000, 80, 2023
X = {"numeric": "x"}

# Each pair is (published, expected), and each line has study I, then study II.
BIAS = {
    "M1": ((-0.03, 0), (-5.2, -5.0)),
    "M2": ((-0.01, 0), (-5.1, -5.0)),
    "MC1": ((-0.03, 0), (-1.3, 0.05)),
    "MC2": ((-0.03, 0), (-1.3, 0.05)),
    "DR": ((-0.11, 0), (-0.2, -0.05)),
}
VARIANCE = {
    "M1": ((9.02, 8.89), (8.83, 8.86)),
    "M2": ((7.68, 7.66), (7.99, 8.00)),
    "MC1": ((7.68, 7.66), (7.66, 7.84)),
    "MC2": ((7.68, 7.66), (7.66, 7.84)),
    "DR": ((9.23, 7.9), (11.31, 23.2)),
}
VARIANCE_BIAS = {
    ("M1", 7): ((-15.7, -14), (-18.2, -18)),
    ("M1", 6): ((3.1, 5), (8.7, 8)),
    ("M1", 10): ((2.8, 5), (8.4, 8)),
    ("M2", 11): ((-0.9, 0), (-9.5, -9)),
    ("M2", 14): ((23.9, 40), (22.9, 36)),
    ("M2", 16): ((23.6, 39), (22.5, 36)),
    ("MC1", 21): ((-1.0, 0), (1.6, 0)),
    ("MC1", 23): ((-0.7, 1), (-5.3, -7)),
    ("MC2", 24): ((-1.1, 0), (-5.6, -8)),
    ("MC2", 26): ((2.2, 18), (-2.4, 10)),
    ("MC2", 27): ((1.8, 18), (-2.7, 10)),
    ("DR", 28): ((0.4, -2), (-3.1, -15)),
}
COVERAGE = {
    ("M1", 7): ((92.7, 93.0), (56.2, 58)),
    ("M1", 6): ((95.0, 95.5), (64.9, 67)),
    ("M1", 10): ((96.8, 95.6), (66.1, 68)),
    ("M2", 11): ((94.8, 94.9), (57.0, 59)),
    ("M2", 14): ((96.8, 97.8), (96.8, 73)),
    ("M2", 16): ((97.0, 97.9), (96.9, 74)),
    ("MC1", 21): ((94.9, 94.9), (95.1, 94.6)),
    ("MC1", 23): ((94.8, 94.8), (94.2, 93.8)),
    ("MC2", 24): ((94.8, 94.8), (94.5, 93.7)),
    ("MC2", 26): ((95.2, 96.7), (94.5, 95.8)),
    ("MC2", 27): ((95.2, 96.6), (94.5, 95.8)),
    ("DR", 28): ((94.9, 94.8), (94.3, 91.3)),
}


class Population:
    """The gamma model of Hansen, Madow and Tepping, in strata with equal totals of x."""

    def __init__(self, rng):
        self.x = x = np.sort(rng.gamma(2, 5, SIZE))
        self.y = rng.gamma(0.04 * (8 + 5 * x) ** 2 / x**1.5, 1.25 * x**1.5 / (8 + 5 * x))
        self.stratum = np.minimum(STRATA * np.cumsum(x) // x.sum(), STRATA - 1).astype(int)
        self.members = [np.flatnonzero(self.stratum == h) for h in range(STRATA)]
        self.chances = 1250 * np.exp(-0.085 * x) / np.exp(-0.085 * x).sum()

    def stratified(self, rng, each=250):
        return np.concatenate([rng.choice(rows, each, replace=False) for rows in self.members])

    def poisson(self, rng):
        return np.flatnonzero(rng.random(SIZE) < self.chances)

    def file(self, reference, panel):
        """Only the volunteers have y."""
        rows = np.append(reference, panel)
        is_reference, stratum = np.arange(len(rows)) < len(reference), self.stratum[rows]
        sizes = np.where(is_reference, np.array([len(own) for own in self.members])[stratum], np.nan)
        columns = {"x": self.x[rows], "y": np.where(is_reference, np.nan, self.y[rows]), "reference": is_reference * 1}
        return pd.DataFrame({**columns, "stratum": stratum, "size": sizes, "d": sizes * STRATA / len(reference)})

    def project(self, estimator, equation="auto"):
        """The default order of matching, heaviest first, is the lowest stratum first."""
        known = [{"targets": {"": SIZE}, "unit": "count"}, {**X, "targets": {"": self.x.sum()}, "unit": "count"}]
        if estimator == "DR":
            odds = {"kind": "pseudo-weights", "terms": [X], "variance": "published"}
            steps = [odds, {"kind": "calibrate", "terms": known, "distance": "linear"}]
        else:
            match = {"kind": "match", "reference": "reference", "covariates": [X], "variance": equation}
            steps = [{**match, "estimator": estimator, "terms": [] if estimator == "M1" else known}]
        reference = {
            "name": "reference",
            "filters": [{"column": "reference", "values": ["1"]}],
            "design": {"weight": "d", "strata": ["stratum"], "population_sizes": ["size"]},
        }
        total = {"statistic": "total", "variable": "y"}
        return validated({"other_samples": [reference], "steps": steps, "estimates": [total]})


def files(population, panel_of, rng):
    """For matching, and for DR, which takes 250 of the panel."""
    reference, panel = population.stratified(rng, 50), panel_of(rng)
    return population.file(reference, panel), population.file(reference, rng.choice(panel, 250, replace=False))


def totals_and_variances(projects, whole, part):
    """For each line of COVERAGE. To save time, M1 and M2 are taken from within MC1 and MC2, whose first halves they
    are, and each step is asked for all its equations. `equations_agree` checks this against twelve projects."""
    table, workspace, y = from_data_frame(whole, "sample"), Workspace(), whole.y.fillna(0).to_numpy()
    mc1, mc2 = (
        weigh(projects[name], workspace, Progress(), table, "fail").weighting.steps[0] for name in ("MC1", "MC2")
    )
    steps = {"M1": mc1.matched, "M2": mc2.matched, "MC1": mc1, "MC2": mc2}
    matched = [
        (steps[name].weights @ y, steps[name].published.variance(equation, Gradient.of(y))[0])
        for name, equation in COVERAGE
        if name != "DR"
    ]
    return np.array([*matched, total_and_variance(projects["DR"], part)])


def total_and_variance(project, frame):
    (total,) = estimates(project, frame)
    return total.estimate[0], total.se[0] ** 2


def one_run(population, projects, panel_of, rng):
    return totals_and_variances(projects, *files(population, panel_of, rng))


def equations_agree(population, projects):
    whole, part = files(population, population.poisson, np.random.default_rng(SEED))
    each = [total_and_variance(population.project(*line), part if line[0] == "DR" else whole) for line in COVERAGE]
    return bool(np.allclose(totals_and_variances(projects, whole, part), each, rtol=1e-10))


def figures(label, column, results, truth):
    """`results` are runs × lines × (total, variance). Intervals are normal, as in the paper."""
    within = partial(widened, stated_runs=RUNS, runs=len(results))
    totals, variances = (dict(zip(COVERAGE, values, strict=True)) for values in results.T)
    for name, total in {line[0]: total for line, total in totals.items()}.items():
        yield Figure(f"{label}: {name}, bias %", 100 * (total.mean() / truth - 1), *BIAS[name][column], within(0.4))
        pair = VARIANCE[name][column]
        yield Figure(f"{label}: {name}, variance ÷ 10⁷", total.var(ddof=1) / 1e7, *pair, within(0.08 * pair[1]))
    for line, total in totals.items():
        name, variance = f"{label}: {line[0]} ({line[1]})", variances[line]
        bias = 100 * (variance.mean() / total.var(ddof=1) - 1)
        yield Figure(f"{name}, bias of the variance %", bias, *VARIANCE_BIAS[line][column], within(7))
        covered, pair = np.abs(total - truth) <= ndtri(0.975) * np.sqrt(variance), COVERAGE[line][column]
        yield Figure(f"{name}, coverage %", 100 * covered.mean(), *pair, within(4 if pair[1] < 80 else 1.5))


def study(short):
    population = Population(np.random.default_rng(SEED))
    projects = {estimator: population.project(estimator) for estimator in ("MC1", "MC2", "DR")}
    yield Finding("A project for each equation gives the figures used here", equations_agree(population, projects))
    for column, (label, panel_of) in enumerate({"I": population.stratified, "II": population.poisson}.items()):
        work = partial(one_run, population, projects, panel_of)
        results = repeat(work, SHORT_RUNS if short else RUNS, SEED + 1 + column)
        yield from figures(label, column, np.array(results), population.y.sum())
