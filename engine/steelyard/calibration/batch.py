"""Calibrating many replicates of one problem."""

from dataclasses import replace

import numpy as np

from steelyard.arrays import Floats, adder, divide
from steelyard.calibration.instruments import solve_instrumental
from steelyard.calibration.matrix import Blocks
from steelyard.calibration.solver import Solution, factors_near, solve
from steelyard.calibration.system import TOLERANCE, System
from steelyard.progress import Progress

_MOST_SWEEPS = 100


def solve_again(system: System, full: Solution, weights: Floats, totals: Floats, progress: Progress) -> Floats:
    """Return the factors of each replicate, as rows × replicates, with NaN where a replicate has no solution.

    Each column of `weights` and `totals` is one replicate. Unbounded raking to counts fits them all at once; whatever
    that leaves unsolved, and any other problem, goes to Newton's method one replicate at a time.
    """
    factors = np.full(weights.shape, np.nan)
    usable = np.isfinite(weights).all(axis=0) & np.isfinite(totals).all(axis=0)
    matrix = system.matrix
    solver = solve if system.instruments is None else solve_instrumental
    is_plain_raking = (
        solver is solve and system.curve.distance == "raking" and not system.curve.is_bounded and system.slack is None
    )
    counts_only = isinstance(matrix, Blocks) and all(block.values is None for block in matrix.blocks)
    if is_plain_raking and counts_only and isinstance(matrix, Blocks) and np.ndim(system.precision) == 0:
        chosen = usable & (weights >= 0).all(axis=0)
        if chosen.all():
            factors = _fit_proportionally(matrix, full.factors, weights, totals, progress)
        else:
            some = weights[:, chosen], totals[:, chosen]
            factors[:, chosen] = _fit_proportionally(matrix, full.factors, *some, progress)
    start = full.multipliers if full.extra is None and system.curve.distance != "linear" else None
    is_guided = solver is solve and full.extra is None and full.columns.is_costly
    for column in np.flatnonzero(usable & np.isnan(factors[0])):
        one = replace(system, weights=np.ascontiguousarray(weights[:, column]), totals=totals[:, column])
        if is_guided and (found := factors_near(full, one, progress)) is not None:
            factors[:, column] = found
            continue
        solution = solver(one, progress, start)
        if solution.converged:
            factors[:, column] = solution.factors
    return factors


def _fit_proportionally(matrix: Blocks, start: Floats, weights: Floats, totals: Floats, progress: Progress) -> Floats:
    """Return raking factors for all replicates by iterative proportional fitting, or NaN where a target is missed.

    Each sweep multiplies the weights of every category by its target ÷ its current total, one term after another.
    """
    fitted = np.multiply(weights, start[:, None], order="C")
    ratios = [np.ones((block.size + 1, fitted.shape[1])) for block in matrix.blocks]
    adders = [adder(block.codes, block.size + 1) for block in matrix.blocks]
    for _ in range(_MOST_SWEEPS):
        progress.check()
        for block, span, add, own in zip(matrix.blocks, matrix.spans, adders, ratios, strict=True):
            own[:-1] = divide(totals[span], (add @ fitted)[:-1], 1.0)
            fitted *= own.take(block.codes, axis=0)
        if all(np.abs(own - 1).max(initial=0) < TOLERANCE / 10 for own in reversed(ratios)):
            break
    met = (np.abs(matrix.totals(fitted) - totals) <= TOLERANCE * totals).all(axis=0)
    return np.where(met, divide(fitted, weights), np.nan)
