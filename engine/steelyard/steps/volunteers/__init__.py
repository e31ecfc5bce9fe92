"""Weighting a sample of volunteers by a model of who takes part."""

from steelyard.steps.protocol import Kinds
from steelyard.steps.volunteers.likelihood import Likelihood
from steelyard.steps.volunteers.pseudo import PseudoWeighting

KINDS: Kinds = {"pseudo-weights": PseudoWeighting, "empirical-likelihood": Likelihood}
