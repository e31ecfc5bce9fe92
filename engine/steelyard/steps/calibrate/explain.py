"""Why a calibration found no weights, in words and numbers."""

from steelyard.calibration.feasibility import Conflict, find_conflict
from steelyard.calibration.solver import Solution
from steelyard.problems import Refusal, refusal, setting
from steelyard.project.steps import Calibrate
from steelyard.steps.calibrate.layout import Layout
from steelyard.steps.calibrate.wording import name_bounds
from steelyard.steps.protocol import Context
from steelyard.words import counted, listed, number


def explain_failure(spec: Calibrate, layout: Layout, solution: Solution, context: Context) -> Refusal:
    conflict = find_conflict(layout.system, context.progress)
    if conflict is None:
        return _solver_failure(spec, layout, solution, context)
    term, position = layout.target(conflict.targets[0])
    return refusal("conflict", _in_words(conflict, spec, layout), term.margin.where, subject=term.subject(position))


def _solver_failure(spec: Calibrate, layout: Layout, solution: Solution, context: Context) -> Refusal:
    term, position = layout.target(int(layout.system.misses(solution.factors).argmax()))
    reason = "They lie at the very edge of what this distance can reach."
    if spec.distance == "sinh" and solution.factors.max() > 10:
        reason = "The sinh distance grows as a logarithm, so factors above about 15 are beyond it."
    message = f"Weights that meet the targets exist, but none were found: {term.subject(position)} was missed. {reason}"
    where = (*context.where, "distance")
    others = [distance for distance in ("raking", "linear") if distance != spec.distance]
    fixes = [setting(f"Use the {d} distance", where, d, f"The distance was changed to {d}.") for d in others]
    return refusal("not-converged", message, where, fixes)


def _in_words(conflict: Conflict, spec: Calibrate, layout: Layout) -> str:
    (term, position), *others = (layout.target(column) for column in conflict.targets)
    goal = term.margin.goal[position]
    given = listed(f"{t.subject(i)} at {number(t.margin.goal[i], 6)}" for t, i in others)
    limits = f" within the bounds ({name_bounds(spec)})" if name_bounds(spec) else " with positive weights"
    rows = counted(int(term.margin.rows[position]), "respondent")
    return (
        f"{f'With {given}, the' if others else 'The'} {rows} of {term.subject(position)} can reach "
        f"{'at most' if conflict.nearest < goal else 'no less than'} {number(conflict.nearest, 6)}"
        f"{limits * conflict.needs_bounds}; the target is {number(goal, 6)}."
    )
