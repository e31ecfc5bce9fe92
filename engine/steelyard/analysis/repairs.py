"""Keeping only the fixes that work, by trying each on a copy of the project."""

from collections.abc import Sequence
from dataclasses import replace

from steelyard.analysis.records import Analysis
from steelyard.diagnostics.spread import spread
from steelyard.diagnostics.verdict import doubts
from steelyard.problems import Fix, Problem, Refusal
from steelyard.progress import Progress
from steelyard.project.edits import repaired

_OF_THE_SOLVER = ("conflict", "not-converged", "no-root", "instrument-count", "trim-too-tight")
_FAILS, _REMOVES, _RESOLVES_ALL = range(3)
_SMALL_FRAME = 50 * 1024**2


def checked(problems: Sequence[Problem], analysis: Analysis, progress: Progress) -> tuple[Problem, ...]:
    """Fixes are tried where they concern the steps. Those of other settings name a choice, and need no trial."""

    def tried(problem: Problem) -> Problem:
        if problem.severity == "note" or problem.code == "incomplete" or problem.where[:1] not in ((), ("steps",)):
            return problem
        outcomes = [_outcome(fix, problem, analysis, progress) for fix in problem.fixes]
        # A fix that only uncovers the next conflict is kept if no other resolves them all.
        best = max(outcomes, default=0) if problem.code in _OF_THE_SOLVER else _REMOVES
        kept = (fix for fix, outcome in zip(problem.fixes, outcomes, strict=True) if outcome >= max(best, _REMOVES))
        return replace(problem, fixes=tuple(kept))

    return tuple(map(tried, problems))


def _outcome(fix: Fix, problem: Problem, analysis: Analysis, progress: Progress) -> int:
    frame = analysis.inputs.get(("population", "frame"))
    recodes = any(address[0] == "variables" for address, _ in fix.edits)
    if analysis.rerun is None or (recodes and frame and frame.path.stat().st_size > _SMALL_FRAME):
        return _REMOVES  # each trial would read the whole frame again
    progress.report("Trying the repairs")
    try:
        after = analysis.rerun(repaired(analysis.project, fix), progress)
    except Refusal:
        return _FAILS
    remaining = list(after.problems)
    if after.weighting and problem.severity == "warning":
        remaining += doubts(after.weighting, [spread(weights) for weights in after.weighting.history])
    persists = any(
        (other.code, other.subject) == (problem.code, problem.subject) for other in remaining if _near(other, problem)
    )
    worse = problem.code == "conflict" and any(other.code == "not-converged" for other in remaining)
    if persists or worse or _reach(after) < _reach(analysis):
        return _FAILS
    return _REMOVES if any(other.code == problem.code for other in after.errors) else _RESOLVES_ALL


def _near(other: Problem, problem: Problem) -> bool:
    """A fix may insert a step or remove a term, so a problem of the solver's is known by its subject alone."""
    return other.where == problem.where or problem.code in _OF_THE_SOLVER


def _reach(analysis: Analysis) -> tuple[float, bool]:
    """How far a run got, so that a problem hidden by an earlier one does not pass for solved."""
    if analysis.weighting:
        return float("inf"), True
    first = analysis.errors[0]
    if first.code == "untreated-nonresponse":
        return len(analysis.project.steps), False
    step = first.where[1] if first.where[:1] == ("steps",) and isinstance(first.where[1], int) else -1
    return int(step), first.code in _OF_THE_SOLVER
