"""The settings of the steps on one sample."""

from collections.abc import Iterable
from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, Field

from steelyard.project.base import (
    IDENTIFIES,
    MARKS_ROWS,
    OF_DESIGN,
    Finite,
    Identifier,
    Model,
    Names,
    Positive,
    Reasons,
    Selector,
    Share,
    Step,
    names_of,
)

Distance = Literal["linear", "raking", "logit", "sinh", "empirical-likelihood"]
Counting = Literal["rows", "units"]


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if not bounds[0] < bounds[1]:
        raise ValueError("the lower bound must be below the upper bound")
    return bounds


Bounds = Annotated[tuple[float, float], AfterValidator(_ordered)]


class Term(Model):
    """A count for each cell of `by`, or the total or mean of `numeric` in each cell."""

    by: Names = ()
    numeric: str | None = None
    per: Identifier | None = None
    """The household, or other unit above the row, that is counted instead of rows."""
    level: Literal["population", "sample"] = "population"
    source: Literal["typed", "totals", "frame"] | None = None
    targets: dict[str, Finite] = Field(default_factory=dict)
    unit: Literal["count", "percent", "mean"] | None = None
    rescale: bool = False
    """Scale the targets to agree with the others, whatever the gap."""
    accepted_gaps: tuple[Annotated[Finite, Field(ge=-1)], ...] = ()
    """Scale them only while their sum is off by one of these shares, such as −0.03 for 97%."""
    merge: tuple[Names, ...] = ()
    drop: Names = ()
    slack: Share | None = None
    standard_errors: dict[str, Annotated[Finite, Field(ge=0)]] = Field(default_factory=dict)
    """By category and in the targets' unit, where the targets are another survey's estimates."""

    @property
    def name(self) -> str:
        cells = "*".join(self.by)
        if self.numeric:
            name = f"mean {self.numeric}" if self.unit == "mean" else self.numeric
            name += " of households" if self.per else ""
            return f"{name} by {cells}" if cells else name
        if self.per:
            return f"households by {cells}" if cells else "number of households"
        return cells or "population size"

    @property
    def may_be_scaled(self) -> bool:
        return self.rescale or bool(self.accepted_gaps)

    @property
    def columns(self) -> Names:
        return (*self.by, self.numeric) if self.numeric else self.by


def columns_of(terms: Iterable[Term]) -> Names:
    return tuple(name for term in terms for name in term.columns)


class Respondents(Selector):
    """Without a column, they are the respondents of an earlier `Outcomes` step."""

    unit: Identifier | None = None
    """Rows that share these columns, such as a household, respond as one."""
    count: Counting | None = None
    """Whether rates count rows, or each `unit` once. Unset, they count rows unless nonrespondents lack rosters."""
    partial: Literal["ask", "nonrespondents", "respondents"] = "ask"
    """What a `unit` counts as if only some of its rows responded."""
    only: bool = False
    """The file holds no nonrespondents. For a calibration."""

    @property
    def reserved_columns(self) -> Reasons:
        return {self.column: MARKS_ROWS, **dict.fromkeys(names_of(self.unit), IDENTIFIES)}

    def marked_by(self, column: str, value: str) -> Self:
        return self.model_copy(update={"column": column, "values": (value,)})


class MatchGroups(Model):
    """Terms at sample level take their shares and means from one source for all the groups of `within`."""

    to: str | None = None
    """The group that the others are matched to, or None for the whole sample. It is empty until it is chosen."""
    keep_targets: bool = False
    """Whether every group takes the latest calibration's shares and means, so that its targets stay met."""


class BoundColumns(Model):
    """Columns that give each row its own bounds. They hold together with the constant bounds."""

    lower: str | None = None
    upper: str | None = None
    on: Literal["factors", "weights"] = "factors"
    blanks: Literal["ask", "unbounded"] = "ask"

    @property
    def names(self) -> Names:
        return tuple(name for name in (self.lower, self.upper) if name)


