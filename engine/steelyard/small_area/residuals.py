"""Telling whether a model misses the direct figures by more than chance explains."""

import numpy as np
from scipy import special

from steelyard.arrays import Mask
from steelyard.problems import warning
from steelyard.small_area.records import Fit, Task
from steelyard.words import listed, quoted

FAR = 3.0
"""A residual beyond this is pointed out."""
_CHANCE = 0.025
"""The level of each of two tests: of the number of far residuals, and of the largest."""


def check_residuals(fit: Fit, task: Task, is_withheld: Mask) -> None:
    """Warn of far residuals that are too many or too large for a model that is right."""
    is_judged = np.isfinite(fit.residual) & ~task.is_exact & ~is_withheld
    distance, count = np.where(is_judged, np.abs(fit.residual), 0.0), int(is_judged.sum())
    if not (far := np.flatnonzero(distance > FAR)).size:
        return
    as_many = special.bdtrc(len(far) - 1, count, 2 * special.ndtr(-FAR))
    as_large = count * 2 * special.ndtr(-distance.max())
    if min(as_many, as_large) < _CHANCE:
        title = f"{task.spec.title} ({task.category})" if task.category else task.spec.title
        message = (
            f"The model of {title} fits {listed(quoted(task.areas.labels[area]) for area in far)} worse than chance "
            "explains. Check the data there, or add a covariate that accounts for the difference."
        )
        task.problems.append(warning("poor-area-fit", message, task.where))
