"""How each domain's weight is spread over the sampled units, which sets its degrees of freedom."""

from functools import cached_property

import numpy as np
from scipy import sparse

from steelyard.arrays import Floats, Ints, compact, divide, sum_by
from steelyard.design.units import Units
from steelyard.estimation.statistics import Domains

_DENSE_OPERATIONS = 2_000_000


class DomainUnits:
    """s is a unit's share of a domain's weight, n the units of its stratum and k = n ÷ (n − 1)."""

    def __init__(self, units: Units, domains: Domains, weights: Floats) -> None:
        self._units, count = units, len(domains.labels)
        inside = (domains.codes < count) & (units.codes < units.count) & (weights != 0)
        unit, domain, sums = units.codes[inside], domains.codes[inside], weights[inside]
        self.rows = domains.totals((weights != 0) * 1.0)
        """How many rows have weight in each domain."""
        if not units.are_rows:
            codes, pairs = compact(unit * count + domain, units.count * count)
            (unit, domain), sums = np.divmod(pairs, count), sum_by(codes, sums, len(pairs))
        self._unit, self._domain, self._count = unit, domain, count
        self._shares = divide(sums, domains.totals(weights)[domain])
        self._parts, pairs = compact(units.strata[unit] * count + domain, len(units.sizes) * count)
        self._stratum_of_part, self._domain_of_part = np.divmod(pairs, count)
        self.clusters: Floats = np.bincount(domain, minlength=count).astype(np.float64)
        """How many units have weight in each domain."""

    def _by_domain(self, of_parts: Floats) -> Floats:
        return sum_by(self._domain_of_part, of_parts, self._count)

    @cached_property
    def _powers(self) -> list[Floats]:
        """Σs, Σs² and Σs³ over each domain's part of each stratum."""
        s, squares = self._shares, self._shares**2
        return [sum_by(self._parts, values, len(self._domain_of_part)) for values in (s, squares, squares * s)]

    @cached_property
    def _squares(self) -> Floats:
        return self._by_domain(self._powers[1])

    @cached_property
    def kept_share(self) -> Floats:
        """1 ÷ κ of each domain's own mean: 1 − Σ k·(2s²·s̃ − s̃²·Σs²) ÷ Σs². It is 0 for a domain inside one unit."""
        sums, squares, cubes = self._powers
        k, means = self._units.factors[self._stratum_of_part], sums * self._units.centring[self._stratum_of_part]
        taken, spread = self._by_domain(k * (cubes - means * squares)), self._by_domain(k * (squares - means * sums))
        return 1 - 2 * divide(taken, self._squares) + spread

    @cached_property
    def strata_freedom(self) -> Floats:
        """Σ(n − 1) over the strata that each domain touches."""
        return self._by_domain(self._units.sizes[self._stratum_of_part] - 1)

    @property
    def effective_units(self) -> Floats:
        """(Σs)² ÷ Σs²."""
        return divide(self._by_domain(self._powers[0]) ** 2, self._squares)

    @property
    def strata(self) -> Floats:
        """How many strata each domain touches."""
        return self._by_domain(np.ones(len(self._domain_of_part)))

    @property
    def effective_freedom(self) -> Floats:
        return np.minimum(self.effective_units - 1, self.strata_freedom)

    def pair_freedom(self, first: Ints, second: Ints) -> Floats:
        """Return `effective_freedom` for differences between domains: their shares are added, and 2 is subtracted."""
        sums, shape = self._by_domain(self._powers[0]), (self._units.count, self._count)
        squares = self._squares[first] + self._squares[second]
        if not self._units.are_rows:
            squares += 2 * _products(self._shares, self._unit, self._domain, shape, first, second)
        roots, shape = np.sqrt(self._units.sizes - 1)[self._stratum_of_part], (len(self._units.sizes), self._count)
        in_both = _products(roots, self._stratum_of_part, self._domain_of_part, shape, first, second)
        touched = self.strata_freedom[first] + self.strata_freedom[second] - in_both
        return np.minimum(divide((sums[first] + sums[second]) ** 2, squares) - 2, touched)


class SummedRows(DomainUnits):
    """The same where the units are the rows of one stratum, from each domain's rows and its Σw, Σw² and Σw³."""

    def __init__(self, units: Units, rows: Floats, powers: Floats) -> None:
        self._units, self._count, self.clusters = units, len(rows), rows
        self.rows = rows
        self._domain_of_part = used = np.flatnonzero(rows)
        self._stratum_of_part = np.zeros(len(used), dtype=np.intp)
        self._powers = [divide(powers[used, k], powers[used, 0] ** (k + 1)) for k in range(3)]


def _products(values: Floats, rows: Ints, columns: Ints, shape: tuple[int, int], first: Ints, second: Ints) -> Floats:
    """Return the inner products of pairs of columns of a sparse matrix, in which no entry is given twice."""
    if shape[0] * shape[1] ** 2 <= _DENSE_OPERATIONS:
        dense = np.zeros(shape)
        dense[rows, columns] = values
        return np.asarray((dense.T @ dense)[first, second])
    matrix = sparse.csc_array((values, (rows, columns)), shape)
    seconds, positions = np.unique(second, return_inverse=True)
    return np.asarray((matrix.T @ matrix[:, seconds]).toarray()[first, positions])
