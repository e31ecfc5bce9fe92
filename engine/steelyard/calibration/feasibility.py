"""Whether any weights can meet the targets, and if not, which targets conflict. Linear programmes on the cells."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from steelyard.arrays import Floats, Ints, sum_by
from steelyard.calibration.matrix import Repeated
from steelyard.calibration.system import TOLERANCE, System
from steelyard.progress import Progress

_INFEASIBLE = 2
"""The status with which `linprog` reports that there is no solution."""


@dataclass(frozen=True, eq=False)
class Programme:
    """Cell weights between `least` and `most` whose totals lie within `slack` of the targets."""

    entries: sparse.csc_array
    """Cells × targets."""
    weights: Floats
    least: Floats
    most: Floats
    totals: Floats
    slack: Floats
    scales: Floats

    @staticmethod
    def of(system: System) -> "Programme":
        matrix, u = system.matrix, system.weights
        ends = [u * np.where(u != 0, end, 0.0) for end in (1.0, system.curve.floor, system.curve.upper)]
        if isinstance(matrix, Repeated):
            ends = [sum_by(matrix.codes, end, matrix.count) for end in ends]
            matrix = matrix.cells
        used = np.flatnonzero(ends[0])
        slack = np.zeros(matrix.width) if system.slack is None else system.slack
        weights, least, most = (end[used] for end in ends)
        return Programme(matrix.as_sparse()[used].tocsc(), weights, least, most, system.totals, slack, system.scales)

    def only(self, targets: Ints) -> "Programme":
        """Return the programme for some of the targets, joining the cells that those targets do not tell apart.

        Equal cells are found by comparing one random combination of their entries.
        """
        entries = self.entries[:, targets].tocsr()
        marks = entries @ (np.random.default_rng(0).uniform(1, 2, len(targets)) / self.scales[targets])
        _, first, codes = np.unique(marks, return_index=True, return_inverse=True)
        weights, least, most = (sum_by(codes, end, len(first)) for end in (self.weights, self.least, self.most))
        chosen = (self.totals[targets], self.slack[targets], self.scales[targets])
        return Programme(entries[first].tocsc(), weights, least, most, *chosen)

    def scaled(self) -> sparse.csr_array:
        """Return the targets × cells matrix u·x/scale, whose product with the factors is each total ÷ its scale."""
        return (sparse.diags_array(1 / self.scales) @ self.entries.T @ sparse.diags_array(self.weights)).tocsr()

    def factor_bounds(self) -> Floats:
        return np.column_stack([self.least, self.most]) / self.weights[:, None]

    def reach(self) -> tuple[Floats, Floats]:
        """Return the least and the most that each total can be within the bounds, ignoring the other targets."""
        entries = self.entries.tocoo()
        rows, columns, values = entries.row[entries.data != 0], entries.col, entries.data
        columns, values = columns[values != 0].astype(np.intp), values[values != 0]
        ends = values * self.least[rows], values * self.most[rows]
        width = len(self.totals)
        return sum_by(columns, np.minimum(*ends), width), sum_by(columns, np.maximum(*ends), width)


@dataclass(frozen=True)
class Conflict:
    """Targets that cannot all hold, though without any one of them the rest can."""

    targets: list[int]
    """With all the others met, the first can come no closer than `nearest`."""
    nearest: float
    needs_bounds: bool
    """Without bounds, and with negative weights allowed, they could hold."""


class Undecided(Exception):
    """A linear programme ran out of time or precision, so it is not known whether weights exist."""


def linear_programme(costs: Floats, equations: sparse.csr_array, right: Floats, bounds: Floats, **more: Any) -> Any:
    from scipy.optimize import linprog  # slow to import, and needed only after a failure

    options = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-9, "time_limit": 60}
    return linprog(costs, A_eq=equations, b_eq=right, bounds=bounds, options=options, **more)


def _least_miss(programme: Programme, costs: Floats) -> tuple[float, Floats, Floats]:
    """Minimise Σ cost × |miss|/scale over all weights within the bounds. An infinite cost forbids a miss.

    Returns the minimum, each target's miss (the total less the target, beyond its slack) and each target's dual price.
    The first two are NaN if the programme has no solution. Raises `Undecided` if the search was given up.
    """
    count, cells = len(programme.totals), len(programme.weights)
    identity = sparse.eye_array(count)
    allowed = programme.slack / programme.scales
    ends = np.where(np.isinf(costs), 0.0, np.inf)
    paid = np.where(np.isinf(costs), 0.0, costs)
    miss_bounds = np.column_stack([np.zeros(count), ends])
    # The unknowns are the factors, the slack used, the misses above the targets and the misses below them.
    found = linear_programme(
        np.concatenate([np.zeros(cells + count), paid, paid]),
        sparse.hstack([programme.scaled(), identity, -identity, identity], format="csr"),
        programme.totals / programme.scales,
        np.vstack([programme.factor_bounds(), np.column_stack([-allowed, allowed]), miss_bounds, miss_bounds]),
    )
    if not found.success:
        if found.status != _INFEASIBLE:
            raise Undecided
        return np.nan, np.full(count, np.nan), np.zeros(count)
    over, under = found.x[cells + count :].reshape(2, count)
    return float(found.fun), (over - under) * programme.scales, np.asarray(found.eqlin.marginals)


def _culprits(programme: Programme, targets: Ints) -> Ints | None:
    """Return some of the targets that cannot hold together, or None if all of them can."""
    part = programme.only(targets)
    # Misses cost the same per unit of weight. The uneven part breaks ties between equal conflicts.
    typical = part.scales / np.maximum(abs(part.entries).sign().T @ part.weights, part.weights.min())
    costs = part.scales / typical
    _, misses, prices = _least_miss(part, costs / costs.min() * np.linspace(1, 1.01, len(costs)))
    if np.isnan(misses).any():  # every miss was allowed, so there is a solution, which was not found
        raise Undecided
    if np.abs(misses / part.scales).max() <= TOLERANCE / 2:
        return None
    priced = np.abs(prices) > 1e-9 * np.abs(prices).max()
    return _linked(part, targets, np.flatnonzero(priced), int(np.abs(misses / part.scales).argmax()))


def _linked(part: Programme, targets: Ints, priced: Ints, missed: int) -> Ints:
    """Return the targets of one conflict: those with a dual price that are linked to the missed one by cells.

    If these alone can be met after all, every target with a price is returned.
    """
    from scipy.sparse.csgraph import connected_components

    priced = np.union1d(priced, [missed])
    touched = abs(part.entries[:, priced])
    groups = connected_components(touched.T @ touched, directed=False)[1]
    near = priced[groups == groups[np.searchsorted(priced, missed)]]
    if len(near) < len(priced) and not _least_miss(part.only(near), np.ones(len(near)))[0] > TOLERANCE / 2:
        near = priced
    return np.asarray(targets[near])


def find_conflict(system: System, progress: Progress) -> Conflict | None:
    """Return targets that cannot all be met, none of which can be spared, or None if weights exist.

    It starts from one target that is out of reach, or else from those that a linear programme blames. It then drops
    them one by one for as long as the rest stay infeasible. Raises `Undecided` if a programme is given up.
    """
    programme = Programme.of(system)
    least, most = programme.reach()
    beyond = (np.maximum(least - system.totals, system.totals - most) - programme.slack) / system.scales
    targets = np.array([beyond.argmax()]) if beyond.max() > TOLERANCE else None
    if targets is None and (targets := _culprits(programme, np.arange(len(system.totals)))) is None:
        return None
    for candidate in targets[np.argsort(-system.scales[targets], kind="stable")]:
        progress.report("Looking for the targets that conflict")
        if len(targets) > 1 and candidate in targets:
            fewer = _culprits(programme, targets[targets != candidate])
            targets = targets if fewer is None else fewer
    return _measured(programme.only(targets), targets)


def _measured(part: Programme, targets: Ints) -> Conflict:
    """Describe a conflict by how near one of its targets can come when the others are met.

    That target is a numeric total if there is one, and otherwise the count that covers the most weight.
    """
    is_numeric = abs(part.entries).max(axis=0).toarray().ravel() > 1 + 1e-9
    first = int(np.lexsort((abs(part.entries).sign().T @ part.weights, is_numeric))[-1])
    costs = np.full(len(targets), np.inf)
    costs[first] = 1.0
    miss = _least_miss(part, costs)[1][first]
    nearest = part.totals[first] + miss + np.sign(miss) * part.slack[first]
    free = replace(part, least=np.full(len(part.least), -np.inf), most=np.full(len(part.most), np.inf))
    needs_bounds = _least_miss(free, np.ones(len(targets)))[0] <= TOLERANCE / 2
    return Conflict([int(targets[first]), *np.delete(targets, first).tolist()], float(nearest), needs_bounds)
