"""The variance estimators of Liu and Valliant (2023), by the numbers of their equations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from steelyard.arrays import Floats
from steelyard.calibration.inverse import Inverse
from steelyard.calibration.matrix import Matrix, Sparse
from steelyard.gradient import Gradient
from steelyard.problems import Problem, setting, warning
from steelyard.project.matching import EQUATIONS, Match
from steelyard.steps.matching.donation import at_rows
from steelyard.steps.matching.pairs import Pairs
from steelyard.steps.protocol import Adjustment, Context
from steelyard.targets.cells import Collapsed
from steelyard.targets.plan import Plan
from steelyard.words import listed

USUAL = 21
_PARTS = {
    6: ("R(y)",),
    7: ("S(d)",),
    10: ("S(d)", "R(fit)"),
    11: ("S(w)",),
    14: ("R(y)", "P"),
    16: ("S(d)", "R(fit)", "P"),
    21: ("S(w)",),
    23: ("R(e)",),
    24: ("S(d)",),
    26: ("R(e)", "P"),
    27: ("S(d)", "P"),
}


@dataclass(frozen=True, eq=False)
class Published:
    """Estimates variances after matching by the equations of Liu and Valliant (2023).

    Each equation is a sum of the parts that `_PARTS` lists. With d the donated incoming weights, w the final ones, and
    e = y − x'B from a d-weighted fit to the n matched volunteers, the parts are:

    S(w) = Σ(w·e)², R(u) = n/(n − 1)·Σ(d·u − mean)², and P, the design variance of Σ d·x'B in the reference survey.
    """

    spec: Match
    pairs: Pairs
    weights: Floats
    matrix: Matrix
    """x, with a row for each of `cells`."""
    cells: Collapsed
    plan: Plan | None
    context: Context

    @property
    def _is_clustered(self) -> bool:
        """Whether several matched reference units share a cluster, which none of the equations allows for."""
        units = self.context.survey.design.stages[0].units
        return bool(np.bincount(units[self.pairs.units]).max() > 1)

    def equation(self, later: Sequence[Adjustment]) -> int | None:
        """The number of the equation to use, or None if the variance is to be linearised through the chain."""
        if self.spec.variance == "auto" and self._is_clustered:
            return None
        wanted = USUAL if self.spec.variance == "auto" else self.spec.variance
        return None if wanted == "chain" or self._misfit(wanted, later) else wanted

    def check(self, later: Sequence[Adjustment]) -> list[Problem]:
        wanted, where = self.spec.variance, (*self.context.where, "variance")
        if isinstance(wanted, str):
            return []
        fixes = (setting("Use what fits the steps", where, None),)
        if reason := self._misfit(wanted, later):
            message = f"Equation ({wanted}) of Liu and Valliant {reason}. Choose other standard errors for this step."
            return [Problem("unsuited-variance", message, where, fixes)]
        message = (
            f"Equation ({wanted}) of Liu and Valliant takes the matched volunteers as independent, but they stand for "
            "a reference survey that has clusters. Standard errors can be much too small."
        )
        return [warning("clusters-ignored", message, where, fixes)] if self._is_clustered else []

    def _misfit(self, equation: int, later: Sequence[Adjustment]) -> str:
        """Why the equation does not suit this project, as the end of a sentence. Empty if it does."""
        estimator, variance, parts = self.spec.estimator, self.context.variance, set(_PARTS[equation])
        margins = [(term.margin, term.follows_sample) for term in self.plan.terms] if self.plan else []
        if equation not in EQUATIONS[estimator]:
            return f"is not for {estimator}, which takes {listed((f'({k})' for k in EQUATIONS[estimator]), 6, 'or')}"
        if variance.method != "linearization" or variance.residual_weights != "exact":
            return "takes the place of plain linearisation, but the Estimates page asks for another variance"
        if later:
            return f"holds for this step's own weights, but {later[0].title.lower()} follows"
        if any(margin.source == "sample" or follows for margin, follows in margins):
            return "needs known totals, but the targets or the population size are estimated from the reference survey"
        if any(margin.term.slack for margin, _ in margins):
            return "needs targets that are met exactly, but these have slack"
        if "P" in parts and self.context.earlier:
            return "needs the reference survey's design weights, but an earlier step changes them"
        if parts & {"R(y)", "R(fit)"} and self.pairs.uses.max() > 1:
            return "needs each volunteer to be used once at most"
        return ""

    def estimator(self, later: Sequence[Adjustment]) -> Callable[[Gradient], Floats] | None:
        equation = self.equation(later)
        return None if equation is None else lambda gradient: self.variance(equation, gradient)

    def variance(self, equation: int, gradient: Gradient) -> Floats:
        """Each statistic's variance by this equation, from its derivatives y by the final weights."""
        rows = np.flatnonzero(self.weights)
        d, w = self.pairs.donated(self.context.incoming)[rows], self.weights[rows]
        y, x = at_rows(gradient, rows), Sparse(self.matrix.as_sparse()[self.cells.codes[rows]])
        slopes = Inverse(x.gram(d)).solve(x.totals(d[:, None] * y))
        e = y - x.times(slopes)

        def spread(values: Floats) -> Floats:
            return np.asarray(len(d) ** 2 / max(len(d) - 1, 1) * (d[:, None] * values).var(axis=0))

        def of_reference() -> Floats:
            fitted = Gradient.lookup(self.pairs.reference * 1.0, self.cells.codes, self.matrix.times(slopes))
            return self.context.survey.design.variance(fitted)

        parts: dict[str, Callable[[], Floats]] = {
            "S(d)": lambda: d**2 @ e**2,
            "S(w)": lambda: w**2 @ e**2,
            "R(y)": lambda: spread(y),
            "R(e)": lambda: spread(e),
            "R(fit)": lambda: spread(y - e),
            "P": of_reference,
        }
        return sum((parts[name]() for name in _PARTS[equation]), np.zeros(gradient.width))
