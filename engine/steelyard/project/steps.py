"""The settings of each kind of step."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from steelyard.project.base import Finite, Model, Names, Positive, Selector, Share

Distance = Literal["linear", "raking", "logit", "sinh", "empirical-likelihood"]


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if not bounds[0] < bounds[1]:
        raise ValueError("the lower bound must be below the upper bound")
    return bounds


Bounds = Annotated[tuple[float, float], AfterValidator(_ordered)]


class Term(Model):
    """A count for each cell of `by`, or the total of `numeric` in each cell."""

    by: Names = ()
    numeric: str | None = None
    level: Literal["population", "sample"] = "population"
    source: Literal["typed", "totals", "frame"] | None = None
    targets: dict[str, Finite] = Field(default_factory=dict)
    unit: Literal["count", "percent"] | None = None
    rescale: bool = False
    merge: tuple[Names, ...] = ()
    drop: Names = ()
    slack: Share | None = None

    @property
    def name(self) -> str:
        cells = "*".join(self.by)
        if self.numeric:
            return f"{self.numeric} by {cells}" if cells else self.numeric
        return cells or "population size"

    @property
    def columns(self) -> Names:
        return (*self.by, self.numeric) if self.numeric else self.by


class Respondents(Selector):
    unit: str | None = None
    """Rows that share this column, such as a household, respond as one."""


class Calibrate(Model):
    kind: Literal["calibrate"] = "calibrate"
    distance: Distance = "raking"
    terms: tuple[Term, ...] = ()
    bounds: Bounds | None = None
    weight_bounds: Bounds | None = None
    same_weight_within: str | None = None
    model_variance: str | None = None
    within: Names = ()
    respondents: Respondents | None = None
    instruments: tuple[Term, ...] = ()


class Scale(Model):
    kind: Literal["scale"] = "scale"
    to: Literal["population", "sample"] | Positive = "sample"
    within: Names = ()


StepSpec = Annotated[Calibrate | Scale, Field(discriminator="kind")]
