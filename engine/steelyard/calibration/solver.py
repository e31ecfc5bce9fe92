"""Newton's method on the convex dual of a calibration problem."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from steelyard.arrays import Floats
from steelyard.calibration.inverse import Inverse
from steelyard.calibration.matrix import Matrix, Sparse
from steelyard.calibration.system import TOLERANCE, System
from steelyard.progress import Progress

_AIM = 1e-12
_MOST_ITERATIONS = 300
_MOST_GUIDED = 20


@dataclass(frozen=True, eq=False)
class Solution:
    system: System
    multipliers: Floats
    factors: Floats
    slopes: Floats
    errors: list[float]
    """The largest relative miss before each iteration, and at the end."""
    converged: bool
    columns: Inverse
    """Of X'UQX, which tells the independent columns."""
    extra: Floats | None = None
    """Where columns were added to `system`, each as a combination of the original ones."""

    @cached_property
    def curvature(self) -> Inverse:
        """The inverse of Σ u·q·F′·xx' at the solution."""
        system = self.system
        weights = system.weights * system.precision * self.slopes
        return Inverse(system.matrix.gram(weights), system.given_up(self.multipliers)[1])

    def regress(self, sums: Floats, exact: bool = True) -> tuple[Floats, Floats]:
        """Return x'B and B of the regression B = (Σ w·xx')⁻¹ Σ x·sums, which linearisation needs.

        w is u·q·F′, or u·q unless `exact`. `sums` holds each row's Σ w·y. Slack adds a ridge to Σ w·xx'.
        """
        matrix = self.system.matrix
        fitted = (self.curvature if exact else self.columns).solve(matrix.totals(sums))
        if self.extra is None:
            return matrix.times(fitted), fitted
        width = len(self.extra)
        return matrix.times(fitted), fitted[:width] + self.extra @ fitted[width:]


def solve(system: System, progress: Progress, start: Floats | None = None) -> Solution:
    """Find factors g = F(q·x'λ) such that Σ u·g·x = T (Deville and Särndal, 1992).

    The solution's `converged` says whether every target is met, including those that were dropped as redundant. `start`
    is the λ of a similar problem.
    """
    solution = _newton(system, progress, start)
    if solution.converged:
        return solution
    only_redundant_miss = system.misses(solution.factors)[solution.columns.kept].max(initial=0) <= TOLERANCE
    return _with_weak_columns(solution, progress) if only_redundant_miss else solution


def factors_near(full: Solution, system: System, progress: Progress) -> Floats | None:
    """Return the factors for a system that differs a little from a solved one, as a replicate does.

    The solved system's inverse guides every step, which saves a factorisation. Returns None if a target is missed.
    """
    solution = _newton(system, progress, full.multipliers, full.curvature)
    return solution.factors if solution.converged else None


def _newton(system: System, progress: Progress, start: Floats | None, guide: Inverse | None = None) -> Solution:
    """Repeat λ += length × (Σ u·q·F′·xx')⁻¹ (T − Σ u·F·x) on the independent columns, with a line search.

    `guide` is the inverse of a similar problem, which stands in for this one's own.
    """
    matrix, u = system.matrix, system.weights
    q = system.precision if u.all() else np.where(u != 0, system.precision, 0.0)
    uq = _scaled(u, q)
    multipliers: Floats = np.zeros(matrix.width)
    full_ridge = system.given_up(multipliers)[1]
    columns = guide or Inverse(matrix.gram(uq), full_ridge)
    s: Floats = np.zeros(len(u))
    if start is not None:
        multipliers, s = start.copy(), q * matrix.times(start)
    errors: list[float] = []
    factors, slopes = system.curve(s)
    while True:
        progress.check()
        given_up, ridge = system.given_up(multipliers)
        reached = matrix.totals(u * factors)
        gaps = system.totals - given_up - reached
        errors.append(float(np.abs(gaps / system.scales)[columns.kept].max(initial=0)))
        if _is_done(errors) or (len(errors) > 6 and _is_hopeless(system, multipliers)):
            break
        if guide and len(errors) > _MOST_GUIDED:
            break
        if guide is None and system.slack is None and (slopes == 1).all():
            direction = columns.solve(gaps)
        else:
            # A little of the starting curvature keeps the step defined where factors rest on their bounds.
            damping = min(max(errors[-1] ** 2, 1e-11), 1e-6)
            direction = _step(matrix, uq * (slopes + damping), ridge + damping * full_ridge, columns, gaps)
        along = matrix.times(direction)
        shift = _scaled(along, q)
        length, moved = _line_search(system, s, factors, multipliers, direction, shift, u * along, gaps)
        if length == 0:
            break
        multipliers, s = multipliers + length * direction, s + _scaled(shift, length)
        factors, slopes = moved
    converged = bool(system.misses_of(reached).max() <= TOLERANCE)
    return Solution(system, multipliers, factors, slopes, errors, converged, columns)


def _scaled(values: Floats, factor: Floats | float) -> Floats:
    """Return the product, without a pass over the values where the factor is just 1."""
    return values if np.ndim(factor) == 0 and factor == 1 else values * factor


