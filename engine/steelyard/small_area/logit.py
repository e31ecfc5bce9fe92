"""Hobza and Morales' best predictor of a share, with the survey's weights."""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit, ndtri, rel_entr

from steelyard.arrays import Floats, divide, sum_by
from steelyard.calibration.random_effects import GroupedModel, Posterior
from steelyard.calibration.responses import Binomial
from steelyard.problems import refusal
from steelyard.small_area.classes import Covariates, unit_covariates
from steelyard.small_area.records import Fit, Task
from steelyard.small_area.unit_level import UnitModel, use_fay_herriot
from steelyard.words import counted, number

_DRAWS_FOR_LIMITS = 50
"""The parameters' error is the small part of an interval's width, so this many draws measure it well enough."""
_EDGE = 1e-12


def fit_logit(task: Task) -> Fit:
    at, origin = (*task.where, "model"), task.weighting.survey.table.origin
    fixes = [use_fay_herriot(task)]
    if (others := np.flatnonzero((task.weights != 0) & ~np.isin(task.y, (0, 1)))).size:
        message = f"The logit model needs 0 or 1, but {task.spec.variable} has other values in {origin.place(others)}."
        raise refusal("not-yes-or-no", f"{message} Estimate a proportion, or use Fay–Herriot.", at, fixes)
    if (negative := np.flatnonzero(task.weights < 0)).size:
        message = (
            f"The logit model cannot use the {counted(len(negative), 'negative weight')} in {origin.place(negative)}."
        )
        raise refusal("negative-area-weight", f"{message} Weight with a lower bound, or use Fay–Herriot.", at, fixes)
    return Logit(task, unit_covariates(task)).result()


def clustering_effect(task: Task) -> float:
    """Return the design effect of clustering within areas, which is at least 1.

    It sets the direct variances against those of independent rows with the same weights, pooled over the areas that
    have several clusters and both answers.
    """
    usable = (task.clusters > 1) & (task.variance > 0) & (task.direct > 0) & (task.direct < 1)
    if not usable.any() or (task.clusters >= task.rows).all():
        return 1.0
    k, n, p = task.clusters[usable], task.rows[usable], task.direct[usable]
    observed, independent = k * (task.variance * task.effective)[usable], (k - 1) * p * (1 - p) * n / (n - 1)
    return max(float(observed.sum() / independent.sum()), 1.0)


class Logit(UnitModel):
    """Each area's rows count for its effective sample size, in proportion to their weights."""

    def __init__(self, task: Task, covariates: Covariates) -> None:
        super().__init__(task, covariates)
        count, weights = len(task.areas), task.weights[covariates.rows]
        self._counts = weights * divide(task.effective, sum_by(self.areas, weights, count))[self.areas]
        self._clustering = clustering_effect(task)
        cells, codes = np.unique(np.column_stack([self.areas, covariates.x]), axis=0, return_inverse=True)
        self._cells, self._cell_count = codes.ravel(), len(cells)
        counts = self._tally(self._counts / self._clustering, task.y[covariates.rows])
        x, groups = np.ascontiguousarray(cells[:, 1:]), cells[:, 0].astype(np.intp)
        self.model = GroupedModel(x, groups, count, counts, task.settings.penalty)
        remark = "Each area's rows counted for its effective sample size, in proportion to their weights"
        if self._clustering > 1:
            remark += f", divided by a design effect of clustering of {number(self._clustering, 3)}"
        self.remarks = (f"{remark}.",)

    def _tally(self, counts: Floats, y: Floats) -> Binomial:
        return Binomial(*(sum_by(self._cells, values, self._cell_count) for values in (counts, counts * y)))

    def draw(self, fit: Posterior, rng: np.random.Generator) -> tuple[GroupedModel, Floats, Floats]:
        """Rows are drawn independently, so a clustered sample is thinned to the size that it is worth."""
        effects, rows = fit.spread * rng.normal(size=self.model.count), len(self._cells)
        y = rng.random(rows) < expit(fit.fixed + effects[self.model.groups])[self._cells]
        counts = self._counts
        if self._clustering > 1:
            counts = np.where(rng.random(rows) * self._clustering < 1, counts, 0.0)
        p = expit(self.classes.x @ fit.coefficients + effects[self.classes.areas])
        model = replace(self.model, responses=self._tally(counts, y.astype(np.float64)))
        return model, self.classes.means(p), self.within(p * (1 - p))

    def noise(self, fit: Posterior, means: Floats) -> Floats:
        return divide(self._clustering * means * (1 - means), self.task.effective, np.nan)

    def residual(self, fit: Posterior) -> Floats:
        """Return the signed root of each area's deviance plus its squared effect.

        A share's distribution is skewed, so its plain distance from the regression would overstate high values.
        """
        counts = self.model.responses
        assert isinstance(counts, Binomial)
        size = self.model.add_up(counts.trials)
        seen = np.clip(divide(self.model.add_up(counts.successes), size), 0, 1)
        fitted = np.clip(divide(self.model.add_up(counts.trials * fit.at_modes), size), _EDGE, 1 - _EDGE)
        deviance = 2 * size * (rel_entr(seen, fitted) + rel_entr(1 - seen, 1 - fitted))
        return np.asarray(np.sign(seen - fitted) * np.sqrt(np.maximum(deviance, 0) + fit.modes**2))

    def limits(self, fit: Posterior, refitted: list[Floats]) -> tuple[Floats, Floats]:
        """Return intervals given each area's own sample, on the logit scale.

        The MSE averages over every effect that an area might have, so it is too small for one whose share proves high.
        """
        centre, variance = self._log_odds(fit)
        others = [self._log_odds(Posterior(self.model, one, fit.modes))[0] for one in refitted[:_DRAWS_FOR_LIMITS]]
        of_parameters = np.mean((np.array(others) - centre) ** 2, axis=0)
        p, estimate = fit.expected(self.classes.x, self.classes.areas), self.predict(fit)
        of_units = divide(self.within(p * (1 - p)), (estimate * (1 - estimate)) ** 2)
        half = ndtri((1 + self.task.confidence) / 2) * np.sqrt(variance + of_parameters + of_units)
        return np.minimum(expit(centre - half), estimate), np.maximum(expit(centre + half), estimate)

    def _log_odds(self, fit: Posterior) -> tuple[Floats, Floats]:
        """Return the posterior mean and variance of the logit of each area's share."""
        chances = expit((self.classes.x @ fit.coefficients)[:, None] + fit.spread * fit.effects[self.classes.areas])
        at_nodes = logit(np.clip(np.column_stack([self.classes.means(own) for own in chances.T]), _EDGE, 1 - _EDGE))
        mean = (at_nodes * fit.chances).sum(axis=1)
        return mean, ((at_nodes - mean[:, None]) ** 2 * fit.chances).sum(axis=1)
