"""Testing whether the answers to a question depend on the column."""

import numpy as np

from steelyard.arrays import Floats, Ints
from steelyard.crosstabs import significance
from steelyard.crosstabs.panel import Figures
from steelyard.crosstabs.records import Association
from steelyard.estimation.covariance import Ratios
from steelyard.project.crosstabs import TableTest


def association(figures: Figures, test: TableTest) -> Association:
    """Test a panel, from its means or column percentages. Columns without a standard error are left out."""
    panel = figures.panel
    is_wald = test == "wald" or figures.cells == "mean"
    method, columns = significance.WALD if is_wald else significance.RAO_SCOTT, np.flatnonzero(figures.is_testable)
    if panel.variable in panel.split.variables:
        return Association(method, reason="The question is part of the heading.")
    if len(columns) < 2:
        return Association(method, reason="Fewer than two columns have standard errors.")
    if not (figures.matrix(figures.variance)[:, columns] > 0).any() and figures.matrix(figures.is_exact * 1.0).any():
        return Association(method, reason="The figures are exact.")
    first, second = panel.split.pairs
    is_used = figures.is_testable[first] & figures.is_testable[second]
    freedom = float(figures.pair_freedom(first[is_used], second[is_used]).mean())
    roots = np.sqrt(figures.matrix(figures.inflation).mean(axis=0)[columns])
    if figures.cells == "mean":
        contrasts = significance.contrasts(len(columns))
        covariance = (contrasts * roots) @ figures.covariance[np.ix_(columns, columns)] @ (contrasts * roots).T
        return significance.wald(contrasts @ figures.estimate[columns], covariance, freedom)
    cells = np.arange(panel.size).reshape(panel.item.size, -1)[:, columns]
    cells = cells[panel.counts[cells].any(axis=1)]
    counts = panel.totals.sizes[cells]
    if len(cells) < 2:
        return Association(method, reason="Everybody gave the same answer.")
    if (counts < 0).any():
        return Association(method, reason="Negative weights leave a cell with a negative count.")
    covariance = _corrected_covariance(figures, cells, roots, of_counts=is_wald)
    if is_wald:
        return significance.wald_independence(counts, covariance, freedom)
    return significance.rao_scott(counts / counts.sum(), covariance, freedom, figures.corrections.whole.is_classic)


def _corrected_covariance(figures: Figures, cells: Ints, roots: Floats, of_counts: bool) -> Floats:
    """Return the covariance of these cells' counts or shares, with each column's κ.

    A cell is its column's size times its share q of the column. Only the part that comes from q is multiplied by √κ.
    """
    panel, size = figures.panel, cells.size
    above = (cells.reshape(size, 1) == np.arange(panel.size)) * 1.0
    below = None if of_counts else np.broadcast_to(above.sum(axis=0), above.shape)
    covariance = panel.covariance(Ratios(panel.totals, above, below))
    counts, column = panel.totals.sizes[cells], np.arange(size) % len(roots)
    by_size = (counts / counts.sum(axis=0)).reshape(size, 1) * (column[:, None] == column)
    widened = by_size + roots[column, None] * (np.eye(size) - by_size)
    return np.asarray(widened @ covariance @ widened.T)
