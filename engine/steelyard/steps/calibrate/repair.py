"""Edits that may resolve a conflict among targets. Each is tried on the whole project before it is shown."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from steelyard.arrays import Floats, divide
from steelyard.calibration.distances import Curve
from steelyard.calibration.feasibility import Conflict
from steelyard.calibration.solver import solve
from steelyard.calibration.system import System
from steelyard.problems import Fix, Refusal, before, setting
from steelyard.progress import Progress
from steelyard.project.steps import Calibrate, Scale
from steelyard.steps.calibrate.bounds import without_columns
from steelyard.steps.calibrate.layout import Layout, lay_out
from steelyard.steps.calibrate.wording import name_range
from steelyard.steps.protocol import Context
from steelyard.targets.gaps import ROUNDING, Gaps, accepting, are_small
from steelyard.targets.plan import Plan
from steelyard.targets.reconciling import fixed_terms, gaps_to_others
from steelyard.targets.shared_size import SharedSizePlan
from steelyard.targets.terms import CodedTerm
from steelyard.words import listed, number, percent

_SLACKS = (0.005, 0.01, 0.02, 0.03, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5)
_WIDEST = 1e4
_ROOM = 1.1
"""At the tightest limit that works, a few rows must take up all that the others cannot."""


def is_feasible(system: System, progress: Progress) -> bool:
    """Whether any weights within the bounds meet the targets.

    It solves with the clipped linear distance, which succeeds or fails in a few iterations.
    """
    curve = Curve("linear", system.curve.floor, system.curve.upper)
    return solve(replace(system, curve=curve, precision=1.0), progress).converged


def tightest(works: Callable[[float], bool], failing: float, working: float) -> float:
    """Between two positive numbers, the one of three digits nearest to `failing` that works."""

    def rounded(value: float) -> float:
        return float(f"{value:.3g}")

    while True:
        middle = rounded(math.sqrt(failing * working))
        if not min(failing, working) < middle < max(failing, working):
            return working
        failing, working = (failing, middle) if works(middle) else (middle, working)


def with_room(limit: float, is_upper: bool) -> float:
    """Return a round figure at least a tenth beyond a positive limit, such as 6 for an upper limit of 5.31."""
    wanted = limit * _ROOM if is_upper else limit / _ROOM
    power = 10.0 ** math.floor(math.log10(wanted))
    step = power / 10 if wanted < 3 * power else power / 2
    steps = round(wanted / step, 9)
    return float(f"{step * (math.ceil(steps) if is_upper else math.floor(steps)):.3g}")


def heaviest_category(plan: Plan) -> float:
    """Return the largest mean weight of a category, as a multiple of the mean weight of those who answered.

    A lower cap can keep the targets only by moving weight to rows that are left out of the margin.
    """
    margins = (term.margin.among_answers for term in plan.terms if term.is_count and not term.margin.is_ratio)
    ratios = (divide(m.final, m.rows).max() * m.rows.sum() / m.final.sum() for m in margins if m.final.sum() > 0)
    return float(max(ratios, default=1.0))


@dataclass(frozen=True, eq=False)
class Repairs:
    spec: Calibrate
    plan: Plan
    layout: Layout
    incoming: Floats
    context: Context

    def offer(self, conflict: Conflict) -> list[Fix]:
        targets = [self.layout.target(column) for column in conflict.targets]
        terms = list(dict.fromkeys(term for term, _ in targets))
        fixes = [*self.scaling_first()]
        if conflict.needs_bounds:
            fixes += [*self._wider("bounds", "factors"), *self._wider("weight_bounds", "weights")]
            fixes += without_columns(self.spec, self.context.where)
        else:
            fixes += self._rescaling(terms)
        return [*fixes, *self._merging(targets), *self._slack(terms), *self._removal(terms)]

    def scaling_first(self) -> Iterator[Fix]:
        """Offer to scale the weights first, if their sum is off the population size by a factor of 2 or more."""
        size, weights = float(self.plan.base.sizes.sum()), float(self.context.incoming.sum())
        is_known = self.plan.base.is_known or isinstance(self.plan, SharedSizePlan)
        if is_known and size > 0 and not 0.5 < size / weights < 2:
            record = f"The weights were scaled to {number(size, 9)} before the calibration."
            where = ("steps", before(len(self.context.earlier)))
            yield setting(f"Scale the weights to {number(size, 6)} first", where, Scale(to=size), record)

    def _works(self, key: str, lower: float, upper: float) -> bool:
        self.context.progress.report("Looking for bounds that work")
        try:
            layout = lay_out(self.spec.model_copy(update={key: (lower, upper)}), self.plan, self.incoming, ())
        except Refusal:
            return False
        return is_feasible(layout.system, self.context.progress)

    def _wider(self, key: str, noun: str) -> Iterator[Fix]:
        """Offer the least widening of the bounds `key` that works, with some room added at each end that moves.

        One end is moved if that is enough. Otherwise both are widened by the same ratio, then each is tightened again.
        """
        if (bounds := getattr(self.spec, key)) is None:
            return
        (lower, upper), works = bounds, partial(self._works, key)
        highest = float(f"{upper * _WIDEST:.1g}") if upper > 0 else upper
        lowest = float(f"{lower / _WIDEST:.1g}") if lower > 0 else lower
        found = []
        if upper < highest and works(lower, highest):
            found.append((lower, tightest(partial(works, lower), upper, highest)))
        if lowest < lower and works(lowest, upper):
            found.append((tightest(lambda end: works(end, upper), lower, lowest), upper))
        if not found and upper < highest and lowest < lower and works(lowest, highest):
            high = tightest(lambda end: works(lower * upper / end, end), upper, highest)
            low = tightest(lambda end: works(end, high), lower, float(f"{0.9 * lower * upper / high:.2g}"))
            found.append((low, tightest(partial(works, low), upper, high)))
        for low, high in found:
            wider = with_room(low, False) if low < lower else lower, with_room(high, True) if high > upper else upper
            record = f"The bounds were widened to allow {noun} {name_range(wider)}; they were {name_range(bounds)}."
            yield setting(f"Allow {noun} {name_range(wider)}", (*self.context.where, key), wider, record)

    def gaps(self, terms: list[CodedTerm]) -> dict[CodedTerm, Gaps]:
        """For two margins that contradict each other, how far each is from agreeing with the rest."""
        fixed = fixed_terms(self.plan.terms)
        if len(terms) != 2 or not all(term in fixed and term.counting is terms[0].counting for term in terms):
            return {}
        return {term: gaps_to_others(term, fixed, self.plan.shared) for term in terms}

    def _rescaling(self, terms: list[CodedTerm]) -> Iterator[Fix]:
        for (term, gaps), other in zip(self.gaps(terms).items(), reversed(terms), strict=False):
            margin, name = term.margin, other.margin.term.name
            if gaps and are_small(gaps) and abs(margin.left_out - other.margin.left_out) <= ROUNDING:
                most = percent(max(map(abs, gaps)))
                record = (
                    f"{margin.term.name} was scaled by up to {most} to agree with {name}; the population size stays."
                )
                edit = accepting(margin, (*margin.term.accepted_gaps, *gaps))
                yield Fix(f"Scale {margin.term.name} to agree with {name}", (edit,), record)

    def _merging(self, targets: list[tuple[CodedTerm, int]]) -> list[Fix]:
        counts = sorted(((t, i) for t, i in targets if t.is_count and t.by), key=lambda one: one[0].margin.rows[one[1]])
        fixed = len(self.spec.within)
        fixes = [
            fix for term, i in counts[:2] for fix in term.mergeable(fixed).with_neighbours(i, 2 // len(counts[:2]))
        ]
        if counts and self.spec.bounds and np.isfinite(self.spec.bounds[1]):
            term = counts[0][0]
            mean = np.nansum(term.margin.goal) / term.margin.start.sum()
            groups = term.mergeable(fixed).suggest(largest_factor=0.9 * self.spec.bounds[1] / mean)
            fixes += [term.mergeable(fixed).fix(*groups)] if len(groups) > 1 else []
        return fixes

    def _slack(self, terms: list[CodedTerm]) -> Iterator[Fix]:
        """The least slack that works: on one term of the conflict if that is enough, else on all of them."""
        system, every = self.layout.system, [term for term in self.plan.terms if not term.margin.is_ratio]

        def works(chosen: list[CodedTerm], share: float) -> bool:
            self.context.progress.report("Looking for slack that works")
            own = np.concatenate([np.full(len(targeted), term in chosen) for term, targeted in self.layout.columns])
            slack = np.where(own, share * np.abs(system.totals), 0.0 if system.slack is None else system.slack)
            return is_feasible(replace(system, slack=slack), self.context.progress)

        sets = [[term] for term in terms[:2] if term in every and works([term], _SLACKS[-1])]
        if not sets and every and works(every, _SLACKS[-1]):
            sets = [every]
        for chosen in sets:
            share = _SLACKS[bisect_left(_SLACKS, True, hi=len(_SLACKS) - 1, key=partial(works, chosen))]
            names, within = listed(term.margin.term.name for term in chosen), f"{100 * share:g}%"
            edits = tuple(((*term.margin.where, "slack"), share) for term in chosen)
            label = f"Meet {names if len(chosen) == 1 else 'all targets'} within {within}"
            yield Fix(label, edits, f"The targets of {names} were given a slack of {within}.")

    def _removal(self, terms: list[CodedTerm]) -> list[Fix]:
        margins = [term.margin for term in terms[:2]] if len(self.plan.terms) > 1 else []
        return [
            setting(f"Remove {m.term.name}", m.where, None, f"{m.term.name} was removed from the targets.")
            for m in margins
        ]
