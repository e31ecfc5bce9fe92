"""What bounds on a calibration's factors cost in efficiency, from the tightest that work to none."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from functools import cache, partial

import numpy as np

from steelyard.analysis.analyse import weigh
from steelyard.diagnostics.spread import spread
from steelyard.exhibits import Chart, Series
from steelyard.problems import Edit, Fix, refusal
from steelyard.progress import Progress
from steelyard.project.edits import edited, value_at
from steelyard.project.model import Project
from steelyard.project.steps import Calibrate
from steelyard.steps.calibrate.solved import Solved
from steelyard.steps.calibrate.wording import name_range
from steelyard.tables.table import Table
from steelyard.tables.workspace import Workspace
from steelyard.words import percent

Bounds = tuple[float, float]
_RUNGS = (0.0, 0.05, 0.15, 0.3, 0.55, 1.0)
"""As shares of the way from the tightest bounds to the widest. Efficiency changes fastest near the tightest."""
_HALVINGS = 10
_ROOM = 0.25
"""How far the widest bounds lie outside the factors that there are without bounds."""


@dataclass(frozen=True)
class Rung:
    bounds: Bounds | None
    efficiency: float
    factors: Bounds
    """The smallest and the largest."""
    mean_factor: float
    edits: tuple[Edit, ...]


@dataclass(frozen=True)
class Ladder:
    position: int
    rungs: tuple[Rung, ...]
    """Each was run and meets every target. The tightest is first, and the last has no bounds."""
    is_final: bool
    """Whether the efficiency is that of the final weights. If a later step fails, it is that after this one."""

    def fix(self, rung: Rung) -> Fix:
        chosen = f"factors {name_range(rung.bounds)}" if rung.bounds else "no bounds on factors"
        if any(address[-1] == "distance" for address, _ in rung.edits):
            chosen += ", and so raking"
        record = f"Step {self.position + 1} was given {chosen}, for an efficiency of {percent(rung.efficiency)}."
        return Fix(f"Use {chosen}", rung.edits, record)

    def chart(self) -> Chart:
        *bounded, free = self.rungs
        uppers = np.array([rung.bounds[1] for rung in bounded if rung.bounds])
        series = (
            Series("No bounds", "rings", np.array([free.factors[1]]), np.array([100 * free.efficiency])),
            Series("With bounds", "line", uppers, np.array([100 * rung.efficiency for rung in bounded])),
        )
        measure = "Efficiency (%)" if self.is_final else "Efficiency after this step (%)"
        return Chart("Efficiency against the bounds", "Largest factor allowed", measure, series)


def bounds_ladder(
    project: Project, position: int, workspace: Workspace, progress: Progress, sample: Table | None = None
) -> Ladder:
    """Return bounds for the calibration at `position`, from the tightest that work to none, with their cost.

    Its present bounds on factors are ignored; those on weights and from columns stay. Refuses if no bounds could help.
    """
    run = cache(partial(_rung, project, position, workspace, progress, sample))
    is_final = run(True, None) is not None
    if (free := run(is_final, None)) is None:
        message = "Even without bounds on factors there are no weights. Repair the other problems first."
        raise refusal("no-bounds-work", message)
    low, high = free.factors
    widest, mean = (low - _ROOM * abs(low), high + _ROOM * abs(high)), free.mean_factor

    def at(bounds: Bounds) -> Rung | None:
        lower, upper = _rounded(bounds[0], ROUND_FLOOR), _rounded(bounds[1], ROUND_CEILING)
        return run(is_final, (lower, upper)) if lower < upper else None

    # Each end is first tightened alone, so that a need for very small factors does not loosen the upper bound.
    alone = _tightest(at, (mean, widest[1]), widest)[0], _tightest(at, (widest[0], mean), widest)[1]
    tightest = _tightest(at, alone, widest)
    found = (at(_between(tightest, widest, share)) for share in _RUNGS)
    return Ladder(position, (*dict.fromkeys(rung for rung in found if rung), free), is_final)


def _rung(
    project: Project,
    position: int,
    workspace: Workspace,
    progress: Progress,
    sample: Table | None,
    whole_chain: bool,
    bounds: Bounds | None,
) -> Rung | None:
    progress.report("Trying bounds")
    spec = value_at(project, ("steps", position))
    edits: tuple[Edit, ...] = ((("steps", position, "bounds"), bounds),)
    if spec.distance == "logit" and not (bounds or _is_otherwise_bounded(spec)):
        edits += ((("steps", position, "distance"), "raking"),)  # logit needs bounds, and tends to raking as they widen
    trial = edited(project, edits)
    if not whole_chain:
        trial = trial.model_copy(update={"steps": trial.steps[: position + 1]})
    weighting = weigh(trial, workspace, progress, sample, effort="fail").weighting
    if weighting is None:
        return None
    step = weighting.steps[position]
    assert isinstance(step, Solved)
    kept = step.weights != 0
    factors, mean = step.factors[kept], step.weights.sum() / weighting.history[position][kept].sum()
    ends = float(factors.min()), float(factors.max())
    return Rung(bounds, spread(weighting.final).efficiency, ends, float(mean), edits)


def _is_otherwise_bounded(spec: Calibrate) -> bool:
    """Whether every row has a lower and an upper bound without the constant bounds on factors."""
    own = spec.bound_columns
    sides = zip(spec.weight_bounds or (-math.inf, math.inf), (own.lower, own.upper), strict=True)
    return all(math.isfinite(end) or (name and own.blanks == "ask") for end, name in sides)


def _tightest(works: Callable[[Bounds], object], tight: Bounds, wide: Bounds) -> Bounds:
    """The first bounds that work on the way from `tight` to `wide`."""
    if works(tight):
        return tight
    for _ in range(_HALVINGS):
        middle = _between(tight, wide, 0.5)
        tight, wide = (tight, middle) if works(middle) else (middle, wide)
    return wide


def _between(tight: Bounds, wide: Bounds, share: float) -> Bounds:
    """Return the bounds that lie `share` of the way from `tight` to `wide`.

    Factors are ratios, so a positive end moves from a to b as a·(b/a)^share. Any other end moves linearly.
    """
    lower, upper = (
        a * (b / a) ** share if a > 0 and b > 0 else a + (b - a) * share for a, b in zip(tight, wide, strict=True)
    )
    return lower, upper


def _rounded(value: float, direction: str) -> float:
    return float(Context(3, direction).create_decimal(f"{value:.12g}"))
