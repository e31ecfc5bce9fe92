"""The settings for weighting a nonprobability sample by a model of its selection."""

from typing import Literal

from steelyard.project.base import SourceStep


class PseudoWeights(SourceStep):
    kind: Literal["pseudo-weights"] = "pseudo-weights"


VolunteerStep = PseudoWeights
