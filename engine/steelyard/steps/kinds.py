"""What runs each kind of step."""

from collections.abc import Callable
from typing import Any

from steelyard.project.kinds import StepSpec
from steelyard.steps.calibrate.step import Calibration
from steelyard.steps.dual_frame.step import Combination
from steelyard.steps.matching.mixed import MixedImputation
from steelyard.steps.matching.step import match
from steelyard.steps.nonresponse import adjust_for_nonresponse
from steelyard.steps.outcomes import OutcomeCodes
from steelyard.steps.panels.base import Linking
from steelyard.steps.panels.composite import CompositeRegression
from steelyard.steps.panels.regression import MultivariateRegression
from steelyard.steps.protocol import Adjustment, Context
from steelyard.steps.scale import Scaling
from steelyard.steps.subsample import adjust_for_subsampling
from steelyard.steps.trim import Trimming
from steelyard.steps.volunteers.likelihood import Likelihood
from steelyard.steps.volunteers.outcome import OutcomeModelling
from steelyard.steps.volunteers.pseudo import PseudoWeighting

RUNNERS: dict[str, Callable[[Any, Context], Adjustment]] = {
    "calibrate": Calibration,
    "scale": Scaling,
    "trim": Trimming,
    "outcomes": OutcomeCodes,
    "nonresponse": adjust_for_nonresponse,
    "subsample": adjust_for_subsampling,
    "combine-frames": Combination,
    "pseudo-weights": PseudoWeighting,
    "outcome-model": OutcomeModelling,
    "empirical-likelihood": Likelihood,
    "match": match,
    "mixed-imputation": MixedImputation,
    "panel": Linking,
    "panel-regression": MultivariateRegression,
    "composite": CompositeRegression,
}


def adjust(spec: StepSpec, context: Context) -> Adjustment:
    return RUNNERS[spec.kind](spec, context)
