"""Means, totals, shares and counts of a yes/no item whose blanks hold a model's probabilities."""

from dataclasses import dataclass

import numpy as np

from steelyard.arrays import Floats, Ints, Mask, divide, sum_by
from steelyard.calibration.logistic import LogisticFit
from steelyard.estimation.statistics import Domains, Statistic
from steelyard.gradient import Gradient
from steelyard.progress import Progress
from steelyard.steps.model_matrix import Model


@dataclass(frozen=True, eq=False)
class ItemModel:
    """A weighted logistic regression of a yes/no item, fitted to the model's cells."""

    model: Model
    fit: LogisticFit
    y: Floats
    """1 for the second of two categories, and 0 for the first or a blank."""
    fitted: Mask
    """The rows whose answers it is fitted to."""
    imputed: Mask
    categories: tuple[str, ...]
    """The two answers, or one empty label for a variable of 0 and 1."""

    def by_cell(self, values: Floats) -> Floats:
        return sum_by(self.model.cells.codes, values, self.model.cells.count)

    def refitted(self, weights: Floats) -> Floats:
        """Return each row's probability under each column of weights.

        It is NaN in a replicate whose fit fails, or that has blanks in a category but none of its answers.
        """
        trials = self.by_cell(weights * self.fitted[:, None])
        p = self.fit.again(trials, self.by_cell(weights * (self.fitted * self.y)[:, None]), Progress())
        blanks = self.by_cell(abs(weights) * self.imputed[:, None])
        for block in self.model.matrix.blocks:
            has_answers, has_blanks = (sum_by(block.codes, abs(one), block.size + 1) > 0 for one in (trials, blanks))
            p[:, (has_blanks & ~has_answers).any(axis=0)] = np.nan
        return p[self.model.cells.codes]


class Filled(Statistic):
    """The total Σw·f or the mean Σw·f ÷ Σw in each domain, where f is the answer y, or the probability p for a blank.

    The derivative of a total by a row's weight is f within the domain, plus (y − p)·x'k for every row of the fit,
    whatever its domain. There k = (Σ w·p(1 − p)·xx' over the fit)⁻¹ · Σ w·p(1 − p)·x over the domain's blanks. For a
    mean, the mean is taken from f and the whole divided by Σw. Generalises Nilsson's imputation for dropouts.
    """

    def __init__(self, domains: Domains, weights: Floats, item: ItemModel, is_total: bool) -> None:
        super().__init__(domains, weights, item.categories)
        self._item, self._is_total = item, is_total
        self._p = item.fit.probabilities[item.model.cells.codes]
        self._filled = np.where(item.imputed, self._p, item.y)
        self._sizes = domains.totals(weights)
        self._is_no = np.tile(np.arange(len(item.categories)) < len(item.categories) - 1, len(domains.labels))

    @property
    def answered_weights(self) -> Floats:
        return self.weights * ~self._item.imputed

    def values(self, weights: Floats) -> Floats:
        item = self._item
        filled = np.where(item.imputed[:, None] & (weights != 0), item.refitted(weights), item.y[:, None])
        yes, sizes = (self.domains.totals(one)[self.domain_of] for one in (weights * filled, weights))
        totals = np.where(self._is_no[:, None], sizes - yes, yes)
        return totals if self._is_total else divide(totals, sizes, np.nan)

    def scores(self) -> Floats:
        """The factor 1 ÷ Σw of a mean, or 1 for a total. `gradient` has the rest."""
        ones = np.ones(len(self._sizes))
        return self.domains.spread(ones if self._is_total else divide(ones, self._sizes))

    def gradient(self, columns: Ints) -> Gradient:
        item, codes, cells = self._item, self.domains.codes, self._item.model.cells
        own = np.arange(len(self._sizes) + 1)[:, None] == self.domain_of[columns]
        signs = own * np.where(self._is_no[columns], -1.0, 1.0)
        centres = 0.0 if self._is_total else np.nan_to_num(self.estimate[columns])
        by_filled = Gradient.lookup(self._scores * self._filled, codes, signs)
        by_size = Gradient.lookup(self._scores, codes, own * (self._is_no[columns] * 1.0 - centres))
        slopes = self.weights * item.imputed * self._p * (1 - self._p)
        moved = Gradient.lookup(self._scores, codes, signs).sums(cells.codes, cells.count, slopes)
        by_fit = Gradient.lookup(item.fitted * (item.y - self._p), cells.codes, item.fit.project(moved))
        return by_filled + by_size + by_fit

    def dispersion(self) -> Floats:
        """That of a yes/no item with the imputed share, since the probabilities vary less than answers would."""
        shares = divide(self.domains.totals(self.weights, self._filled), self._sizes)
        variances = shares * (1 - shares)
        return (variances if self._is_total else divide(variances, self._sizes**2))[self.domain_of]
