"""A calibration's bounds, as limits on each unit's factor."""

import numpy as np

from steelyard.arrays import Floats, Ints
from steelyard.calibration.distances import Curve, Limit
from steelyard.problems import Address, refusal, setting
from steelyard.project.steps import Calibrate
from steelyard.tables.table import Table
from steelyard.words import number


def bounded_curve(spec: Calibrate, weights: Floats, table: Table, rows: Ints | None, where: Address) -> Curve:
    """The distance with its bounds on factors. A bound b on weights becomes b/u on each row's factor."""
    lower: Limit
    upper: Limit
    lower, upper = spec.bounds or (-np.inf, np.inf)
    if spec.weight_bounds:
        incoming = np.where(weights > 0, weights, 1.0)
        lower = np.where(weights > 0, np.maximum(lower, spec.weight_bounds[0] / incoming), 0.0)
        upper = np.where(weights > 0, np.minimum(upper, spec.weight_bounds[1] / incoming), 2.0)
        if (wrong := np.flatnonzero(lower > upper)).size:
            raise refusal(
                "contradictory-bounds",
                f"No factor within the bounds brings the weight {number(weights[wrong[0]])} within the bounds on "
                f"weights ({table.origin.place(wrong if rows is None else rows[wrong])}). Widen one of the two.",
                (*where, "bounds"),
                [setting("Remove the bounds on factors", (*where, "bounds"), None)],
            )
    if spec.distance == "logit" and not (np.isfinite(lower).all() and np.isfinite(upper).all()):
        fixes = [setting("Use 0.3 to 3", (*where, "bounds"), (0.3, 3.0))]
        raise refusal("incomplete", "The logit distance needs a lower and an upper bound.", (*where, "bounds"), fixes)
    return Curve(spec.distance, lower, upper)
