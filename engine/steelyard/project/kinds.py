"""Every kind of step that a project can have."""

from typing import Annotated

from pydantic import Field

from steelyard.project.frames import FrameStep
from steelyard.project.matching import MatchingStep
from steelyard.project.panels import PanelStep
from steelyard.project.steps import Calibrate, Nonresponse, Outcomes, Scale, Subsample, Trim
from steelyard.project.volunteers import VolunteerStep

StepSpec = Annotated[
    Calibrate
    | Scale
    | Trim
    | Outcomes
    | Nonresponse
    | Subsample
    | FrameStep
    | VolunteerStep
    | MatchingStep
    | PanelStep,
    Field(discriminator="kind"),
]
