"""How unequal a set of weights is."""

from dataclasses import dataclass

import numpy as np

from steelyard.arrays import Floats
from steelyard.weighting.chain import Weighting


@dataclass(frozen=True)
class Spread:
    """A summary of the weights that are not zero.

    `cv` is their standard deviation (divisor n) ÷ |mean|, and `efficiency` is Kish's effective size ÷ n.
    """

    count: int
    total: float
    minimum: float
    median: float
    mean: float
    maximum: float
    cv: float
    effective_size: float
    """Kish's (Σw)² ÷ Σw²."""
    efficiency: float
    negative: int


def spread(weights: Floats) -> Spread:
    weights = weights[weights != 0]
    count, total = len(weights), float(weights.sum())
    effective = total**2 / float(weights @ weights)
    return Spread(
        count=count,
        total=total,
        minimum=float(weights.min()),
        median=float(np.median(weights)),
        mean=total / count,
        maximum=float(weights.max()),
        cv=float(weights.std() / abs(total / count)) if total else np.inf,
        effective_size=effective,
        efficiency=effective / count,
        negative=int((weights < 0).sum()),
    )


def spreads_by_step(weighting: Weighting) -> list[Spread]:
    """Summarise the design weights and each step's. A survey that only serves as a reference is left out of all."""
    history = weighting.history
    if references := weighting.reference_only:
        own = ~np.logical_or.reduce([weighting.survey.rows_of(name) for name in references])
        history = [weights[own] for weights in history]
    return [spread(weights) for weights in history]
