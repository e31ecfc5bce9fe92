"""Lundström and Särndal (1999), Tables 2 and 4, on a simulated population

Their 832 clerical municipalities are not public. The population here is fitted to their Table 1 and their response
rate. The logit model's coefficients are not published, so its slope is set to give the expansion estimator their bias.
"""

import numpy as np
import pandas as pd
from scipy.optimize import brentq, fsolve
from scipy.special import expit, ndtri

from simulated import calibrate, project, term
from studies.harness import Figure, Finding, estimates, repeat
from studies.resampled import Performance, below, within

TABLE_1 = {  # size, mean of y, variance of y ÷ 1,000, correlation of y and x
    1: (218, 609, 228, 0.87),
    2: (272, 889, 566, 0.90),
    3: (290, 1184, 1683, 0.84),
    4: (52, 5923, 20369, 0.91),
    "all": (832, 1233, 3598, 0.92),
}
SAMPLE_SIZE, RESPONSE_RATE, DECAY, LOGIT_BIAS = 300, 0.86, 0.318, 0.05
VECTORS = {
    "1": [((), None)],
    "type": [(("type",), None)],
    "type and x by type": [(("type",), None), (("type",), "x")],
    "type and size class": [(("type",), None), (("size_class",), None)],
}
ONE, TYPE, SLOPES, CLASSES = VECTORS
RESPONSES = ("logit", "exponential")
MEASURES = ("bias %", "variance ÷ 10⁶", "variance estimator's bias %", "coverage %")
PUBLISHED = {
    ("logit", ONE, "U"): (5.0, 6955, 3.5, 94.1),
    ("logit", TYPE, "S"): (2.2, 5936, 0.3, 94.6),
    ("logit", TYPE, "U"): (2.2, 3713, 0.6, 94.1),
    ("logit", SLOPES, "S"): (-0.3, 5366, -1.3, 93.2),
    ("logit", SLOPES, "U"): (-0.2, 807, -5.9, 92.9),
    ("logit", CLASSES, "S"): (0.6, 5667, 0.1, 94.0),
    ("logit", CLASSES, "U"): (0.7, 2686, -4.1, 93.1),
    ("exponential", ONE, "U"): (9.3, None, 4.6, 85.9),  # the variance is illegible in our copy
    ("exponential", TYPE, "S"): (5.7, 5772, 1.2, 91.6),
    ("exponential", TYPE, "U"): (5.7, 3634, 1.9, 87.1),
    ("exponential", SLOPES, "S"): (-0.9, 5289, -2.6, 92.3),
    ("exponential", SLOPES, "U"): (-0.8, 743, -6.2, 91.6),
    ("exponential", CLASSES, "S"): (0.6, 5422, 0.2, 94.0),
    ("exponential", CLASSES, "U"): (0.6, 2519, -4.3, 93.1),
}


def one_type(kind, noise, power):
    """y is lognormal around a lognormal trend, and x is a power of that trend."""
    size, mean, variance, correlation = TABLE_1[kind]
    scores = ndtri((np.arange(size) + 0.5) / size)

    def draw(spreads):
        trend = np.exp(spreads[0] * scores)
        y = trend * np.exp(spreads[1] * noise)
        return (mean * trend / trend.mean()) ** power, mean * y / y.mean()

    def gaps(spreads):
        x, y = draw(spreads)
        return y.var(ddof=1) / 1000 / variance - 1, np.corrcoef(x, y)[0, 1] - correlation

    x, y = draw(fsolve(gaps, (0.7, 0.3)))
    return pd.DataFrame({"type": kind, "x": x, "y": y})


def population(rng):
    """The power is set by the overall correlation, and the scale of x by the exponential response rate."""
    noise = {kind: rng.normal(size=TABLE_1[kind][0]) for kind in (1, 2, 3, 4)}

    def joined(power):
        return pd.concat([one_type(kind, own, power) for kind, own in noise.items()], ignore_index=True)

    units = joined(brentq(lambda power: joined(power).corr().x.y - TABLE_1["all"][3], 0.4, 1))
    units["x"] *= brentq(lambda scale: 1 - np.exp(-DECAY * scale * units.x).mean() - RESPONSE_RATE, 1e-4, 10)

    def logit(slope):
        line = slope * (units.x / units.x.mean()) ** 2
        return expit(line + brentq(lambda shift: expit(line + shift).mean() - RESPONSE_RATE, -20, 20))

    slope = brentq(lambda slope: np.average(units.y, weights=logit(slope)) / units.y.mean() - 1 - LOGIT_BIAS, 0, 10)
    return units.assign(
        size_class=pd.qcut(units.x, 4, labels=False),
        logit=logit(slope),
        exponential=1 - np.exp(-DECAY * units.x),
        N=len(units),
        true=1.0,
    )


