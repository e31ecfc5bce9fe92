"""One item by one heading: its figures, their intervals, and the comparisons between them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from steelyard.arrays import Floats, Ints, Mask, divide, sum_by
from steelyard.crosstabs.banner import Crossing, Split
from steelyard.crosstabs.questions import Item
from steelyard.estimation.certainty import Remark, at_an_end, cancels, remarks_on
from steelyard.estimation.corrections import Corrections, DomainCorrections
from steelyard.estimation.covariance import CellTotals, Covariances, Ratios
from steelyard.estimation.domain_units import SummedRows
from steelyard.estimation.intervals import critical_values, share_limits, skewed_limits
from steelyard.estimation.linearization import through_chain
from steelyard.estimation.shared_sums import FineCells, MergedCells
from steelyard.estimation.sources import with_all_sources
from steelyard.estimation.statistics import Domains, Statistic
from steelyard.gradient import Gradient
from steelyard.project.crosstabs import Cells
from steelyard.project.model import Estimate
from steelyard.project.statistics import Statistic as StatisticName

_STATISTICS: dict[Cells, StatisticName] = {
    "column-percent": "proportion",
    "row-percent": "proportion",
    "count": "total",
    "mean": "mean",
}


@dataclass(frozen=True, eq=False)
class Counting:
    """What all the tables of a set count, and how their variances are found."""

    corrections: Corrections
    covariances: Covariances
    weights: Floats
    """The final weights, or each household's weight in one member's row."""
    shares: Floats | None
    """Each row's share of its household."""

    @cached_property
    def ones(self) -> Floats:
        return np.asarray(self.weights != 0, dtype=np.float64)

    @cached_property
    def squares(self) -> Floats:
        return self.weights**2

    @cached_property
    def powers(self) -> Floats | None:
        """w, w² and w³, if the sampled units are the rows of one stratum, so that their sums give κ and df."""
        units = self.corrections.units
        if not (units.are_rows and len(units.sizes) == 1 and units.codes.max() < units.count):
            return None
        return self.weights[:, None] ** np.arange(1, 4)


def fine_cells(item: Item, crossing: Crossing) -> FineCells:
    return FineCells(item.codes * len(crossing.rows) + crossing.codes, (item.size + 1) * len(crossing.rows))


class Panel:
    """The cells of one item by one heading. Cell a·C + c holds answer a in column c, of C columns."""

    def __init__(
        self, counting: Counting, variable: str, item: Item, split: Split, crossing: Crossing, fine: FineCells
    ) -> None:
        """`fine` is the item by `crossing`, which holds the heading."""
        self.counting, self.variable, self.item, self.split = counting, variable, item, split
        self.size = size = item.size * split.size
        self.column_of = np.tile(np.arange(split.size), item.size)
        lookup = np.full((item.size + 1, split.size + 1), size)
        lookup[:-1, :-1] = np.arange(size).reshape(item.size, split.size)
        self._merged = MergedCells(fine, lookup[:, split.codes[crossing.rows]].ravel(), size)
        self.codes = self._merged.codes.take(fine.codes)
        self.counts, self.squares = self.add_up(counting.ones), self.add_up(counting.squares)
        self.means: Floats = np.zeros(size)
        y = item.y
        if y is not None:
            self.means = divide(self.add_up(counting.weights * y), self.add_up(counting.weights))
            y = y - np.append(self.means, 0.0)[self.codes]
        merged = self._merged if y is None and counting.shares is None else None
        self.totals = CellTotals(self.codes, size, counting.corrections.weighting.final, counting.shares, y, merged)
        self.covariance = counting.covariances.of(self.totals)

    def add_up(self, values: Floats) -> Floats:
        return self._merged.sums(values)

    def by_column(self, of_cells: Floats) -> Floats:
        return np.asarray(of_cells.reshape(self.item.size, self.split.size).sum(axis=0))


class _AsStatistic(Statistic):
    """A panel's figures, as the remarks on variances and the corrections for reference surveys take them."""

    def __init__(self, ratios: Ratios, estimate: Floats, domains: Domains, domain_of: Ints) -> None:
        self.domains, self.weights, self.domain_of = domains, ratios.totals.weights, domain_of
        self._ratios, self.estimate, self.categories = ratios, estimate, ()

    def values(self, weights: Floats) -> Floats:
        raise NotImplementedError("A panel's replicates go through its covariance.")

    def scores(self) -> Floats:
        raise NotImplementedError("A panel's derivatives come from its ratios.")

    def gradient(self, columns: Ints) -> Gradient:
        return self._ratios.totals.gradient(self._ratios.slopes[columns])


