"""The settings for the waves of a rotating panel."""

from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

from pydantic import Field

from steelyard.project.base import Names, SourceStep
from steelyard.project.steps import Term, columns_of

if TYPE_CHECKING:
    from steelyard.project.model import Estimate

USUAL_ALPHA = 0.75


class OverWaves(SourceStep):
    links_waves: ClassVar[bool] = True
    needs_order: ClassVar[bool] = False
    """Each wave builds on the one before."""
    wave: str | None = None
    """The column that tells the waves apart. Without it, each sample is a wave."""
    unit: str | None = None
    """The column that identifies a unit across waves."""
    cluster: str | None = None
    """The same for first-stage clusters, where each wave has a design of its own."""
    order: Names = ()
    """The waves, the earliest first. Without it, they are in the column's order."""

    @property
    def wave_column(self) -> str | None:
        return self.wave

    @property
    def within(self) -> Names:
        return (self.wave or "sample",)

    @property
    def separate_within(self) -> Names:
        return self.within


class Panel(OverWaves):
    """Links the waves and leaves the weights as they are."""

    title: ClassVar[str] = "Link the waves of a panel"
    kind: Literal["panel"] = "panel"

    @property
    def columns(self) -> Names:
        return self.within


class PanelRegression(OverWaves):
    has_targets: ClassVar[bool] = True
    title: ClassVar[str] = "Regression across waves"
    kind: Literal["panel-regression"] = "panel-regression"
    terms: tuple[Term, ...] = ()
    variance: Literal["chain", "published"] = "chain"

    @property
    def columns(self) -> Names:
        return (*self.within, *columns_of(self.terms))

    @property
    def own_terms(self) -> tuple[Term, ...]:
        return self.terms


class Composite(OverWaves):
    has_targets: ClassVar[bool] = True
    title: ClassVar[str] = "Composite estimation"
    needs_order: ClassVar[bool] = True
    kind: Literal["composite"] = "composite"
    estimator: Literal["MR1", "MR2", "RC"] = "RC"
    alpha: Annotated[float, Field(ge=0, le=1)] | None = None
    """For RC, the share of MR2."""
    terms: tuple[Term, ...] = ()
    carry: tuple[Term, ...] = ()
    """The study variables whose estimates are targets for the next wave."""

    @property
    def columns(self) -> Names:
        return (*self.within, *columns_of(self.terms + self.carry))

    @property
    def own_terms(self) -> tuple[Term, ...]:
        return self.terms


def by_wave(estimate: "Estimate", wave: str, first: str) -> "Estimate":
    """With the change since the first wave, unless it has other domains too."""
    by = (wave, *(name for name in estimate.by if name != wave))
    return estimate.model_copy(update={"by": by, "versus": first if len(by) == 1 else None, "overall": False})
