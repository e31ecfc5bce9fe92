"""The settings of the steps on one sample."""

from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, Field

from steelyard.project.base import Finite, Model, Names, Positive, Selector, Share, Step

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
    """Scale the targets to agree with the others, whatever the gap."""
    accepted_gaps: tuple[Annotated[Finite, Field(ge=-1)], ...] = ()
    """Scale them only while their sum is off by one of these shares, such as −0.03 for 97%."""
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
    def may_be_scaled(self) -> bool:
        return self.rescale or bool(self.accepted_gaps)

    @property
    def columns(self) -> Names:
        return (*self.by, self.numeric) if self.numeric else self.by


class Respondents(Selector):
    """Without a column, they are the respondents of an earlier `Outcomes` step."""

    unit: str | None = None
    """Rows that share this column, such as a household, respond as one."""
    only: bool = False
    """The file holds no nonrespondents. For a calibration."""


class Calibrate(Step):
    has_targets: ClassVar[bool] = True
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
    reference: str | None = None
    """Another sample. It gives the targets of the terms at sample level, and its own rows get no weight."""

    @property
    def links_samples(self) -> bool:
        return self.reference is not None


class Scale(Step):
    kind: Literal["scale"] = "scale"
    to: Literal["population", "sample"] | Positive = "sample"
    within: Names = ()


class Outcomes(Step):
    """Each value of `column` stands in one of the four lists. Unknown eligibility is spread within `by`."""

    kind: Literal["outcomes"] = "outcomes"
    column: str = ""
    respondent: Names = ()
    nonrespondent: Names = ()
    ineligible: Names = ()
    unknown: Names = ()
    by: Names = ()
    merge: tuple[Names, ...] = ()


class Nonresponse(Step):
    """`by` and `merge` are for groups, `terms` and `classes` for propensities, and `rates` for groups or classes."""

    kind: Literal["nonresponse"] = "nonresponse"
    respondents: Respondents = Respondents()
    method: Literal["groups", "propensity"] = "groups"
    by: Names = ()
    merge: tuple[Names, ...] = ()
    rates: Literal["weighted", "unweighted"] = "weighted"
    terms: tuple[Term, ...] = ()
    classes: Annotated[int, Field(ge=2, le=100)] | None = None


class Subsample(Step):
    """A second phase, stratified by `by`, or Bernoulli with a known `probability` (a number or a column)."""

    kind: Literal["subsample"] = "subsample"
    selected: Selector = Selector()
    by: Names = ()
    merge: tuple[Names, ...] = ()
    probability: Annotated[float, Field(gt=0, le=1)] | str | None = None
    exempt: Selector | None = None
    """Rows that were not subsampled and keep their weight, such as those who responded at once."""


class Trim(Step):
    """`cap` and `floor` are weights, multiples of the mean or the median weight, or percentiles, as `unit` says."""

    kind: Literal["trim"] = "trim"
    unit: Literal["mean", "median", "weight", "percentile"] = "mean"
    cap: Positive = 5.0
    floor: Positive | None = None
    targets: Literal["keep", "redistribute"] = "keep"
    """Whether the latest calibration's totals still hold afterwards, or only the sum of the weights."""
