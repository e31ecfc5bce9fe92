"""Logistic regression for events as rare as volunteering, where a propensity can be one in ten million."""

from dataclasses import dataclass

import numpy as np

from steelyard.arrays import Floats
from steelyard.calibration.batch import solve_again
from steelyard.calibration.distances import Curve
from steelyard.calibration.matrix import Matrix
from steelyard.calibration.solver import Solution, solve
from steelyard.calibration.system import System
from steelyard.progress import Progress


@dataclass(frozen=True, eq=False)
class ParticipationFit:
    """Solves Σ trials·p·x = Σ successes·x. The solver's factors are p ÷ `rate`, which keeps them near 1."""

    solution: Solution
    rate: float

    @staticmethod
    def of(matrix: Matrix, trials: Floats, successes: Floats, progress: Progress) -> "ParticipationFit":
        """Fit the model to sums of weights, one for each row of the matrix. Successes must be fewer than trials."""
        rate = float(successes.sum() / trials.sum())
        scales = np.maximum(abs(matrix.as_sparse()).T @ (successes + rate * trials), 1e-300)
        system = System(matrix, rate * trials, matrix.totals(successes), scales, Curve("logit", 0.0, 1 / rate))
        return ParticipationFit(solve(system, progress), rate)

    @property
    def converged(self) -> bool:
        return self.solution.converged

    @property
    def rank(self) -> int:
        return len(self.solution.columns.kept)

    @property
    def probabilities(self) -> Floats:
        """The fitted p of every row, including those without trials."""
        system = self.solution.system
        return self.rate * system.curve(system.matrix.times(self.solution.multipliers))[0]

    def project(self, sums: Floats) -> Floats:
        """Return x'(Σ trials·p(1 − p)·xx')⁻¹ Σ x·sums for each row."""
        return self.solution.regress(sums)[0] / (1 - self.rate)

    def again(self, trials: Floats, successes: Floats, progress: Progress) -> Floats:
        """Return the probabilities refitted to each replicate's column of weights, or NaN where a fit fails."""
        system = self.solution.system
        # A vanishing weight makes the solver give a probability to the rows without trials too.
        weights = np.where(trials == 0, 1e-200, self.rate * trials)
        return self.rate * solve_again(system, self.solution, weights, system.matrix.totals(successes), progress)
