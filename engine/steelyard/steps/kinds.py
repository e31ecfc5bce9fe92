"""Which class runs each kind of step."""

from steelyard.project.kinds import StepSpec
from steelyard.steps import frames, matching, panels, volunteers
from steelyard.steps.calibrate.step import Calibration
from steelyard.steps.nonresponse import adjust_for_nonresponse
from steelyard.steps.outcomes import OutcomeCodes
from steelyard.steps.protocol import Adjustment, Context, Kinds
from steelyard.steps.scale import Scaling
from steelyard.steps.subsample import adjust_for_subsampling
from steelyard.steps.trim import Trimming

_KINDS: Kinds = {
    **frames.KINDS,
    **matching.KINDS,
    **panels.KINDS,
    **volunteers.KINDS,
    "calibrate": Calibration,
    "nonresponse": adjust_for_nonresponse,
    "outcomes": OutcomeCodes,
    "scale": Scaling,
    "subsample": adjust_for_subsampling,
    "trim": Trimming,
}


def adjust(spec: StepSpec, context: Context) -> Adjustment:
    return _KINDS[spec.kind](spec, context)
