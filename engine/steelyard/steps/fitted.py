"""A step's regression of a yes-or-no variable, as much of it as its coefficients need."""

from dataclasses import dataclass
from typing import Literal

from steelyard.arrays import Floats
from steelyard.calibration.logistic import LogisticFit
from steelyard.calibration.participation import ParticipationFit
from steelyard.calibration.probit import ProbitFit
from steelyard.steps.model_matrix import Model
from steelyard.steps.protocol import Context, Response


@dataclass(frozen=True, eq=False)
class FittedModel:
    """The fit solves Σ u·(successes − trials·p)·k·x = 0, where u are the incoming weights of `context`."""

    title: str
    event: str
    """What is modelled, such as "responding"."""
    link: Literal["logit", "probit"]
    model: Model
    fit: LogisticFit | ParticipationFit | ProbitFit
    trials: Floats
    successes: Floats
    context: Context
    response: Response | None = None
    """Present if the event is response, which is random even in a census."""
