"""Making waves or test cells alike, when nothing need be known about the population."""

from functools import partial

from steelyard.project.kinds import StepSpec
from steelyard.project.presets.base import Preset, Situation, Steps, matches_groups, with_calibration
from steelyard.project.steps import Calibrate, MatchGroups, Term


def _holds(steps: Steps) -> bool:
    return any(map(matches_groups, steps))


def _has_standard(step: StepSpec, is_one_group: bool) -> bool:
    matching = step.calibration.match_groups if step.calibration else None
    return matching is not None and (matching.to is not None) == is_one_group


def _fits(is_one_group: bool, steps: Steps) -> bool:
    return any(_has_standard(step, is_one_group) for step in steps)


def _apply(is_one_group: bool, steps: Steps) -> Steps:
    """A new step takes the place of a calibration that has no settings yet."""
    matching = MatchGroups(to="" if is_one_group else None, keep_targets=True)
    if not _holds(steps):
        new = Calibrate(terms=(Term(level="sample"),), match_groups=matching)
        return with_calibration(tuple(step for step in steps if step != Calibrate()), new)
    return tuple(
        step.model_copy(update={"match_groups": matching}) if _has_standard(step, not is_one_group) else step
        for step in steps
    )


MATCHED_GROUPS = Situation(
    "Waves or test cells should be alike",
    "Groups",
    (
        Preset(
            "Match to the whole sample",
            "Each group gets the shares and means of all groups together, and keeps its size.",
            partial(_apply, False),
            partial(_fits, False),
        ),
        Preset(
            "Match to one group",
            "The others get the shares and means of one, such as the first wave or the control cell.",
            partial(_apply, True),
            partial(_fits, True),
        ),
    ),
    holds=_holds,
    enter=lambda steps: steps if _holds(steps) else _apply(False, steps),
    leave=lambda steps: tuple(step for step in steps if not matches_groups(step)),
)