class Calibrate(Step):
    has_targets: ClassVar[bool] = True
    title: ClassVar[str] = "Calibrate"
    kind: Literal["calibrate"] = "calibrate"
    distance: Distance = "raking"
    terms: tuple[Term, ...] = ()
    bounds: Bounds | None = None
    weight_bounds: Bounds | None = None
    bound_columns: BoundColumns = BoundColumns()
    same_weight_within: Identifier | None = None
    household_distance: Literal["members", "once"] = "members"
    """Whether a household's change of weight counts once for each member, or once."""
    model_variance: str | None = None
    within: Names = ()
    respondents: Respondents | None = None
    instruments: tuple[Term, ...] = ()
    reference: str | None = None
    """Another sample. It gives the targets of the terms at sample level, and its own rows get no weight."""
    match_groups: MatchGroups | None = None

    @property
    def heading(self) -> str:
        return "Match the groups" if self.match_groups else self.title

    @property
    def has_bounds_by_row(self) -> bool:
        """Whether the limits on the factor can differ between rows that are alike in every term."""
        return bool(self.weight_bounds or self.bound_columns.names)

    @property
    def links_samples(self) -> bool:
        return self.reference is not None

    @property
    def columns(self) -> Names:
        return (*self.within, *columns_of(self.terms + self.instruments))

    @property
    def treats_nonresponse(self) -> bool:
        return self.respondents is not None and not self.respondents.only

    @property
    def own_terms(self) -> tuple[Term, ...]:
        return self.terms

    @property
    def separate_within(self) -> Names:
        return self.within

    @property
    def reserved_columns(self) -> Reasons:
        of_respondents = self.respondents.reserved_columns if self.respondents else {}
        households = (self.same_weight_within, *(term.per for term in self.terms))
        return {**of_respondents, **{name: IDENTIFIES for one in households for name in names_of(one)}}

    @property
    def reference_sample(self) -> str | None:
        return self.reference

    @property
    def takes_targets_from_reference(self) -> bool:
        return bool(self.reference)

    @property
    def calibration(self) -> Self:
        return self

    @property
    def advised(self) -> Self | None:
        return None if self.instruments or self.match_groups else self

    @property
    def beyond_simulation(self) -> str | None:
        if any(term.standard_errors for term in self.terms):
            return "another survey's estimates (its targets have standard errors)"
        return super().beyond_simulation

    @property
    def is_blank(self) -> bool:
        """Whether nothing has been chosen for it yet, beyond what follows from the design's household."""
        return self == Calibrate(same_weight_within=self.same_weight_within)

    @property
    def in_groups(self) -> bool:
        """Whether its variables are crossed into groups, instead of being terms side by side."""
        return False

    @property
    def model_terms(self) -> tuple[Term, ...]:
        """What the advisor adds to."""
        return self.terms

    def without_bounds(self) -> Self:
        return self.model_copy(update={"bounds": None, "weight_bounds": None, "bound_columns": BoundColumns()})

    def with_response(self, column: str, yes: str, no: str) -> Self:
        if self.respondents is None or self.respondents.only:
            return self
        return self.model_copy(update={"respondents": self.respondents.marked_by(column, yes)})


class Scale(Step):
    title: ClassVar[str] = "Scale"
    only_scales: ClassVar[bool] = True
    kind: Literal["scale"] = "scale"
    to: Literal["population", "sample"] | Positive = "sample"
    within: Names = ()

    @property
    def columns(self) -> Names:
        return self.within

    @property
    def treats_nonresponse(self) -> bool:
        return False

    @property
    def separate_within(self) -> Names:
        return self.within

    @property
    def scales_away_from_population(self) -> bool:
        return self.to != "population"

    @property
    def scales_to_size(self) -> bool:
        return self.to != "sample"


class Outcomes(Step):
    """Each value of `column` stands in one of the four lists. Unknown eligibility is spread within `by`."""

    title: ClassVar[str] = "Outcome codes"
    codes_outcomes: ClassVar[bool] = True
    kind: Literal["outcomes"] = "outcomes"
    column: str = ""
    respondent: Names = ()
    nonrespondent: Names = ()
    ineligible: Names = ()
    unknown: Names = ()
    unit: Identifier | None = None
    count: Counting | None = None
    """As in `Respondents`."""
    by: Names = ()
    merge: tuple[Names, ...] = ()

    @property
    def columns(self) -> Names:
        return self.by

    @property
    def treats_nonresponse(self) -> bool:
        """It names the nonrespondents, and leaves them to a later step."""
        return False

    @property
    def reserved_columns(self) -> Reasons:
        return {self.column: MARKS_ROWS, **dict.fromkeys(names_of(self.unit), IDENTIFIES)}

    def with_response(self, column: str, yes: str, no: str) -> Self:
        return type(self)(column=column, respondent=(yes,), nonrespondent=(no,), unit=self.unit, count=self.count)


