"""Estimators for samples from two overlapping frames."""

from steelyard.project.dual_frame import CombineFrames, FrameMethod
from steelyard.project.presets.base import Preset, Situation, Steps, after, inserted


def _holds(steps: Steps) -> bool:
    return any(isinstance(step, CombineFrames) for step in steps)


def _enter(steps: Steps) -> Steps:
    """Add the step that combines the frames, unless it is there.

    It goes after the steps that leave rows out, but before any calibration, which would count the overlap twice.
    """
    if _holds(steps):
        return steps
    calibrations = (i for i, step in enumerate(steps) if step.kind in ("calibrate", "scale"))
    position = min(after(steps, "outcomes", "nonresponse", "subsample"), next(calibrations, len(steps)))
    return inserted(steps, position, CombineFrames())


def _preset(
    title: str, use: str, method: FrameMethod, theta: float | None = None, duplicates_removed: bool = False
) -> Preset:
    def is_it(step: object) -> bool:
        wanted = (method, theta is not None, duplicates_removed)
        return isinstance(step, CombineFrames) and (step.method, step.is_screening, step.duplicates_removed) == wanted

    def apply(steps: Steps) -> Steps:
        return tuple(
            step.using(method, theta, duplicates_removed)
            if isinstance(step, CombineFrames) and not is_it(step)
            else step
            for step in _enter(steps)
        )

    return Preset(title, use, apply, lambda steps: any(map(is_it, steps)))


FRAMES = Situation(
    "I have two overlapping frames",
    "Frames",
    (
        _preset("Fixed factor", "Each sample stands for a set share of the overlap. Half each is usual.", "fixed"),
        _preset("Screening", "The overlap comes from one sample, and its rows in the other drop out.", "fixed", 1.0),
        _preset("Hartley", "The share that is most precise for one variable of your choice.", "hartley"),
        _preset("Pseudo-maximum likelihood", "You know both frames' sizes. It suits every variable.", "pml"),
        _preset("Single-frame", "You know each unit's chance of selection from both frames.", "single-frame"),
        _preset(
            "Single-frame, duplicates removed",
            "You know each unit's chances in both frames, and one drawn from both counts once.",
            "single-frame",
            duplicates_removed=True,
        ),
    ),
    holds=_holds,
    enter=_enter,
    leave=lambda steps: tuple(step for step in steps if not isinstance(step, CombineFrames)),
)
