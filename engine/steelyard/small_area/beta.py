"""Souza and Moura's beta regression for one response, where each row is itself a rate."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from steelyard.arrays import Floats, Ints, divide, sum_by
from steelyard.calibration.random_effects import GroupedModel, Posterior
from steelyard.calibration.responses import Beta
from steelyard.problems import located, note, refusal, setting
from steelyard.small_area.classes import Covariates, unit_covariates
from steelyard.small_area.records import Fit, Task
from steelyard.small_area.unit_level import PRIOR, UnitModel, prior_means, use_fay_herriot

_EDGE = 1e-12
"""A drawn rate is kept this far from 0 and 1, which rounding could otherwise reach."""


def fit_beta(task: Task) -> Fit:
    settings, rows, at = task.settings, np.flatnonzero(task.weights), (*task.where, "model")
    rates = task.y[rows]
    if (outside := rows[(rates <= 0) | (rates >= 1)]).size:
        message = (
            f"Beta regression needs rates above 0 and below 1, but {task.spec.variable} has other values in "
            f"{task.weighting.survey.table.origin.place(outside)}. Divide percentages by 100, or use another model."
        )
        fix = use_fay_herriot(task)
        if np.isin(rates, (0, 1)).all() and not (settings.rate_size or settings.effect):
            fix = setting("Use the logit model", at, "logit")
        raise refusal("not-a-rate", message, at, [fix])
    if np.ptp(task.weights[rows]) > 1e-9 * task.weights.max():
        message = (
            f"The beta regression of {task.spec.title} uses no weights. Give it the variables that they depend on."
        )
        task.problems.append(note("weights-unused", message, task.where))
    if settings.rate_size is None:
        if settings.effect == "row":
            message = "An effect for each row needs the sample size behind each rate. Choose its column."
            raise refusal("incomplete", message, (*task.where, "rate_size"))
        return AreaEffects(task, unit_covariates(task), Beta.alike(rates)).result()
    sizes = _rate_sizes(task, settings.rate_size, rows)
    if settings.effect == "area":
        return AreaEffects(task, unit_covariates(task), Beta.of_sizes(rates, sizes)).result()
    return RowEffects(task, unit_covariates(task), Beta(rates, sizes - 1)).result()


def _rate_sizes(task: Task, name: str, rows: Ints) -> Floats:
    table = task.weighting.survey.table
    with located(*task.where, "rate_size"):
        sizes = table[name].numbers[rows]
        if (wrong := rows[~(sizes > 1)]).size:
            message = f"{name}, the sample size behind a rate, is blank or not above 1 in {table.origin.place(wrong)}."
            raise refusal("invalid-rate-size", f"{message} Correct it.")
    return sizes


class AreaEffects(UnitModel):
    """The rows of an area share an effect, and the precision of the rates is estimated."""

    def __init__(self, task: Task, covariates: Covariates, rates: Beta) -> None:
        super().__init__(task, covariates)
        self._rates = rates
        self.model = GroupedModel(covariates.x, self.areas, len(task.areas), rates, task.settings.penalty)
        precision = f"grew with {task.settings.rate_size}" if task.settings.rate_size else "was the same in all rows"
        self.remarks = (f"The fit used no weights. Each area had an effect, and the rates' precision {precision}.",)

    def _sample(self, fit: Posterior, means: Floats, rng: np.random.Generator) -> GroupedModel:
        phi = self._rates.phi(fit.precision)
        drawn = np.clip(rng.beta(means * phi, (1 - means) * phi), _EDGE, 1 - _EDGE)
        return replace(self.model, responses=replace(self._rates, rates=drawn))

    def draw(self, fit: Posterior, rng: np.random.Generator) -> tuple[GroupedModel, Floats, Floats]:
        """With sample sizes, a rate's scatter is sampling error. Without them it is part of the population."""
        effects = fit.spread * rng.normal(size=self.model.count)
        means = expit(self.classes.x @ fit.coefficients + effects[self.classes.areas])
        scatter = 0.0 if self.task.settings.rate_size else 1 / (1 + self._rates.phi(fit.precision)[0])
        sample = self._sample(fit, expit(fit.fixed + effects[self.areas]), rng)
        return sample, self.classes.means(means), self.within(scatter * means * (1 - means))

    def _by_area(self, values: Floats) -> Floats:
        return sum_by(self.areas, values, len(self.task.areas))

    def noise(self, fit: Posterior, means: Floats) -> Floats:
        """The direct figure varies with the rows that were drawn, and with each rate's own scatter."""
        at_nodes = prior_means(fit, self.classes.x) @ PRIOR
        among_rows = self.classes.means((at_nodes - self.classes.means(at_nodes)[self.classes.areas]) ** 2)
        scatter = divide(self._by_area(1 / (1 + self._rates.phi(fit.precision))), self.task.rows)
        return divide(among_rows + scatter * means * (1 - means), self.task.effective, np.nan)


class RowEffects(AreaEffects):
    """Each row has an effect of its own, and its sample size gives its precision.

    An area's figure is the mean of its sampled rows' predictions and of the regression for its other rows.
    """

    def __init__(self, task: Task, covariates: Covariates, rates: Beta) -> None:
        super().__init__(task, covariates, rates)
        if (sizes := self.classes.sizes) is None:
            message = (
                f"With an effect for each row, the model of {self.title} needs each area's number of rows in the "
                "population. Name its column in the table of areas."
            )
            raise refusal("no-area-sizes", message, (*task.where, "area_size"))
        self._sizes = np.maximum(sizes, task.rows)
        self.model = replace(self.model, groups=np.arange(len(self.areas)), count=len(self.areas))
        self.remarks = (
            f"The fit used no weights. Each row had an effect, and the precision {task.settings.rate_size} − 1.",
        )

    def _unsampled(self, of_classes: Floats, of_rows: Floats) -> Floats:
        """Return each area's sum of a value over its rows outside the sample."""
        others = self._sizes - self.task.rows
        return np.clip(self._sizes * self.classes.means(of_classes) - self._by_area(of_rows), 0, others)

    def _moments(self, fit: Posterior) -> tuple[Floats, Floats]:
        """Return the mean and the variance of each area's sum of rates over its rows outside the sample."""
        sides = prior_means(fit, self.classes.x), prior_means(fit, self.model.x)
        means = [own @ PRIOR for own in sides]
        variances = [own**2 @ PRIOR - mean**2 for own, mean in zip(sides, means, strict=True)]
        return self._unsampled(*means), self._unsampled(*variances)

    def predict(self, fit: Posterior) -> Floats:
        return (self._by_area(fit.expected(self.model.x, self.model.groups)) + self._moments(fit)[0]) / self._sizes

    def draw(self, fit: Posterior, rng: np.random.Generator) -> tuple[GroupedModel, Floats, Floats]:
        means = expit(fit.fixed + fit.spread * rng.normal(size=self.model.count))
        others, variance = self._moments(fit)
        return self._sample(fit, means, rng), (self._by_area(means) + others) / self._sizes, variance / self._sizes**2

    def shrinkage(self, fit: Posterior) -> Floats:
        return self._by_area(super().shrinkage(fit)) / self._sizes

    def regression(self, fit: Posterior) -> tuple[Floats, Floats]:
        means, shared = super().regression(fit)
        return means, divide(shared, self.task.effective)
