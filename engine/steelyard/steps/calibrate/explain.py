"""Why a calibration found no weights, in words and numbers."""

from functools import partial

import numpy as np

from steelyard.arrays import Floats
from steelyard.calibration.feasibility import Conflict, Undecided, find_conflict
from steelyard.calibration.solver import Solution
from steelyard.problems import Refusal, refusal, setting
from steelyard.project.steps import Calibrate
from steelyard.steps.calibrate.layout import Layout
from steelyard.steps.calibrate.repair import Repairs
from steelyard.steps.calibrate.wording import name_bounds
from steelyard.steps.protocol import Context
from steelyard.targets.gaps import GapProblem, are_small
from steelyard.targets.plan import Plan
from steelyard.targets.terms import CodedTerm
from steelyard.words import counted, listed, number


def explain_failure(
    spec: Calibrate, plan: Plan, layout: Layout, solution: Solution, incoming: Floats, context: Context
) -> Refusal:
    if context.effort == "fail":
        return refusal("not-converged", "No weights were found that meet the targets.", context.where)
    repairs = Repairs(spec, plan, layout, incoming, context)
    try:
        conflict = find_conflict(layout.system, context.progress)
    except Undecided:
        return _undecided(layout, solution, repairs, context)
    if conflict is None:
        return _solver_failure(spec, layout, solution, repairs, context)
    terms = list(dict.fromkeys(term for term, _ in map(layout.target, conflict.targets)))
    fixes = repairs.offer(conflict) if context.effort == "repair" else []
    subject = listed(sorted(term.margin.term.name for term in terms), 100)
    message, gaps = in_words(conflict, layout, name_bounds(spec)), {} if conflict.needs_bounds else repairs.gaps(terms)
    if not all(map(are_small, gaps.values())):
        message += (
            " That is more than rounding explains. Look for a typing slip, and check that both count the same people."
        )
    scalable = {term.margin.where: (*term.margin.term.accepted_gaps, *own) for term, own in gaps.items()}
    return Refusal(GapProblem("conflict", message, terms[0].margin.where, tuple(fixes), subject=subject, gaps=scalable))


def require_ratios_met(plan: Plan) -> None:
    """Refuse weights that meet Σ w·(y − r·z) = 0 only because Σ w·z has vanished."""
    for term in (term for term in plan.terms if term.margin.is_ratio):
        margin = term.margin
        scale = np.maximum(np.abs(margin.goal), np.abs(margin.start))
        missed = (np.abs(margin.result - margin.goal) > 1e-5 * scale + 1e-7) & (margin.rows > 0)
        if missed.any():
            message = _out_of_reach([(term, int(missed.argmax()))], "")
            raise refusal("conflict", message, margin.where, subject=margin.name)


def _out_of_reach(targets: list[tuple[CodedTerm, int]], bounds: str) -> str:
    """Describe a conflict among targets of which some are means or percentages."""
    named = listed(
        f"{term.subject(i)} to {number(term.margin.goal[i], 6)}%"
        if term.margin.is_ratio and term.is_count
        else f"{term.subject(i)} to {number(term.margin.goal[i], 6)}"
        for term, i in targets
    )
    limit = f" within the bounds ({bounds})" if bounds else ""
    return f"No weights{limit} bring {named}. Check the targets against each other and against the sample's values."


def _undecided(layout: Layout, solution: Solution, repairs: Repairs, context: Context) -> Refusal:
    term, position = layout.target(int(layout.system.misses(solution.factors).argmax()))
    message = (
        f"No weights were found that meet the targets: {term.subject(position)} was missed. The search for targets "
        "that conflict could not be finished, so it is not known whether any weights can meet them. Widen the bounds, "
        "merge small categories or use fewer targets."
    )
    return refusal("not-converged", message, context.where, repairs.scaling_first())


