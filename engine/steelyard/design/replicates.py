"""What every way of making replicates gives."""

from abc import ABC, abstractmethod

import numpy as np

from steelyard.arrays import Floats, Ints
from steelyard.design.stages import Design
from steelyard.problems import Fix, Problem
from steelyard.project.model import Variance, VarianceMethod

_LABELS: dict[VarianceMethod, str] = {
    "linearization": "Use linearisation",
    "jackknife": "Use the jackknife",
    "bootstrap": "Use the bootstrap",
}


class Replicates(ABC):
    """Sets of design weights whose estimates θᵣ give the variance Σ scaleᵣ·(θᵣ − θ)², with θ the full sample's."""

    scales: Floats
    degrees_of_freedom: int
    description: str
    """Such as "the Rao–Wu bootstrap with 500 replicates (seed 1)"."""

    def __len__(self) -> int:
        return len(self.scales)

    @property
    def sources(self) -> Ints:
        """For each replicate, which of the independent parts of the variance it measures, counted from 0."""
        return np.zeros(len(self), dtype=np.intp)

    @abstractmethod
    def design_weights(self, chosen: range) -> Floats:
        """Return rows × replicates of weights. A replicate is the same whichever others are asked for with it."""

    def doubts(self) -> list[Problem]:
        """Return warnings that the replicates are not what the project says they are."""
        return []

    def moves(self, chosen: range) -> Floats | None:
        """Return the values of the targets' errors, as errors × replicates, if the targets have any."""
        return None


class Resampled(Replicates):
    """Replicates of the first stage's units. Factors stay one per unit until the weights are needed."""

    def __init__(self, design: Design) -> None:
        self._weights, self.stage = design.weights, design.stages[0]
        self.degrees_of_freedom = max(1, design.stage_freedom)

    @abstractmethod
    def factors(self, chosen: range) -> Floats:
        """Return what the design weights are multiplied by, as units × replicates."""

    def design_weights(self, chosen: range) -> Floats:
        weights: Floats = np.ascontiguousarray(self.factors(chosen)).take(self.stage.units, axis=0)
        weights *= self._weights[:, None]
        return weights


def switch_to(method: VarianceMethod, spec: Variance) -> Fix:
    switched = Variance(method=method, confidence=spec.confidence, intervals=spec.intervals)
    edits = [(("variance",), switched), (("output", "replicates"), None)]
    return Fix(_LABELS[method], tuple(edits if method == "linearization" else edits[:1]))
