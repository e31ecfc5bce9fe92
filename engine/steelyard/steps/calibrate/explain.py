"""Why a calibration found no weights, in words and numbers."""

from steelyard.arrays import Floats
from steelyard.calibration.feasibility import Conflict, find_conflict
from steelyard.calibration.solver import Solution
from steelyard.problems import Refusal, refusal, setting
from steelyard.project.steps import Calibrate
from steelyard.steps.calibrate.layout import Layout
from steelyard.steps.calibrate.repair import Repairs
from steelyard.steps.calibrate.wording import name_bounds
from steelyard.steps.protocol import Context
from steelyard.targets.plan import Plan
from steelyard.targets.terms import CodedTerm
from steelyard.words import counted, listed, number, quoted


def explain_failure(
    spec: Calibrate, plan: Plan, layout: Layout, solution: Solution, incoming: Floats, context: Context
) -> Refusal:
    if context.effort == "fail":
        return refusal("not-converged", "No weights were found that meet the targets.")
    conflict, repairs = find_conflict(layout.system, context.progress), Repairs(spec, plan, layout, incoming, context)
    if conflict is None:
        return _solver_failure(spec, layout, solution, repairs, context)
    margins = list({id(term): term.margin for term, _ in map(layout.target, conflict.targets)}.values())
    fixes = repairs.offer(conflict) if context.effort == "repair" else []
    subject = listed(sorted(margin.name for margin in margins), 100)
    return refusal("conflict", in_words(conflict, layout, name_bounds(spec)), margins[0].where, fixes, subject)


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
    (term, position), *others = targets
    goals, nearest = layout.system.totals[conflict.targets], conflict.nearest
    digits = next((d for d in range(4, 12) if number(nearest, d) != number(goals[0], d)), 12)
    reached, goal, subject = number(nearest, digits), number(goals[0], digits), term.subject(position)
    given = listed(f"{t.subject(i)} at {number(value, 6)}" for (t, i), value in zip(others, goals[1:], strict=True))
    if others and not conflict.needs_bounds:
        return _same_respondents(targets, goals) or (
            f"The targets contradict each other. With {given}, {subject} must come to {reached}; its target is {goal}."
        )
    if term.is_count:
        subject = f"the {counted(int(term.margin.rows[position]), 'respondent')}{f' of {subject}' * bool(term.by)}"
    limit = f" within the bounds ({bounds})" if bounds else " unless weights turn negative"
    sentence = (
        f"{f'with {given}, ' * bool(others)}{subject} can reach {'at most' if nearest < goals[0] else 'no less than'} "
        f"{reached}{limit * conflict.needs_bounds}; the target is {goal}."
    )
    return sentence[0].upper() + sentence[1:]


def _same_respondents(targets: list[tuple[CodedTerm, int]], goals: Floats) -> str:
    """For the usual contradiction, in which two margins count the same rows differently. Else empty."""
    sides, counts = [], set()
    for term in dict.fromkeys(term for term, _ in targets):
        own = [k for k, (other, _) in enumerate(targets) if other is term]
        positions = sorted(targets[k][1] for k in own)
        labels = listed((quoted(term.margin.labels[i]) for i in positions), 4)
        sides.append(f"{number(goals[own].sum(), 7)} by {term.margin.name} {labels * bool(term.by)}".strip())
        counts.add(int(term.margin.rows[positions].sum()) if term.is_count else -len(sides))
    if len(sides) != 2 or len(counts) != 1:
        return ""
    return (
        f"The targets contradict each other: the same {counted(counts.pop(), 'respondent')} must count for "
        f"{sides[0]}, but for {sides[1]}."
    )
