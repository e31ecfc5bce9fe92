"""The settings for the waves of a rotating panel."""

from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

from pydantic import Field

from steelyard.project.base import Names, SourceStep
from steelyard.project.steps import Term

if TYPE_CHECKING:
    from steelyard.project.model import Estimate

USUAL_ALPHA = 0.75


class OverWaves(SourceStep):
    wave: str | None = None
    """The column that tells the waves apart. Without it, each sample is a wave."""
    unit: str | None = None
    """The column that identifies a unit across waves."""
    cluster: str | None = None
    """The same for first-stage clusters, where each wave has a design of its own."""
    order: Names = ()
    """The waves, the earliest first. Without it, they are in the column's order."""

    @property
    def within(self) -> Names:
        return (self.wave or "sample",)


class Panel(OverWaves):
    """Links the waves and leaves the weights as they are."""

    kind: Literal["panel"] = "panel"


class PanelRegression(OverWaves):
    has_targets: ClassVar[bool] = True
    kind: Literal["panel-regression"] = "panel-regression"
    terms: tuple[Term, ...] = ()
    variance: Literal["chain", "published"] = "chain"


class Composite(OverWaves):
    has_targets: ClassVar[bool] = True
    kind: Literal["composite"] = "composite"
    estimator: Literal["MR1", "MR2", "RC"] = "RC"
    alpha: Annotated[float, Field(ge=0, le=1)] | None = None
    """For RC, the share of MR2."""
    terms: tuple[Term, ...] = ()
    carry: tuple[Term, ...] = ()
    """The study variables whose estimates are targets for the next wave."""


def by_wave(estimate: "Estimate", wave: str, first: str) -> "Estimate":
    """With the change since the first wave, unless it has other domains too."""
    by = (wave, *(name for name in estimate.by if name != wave))
    return estimate.model_copy(update={"by": by, "versus": first if len(by) == 1 else None})