class Figures:
    """A panel's figures of one kind. Figure r·C + c is row r in column c.

    Each has a base, which is its column, or for a row percentage its answer in all the columns of its wave.
    """

    def __init__(self, panel: Panel, cells: Cells, known: dict[object, DomainCorrections]) -> None:
        """`known` keeps the corrections by column, which all the items of one question share."""
        self.panel, self.cells = panel, cells
        counting, item, split = panel.counting, panel.item, panel.split
        rows, columns = np.divmod(np.arange(len(item.rows) * split.size), split.size)
        above = np.repeat(item.rows, split.size, axis=1)[rows] * (columns[:, None] == panel.column_of)
        base_of_cell, self.base_of, bases = panel.column_of, columns, split.size
        if cells == "row-percent":
            is_hidden, bases = np.arange(split.size) >= split.shown, 2 * item.size
            base_of_cell = (2 * np.arange(item.size)[:, None] + is_hidden).ravel()
            self.base_of = 2 * item.rows.argmax(axis=1)[rows] + is_hidden[columns]
        below = (self.base_of[:, None] == base_of_cell) * 1.0
        self._ratios = Ratios(panel.totals, above, None if cells == "count" else below)
        self.count, self.n = above @ panel.counts, below @ panel.counts
        self._weight = below @ panel.totals.sizes
        self.effective_n = divide(self._weight**2, below @ panel.squares)
        self.estimate = np.where(self.n > 0, self._ratios.values + above @ panel.means, np.nan)
        self._domains = Domains(np.append(base_of_cell, bases).take(panel.codes), [""] * bases)
        key = (split, item if cells == "row-percent" else None, cells == "count")
        if key not in known and counting.powers is not None:
            rows_and_powers = (
                sum_by(base_of_cell, one, bases) for one in (panel.counts, panel.add_up(counting.powers))
            )
            known[key] = DomainCorrections(
                counting.corrections, SummedRows(counting.corrections.units, *rows_and_powers), cells != "count"
            )
        elif key not in known:
            known[key] = counting.corrections.of_domains(self._domains, counting.weights, cells != "count")
        self.corrections = known[key]
        self._statistic = _AsStatistic(self._ratios, self.estimate, self._domains, self.base_of)
        self._measure_errors()

    @property
    def is_share(self) -> bool:
        return self.cells in ("column-percent", "row-percent")

    def _measure_errors(self) -> None:
        """Set the remarks, the covariance, and the corrected variance with its degrees of freedom."""
        panel, whole = self.panel, self.corrections.whole
        self.covariance = panel.covariance(self._ratios)
        variance = np.where(np.isnan(self.estimate), np.nan, np.diag(self.covariance))
        statistic, counts = _STATISTICS[self.cells], self.cells == "count"
        spec = Estimate(statistic=statistic, counts=counts, variable=panel.variable, by=panel.split.variables)
        self.remarks = remarks_on(spec, self._statistic, variance, self._unaided(), self.corrections)
        if self.cells == "row-percent" and not panel.split.variables:  # the Total column holds the whole row
            self.remarks = [Remark.EXACT if rows else Remark.NONE for rows in self.n.tolist()]
        self.is_exact = np.zeros(len(variance), dtype=np.bool_)
        if any(self.remarks):
            self.is_exact[[remark == Remark.EXACT for remark in self.remarks]] = True
            variance[[remark.lacks_error for remark in self.remarks]] = np.nan
        self.variance = np.where(self.is_exact, 0.0, np.where(variance < 0, np.nan, variance))
        self.inflation, self.df = self.corrections.inflation[self.base_of], self.corrections.freedom[self.base_of]
        if whole.weighting.reference_only:
            inflated = self.variance * self.inflation
            inflated, self.df = with_all_sources(self._statistic, whole, self.variance, inflated, self.df)
            self.inflation = np.where(self.variance > 0, divide(inflated, self.variance), self.inflation)

    def _unaided(self) -> Floats:
        """The variances without any help from design or targets, by which rounding noise is recognised."""
        panel = self.panel
        if self.cells == "count":
            return np.asarray(self._ratios.above @ panel.squares)
        if (y := panel.totals.y) is not None:
            return divide(panel.add_up(panel.counting.squares * y**2), self._weight**2)
        return divide(np.abs(self.estimate * (1 - self.estimate)), self.effective_n)

    @cached_property
    def limits(self) -> tuple[Floats, Floats]:
        """The confidence intervals. A corrected count's is symmetric in its logarithm, so that it stays above 0."""
        whole, estimate = self.corrections.whole, self.estimate
        t = self._critical
        root = np.sqrt(self.variance * self.inflation)
        half = t * root
        if self.is_share:
            return share_limits(estimate, half, self._at_an_end * t)
        if self.cells == "count":
            is_logged = (estimate > root / 2) & (not whole.is_classic)  # negative weights can give a larger error
            factor = np.exp(divide(half * is_logged, estimate))
            high = np.where(is_logged, estimate * factor, estimate + half + self._at_an_end * t)
            return np.where(is_logged, estimate / factor, estimate - half), high
        if not (whole.inflates and (self.variance > 0).any()):
            return estimate - half, estimate + half
        cubes = through_chain(whole.weighting, self._statistic.gradient(np.arange(len(half)))).third_moment
        assert cubes is not None
        return skewed_limits(estimate, root, t, divide(cubes, self.variance**1.5))

    @cached_property
    def _critical(self) -> Floats:
        freedom, positions = np.unique(self.df, return_inverse=True)
        return critical_values(self.corrections.whole.variance.confidence, freedom)[positions]

    @cached_property
    def _at_an_end(self) -> Floats:
        """For a share of 0 or 1 or a count of 0, the length of Wilson's interval ÷ t, in place of a standard error."""
        found = np.where(np.isnan(self.variance), np.nan, 0.0)
        is_end = at_an_end(self.estimate) if self.is_share else self.estimate == 0
        if self.cells != "mean" and (is_open := is_end & ~self.is_exact).any():
            sizes, spread = self.effective_n, self.corrections.spread
            if self.corrections.whole.units.answer_as_one(self.panel.item.codes, self.panel.codes < self.panel.size):
                sizes = np.where(spread.clusters[self.base_of] > 0, spread.effective_units[self.base_of], sizes)
            found += is_open * self._critical / (sizes + self._critical**2) * (1.0 if self.is_share else self._weight)
        return found

    def matrix(self, values: Floats) -> Floats:
        """Return a value for each figure as rows × the columns that are shown."""
        return values.reshape(-1, self.panel.split.size)[:, : self.panel.split.shown]

    @cached_property
    def is_testable(self) -> Mask:
        """For each column that is shown, whether all its figures have a standard error."""
        return np.asarray(np.isfinite(self.matrix(self.variance)).all(axis=0))

    def pair_freedom(self, first: Ints, second: Ints) -> Floats:
        """Return the degrees of freedom of the differences between these figures."""
        corrections, ours, theirs = self.corrections, self.base_of[first], self.base_of[second]
        found = corrections.pair_freedom(ours.ravel(), theirs.ravel()).reshape(first.shape)
        if corrections.whole.is_classic:
            return found
        if corrections.whole.weighting.reference_only:
            found = np.minimum(found, self.df[first] + self.df[second])
        return np.where(ours == theirs, self.df[first], found)

    def compare(self, first: Ints, second: Ints) -> Floats:
        """Return the difference, standard error, degrees of freedom and p of these columns, each as rows × pairs.

        A second column of −1 stands for none.
        """
        starts = np.arange(0, len(self.estimate), self.panel.split.size)[:, None]
        a, b = starts + first, starts + np.maximum(second, 0)
        difference = np.where(second < 0, np.nan, self.estimate[a] - self.estimate[b])
        if not difference.size:
            return np.stack([difference] * 4)
        variance, inflated, between = self.variance, self.variance * self.inflation, self.covariance[a, b]
        plain = np.abs(variance[a] + variance[b] - 2 * between)
        corrected = np.abs(inflated[a] + inflated[b] - 2 * between * np.sqrt(self.inflation[a] * self.inflation[b]))
        corrected += self._at_an_end[a] ** 2 + self._at_an_end[b] ** 2
        is_tested = (corrected > 0) & (second >= 0) & ~cancels(plain, np.sqrt(variance[a]), np.sqrt(variance[b]))
        df = self.pair_freedom(a, b)
        p = 2 * special.stdtr(df, -np.abs(divide(difference, np.sqrt(corrected))))
        return np.stack([difference, *np.where(is_tested, [np.sqrt(plain), df, p], np.nan)])
