"""Derivatives through a part of the chain, for the variances that a step works out itself."""

from collections.abc import Sequence

import numpy as np

from steelyard.arrays import Floats
from steelyard.gradient import Gradient
from steelyard.steps.protocol import Adjustment, Context, Pullback


def back_through(steps: Sequence[Adjustment], first: int, pulled: Pullback) -> Gradient:
    """To the weights that enter `steps`, which begin at position `first`. Earlier weights count as fixed."""
    owed, gradient = list(pulled.earlier), pulled.incoming
    for stage in reversed(range(first, first + len(steps) + 1)):
        gradient = sum((part for at, part in owed if at == stage), gradient)
        if stage > first:
            pulled = steps[stage - first - 1].pull_back(gradient)
            owed, gradient = [*owed, *pulled.earlier], pulled.incoming
    return gradient


def covariance(pulled: Pullback, context: Context) -> Floats:
    """Under the design, of statistics that the context's own step has pulled back. NaN if the design has none."""
    design = context.survey.design
    if design.obstacles:
        return np.full((pulled.incoming.width,) * 2, np.nan)
    return design.covariance(back_through(context.earlier, 0, pulled))
