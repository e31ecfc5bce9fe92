"""Domain totals when units can be recorded in the wrong class (van Delden, Scholtus and Burger 2016).

P[g, h] is the chance that true class g is recorded as h. Each group of units has its own P.
"""

from dataclasses import dataclass

import numpy as np

from steelyard.arrays import Floats, Ints, divide, sum_by
from steelyard.block import Block
from steelyard.estimation.statistics import Domains, Statistic
from steelyard.gradient import Gradient

ERRORS = ("Bias", "Bootstrap bias", "Bootstrap SD")
WORST_CONDITION = 1e8
"""A matrix with a larger condition number counts as singular."""


@dataclass(frozen=True, eq=False)
class Audit:
    """Rows whose true class is known. P is their weighted cross-table, with each row scaled to add up to 1."""

    cells: Ints
    """Each row's place in groups × true classes × recorded classes, or one past the last if it was not audited."""
    factors: Floats
    """What turns a row's weight into its weight in the audit. It is 0 if the row was not audited."""
    shape: tuple[int, int, int]

    @property
    def counts(self) -> Ints:
        """The numbers of audited rows, as groups × true classes × recorded classes."""
        return np.bincount(self.cells, minlength=int(np.prod(self.shape)) + 1)[:-1].reshape(self.shape)

    def tables(self, weights: Floats) -> Floats:
        """Return the cross-tables, as replicates × groups × true classes × recorded classes."""
        totals = Block(self.cells, int(np.prod(self.shape)), self.factors).totals(weights)
        return totals.T.reshape(-1, *self.shape)

    def chances(self, weights: Floats) -> Floats:
        tables = self.tables(weights)
        return divide(tables, tables.sum(axis=-1, keepdims=True))


class CorrectedTotals(Statistic):
    """Linear combinations of the corrected totals Z = inv(P′)·Y, summed over the groups. Y holds the recorded totals.

    `domains` are the recorded classes, `source` is the typed P as groups × classes × classes or an audit, and each row
    of `contrasts` makes one figure. An audit's P is a function of the weights too, so its error is in the variance.
    """

    def __init__(
        self, domains: Domains, weights: Floats, y: Floats, groups: Ints, source: Floats | Audit, contrasts: Floats
    ) -> None:
        super().__init__(domains, weights)
        self.domain_of = contrasts.argmax(axis=1)
        self._source, self._contrasts, self._y = source, contrasts, y
        self.chances = self._chances(weights[:, None])[0]
        self._shape = self.chances.shape[:2]
        self._size, count = int(np.prod(self._shape)), len(domains.labels)
        self._cells = np.where(domains.codes < count, groups * count + domains.codes, self._size)
        self._inverse = np.linalg.inv(self.chances)
        """At [group, h, g], what a unit recorded as h counts for in class g."""
        self._recorded = self._totals(weights, y)
        self._corrected = np.einsum("sh,shg->sg", self._recorded, self._inverse)

    def _chances(self, weights: Floats) -> Floats:
        return self._source.chances(weights) if isinstance(self._source, Audit) else self._source[None]

    def _totals(self, weights: Floats, values: Floats) -> Floats:
        return Block(self._cells, self._size, values).totals(weights).reshape(*self._shape, *weights.shape[1:])

    def values(self, weights: Floats) -> Floats:
        chances, recorded = self._chances(weights), np.moveaxis(self._totals(weights, self._y), -1, 0)
        is_usable = np.linalg.cond(chances) < WORST_CONDITION
        inverse = np.linalg.inv(np.where(is_usable[..., None, None], chances, np.eye(self._shape[1])))
        corrected = (recorded[:, :, None, :] @ inverse)[:, :, 0].sum(axis=1)
        return np.asarray(self._contrasts @ np.where(is_usable.all(axis=1), corrected.T, np.nan))

    def scores(self) -> Floats:
        return self._y

    def _audit_terms(self, audit: Audit) -> tuple[Floats, Floats]:
        """Return the two factors of what an audited row's weight takes from the figures, by changing P.

        For a row of true class g that is recorded as h, they are its audit factor times Z_g ÷ the audit's weight in g,
        and, by cell, row h of inv(P) less the indicator of g.
        """
        count = self._shape[1]
        means = self._corrected / audit.tables(self.weights[:, None])[0].sum(axis=-1)
        misses = (self._inverse[:, None] - np.eye(count)[None, :, None, :]).reshape(-1, count) @ self._contrasts.T
        return audit.factors * np.append(means, 0.0)[audit.cells // count], np.pad(misses, ((0, 1), (0, 0)))

    def gradient(self, columns: Ints) -> Gradient:
        table = self._inverse.reshape(self._size, -1) @ self._contrasts[columns].T
        found = Gradient.lookup(self._y, self._cells, np.pad(table, ((0, 1), (0, 0))))
        if isinstance(self._source, Audit):
            levels, misses = self._audit_terms(self._source)
            found -= Gradient.lookup(levels, self._source.cells, misses[:, columns])
        return found

    def _covariance(self, squares: Floats) -> Floats:
        """Return each group's V = diag(P′U) − P′·diag(U)·P, with U the sums of `squares` by recorded class."""
        sums = self._totals(squares, self._y**2)
        spread = np.einsum("sg,sgh->sh", sums, self.chances)[:, :, None] * np.eye(self._shape[1])
        return np.asarray(spread - np.einsum("sg,sgh,sgk->shk", sums, self.chances, self.chances, optimize=True))

    def errors(self) -> Floats:
        """Return classes × `ERRORS` of the recorded totals: Y − Z, P′Y − Y and the root of V's diagonal."""
        recorded = self._recorded.sum(axis=0)
        redrawn = np.einsum("sg,sgh->h", self._recorded, self.chances)
        variance = np.maximum(self._covariance(self.weights**2).sum(axis=0).diagonal(), 0.0)
        return np.column_stack([recorded - self._corrected.sum(axis=0), redrawn - recorded, np.sqrt(variance)])

    def classification_variance(self, squares: Floats) -> Floats:
        """Return the variance that wrong classes cause in each figure, with `squares` for the squared weights.

        It is V carried through inv(P′). An audited row's error is known, and partly undone by its effect on P.
        """
        known = np.zeros(len(self._contrasts))
        if isinstance(audit := self._source, Audit):
            levels, misses = self._audit_terms(audit)
            residuals = np.where(self._cells < self._size, self._y, 0.0) - levels
            known = sum_by(audit.cells, squares * residuals**2, len(misses)) @ misses**2
            squares = np.where(audit.factors == 0, squares, 0.0)
        loadings = self._inverse @ self._contrasts.T
        return np.asarray(known + np.maximum((loadings * (self._covariance(squares) @ loadings)).sum(axis=(0, 1)), 0))
