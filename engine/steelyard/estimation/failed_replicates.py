"""Why replicates could not be weighted, from a second look at a few of them."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from steelyard.arrays import Floats, Ints, divide
from steelyard.block import Block
from steelyard.calibration.batch import solve_again
from steelyard.calibration.solver import solve
from steelyard.design.replicates import Replicates
from steelyard.problems import Fix, setting
from steelyard.progress import Progress
from steelyard.steps.calibrate.step import Calibration
from steelyard.weighting.chain import Weighting
from steelyard.words import listed, number

_MOST_EXAMINED, _MOST_VALUES = 20, 1_000_000
_WIDENINGS = (2, 4, 10)
_MOST_NAMED = 3


@dataclass(frozen=True)
class Cause:
    text: str = "Merge small categories or groups, or widen the bounds."
    fixes: tuple[Fix, ...] = ()
    is_bounded: bool = False
    """Whether bounds may be to blame, so that replicates closer to the full sample may succeed."""


def cause_of_failure(weighting: Weighting, replicates: Replicates, failed: Ints, progress: Progress) -> Cause:
    """Explain the first step at which some of the `failed` replicates have no weights."""
    most = int(np.clip(_MOST_VALUES // len(weighting.final), 1, _MOST_EXAMINED))
    chosen = [range(one, one + 1) for one in failed[:most].tolist()]
    history = [np.hstack([replicates.design_weights(one) for one in chosen])]
    for position, step in enumerate(weighting.steps):
        with np.errstate(invalid="ignore"):
            weights = step.repeat(history)
        if (fails := ~np.isfinite(weights).all(axis=0)).any():
            if (own := step.calibration) and own is step and own.stated == weighting.specs[position]:
                return _of_calibration(own, position, [one[:, fails] for one in history], progress)
            return Cause(f"Step {position + 1} ({step.title}) failed in them. Merge its small categories or groups.")
        history.append(weights)
    return Cause()


def _of_calibration(step: Calibration, position: int, history: list[Floats], progress: Progress) -> Cause:
    incoming = history[-1] * (step.factors != 0)[:, None]
    by_cell, bounds = step.layout.cells.add_up(incoming), step.spec.bounds
    lower, upper = bounds or (-np.inf, np.inf)
    targets, start = step.targets(history), 0
    empty, beyond = Counter[str](), Counter[str]()
    for term, targeted in step.layout.columns:
        own, start = targets[start : start + len(targeted)], start + len(targeted)
        sums = Block(term.block.codes, term.block.size).totals(by_cell)[targeted]
        empty.update(term.subject(int(k)) for k in targeted[np.nonzero((sums == 0) & (own != 0))[0]])
        if term.is_count and term.shares is None:
            needed = divide(own, sums, np.nan)
            beyond.update(term.subject(int(k)) for k in targeted[np.nonzero((needed < lower) | (needed > upper))[0]])
    if empty:
        return Cause(f"Some have no respondent for {_commonest(empty)}. Merge each such category with another.")
    if bounds and (wider := _wider_bounds(step, bounds, incoming, targets, progress)):
        missed = f"the target of {_commonest(beyond)}" if beyond else "all the targets together"
        text = (
            f"The bounds of step {position + 1}, {number(lower)} to {number(upper)}, are too tight for them to meet "
            f"{missed}. Widen the bounds, or merge small categories. Either changes the final weights."
        )
        label = f"Widen the bounds to {number(wider[0])} and {number(wider[1])}"
        return Cause(text, (setting(label, ("steps", position, "bounds"), wider),), is_bounded=True)
    advice = "Merge small categories"
    if is_bounded := bool(bounds or step.spec.has_bounds_by_row):
        advice += ", or widen the bounds. Either changes the final weights"
    return Cause(f"They cannot meet the targets of step {position + 1} ({step.title}). {advice}.", (), is_bounded)


def _commonest(subjects: Counter[str]) -> str:
    return listed((subject for subject, _ in subjects.most_common()), _MOST_NAMED, "or")


def _wider_bounds(
    step: Calibration, bounds: tuple[float, float], incoming: Floats, targets: Floats, progress: Progress
) -> tuple[float, float] | None:
    """Return the first of a few wider bounds on the factors within which all these replicates meet their targets."""
    if step.spec.has_bounds_by_row or step.spec.instruments:
        return None
    system, weights = step.layout.system, step.layout.units.add_up(incoming)
    for times in _WIDENINGS:
        lower, upper = min(bounds[0] / times, bounds[0] * times), bounds[1] * times
        lower, upper = float(f"{lower:.2g}"), float(f"{upper:.2g}")
        wider = replace(system, curve=replace(system.curve, lower=lower, upper=upper))
        if np.isfinite(solve_again(wider, solve(wider, progress), weights, targets, progress)).all():
            return lower, upper
    return None
