"""The settings of a simulation: how samples are drawn from the frame, and who responds."""

from typing import Annotated, Literal

from pydantic import Field

from steelyard.project.base import Identifier, Model, Names, Positive, Seed, Share

SamplingKind = Literal["simple", "stratified", "poisson", "two-stage"]
ResponseKind = Literal["full", "uniform", "groups", "logistic", "exponential"]

SAMPLING_SETTINGS: dict[SamplingKind, Names] = {
    "simple": ("size", "unit"),
    "stratified": ("size", "unit", "strata", "allocation"),
    "poisson": ("size", "unit", "measure"),
    "two-stage": ("size", "unit", "strata", "allocation", "measure", "cluster", "clusters"),
}
RESPONSE_SETTINGS: dict[ResponseKind, Names] = {
    "full": (),
    "uniform": ("unit", "rate"),
    "groups": ("unit", "rate", "by", "rates"),
    "logistic": ("unit", "rate", "variable", "odds_ratio"),
    "exponential": ("unit", "rate", "variable", "falling"),
}
"""What each kind takes. A simulation refuses any other setting."""


class Sampling(Model):
    kind: SamplingKind = "simple"
    size: Annotated[int, Field(ge=2)] = 100
    """In units."""
    unit: Identifier | None = None
    """Rows that share these columns, such as a household, are drawn together."""
    strata: Names = ()
    allocation: Literal["proportional", "equal"] = "proportional"
    measure: str | None = None
    """A size measure, added up within a unit or cluster. Without it, every unit counts as 1."""
    cluster: str | None = None
    clusters: Annotated[int, Field(ge=2)] = 20


class Responding(Model):
    kind: ResponseKind = "full"
    unit: Identifier | None = None
    """Rows that share these columns respond as one, with the mean of their probabilities."""
    rate: Share = 0.7
    """The mean probability in the frame, or that of a group without one of its own."""
    by: Names = ()
    rates: dict[str, Annotated[float, Field(ge=0, le=1)]] = Field(default_factory=dict)
    variable: str | None = None
    odds_ratio: Positive = 2.0
    """For one standard deviation of the variable."""
    falling: bool = False


class Simulation(Model):
    runs: Annotated[int, Field(ge=2, le=1_000_000)] = 1000
    seed: Annotated[Seed, Field(lt=2**63)] = 1
    schemes: Names = ()
    """All of them, if none is named."""
    sampling: Sampling = Sampling()
    response: Responding = Responding()
