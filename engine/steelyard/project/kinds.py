"""Every kind of step that a project can have."""

from collections.abc import Iterable
from typing import Annotated

from pydantic import Field

from steelyard.project.dual_frame import CombineFrames
from steelyard.project.matching import Match, Mixed
from steelyard.project.panels import Composite, Panel, PanelRegression
from steelyard.project.steps import Calibrate, Nonresponse, Outcomes, Scale, Subsample, Term, Trim
from steelyard.project.volunteers import EmpiricalLikelihood, OutcomeModel, PseudoWeights

StepSpec = Annotated[
    Calibrate
    | Scale
    | Trim
    | Outcomes
    | Nonresponse
    | Subsample
    | CombineFrames
    | PseudoWeights
    | OutcomeModel
    | EmpiricalLikelihood
    | Match
    | Mixed
    | Panel
    | PanelRegression
    | Composite,
    Field(discriminator="kind"),
]


def targeted_terms(steps: Iterable[StepSpec]) -> list[Term]:
    return [term for step in steps if step.has_targets for term in step.own_terms]


def weighted_within(steps: Iterable[StepSpec]) -> tuple[str, ...]:
    """The columns whose categories some step with targets weights separately."""
    return tuple(name for step in steps if step.has_targets for name in step.separate_within)