def _solver_failure(spec: Calibrate, layout: Layout, solution: Solution, repairs: Repairs, context: Context) -> Refusal:
    term, position = layout.target(int(layout.system.misses(solution.factors).argmax()))
    reason = "They lie at the very edge of what this distance can reach."
    if spec.distance == "sinh" and solution.factors.max() > 10:
        reason = "The sinh distance grows as a logarithm, so factors above about 15 are beyond it."
    message = f"Weights that meet the targets exist, but none were found: {term.subject(position)} was missed. {reason}"
    where = (*context.where, "distance")
    others = [distance for distance in ("raking", "linear") if distance != spec.distance]
    fixes = [setting(f"Use the {d} distance", where, d, f"The distance was changed to {d}.") for d in others]
    return refusal("not-converged", message, where, [*repairs.scaling_first(), *fixes])


def in_words(conflict: Conflict, layout: Layout, bounds: str) -> str:
    targets = [layout.target(column) for column in conflict.targets]
    if any(term.margin.is_ratio for term, _ in targets):
        return _out_of_reach(targets, bounds if conflict.needs_bounds else "")
    (term, position), *others = targets
    goals, nearest = layout.system.totals[conflict.targets], conflict.nearest
    write = partial(_in_unit, term, position)
    digits = next((d for d in range(4, 12) if write(nearest, d) != write(goals[0], d)), 12)
    reached, goal, subject = write(nearest, digits), write(goals[0], digits), term.subject(position)
    given = listed(f"{t.subject(i)} at {_in_unit(t, i, v, 6)}" for (t, i), v in zip(others, goals[1:], strict=True))
    if others and not conflict.needs_bounds:
        return _same_respondents(targets, goals) or (
            f"The targets contradict each other. With {given}, {subject} must come to {reached}; its target is {goal}."
        )
    if term.is_count:
        respondents = counted(int(term.margin.rows[position]), term.margin.row_noun)
        subject = f"the {respondents} of {subject}" if term.by else f"the {respondents}"
        if term.ignored.any():
            subject += ", together with their share of the blanks left out of this margin,"
    limit = f" within the bounds ({bounds})" if bounds else " unless weights turn negative"
    opening = f"with {given}, " if others else ""
    sentence = (
        f"{opening}{subject} can reach {'at most' if nearest < goals[0] else 'no less than'} "
        f"{reached}{limit if conflict.needs_bounds else ''}; the target is {goal}."
    )
    return sentence[0].upper() + sentence[1:]


def _in_unit(term: CodedTerm, position: int, total: float, digits: int) -> str:
    """A total of this category, in the unit that its target was given in."""
    margin = term.margin
    if margin.unit != "percent" or not margin.goal[position] > 0:
        return number(total, digits)
    if margin.given[position] > 0:
        return f"{number(total * margin.given[position] / margin.goal[position], digits)}%"
    return f"{number(100 * total / _population(term, [position]), digits)}%"


def _population(term: CodedTerm, positions: list[int]) -> float:
    """The size of the groups that these categories are in, going by the term's targets."""
    margin, own = term.margin, np.isin(term.groups, term.groups[positions])
    total = float(np.nansum(margin.goal[own]))
    if term.is_complete or margin.nested_in:
        return total
    groups = len(set(term.groups[positions].tolist()))
    return total * 100 * groups / (float(np.nansum(margin.given[own & (margin.goal >= 0)])) or 100.0)


def _same_respondents(targets: list[tuple[CodedTerm, int]], goals: Floats) -> str:
    """Describe a conflict in which two margins give the same rows different totals. Empty for any other."""
    if len({term.counting for term, _ in targets}) > 1:
        return ""
    sides, counts, noun = [], set(), targets[0][0].margin.row_noun
    in_percent = next((term for term, _ in targets if term.margin.unit == "percent"), None)
    whole = _population(in_percent, [i for term, i in targets if term is in_percent]) if in_percent else None
    for term in dict.fromkeys(term for term, _ in targets):
        own = [k for k, (other, _) in enumerate(targets) if other is term]
        positions = sorted(targets[k][1] for k in own)
        figure = f"{number(100 * goals[own].sum() / whole, 5)}%" if whole else number(goals[own].sum(), 7)
        sides.append(f"{figure} by {term.named(positions)}")
        counts.add(int(term.margin.rows[positions].sum()) if term.is_count else -len(sides))
    if len(sides) != 2 or len(counts) != 1:
        return ""
    return (
        f"The targets contradict each other: the same {counted(counts.pop(), noun)} must count for "
        f"{sides[0]}, but for {sides[1]}."
    )
