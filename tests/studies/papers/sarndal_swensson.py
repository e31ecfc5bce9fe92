"""Särndal and Swensson (1985), Table 1, on a simulated population

Their 1,227 households are not public. The population here has their groups' sizes and means and their three
correlations. Estimator A weights by response groups, B adds a ratio to x, and C adds the sample's quartiles of x.
"""

from itertools import product

import numpy as np
import pandas as pd
from scipy.optimize import fsolve
from scipy.special import gammaincinv

from simulated import calibrate, project
from studies.harness import Figure, Finding, estimates, repeat
from studies.resampled import Performance, average, below, within

SIZES = (373, 303, 280, 271)
MEANS = {"y": np.array([0.0418, 0.0565, 0.0673, 0.0831]), "x": np.array([0.168, 0.225, 0.254, 0.279])}
CORRELATIONS = {("x", "y"): 0.831, ("rising", "y"): 0.44, ("rising", "x"): 0.39}
RATES, SAMPLE_SIZE, TOTAL = np.array([0.45, 0.6, 0.75, 0.9]), 400, 74.05
RESPONSES = ("rising", "falling")
MODELS = {"true groups": ["group"], "two groups": ["pair"], "one group": []}
TRUE, TWO, ONE = MODELS
CALIBRATIONS = {
    "A": [],
    "B": [calibrate({"numeric": "x", "level": "sample"}, distance="linear", model_variance="x")],
    "C": [calibrate({"by": ["quartile"], "level": "sample"}, distance="linear")],
}
MEASURES = ("bias", "MSE", "variance", "estimated variance", "its nonresponse part", "90% coverage", "95% coverage")
PUBLISHED = {
    ("rising", TRUE, "A"): (0.00, 4.75, 4.75, 5.07, 1.99, 90.1, 95.2),
    ("rising", TRUE, "B"): (-0.01, 3.78, 3.78, 3.86, 0.78, 91.6, 95.5),
    ("rising", TRUE, "C"): (0.00, 3.75, 3.75, 3.82, 0.74, 91.1, 95.6),
    ("rising", TWO, "A"): (1.11, 6.06, 4.83, 5.17, 2.06, 88.0, 93.3),
    ("rising", TWO, "B"): (0.19, 3.82, 3.79, 3.89, 0.78, 91.3, 95.6),
    ("rising", TWO, "C"): (0.38, 3.92, 3.77, 3.88, 0.77, 91.0, 95.6),
    ("rising", ONE, "A"): (4.85, 28.75, 5.28, 5.81, 2.55, 33.1, 46.3),
    ("rising", ONE, "B"): (1.26, 5.30, 3.71, 4.04, 0.78, 84.3, 92.6),
    ("rising", ONE, "C"): (1.19, 5.14, 3.72, 4.14, 0.88, 86.7, 93.9),
    ("falling", TRUE, "A"): (0.04, 5.96, 5.96, 5.67, 2.58, 90.1, 94.4),
    ("falling", TRUE, "B"): (0.02, 4.09, 4.09, 3.93, 0.84, 89.8, 94.8),
    ("falling", TRUE, "C"): (0.02, 4.30, 4.30, 4.07, 0.98, 90.3, 95.4),
    ("falling", TWO, "A"): (-1.00, 6.53, 5.53, 5.25, 2.25, 86.1, 91.0),
    ("falling", TWO, "B"): (-0.31, 4.01, 3.91, 3.74, 0.74, 88.8, 94.0),
    ("falling", TWO, "C"): (-0.50, 4.35, 4.11, 3.90, 0.90, 89.0, 93.8),
    ("falling", ONE, "A"): (-4.55, 25.54, 4.86, 4.69, 1.85, 34.3, 45.1),
    ("falling", ONE, "B"): (-1.28, 5.37, 3.74, 3.43, 0.59, 80.3, 86.6),
    ("falling", ONE, "C"): (-1.18, 5.34, 3.96, 3.45, 0.61, 80.1, 86.5),
}