def summaries(units):
    for kind, published in TABLE_1.items():
        own = units if kind == "all" else units[units.type == kind]
        measured = len(own), own.y.mean(), own.y.var() / 1000, own.y.corr(own.x)
        names = "size", "mean of y", "variance of y ÷ 1,000", "correlation of y and x"
        for name, value, printed in zip(names, measured, published, strict=True):
            yield Figure(f"Population, type {kind}: {name}", value, printed)
    for response in RESPONSES:
        yield Figure(f"Population: {response} response rate", units[response].mean(), RESPONSE_RATE)


def plan(units, vector, info):
    terms = [
        term(units, *by, numeric=numeric) if info == "U" else {"by": by, "numeric": numeric, "level": "sample"}
        for by, numeric in VECTORS[vector]
    ]
    return project(
        calibrate(*terms, distance="linear", respondents={"column": "responded", "values": ["1"]}),
        design={"population_sizes": ["N"]},
        variance={"method": "two-phase"},
        estimates=[{"statistic": "total", "variable": "y"}],
    )


def simulate(units, cells, runs):
    plans = {(vector, info): plan(units, vector, info) for _, vector, info in cells}

    def run(rng):
        drawn, samples = units.sample(SAMPLE_SIZE, random_state=rng), {}
        for response in RESPONSES:
            responded = rng.random(SAMPLE_SIZE) < drawn[response]
            known = drawn[["type", "size_class", "x", "N"]]
            samples[response] = known.assign(responded=responded * 1, y=drawn.y.where(responded))
        totals = (estimates(plans[vector, info], samples[response])[0] for response, vector, info in cells)
        return [(total.estimate[0], total.se[0] ** 2) for total in totals]

    results = np.array(repeat(run, runs, seed=1999))
    return {cell: Performance(*results[:, k].T, units.y.sum()) for k, cell in enumerate(cells)}


def findings(of):
    """For one response distribution. The ranges run from no fault to the worst in Table 4."""
    yield (
        "the type lowers the bias",
        all(below(abs(of[TYPE, info].bias), abs(of[ONE, "U"].bias)) for info in "SU"),
    )
    yield (
        "x lowers the bias further, as a number or in classes",
        all(below(abs(of[v, info].bias), abs(of[TYPE, info].bias)) for v in (SLOPES, CLASSES) for info in "SU"),
    )
    yield (
        "Info-U has a lower variance than Info-S",
        all(below(of[v, "U"].variance, of[v, "S"].variance) for v in (TYPE, SLOPES, CLASSES)),
    )
    yield (
        "with Info-U, x as a number has a lower variance than x in classes",
        below(of[SLOPES, "U"].variance, of[CLASSES, "U"].variance),
    )
    yield "the variance estimators are within 6.2%", all(within(one.variance_bias, -6.2, 6.2) for one in of.values())
    yield (
        "with x, intervals cover 91.6% to 95%",
        all(within(of[v, info].coverage95, 91.6, 95) for v in (SLOPES, CLASSES) for info in "SU"),
    )


def finer_findings(of):
    """Those that a short study has too few runs to show."""
    yield (
        "x removes over three quarters of the bias",
        all(below(abs(of[v, info].bias), of[ONE, "U"].bias / 4) for v in (SLOPES, CLASSES) for info in "SU"),
    )
    steps = (TYPE, ONE), (SLOPES, TYPE), (CLASSES, TYPE)
    yield (
        "more information lowers the variance, at both levels",
        all(
            below(of[more, info].variance, of[less, "U" if less == ONE else info].variance)
            for more, less in steps
            for info in "SU"
        ),
    )
    yield "with Info-U and x by type, the variance is underestimated", below(of[SLOPES, "U"].variance_bias, 0)


def study(short):
    units = population(np.random.default_rng(1999))
    yield from summaries(units)
    responses = RESPONSES[1:] if short else RESPONSES
    results = simulate(units, [cell for cell in PUBLISHED if cell[0] in responses], 160 if short else 5000)
    for (response, vector, info), one in results.items():
        measured = 100 * one.bias / units.y.sum(), one.variance / 1e6, one.variance_bias, one.coverage95
        for name, value, printed in zip(MEASURES, measured, PUBLISHED[response, vector, info], strict=True):
            yield Figure(f"{response}, {vector}, Info-{info}: {name}", value[0], printed)
    for response in responses:
        of = {cell[1:]: one for cell, one in results.items() if cell[0] == response}
        for name, holds in (*findings(of), *(() if short else finer_findings(of))):
            yield Finding(f"{response}: {name}", holds)
    if not short:
        biased = (results["exponential", vector, "U"] for vector in (ONE, TYPE))
        yield Finding("exponential: without x, Info-U covers under 92%", all(below(b.coverage95, 92) for b in biased))
