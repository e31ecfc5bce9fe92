"""An empirical likelihood on a survey's rows: from targets to weights, and derivatives back."""

from dataclasses import dataclass, replace

import numpy as np

from steelyard.arrays import Floats
from steelyard.calibration.system import TOLERANCE
from steelyard.calibration.tilting import Tilt, Tilting, solve_tilting
from steelyard.gradient import Gradient
from steelyard.progress import Progress
from steelyard.steps.calibrate.layout import Layout
from steelyard.steps.protocol import Pullback
from steelyard.steps.volunteers.columns import Columns
from steelyard.targets.plan import Plan


@dataclass(frozen=True, eq=False)
class Fitting:
    plan: Plan
    layout: Layout
    columns: Columns
    incoming: Floats
    """0 in the rows that get no weight."""
    stage: int
    """Where the history has the weights that estimated targets come from."""

    @property
    def size(self) -> float:
        return float(self.plan.base.sizes[0])

    @property
    def totals(self) -> Floats:
        return self.layout.system.totals

    def problem(self, coefficient: float) -> Tilting:
        """The full sample's problem for the solver, with `coefficient` as the assumed strength of selection."""
        columns = self.columns
        offset = coefficient * (columns.assumed - np.average(columns.assumed, weights=columns.weights))
        return Tilting(columns.weights, columns.selection.values, self._deviations(self.totals / self.size), offset)

    def _deviations(self, means: Floats) -> Floats:
        basis = self.columns.constraints
        return np.asarray(basis.values - (means - basis.centre) @ basis.turn)

    def meets(self, weights: Floats, totals: Floats) -> bool:
        """Whether these weights of the cells meet every target, the redundant ones too."""
        x = self.columns.x
        return bool(
            (np.abs(x.T @ weights - totals) <= TOLERANCE * np.maximum(np.abs(totals), abs(x).T @ weights)).all()
        )

    def factors(self, tilt: Tilt) -> Floats:
        """Each row's factor w/u, scaled so that the weights add up to the population size."""
        return np.append(self.size * tilt.factors, 0.0)[self.columns.codes]

    def again(self, full: Tilt, incoming: Floats, sampled: Floats, progress: Progress) -> Floats:
        """Weights for each column of incoming weights, and of those that give the targets. NaN where none exist."""
        goals = zip(self.plan.goals, self.layout.columns, strict=True)
        targets = np.vstack([goal.totals(sampled)[targeted] for goal, (_, targeted) in goals])
        sizes = np.full(sampled.shape[1], self.size) if self.plan.base.is_known else self.plan.sampled @ sampled
        by_cell, problem = self.columns.add_up(incoming), full.problem
        factors = np.full((len(by_cell) + 1, len(sizes)), np.nan)
        for column, (u, totals, size) in enumerate(zip(by_cell.T, targets.T, sizes, strict=True)):
            progress.check()
            if not ((u >= 0).all() and u.any() and size > 0 and np.isfinite(totals).all()):
                continue
            kept = np.flatnonzero(u)
            h = self._deviations(totals / size)[kept]
            one = replace(problem, weights=u[kept], z=problem.z[kept], h=h, offset=problem.offset[kept])
            if tilt := solve_tilting(one, progress, full.gamma):
                found = np.zeros(len(factors))
                found[kept] = size * tilt.factors
                if self.meets(u * found[:-1], totals):
                    factors[:, column] = found
        return np.asarray(incoming * factors[self.columns.codes])

    def pull_back(self, tilt: Tilt, gradient: Gradient) -> Pullback:
        """The derivatives by u and through estimated targets, taking Σ w·y as the population size times a mean."""
        columns, factors = self.columns, self.factors(tilt)
        sums = gradient.sums(columns.codes, len(columns.weights) + 1, self.incoming)[:-1]
        means = tilt.factors @ sums
        by_cell, by_mean = tilt.through_means(sums - np.outer(columns.weights, means))
        by_cell = self.size * (by_cell - np.outer(tilt.factors, means))
        pulled = self.to_rows(by_cell, self.size * by_mean, means)
        return replace(pulled, incoming=gradient.times(factors) + pulled.incoming)

    def to_rows(self, by_cell: Floats, by_mean: Floats, by_size: Floats | float = 0.0) -> Pullback:
        """From derivatives by the cells' weights, by the standardised known means and by the population size."""
        codes = self.columns.codes
        incoming = Gradient.lookup(np.ones(len(codes)), codes, np.vstack([by_cell, np.zeros(by_cell.shape[1])]))
        by_total = self.columns.constraints.turn @ by_mean / self.size
        earlier, start = [], 0
        for goal, (term, targeted) in zip(self.plan.goals, self.layout.columns, strict=True):
            own = np.zeros((term.block.size, by_total.shape[1]))
            own[targeted] = by_total[start : start + len(targeted)]
            start += len(targeted)
            if pulled := goal.pull_back(own):
                earlier.append(pulled)
        if not self.plan.base.is_known:
            earlier.append(Gradient.outer(self.plan.sampled * 1.0, by_size - self.totals @ by_total / self.size))
        return Pullback(incoming, tuple((self.stage, part) for part in earlier))