class Nonresponse(Step):
    """`by` and `merge` are for groups, and `rates` for groups or classes. The others are for propensities."""

    title: ClassVar[str] = "Adjust for nonresponse"
    kind: Literal["nonresponse"] = "nonresponse"
    respondents: Respondents = Respondents()
    method: Literal["groups", "propensity"] = "groups"
    by: Names = ()
    merge: tuple[Names, ...] = ()
    rates: Literal["weighted", "unweighted"] = "weighted"
    terms: tuple[Term, ...] = ()
    classes: Annotated[int, Field(ge=2, le=100)] | None = None
    link: Literal["logit", "probit"] = "logit"
    fit: Literal["weighted", "unweighted"] = "weighted"
    effect_by: Names = ()
    """Each group of these columns, such as an interviewer's cases, has a random effect. The fit is then unweighted."""

    @property
    def columns(self) -> Names:
        return (*self.by, *columns_of(self.terms), *self.effect_by)

    @property
    def treats_nonresponse(self) -> bool:
        return True

    @property
    def own_terms(self) -> tuple[Term, ...]:
        return self.terms

    @property
    def reserved_columns(self) -> Reasons:
        return self.respondents.reserved_columns

    @property
    def advised(self) -> Self:
        return self

    @property
    def in_groups(self) -> bool:
        return self.method == "groups"

    @property
    def model_terms(self) -> tuple[Term, ...]:
        return (Term(by=self.by, merge=self.merge),) if self.in_groups else self.terms

    def with_response(self, column: str, yes: str, no: str) -> Self:
        return self.model_copy(update={"respondents": self.respondents.marked_by(column, yes)})


class Subsample(Step):
    """A second phase, stratified by `by`, or Bernoulli with a known `probability` (a number or a column)."""

    title: ClassVar[str] = "Subsample"
    kind: Literal["subsample"] = "subsample"
    selected: Selector = Selector()
    by: Names = ()
    merge: tuple[Names, ...] = ()
    probability: Annotated[float, Field(gt=0, le=1)] | str | None = None
    exempt: Selector | None = None
    """Rows that were not subsampled and keep their weight, such as those who responded at once."""

    @property
    def columns(self) -> Names:
        return self.by

    @property
    def treats_nonresponse(self) -> bool:
        return True

    @property
    def reserved_columns(self) -> Reasons:
        reserved: Reasons = {marks.column: MARKS_ROWS for marks in (self.selected, self.exempt) if marks}
        if isinstance(self.probability, str):
            reserved[self.probability] = OF_DESIGN
        return reserved

    @property
    def follow_up(self) -> Self | None:
        return self if self.exempt else None

    @property
    def beyond_simulation(self) -> str | None:
        return "a second phase of its own" if self.exempt or self.probability else None

    def with_response(self, column: str, yes: str, no: str) -> Self:
        return self.model_copy(update={"selected": Selector(column=column, values=(yes,))})


class Trim(Step):
    """`cap` and `floor` are weights, multiples of the mean or the median weight, or percentiles, as `unit` says."""

    title: ClassVar[str] = "Trim"
    caps_weights: ClassVar[bool] = True
    kind: Literal["trim"] = "trim"
    unit: Literal["mean", "median", "weight", "percentile"] = "mean"
    cap: Positive = 5.0
    floor: Positive | None = None
    targets: Literal["keep", "redistribute"] = "keep"
    """Whether the latest calibration's totals still hold afterwards, or only the sum of the weights."""

    @property
    def trimming(self) -> Self:
        return self

    @property
    def columns(self) -> Names:
        return ()

    @property
    def treats_nonresponse(self) -> bool:
        return False
