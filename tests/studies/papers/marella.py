"""Marella (2023): empirical likelihood under nonignorable selection, and the mixed approach."""

import math
from functools import partial

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit

from steelyard.analysis.analyse import weigh, with_estimates
from steelyard.progress import Progress
from steelyard.project.edits import validated
from steelyard.tables.table import from_data_frame
from steelyard.tables.workspace import Workspace
from studies.harness import Figure, Finding, estimates, repeat, widened

SEED = 2023
SIZE, VOLUNTEERS, SUBSAMPLE, RUNS, SHORT_RUNS = 1_000_000, 200_000, 2000, 500, 40
MIXED_SIZE, SHORT_MIXED_SIZE, REFERENCE, MIXED_RUNS, SHORT_MIXED_RUNS = 50_000, 10_000, 1000, 1000, 30
"""The paper's population is a million here too, but every run would then weight 890,000 volunteers three times."""

# The selection variables z and the constraint variables h.
MODELS = {
    "ISP": ("", "x"),
    "z = y, h = x": ("y", "x"),
    "z = (x, y), h = (x, v)": ("xy", "xv"),
    "z = y, h = (x, v)": ("y", "xv"),
}
# For each true (γx, γy): the expected bias and standard deviation.
EXPECTED = {
    (0, 0): {"ISP": (0, 0.04), "z = y, h = x": (0, 0.10), "z = (x, y), h = (x, v)": (0, 0.04)},
    (0, 0.5): dict(zip(MODELS, [(1.78, 0.07), (-0.02, 0.18), (-0.01, 0.08), (0, 0.07)], strict=True)),
    (0.25, 0.5): dict(zip(MODELS, [(1.75, 0.18), (-0.98, 0.37), (-0.02, 0.09), (-0.24, 0.15)], strict=True)),
}
PUBLISHED_ISP = {(0, 0): (0, 0.04), (0, 0.5): (1.78, 0.07), (0.25, 0.5): (1.74, 0.17)}
PUBLISHED_SCENARIO_4 = {(0, 0): (0, 0.05), (0, 0.5): (-0.02, 0.09), (0.25, 0.5): (-0.08, 0.11)}
UNWEIGHTED = {(0, 0.5): (2.16, 2.15), (0.25, 0.5): (2.26, 2.25)}
# (published, expected) × 100, for the bias and standard deviation of y1, then of y2.
MIXED = {
    "NN": ((20.2, 20.0), (5.6, 5.8), (1.2, 1.3), (0.9, 0.9)),
    "W": ((13.3, 20.3), (1.9, 3.5), (-0.4, 1.4), (0.3, 1.2)),
    "W without intercept": ((13.3, 14.3), (1.9, 2.0), (-0.4, -0.3), (0.3, 0.4)),
}


def numbers(names):
    return [{"numeric": name} for name in names]


def normal_population(rng):
    """v is a part of y's noise with a known mean: an instrument, which the paper does not have."""
    x, v, e = rng.normal(size=(3, SIZE)) + np.array([[5], [0], [0]])
    return pd.DataFrame({"x": x, "v": v, "y": 2 + x + math.sqrt(2) * (v + e)})


def volunteers_of(population, gamma, rng):
    """Chances are capped at 1. The paper does not say so, but its unweighted biases need it."""
    odds = np.exp(population[["x", "y"]].to_numpy() @ gamma)
    scale = brentq(lambda k: np.minimum(1, k * odds).sum() - VOLUNTEERS, 0, 1)
    return population[rng.random(SIZE) < scale * odds]


def likelihood(totals, z, h, **more):
    known = [{"numeric": name, "targets": {"": totals[name]}, "unit": "count"} for name in h]
    step = {"kind": "empirical-likelihood", "terms": [{"targets": {"": SIZE}, "unit": "count"}, *known], **more}
    mean = {"statistic": "mean", "variable": "y"}
    return validated(
        {"steps": [{**step, "selection": numbers(z)}], "estimates": [mean], "variance": {"intervals": "classic"}}
    )


