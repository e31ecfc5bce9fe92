"""What runs each kind of step."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any

from steelyard.project.kinds import StepSpec
from steelyard.steps.protocol import Adjustment, Context

RUNNERS = {
    "calibrate": "steelyard.steps.calibrate.step:Calibration",
    "scale": "steelyard.steps.scale:Scaling",
    "trim": "steelyard.steps.trim:Trimming",
    "outcomes": "steelyard.steps.outcomes:OutcomeCodes",
    "nonresponse": "steelyard.steps.nonresponse:adjust_for_nonresponse",
    "subsample": "steelyard.steps.subsample:adjust_for_subsampling",
    "combine-frames": "steelyard.steps.dual_frame.step:Combination",
    "pseudo-weights": "steelyard.steps.volunteers.pseudo:PseudoWeighting",
    "outcome-model": "steelyard.steps.volunteers.outcome:OutcomeModelling",
    "empirical-likelihood": "steelyard.steps.volunteers.likelihood:Likelihood",
    "match": "steelyard.steps.matching.step:match",
    "mixed-imputation": "steelyard.steps.matching.mixed:MixedImputation",
    "panel": "steelyard.steps.panels.base:Linking",
    "panel-regression": "steelyard.steps.panels.regression:MultivariateRegression",
    "composite": "steelyard.steps.panels.composite:CompositeRegression",
}
"""Given by name, so that a run loads only the kinds that it uses."""


def runner(kind: str) -> Callable[[Any, Context], Adjustment]:
    found: Callable[[Any, Context], Adjustment] = resolve_name(RUNNERS[kind])
    return found


def adjust(spec: StepSpec, context: Context) -> Adjustment:
    return runner(spec.kind)(spec, context)
