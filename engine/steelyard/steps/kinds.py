"""Which class runs each kind of step."""

from collections.abc import Callable
from typing import Any

from steelyard.project.steps import StepSpec
from steelyard.steps.calibrate.step import Calibration
from steelyard.steps.protocol import Adjustment, Context
from steelyard.steps.scale import Scaling

_KINDS: dict[str, Callable[[Any, Context], Adjustment]] = {
    "calibrate": Calibration,
    "scale": Scaling,
}


def adjust(spec: StepSpec, context: Context) -> Adjustment:
    return _KINDS[spec.kind](spec, context)