def analysed(project, table):
    return with_estimates(weigh(project, Workspace(), Progress(), table, "fail"), Progress())


def subsample(volunteers, rng):
    return from_data_frame(volunteers.iloc[rng.choice(len(volunteers), SUBSAMPLE, replace=False)], "sample")


def likelihood_run(projects, volunteers, truth, rng):
    """For each project: the error, whether the interval covers, and whether the fit is rejected. NaN without a root."""
    table, found = subsample(volunteers, rng), []
    for project in projects.values():
        analysis = analysed(project, table)
        if analysis.errors:
            assert [problem.code for problem in analysis.errors] == ["no-root"]
            found.append([np.nan] * 3)
            continue
        (mean,), codes = analysis.estimates, {problem.code for problem in analysis.problems}
        covers = mean.ci_low[0] <= truth <= mean.ci_high[0]
        found.append([mean.estimate[0] - truth, covers, "selection-model-rejected" in codes])
    return found


def rate(name, events, expected):
    """In per cent, within three Monte Carlo errors at the full study's runs."""
    tolerance = 3 * math.sqrt(expected * (100 - expected) / RUNS)
    return Figure(f"{name} %", 100 * np.mean(events), None, expected, widened(tolerance, RUNS, len(events)))


def likelihood_figures(gamma, model, results):
    name, within = f"γ = {gamma}, {model}", partial(widened, stated_runs=RUNS, runs=len(results))
    (z, h), (bias, deviation), failed = MODELS[model], EXPECTED[gamma][model], np.isnan(results[:, 0])
    is_right = all(variable in z for variable, coefficient in zip("xy", gamma, strict=True) if coefficient)
    errors, covered, rejected = results[~failed].T
    published = PUBLISHED_ISP[gamma] if model == "ISP" else (None, None)
    tolerance = 0.1 if model == "ISP" else 0.06 if is_right else 0.15
    yield Figure(f"{name}: bias", errors.mean(), published[0], bias, within(tolerance))
    yield Figure(f"{name}: SD", errors.std(ddof=1), published[1], deviation, within(0.2 * deviation))
    if z and len(z) < len(h):
        yield rate(f"{name}: fit rejected", rejected, 6 if is_right else 97)
    if z and is_right and len(z) == len(h):
        yield rate(f"{name}: coverage", covered, 95)
    if z and not is_right and len(z) == len(h):
        yield rate(f"{name}: no root", failed, 2)
    elif failed.any():
        yield Figure(f"{name}: no root %", 100 * failed.mean())


def not_identified(totals, table):
    """Scenario 4 has z = (x, y) and h = x. Any assumed γy meets the constraint, each with another mean."""
    codes = [problem.code for problem in analysed(likelihood(totals, "xy", "x"), table).errors]
    yield Finding("Scenario 4 is refused as not identified", codes == ["not-identified"])
    assumed = [{"variable": "y", "coefficient": one} for one in (-0.25, 0, 0.25, 0.5, 0.75)]
    fits = [analysed(likelihood(totals, "x", "x", assumed=one), table) for one in assumed]
    means = np.array([fit.estimates[0].estimate[0] for fit in fits])
    is_flat = all(abs(fit.weighting.steps[0].tilt.deviance) < 1e-12 for fit in fits)
    yield Finding("Its likelihood is the same for γy from −0.25 to 0.75", is_flat)
    yield Finding("Its mean falls by more than 3 over that range", (np.diff(means) < 0).all() and np.ptp(means) > 3)


