"""Which class runs each kind of step."""

from collections.abc import Callable
from typing import Any

from steelyard.project.steps import StepSpec
from steelyard.steps.calibrate.step import Calibration
from steelyard.steps.nonresponse import adjust_for_nonresponse
from steelyard.steps.outcomes import OutcomeCodes
from steelyard.steps.protocol import Adjustment, Context
from steelyard.steps.scale import Scaling
from steelyard.steps.subsample import adjust_for_subsampling
from steelyard.steps.trim import Trimming

_KINDS: dict[str, Callable[[Any, Context], Adjustment]] = {
    "calibrate": Calibration,
    "nonresponse": adjust_for_nonresponse,
    "outcomes": OutcomeCodes,
    "scale": Scaling,
    "subsample": adjust_for_subsampling,
    "trim": Trimming,
}


def adjust(spec: StepSpec, context: Context) -> Adjustment:
    return _KINDS[spec.kind](spec, context)
