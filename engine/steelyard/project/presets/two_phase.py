"""Estimators for a subsample, under the names that Särndal and Swensson gave them."""

from collections.abc import Callable
from functools import partial

from steelyard.project.base import Selector
from steelyard.project.kinds import StepSpec
from steelyard.project.presets.base import (
    Change,
    Preset,
    Situation,
    Steps,
    after,
    inserted,
    is_at_sample_level,
    replaced,
    step_at,
    with_calibration,
    without_idle_terms,
)
from steelyard.project.steps import Calibrate, Subsample

Phases = tuple[Calibrate | None, Calibrate | None]
"""The calibrations before and after the subsample is drawn."""


def _holds(steps: Steps) -> bool:
    return any(isinstance(step, Subsample) for step in steps)


def _enter(steps: Steps) -> Steps:
    return steps if _holds(steps) else inserted(steps, after(steps, "outcomes", "nonresponse"), Subsample())


def _plain(step: StepSpec) -> Calibrate | None:
    """Return the step if it is a calibration that neither treats nonresponse nor matches groups, and otherwise None."""
    return step if isinstance(step, Calibrate) and not (step.respondents or step.match_groups) else None


def _phases(steps: Steps) -> Phases:
    position = after(steps, "subsample") - 1
    first = _plain(steps[position - 1]) if position > 0 else None
    return first, next(filter(None, map(_plain, steps[position + 1 :])), None)


def _arranging(change: Callable[[Calibrate | None, Calibrate | None], Phases]) -> Change:
    def apply(steps: Steps) -> Steps:
        steps = _enter(steps)
        old_first, old_second = _phases(steps)
        first, second = change(old_first, old_second)
        position = after(steps, "subsample") - 1
        subsample = steps[position].model_copy(update={"exempt": None})
        earlier, later = steps[: position - bool(old_first)], (subsample, *steps[position + 1 :])
        if old_second:
            later = replaced(later, later.index(old_second), *filter(None, [second]))
        elif second:
            later = with_calibration(later, second)
        return (*earlier, *filter(None, [first]), *later)

    return apply


def _linear(step: Calibrate | None) -> Calibrate:
    return (step or Calibrate()).without_bounds().model_copy(update={"distance": "linear"})


def _role(step: Calibrate | None) -> str:
    """Return the level of a regression step, or "mixed". It is empty for any other calibration, such as raking."""
    if step is None or step != _linear(step):
        return ""
    levels = {term.level for term in step.terms} or {"population"}
    return levels.pop() if len(levels) == 1 else "mixed"


def _has_roles(roles: tuple[str, str], steps: Steps) -> bool:
    return _holds(steps) and not _is_follow_up(steps) and tuple(map(_role, _phases(steps))) == roles


def _expansion(first: Calibrate | None, second: Calibrate | None) -> Phases:
    return None if _role(first) else first, None if _role(second) else second


def _both(first: Calibrate | None, second: Calibrate | None) -> Phases:
    known = first or (None if second and is_at_sample_level(second) else second)
    return step_at(_linear(known), "population"), step_at(_linear(second), "sample")


def _is_follow_up(steps: Steps) -> bool:
    return _holds(steps) and getattr(steps[after(steps, "subsample") - 1], "exempt", None) is not None


def _follow_up(steps: Steps) -> Steps:
    """Arrange the steps as a follow-up of nonrespondents.

    The subsample goes before any response model, which can only be about those who are still missing after it.
    """
    if _is_follow_up(steps):
        return steps
    steps = _enter(steps)
    position = after(steps, "subsample") - 1
    subsample = steps[position].model_copy(update={"exempt": Selector()})
    earliest = next((i for i, step in enumerate(steps[:position]) if step.kind == "nonresponse"), position)
    return inserted(replaced(steps, position), earliest, subsample)


TWO_PHASE = Situation(
    "A subsample was measured in a second phase",
    "Second phase",
    (
        Preset(
            "Two-phase π*",
            "Each subsampled unit stands for those of its stratum that were left out.",
            _arranging(_expansion),
            partial(_has_roles, ("", "")),
        ),
        Preset(
            "Two-phase regression, 1REG",
            "Variables from the first phase predict what you study. No population totals are needed.",
            _arranging(lambda first, second: (None, step_at(_linear(second or first), "sample"))),
            partial(_has_roles, ("", "sample")),
        ),
        Preset(
            "Two-phase regression, 2REG",
            "You know the population totals of the variables that predict what you study.",
            _arranging(lambda first, second: (None, step_at(_linear(first or second), "population"))),
            partial(_has_roles, ("", "population")),
        ),
        Preset(
            "Two-phase regression, 3REG",
            "You know population totals of some variables, and the first phase measured more.",
            _arranging(_both),
            partial(_has_roles, ("population", "sample")),
        ),
        Preset(
            "Hansen–Hurwitz follow-up",
            "A subsample of the nonrespondents was followed up, and stands for them all.",
            _follow_up,
            _is_follow_up,
        ),
    ),
    holds=_holds,
    enter=_enter,
    leave=lambda steps: without_idle_terms(tuple(step for step in steps if not isinstance(step, Subsample))),
)