def nonignorable(short):
    rng = np.random.default_rng(SEED)
    population = normal_population(rng)
    totals, truth = population.sum().to_dict(), population.y.mean()
    for position, (gamma, models) in enumerate(EXPECTED.items()):
        volunteers = volunteers_of(population, gamma, rng)
        if gamma in UNWEIGHTED:
            yield Figure(f"γ = {gamma}, unweighted: bias", volunteers.y.mean() - truth, *UNWEIGHTED[gamma], 0.06)
        projects = {model: likelihood(totals, *MODELS[model]) for model in models}
        projects["assumed"] = likelihood(totals, "x", "x", assumed={"variable": "y", "coefficient": gamma[1]})
        work = partial(likelihood_run, projects, volunteers, truth)
        *results, assumed = np.array(repeat(work, SHORT_RUNS if short else RUNS, SEED + 1 + position)).swapaxes(0, 1)
        for model, own in zip(models, results, strict=True):
            yield from likelihood_figures(gamma, model, own)
        name, (bias, deviation) = f"γ = {gamma}, scenario 4 with the true γy assumed", PUBLISHED_SCENARIO_4[gamma]
        yield Figure(f"{name}: bias", np.nanmean(assumed[:, 0]), bias)
        yield Figure(f"{name}: SD", np.nanstd(assumed[:, 0], ddof=1), deviation)
        if gamma == (0, 0.5):
            yield from not_identified(totals, subsample(volunteers, np.random.default_rng(SEED)))


def mixed_population(size, rng):
    x1, x2 = rng.normal(1, 1, size), rng.exponential(1, size)
    m = 1 + x1 + x2 + rng.normal(size=size)
    y1, y2 = m + rng.normal(size=size), (rng.random(size) < expit(m)) * 1.0
    return pd.DataFrame({"x1": x1, "x2": x2, "y1": y1, "y2": y2, "member": (rng.random(size) < expit(y1)) * 1})


def mixed_project(statistic, **step):
    reference = {"name": "reference", "filters": [{"column": "reference", "values": ["1"]}], "design": {"weight": "d"}}
    step |= {"reference": "reference", "covariates": numbers(["x1", "x2"]), "metric": "euclidean"}
    wanted = [{"statistic": statistic, "variable": name} for name in ("y1", "y2")]
    return validated({"other_samples": [reference], "steps": [step], "estimates": wanted})


def mixed_run(projects, population, volunteers, rng):
    """Marella's W is the total divided by the population size."""
    size = len(population)
    reference = population.iloc[rng.choice(size, REFERENCE, replace=False)].drop(columns=["y1", "y2"])
    frame = pd.concat([reference.assign(reference=1, d=size / REFERENCE), volunteers], ignore_index=True)
    return [
        [one.estimate[0] / (size if one.spec.statistic == "total" else 1) for one in estimates(project, frame)]
        for project in projects
    ]


def mixed_approach(short):
    population = mixed_population(SHORT_MIXED_SIZE if short else MIXED_SIZE, np.random.default_rng(SEED + 10))
    volunteers, runs = population[population.member == 1].assign(reference=0), SHORT_MIXED_RUNS if short else MIXED_RUNS
    w = {"kind": "mixed-imputation", "study": numbers(["y1", "y2"]), "members": {"column": "member", "values": ["1"]}}
    projects = [
        mixed_project("mean", kind="match", replacement=True),
        mixed_project("total", **w),
        mixed_project("mean", **w, intercept=False),
    ]
    found = np.array(repeat(partial(mixed_run, projects, population, volunteers), runs, SEED + 11))
    errors = 100 * (found - population[["y1", "y2"]].mean().to_numpy())
    within = partial(widened, stated_runs=MIXED_RUNS, runs=runs)
    for (estimator, pairs), own in zip(MIXED.items(), errors.transpose(1, 2, 0), strict=True):
        for name, tolerance, error, bias, sd in zip(
            ("y1", "y2"), (1.2, 0.3), own, pairs[::2], pairs[1::2], strict=True
        ):
            yield Figure(f"{estimator}, {name}: bias × 100", error.mean(), *bias, within(tolerance))
            yield Figure(f"{estimator}, {name}: SD × 100", error.std(ddof=1), *sd, within(0.2 * sd[1]))


def study(short):
    yield from nonignorable(short)
    yield from mixed_approach(short)
