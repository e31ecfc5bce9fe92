"""Derivatives through a part of the chain, for the variances that a step works out itself."""

from collections.abc import Sequence

import numpy as np

from steelyard.arrays import Floats
from steelyard.gradient import Gradient
from steelyard.steps.protocol import Adjustment, Context, Pullback


def back_through(steps: Sequence[Adjustment], first: int, pulled: Pullback) -> Gradient:
    """Carry derivatives back through `steps`, and return those by the weights that enter the first of them.

    `first` is that step's position in the chain. Weights from before it count as fixed.
    """
    owed, gradient = list(pulled.earlier), pulled.incoming
    for stage in reversed(range(first, first + len(steps) + 1)):
        gradient = sum((part for at, part in owed if at == stage), gradient)
        if stage > first:
            pulled = steps[stage - first - 1].pull_back(gradient)
            owed, gradient = [*owed, *pulled.earlier], pulled.incoming
    return gradient


def covariance(pulled: Pullback, context: Context) -> Floats:
    """The design covariance matrix of statistics, from their derivatives by the current step's incoming weights.

    It is all NaN if the design gives no variance.
    """
    design = context.survey.design
    if design.obstacles:
        return np.full((pulled.incoming.width,) * 2, np.nan)
    return design.covariance(back_through(context.earlier, 0, pulled))
