"""What the logit and beta models share: the checked fit, the parametric bootstrap and the result."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import expit

from steelyard.arrays import Floats, divide
from steelyard.calibration.random_effects import NODES, GroupedModel, Posterior, fit_effects
from steelyard.problems import Fix, Refusal, refusal, setting, warning
from steelyard.small_area.classes import Covariates
from steelyard.small_area.records import Coefficient, Fit, Task

DRAWS = 200
_DRAW_TOLERANCE = 1e-6
_FLAT = 1e-8
"""With less information than this for each answer, a coefficient is infinite."""
_MOST_FAILED = 0.2
_Z, _WEIGHTS = hermegauss(NODES)
PRIOR = _WEIGHTS / _WEIGHTS.sum()


def prior_means(fit: Posterior, x: Floats) -> Floats:
    """Return these rows' means at each node of a standard normal effect. The nodes' probabilities are `PRIOR`."""
    return np.asarray(expit((x @ fit.coefficients)[:, None] + fit.spread * _Z))


def use_fay_herriot(task: Task) -> Fix:
    """The fix that changes the model, and clears the settings that only a bootstrap or a beta regression takes."""
    cleared = [key for key in ("draws", "seed", "rate_size", "effect") if key in task.settings.model_fields_set]
    return Fix("Use Fay–Herriot", (((*task.where, "model"), "area"), *(((*task.where, key), None) for key in cleared)))


class UnitModel(ABC):
    """A regression of the sample's rows with random effects, which predicts each area's mean."""

    model: GroupedModel
    remarks: tuple[str, ...]

    def __init__(self, task: Task, covariates: Covariates) -> None:
        self.task, self.covariates, self.classes = task, covariates, covariates.classes
        self.areas = task.area_of[covariates.rows]
        self.title = f"{task.spec.title} ({task.category})" if task.category else task.spec.title

    @abstractmethod
    def draw(self, fit: Posterior, rng: np.random.Generator) -> tuple[GroupedModel, Floats, Floats]:
        """Simulate a sample from the fit.

        Returns its model, the areas' true means, and the variance of the populations' own means about those.
        """

    @abstractmethod
    def noise(self, fit: Posterior, means: Floats) -> Floats:
        """Return the variance of each area's direct figure given its effect, for areas with these means."""

    def predict(self, fit: Posterior) -> Floats:
        return self.classes.means(fit.expected(self.classes.x, self.classes.areas))

    def shrinkage(self, fit: Posterior) -> Floats:
        """The share of an effect's variance that the area's own sample removes."""
        return np.clip(1 - 1 / fit.curvatures, 0, 1)

    def regression(self, fit: Posterior) -> tuple[Floats, Floats]:
        """Return the mean and the variance of each area's figure before its own sample is seen."""
        at_nodes = np.column_stack([self.classes.means(own) for own in prior_means(fit, self.classes.x).T])
        means = at_nodes @ PRIOR
        return means, (at_nodes - means[:, None]) ** 2 @ PRIOR

    def within(self, variances: Floats) -> Floats:
        """Return the variance of each area's mean of independent units, or 0 if the areas' sizes are unknown."""
        sizes = self.classes.sizes
        return np.zeros(len(self.task.areas)) if sizes is None else self.classes.means(variances) / np.maximum(sizes, 1)

    def residual(self, fit: Posterior) -> Floats:
        regression, between = self.regression(fit)
        return divide(self.task.direct - regression, np.sqrt(between + self.noise(fit, regression)), np.nan)

    def limits(self, fit: Posterior, refitted: list[Floats]) -> tuple[Floats, Floats] | None:
        """Return the intervals, unless they follow from the MSE. `refitted` has each bootstrap draw's parameters."""
        return None

    def result(self) -> Fit:
        task, fit = self.task, self._fitted()
        mse, refitted, drawn = self._bootstrap(fit)
        estimate = self.predict(fit)
        is_sampled, remarks = task.rows > 0, (*self.remarks, drawn)
        if fit.spread == 0:
            message = (
                f"The variance of the random effects came out as 0 for {self.title}. Each figure is then the "
                "regression alone, and its interval is likely to be too narrow."
            )
            fixes = [setting("Keep it away from 0", (*task.where, "penalty"), True)]
            task.problems.append(warning("no-area-variance", message, task.where, fixes))
            remarks += (message,)
        return Fit(
            estimate=estimate,
            mse=mse,
            shrinkage=np.where(is_sampled, self.shrinkage(fit), 0.0),
            residual=np.where(is_sampled, self.residual(fit), np.nan),
            coefficients=self._coefficients(fit),
            area_sd=fit.spread,
            limits=self.limits(fit, refitted),
            is_share=True,
            direct_variance=np.where(is_sampled, self.noise(fit, estimate), np.nan),
            remarks=remarks,
        )

    def _fitted(self) -> Posterior:
        if np.ptp(self.task.y[self.covariates.rows]) == 0:
            raise self._failure("all rows have the same value")
        fit, width = fit_effects(self.model, self.task.progress), self.model.x.shape[1]
        if fit is None:
            raise self._failure("it has no best fit, as when the areas or the covariates settle every value")
        if np.linalg.eigvalsh(fit.information[:width, :width])[0] < _FLAT * self.model.responses.size:
            raise self._failure("in a category or range of the covariates, all rows have the same value (separation)")
        return fit

    def _failure(self, reason: str) -> Refusal:
        message = f"The model of {self.title} fails: {reason}. Merge or remove covariates, or use Fay–Herriot."
        fixes = [use_fay_herriot(self.task)]
        return refusal("area-model-failed", message, self.task.where, fixes)

    def _bootstrap(self, fit: Posterior) -> tuple[Floats, list[Floats], str]:
        """Return the mean squared errors, the parameters of each draw's fit, and a sentence on the bootstrap."""
        task, draws = self.task, self.task.settings.draws or DRAWS
        rng, squares, refitted = np.random.default_rng(task.settings.seed), np.zeros(len(task.areas)), []
        for draw in range(draws):
            task.progress.report(f"Bootstrapping the model of {self.title}", draw / draws)
            model, truth, variance = self.draw(fit, rng)
            if again := fit_effects(model, task.progress, fit.parameters, _DRAW_TOLERANCE):
                squares += (self.predict(again) - truth) ** 2 + variance
                refitted.append(again.parameters)
        done = len(refitted)
        if done < (1 - _MOST_FAILED) * draws:
            raise self._failure(f"it could be fitted to only {done:,} of {draws:,} bootstrap samples")
        remark = f"The errors come from {draws:,} bootstrap draws (seed {task.settings.seed})"
        if done < draws:
            remark += f", of which {draws - done:,} could not be fitted and were left out"
        return squares / done, refitted, f"{remark}."

    def _coefficients(self, fit: Posterior) -> tuple[Coefficient, ...]:
        loadings = self.covariates.loadings
        padded = np.pad(loadings, ((0, len(fit.parameters) - len(loadings)), (0, 0)))
        values, errors = fit.parameters @ padded, np.sqrt((padded * fit.solve(padded)).sum(axis=0))
        return tuple(map(Coefficient, self.covariates.names, values.tolist(), errors.tolist()))
