"""Logistic regression, which is a calibration: its score equations ask that Σ u·p·x equal given totals."""

from dataclasses import dataclass

import numpy as np

from steelyard.arrays import Floats
from steelyard.calibration.batch import solve_again
from steelyard.calibration.distances import Curve
from steelyard.calibration.matrix import Matrix
from steelyard.calibration.solver import Solution, solve
from steelyard.calibration.system import System
from steelyard.progress import Progress

_EXPIT_OF_4S = Curve("logit", 0.0, 1.0)


@dataclass(frozen=True, eq=False)
class LogisticFit:
    solution: Solution

    @staticmethod
    def of(matrix: Matrix, trials: Floats, successes: Floats, progress: Progress) -> "LogisticFit":
        """Fit p = expit(x'β) by solving Σ trials·p·x = Σ successes·x.

        `trials` and `successes` are sums of weights, one for each row of the matrix. The solver's logit function
        between 0 and 1 is expit(4s), so β = 4λ.
        """
        sizes = abs(matrix.as_sparse()).T @ successes
        scales = np.where(sizes > 0, sizes, np.maximum(abs(matrix.as_sparse()).T @ trials, 1e-300))
        return LogisticFit(solve(System(matrix, trials, matrix.totals(successes), scales, _EXPIT_OF_4S), progress))

    @property
    def converged(self) -> bool:
        return self.solution.converged

    @property
    def rank(self) -> int:
        return len(self.solution.columns.kept)

    @property
    def probabilities(self) -> Floats:
        """The fitted p of every row, including those without trials."""
        return _EXPIT_OF_4S(self.solution.system.matrix.times(self.solution.multipliers))[0]

    def project(self, sums: Floats) -> Floats:
        """Return x'(Σ trials·p(1 − p)·xx')⁻¹ Σ x·sums for each row. The 4 undoes the solver's slope, 4p(1 − p)."""
        return 4 * self.solution.regress(sums)[0]

    def again(self, trials: Floats, successes: Floats, progress: Progress) -> Floats:
        """Return the probabilities refitted to each replicate's column of weights, or NaN where a fit fails."""
        system = self.solution.system
        # A vanishing weight makes the solver give a probability to the rows without trials too.
        trials = np.where(trials == 0, 1e-200, trials)
        return solve_again(system, self.solution, trials, system.matrix.totals(successes), progress)
