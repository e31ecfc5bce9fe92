"""Keeping only the fixes that work, by trying each on a copy of the project."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from steelyard.analysis.records import Analysis
from steelyard.analysis.reuse import AFTER_WEIGHTING, settings
from steelyard.diagnostics.spread import spreads_by_step
from steelyard.diagnostics.verdict import doubts
from steelyard.problems import CountAs, Fix, Problem, Refusal, errors
from steelyard.progress import Progress
from steelyard.project.edits import repaired

_OF_THE_SOLVER = ("conflict", "not-converged", "no-root", "instrument-count", "trim-too-tight")
_MATTERS_OF_DEGREE = ("low-efficiency", "large-factors")
"""A cap helps with these even if the warning stays."""
_FAILS, _REMOVES, _RESOLVES_ALL = range(3)
_SMALL_FRAME = 50 * 1024**2


@dataclass(frozen=True)
class _Trial:
    problems: list[Problem]
    reach: tuple[float, bool]


def checked(problems: Sequence[Problem], analysis: Analysis, progress: Progress) -> tuple[Problem, ...]:
    """Return the problems with only those fixes that work when tried on a copy of the project.

    Only fixes that concern the steps are tried. Those of other settings name a choice, and need no trial.
    """

    of_steps = tuple(problem.key for problem in analysis.problems if problem.where[:1] in ((), ("steps",)))
    basis = settings(analysis.project, AFTER_WEIGHTING), of_steps
    trials: dict[tuple[str, bool], _Trial | None] = analysis.parts.one("trials", basis, dict)

    def trial(fix: Fix, problem: Problem) -> _Trial | None:
        """Try a fix only once, though several problems may offer it."""
        needs_cause = problem.code in _OF_THE_SOLVER
        if (key := (repr(fix.edits), needs_cause)) not in trials:
            trials[key] = _try(fix, analysis, progress, needs_cause)
        return trials[key]

    def tried(problem: Problem) -> Problem:
        if problem.severity == "note" or problem.code == "incomplete" or problem.where[:1] not in ((), ("steps",)):
            return problem
        outcomes = [
            _outcome(trial(fix, problem), problem, analysis) if _is_triable(fix, analysis) else _REMOVES
            for fix in problem.fixes
        ]
        # A fix that only uncovers the next conflict is kept if no other resolves them all.
        best = max(outcomes, default=0) if problem.code in _OF_THE_SOLVER else _REMOVES
        kept = (fix for fix, outcome in zip(problem.fixes, outcomes, strict=True) if outcome >= max(best, _REMOVES))
        return replace(problem, fixes=tuple(kept))

    return tuple(map(tried, problems))


def _is_triable(fix: Fix, analysis: Analysis) -> bool:
    """Return whether a fix can be tried quickly. A recode cannot if it would have a large frame read again.

    Nor can the categories that another may count as, since each would take a run, and all must be offered.
    """
    if isinstance(fix, CountAs):
        return False
    frame = analysis.inputs.get(("population", "frame"))
    recodes = any(address[0] == "variables" for address, _ in fix.edits)
    return analysis.rerun is not None and not (recodes and frame and frame.path.stat().st_size > _SMALL_FRAME)


def _try(fix: Fix, analysis: Analysis, progress: Progress, needs_cause: bool) -> _Trial | None:
    """Run the repaired project. Why a solver then fails matters only to the fix of a solver's problem."""
    run = analysis.rerun if needs_cause else analysis.probe
    assert run
    progress.report("Trying the repairs")
    try:
        after = run(repaired(analysis.project, fix), progress)
    except Refusal:
        return None
    found = doubts(after.weighting, spreads_by_step(after.weighting)) if after.weighting else []
    return _Trial([*after.problems, *found], _reach(after))


def _outcome(after: _Trial | None, problem: Problem, analysis: Analysis) -> int:
    if after is None:
        return _FAILS
    remaining = after.problems
    persists = problem.code not in _MATTERS_OF_DEGREE and any(
        (other.code, other.subject) == (problem.code, problem.subject) for other in remaining if _near(other, problem)
    )
    worse = problem.code == "conflict" and any(other.code == "not-converged" for other in remaining)
    if persists or worse or after.reach < _reach(analysis):
        return _FAILS
    return _REMOVES if any(other.code == problem.code for other in errors(remaining)) else _RESOLVES_ALL


def _near(other: Problem, problem: Problem) -> bool:
    """Return whether two problems count as being in the same place.

    A fix may insert a step or remove a term, so the place of a solver's problem is ignored.
    """
    return other.where == problem.where or problem.code in _OF_THE_SOLVER


def _reach(analysis: Analysis) -> tuple[float, bool]:
    """Return how far a run got, so that a problem hidden by an earlier one does not pass for solved."""
    if analysis.weighting:
        return float("inf"), True
    first = analysis.errors[0]
    if first.code == "untreated-nonresponse":
        return len(analysis.project.steps), False
    step = first.where[1] if first.where[:1] == ("steps",) and isinstance(first.where[1], int) else -1
    return int(step), first.code in _OF_THE_SOLVER
