"""Further replicates that carry the errors of estimated targets."""

import numpy as np

from steelyard.arrays import Floats, Ints
from steelyard.design.replicates import Replicates
from steelyard.problems import Problem, refusal, setting
from steelyard.weighting.chain import Weighting
from steelyard.words import counted


class WithMovedTargets(Replicates):
    """A design's replicates, then one for each independent source of error in the targets (after Fuller 1998).

    Each of those keeps the full sample's design weights and moves the targets by one standard deviation of its source.
    With a scale of 1, they add B'VB to the variance, and no chance product of the sample's and the targets' errors.
    """

    def __init__(self, design: Replicates, weighting: Weighting) -> None:
        self._design, self._weights = design, weighting.survey.design.weights
        self.added = weighting.target_errors
        self.scales = np.append(design.scales, np.ones(self.added))
        self.degrees_of_freedom = design.degrees_of_freedom
        self.description = (
            f"{design.description}, and {counted(self.added, 'further replicate')} in which the targets were moved by "
            "their standard errors"
        )

    @property
    def sources(self) -> Ints:
        sources = self._design.sources
        return np.append(sources, np.full(self.added, sources.max() + 1))

    def design_weights(self, chosen: range) -> Floats:
        drawn = range(chosen.start, min(chosen.stop, len(self._design)))
        whole = np.tile(self._weights[:, None], len(chosen) - len(drawn))
        return np.hstack([self._design.design_weights(drawn), whole]) if drawn else whole

    def doubts(self) -> list[Problem]:
        return self._design.doubts()

    def moves(self, chosen: range) -> Floats:
        return np.asarray(1.0 * (len(self._design) + np.arange(self.added)[:, None] == np.array(chosen)))


def require_moved_targets_met(are_met: bool) -> None:
    """No other replicate can stand in for one with moved targets, so it cannot be left out."""
    if not are_met:
        where = ("variance", "method")
        message = (
            "The targets cannot be met once they are moved by their standard errors, so replicates cannot carry those. "
            "Widen the bounds, merge small categories, or use linearisation."
        )
        raise refusal("failed-replicates", message, where, [setting("Use linearisation", where[:1], None)])