def population(rng):
    """x is the root of a gamma income, and y is gamma around a power of x. Variances grow with the means."""
    group = np.repeat(np.arange(4), SIZES)
    ranks = {name: rng.random(len(group)) for name in MEANS}
    fixed = pd.DataFrame(
        {"group": group, "pair": group // 2, "rising": RATES[group], "falling": RATES[::-1][group], "N": len(group)}
    )

    def with_means(name, values):
        return values * (MEANS[name] * SIZES / np.bincount(group, values))[group]

    def gamma(name, trend, scale):
        return gammaincinv(with_means(name, trend) / scale, ranks[name])

    def draw(logs):
        x_scale, y_scale, power = np.exp(logs)
        x = with_means("x", np.sqrt(gamma("x", np.ones(len(group)), x_scale)))
        return fixed.assign(x=x, y=with_means("y", gamma("y", x**power, y_scale)))

    def gaps(logs):
        units = draw(logs)
        return [units[a].corr(units[b]) - published for (a, b), published in CORRELATIONS.items()]

    return draw(fsolve(gaps, np.log([0.16, 0.006, 1])))


def summaries(units):
    yield Figure("Population: total of y", units.y.sum(), TOTAL)
    for (a, b), published in CORRELATIONS.items():
        name = "the rising response rate" if a == "rising" else a
        yield Figure(f"Population: correlation of {name} and {b}", units[a].corr(units[b]), published)
    for name, means in MEANS.items():
        for group, mean in units.groupby("group")[name].mean().items():
            yield Figure(f"Population, group {group + 1}: mean of {name}", mean, means[group])


def plan(model, estimator):
    respondents = {"column": "responded", "values": ["1"]}
    return project(
        {"kind": "nonresponse", "respondents": respondents, "by": MODELS[model], "rates": "unweighted"},
        *CALIBRATIONS[estimator],
        design={"population_sizes": ["N"]},
        variance={"method": "two-phase"},
        estimates=[{"statistic": "total", "variable": "y"}],
    )


def simulate(units, response, runs):
    """Each cell's performance, and the mean nonresponse part of its estimated variance."""
    plans = {cell: plan(*cell) for cell in product(MODELS, CALIBRATIONS)}

    def run(rng):
        drawn = units.sample(SAMPLE_SIZE, random_state=rng)
        responded = rng.random(SAMPLE_SIZE) < drawn[response]
        sample = drawn[["group", "pair", "x", "N"]].assign(
            quartile=pd.qcut(drawn.x, 4, labels=False), responded=responded * 1, y=drawn.y.where(responded)
        )
        totals = (estimates(one, sample)[0] for one in plans.values())
        return [(total.estimate[0], total.se[0] ** 2, total.variance_nonresponse[0]) for total in totals]

    results = np.array(repeat(run, runs, seed=1985 + RESPONSES.index(response)))
    return (
        {cell: Performance(*results[:, k, :2].T, units.y.sum()) for k, cell in enumerate(plans)},
        {cell: average(results[:, k, 2]) for k, cell in enumerate(plans)},
    )


def findings(of, parts):
    true = [of[TRUE, estimator] for estimator in "ABC"]
    yield "with the true groups, no estimator is biased", all(within(one.bias, 0, 0) for one in true)
    yield "with the true groups, no variance estimator is biased", all(within(one.variance_bias, 0, 0) for one in true)
    yield (
        "with the true groups, intervals cover 90% and 95%",
        all(within(one.coverage90, 90, 90) and within(one.coverage95, 95, 95) for one in true),
    )
    sampling = {cell: of[cell].estimated_variance[0] - part[0] for cell, part in parts.items()}
    yield (
        "regression halves the nonresponse part of the variance, and leaves the sampling part",
        all(
            below(parts[model, e], parts[model, "A"] / 2) and np.isclose(sampling[model, e], sampling[model, "A"])
            for model, e in product(MODELS, "BC")
        ),
    )
    yield (
        "with one group, regression halves the bias",
        all(below(abs(of[ONE, e].bias), abs(of[ONE, "A"].bias) / 2) for e in "BC"),
    )
    yield (
        "with one group, regression adds over 25 points of coverage",
        all(below(of[ONE, "A"].coverage95 + 25, of[ONE, e].coverage95) for e in "BC"),
    )
    yield (
        "with wrong groups, the variance estimators are within Table 1's range, -13% to 11%",
        all(within(of[cell].variance_bias, -13, 11) for cell in product((TWO, ONE), "ABC")),
    )


def finer_findings(of):
    """Those that a short study has too few runs to show."""
    yield (
        "with wrong groups, every estimator is biased",
        all(below(0, abs(of[cell].bias)) for cell in product((TWO, ONE), "ABC")),
    )
    yield (
        "with two groups, regression lowers the bias",
        all(below(abs(of[TWO, e].bias), abs(of[TWO, "A"].bias)) for e in "BC"),
    )
    yield (
        "regression lowers the variance, whatever the groups",
        all(below(of[model, e].variance, of[model, "A"].variance) for model, e in product(MODELS, "BC")),
    )


def study(short):
    units = population(np.random.default_rng(1985))
    yield from summaries(units)
    for response in RESPONSES[:1] if short else RESPONSES:
        of, parts = simulate(units, response, 150 if short else 2000)
        for (model, estimator), one in of.items():
            variances = one.variance, one.estimated_variance, parts[model, estimator]
            measured = one.bias, one.mse, *variances, one.coverage90, one.coverage95
            for name, value, printed in zip(MEASURES, measured, PUBLISHED[response, model, estimator], strict=True):
                yield Figure(f"{response}, {model}, {estimator}: {name}", value[0], printed)
        for name, holds in (*findings(of, parts), *(() if short else finer_findings(of))):
            yield Finding(f"{response}: {name}", holds)