def _step(matrix: Matrix, weights: Floats, ridge: Floats, columns: Inverse, gaps: Floats) -> Floats:
    """Return Newton's direction, (X'WX + ridge)⁻¹ gaps.

    With many targets a new factorisation is slow, so the first one is tried as a preconditioner before that.
    """
    if columns.is_costly:
        found = columns.solve_nearby(lambda v: matrix.totals(weights * matrix.times(v)) + ridge * v, gaps)
        if found is not None:
            return found
    return Inverse(matrix.gram(weights), ridge, columns).solve(gaps)


def _is_done(errors: list[float]) -> bool:
    """Whether to stop: the miss is negligible or NaN, rounding keeps it from halving, or iterations have run out."""
    at_rounding = len(errors) > 1 and errors[-2] / 2 < errors[-1] < TOLERANCE / 10
    return not errors[-1] > _AIM or at_rounding or len(errors) > _MOST_ITERATIONS


def _is_hopeless(system: System, multipliers: Floats) -> bool:
    """Whether λ proves that no weights exist.

    By Farkas's lemma it does if λ'T is more than any factors g within the bounds can make of Σ u·g·x'λ.
    """
    pulls = system.weights * system.matrix.times(multipliers)
    reach = np.where(pulls > 0, system.curve.upper, np.where(pulls < 0, system.curve.floor, 0.0)) @ pulls
    allowed = TOLERANCE * system.scales + (0.0 if system.slack is None else system.slack)
    return bool(multipliers @ system.totals > reach + np.abs(multipliers) @ allowed)


def _line_search(
    system: System,
    s: Floats,
    factors: Floats,
    multipliers: Floats,
    direction: Floats,
    shift: Floats,
    pull: Floats,
    gaps: Floats,
) -> tuple[float, tuple[Floats, Floats]]:
    """Return the length of the step along `direction`, or 0 if none helps, and the factors and slopes there.

    The dual is convex, so its slope rises along the line and is 0 at the minimum. Searching on the slope needs only F,
    and not its integral. `shift` is q·x'direction and `pull` is u·x'direction.
    """
    descent = float(direction @ gaps)
    before = system.given_up(multipliers)[0]
    moved = factors, factors

    def slope(length: float) -> float:
        nonlocal moved
        moved = system.curve(s + _scaled(shift, length))
        given_up = system.given_up(multipliers + length * direction)[0] - before
        return float(pull @ (moved[0] - factors) + direction @ given_up) / descent - 1

    length = _near_zero(slope) if descent > 0 else 0.0
    return length, moved


def _near_zero(slope: Callable[[float], float]) -> float:
    """Return a length at which `slope`, a rising function that is −1 at 0, is close to zero.

    That is 1 unless a full step clearly overshoots. Otherwise secant and bisection steps alternate until they find a
    point a little before the zero.
    """
    at_high = slope(1.0)
    if at_high <= 0.05:
        return 1.0
    low, high, at_low = 0.0, 1.0, -1.0
    for attempt in range(120):
        secant = -at_low / (at_high - at_low) if np.isfinite(at_high) and attempt % 2 == 0 else 0.5
        length = low + (high - low) * min(max(secant, 0.05), 0.95)
        found = slope(length)
        if -0.3 <= found <= 1e-9:
            return length
        if found < 0:
            low, at_low = length, found
        else:
            high, at_high = length, found
    return low if slope(low) < 0 else 0.0


def _with_weak_columns(first: Solution, progress: Progress) -> Solution:
    """Solve again for missed targets whose columns were dropped as redundant but are only nearly so.

    Each such column's residual from the kept columns is added as a target. Returns the first solution if that fails
    too.
    """
    system = first.system
    matrix, weights = system.matrix, system.weights * system.precision
    missed = np.flatnonzero(system.misses(first.factors) > _AIM)
    if len(missed) * len(weights) > 50_000_000:
        return first
    extra = np.zeros((matrix.width, len(missed)))
    extra[missed, np.arange(len(missed))] = 1
    sizes = weights @ matrix.times(extra) ** 2
    for _ in range(3):
        extra -= first.columns.solve(matrix.totals(weights[:, None] * matrix.times(extra)))
    extra = extra[:, weights @ matrix.times(extra) ** 2 > 1e-24 * sizes]
    if not extra.size:
        return first
    columns = matrix.times(extra)
    # The originals of the added columns are left out, or they would make them look redundant in turn.
    kept = np.isin(np.arange(matrix.width), first.columns.kept).astype(np.float64)
    none = np.zeros(extra.shape[1])
    wider = replace(
        system,
        matrix=Sparse(sparse.hstack([matrix.as_sparse() @ sparse.diags_array(kept), columns], format="csr")),
        totals=np.append(system.totals * kept, system.totals @ extra),
        scales=np.append(system.scales, system.scales @ np.abs(extra)),
        slack=None if system.slack is None else np.append(system.slack * kept, none),
        slack_rates=np.append(np.broadcast_to(system.slack_rates, matrix.width), none),
    )
    second = _newton(wider, progress, None)
    return replace(second, extra=extra) if system.misses(second.factors).max() <= TOLERANCE else first
