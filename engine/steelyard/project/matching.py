"""The settings for matching a nonprobability sample to a reference survey."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from steelyard.project.base import MARKS_ROWS, Names, Reasons, Seed, Selector, SourceStep
from steelyard.project.steps import Bounds, Distance, Term, columns_of

Estimator = Literal["M1", "M2", "MC1", "MC2"]
Metric = Literal["standardized", "euclidean", "propensity"]
Order = Literal["heaviest", "random", "file"]

EQUATIONS: dict[Estimator, tuple[int, ...]] = {
    "M1": (6, 7, 10),
    "M2": (11, 14, 16),
    "MC1": (21, 23),
    "MC2": (21, 23, 24, 26, 27),
}
"""The variance estimators that go with each estimator, as Liu and Valliant (2023) number them."""


class Match(SourceStep):
    """Each unit of the reference survey gives its weight to the volunteer who is nearest on the `covariates`."""

    within: ClassVar[Names] = ()
    """Its targets hold for the whole population."""
    title: ClassVar[str] = "Match to a reference survey"
    weights_volunteers: ClassVar[bool] = True
    kind: Literal["match"] = "match"
    reference: str | None = None
    covariates: tuple[Term, ...] = ()
    metric: Metric = "standardized"
    replacement: bool = False
    caliper: Annotated[float, Field(ge=0, allow_inf_nan=False)] | None = None
    order: Order = "heaviest"
    """In which the reference units choose."""
    seed: Seed = 1
    """Settles ties, and the random order."""
    estimator: Estimator = "M1"
    """M2 calibrates the reference survey to `terms` before, MC1 the matched volunteers after, and MC2 both."""
    terms: tuple[Term, ...] = ()
    distance: Distance = "linear"
    bounds: Bounds | None = None
    variance: Literal["auto", "chain", 6, 7, 10, 11, 14, 16, 21, 23, 24, 26, 27] = "auto"
    """An equation, or the project's method through the whole chain. "auto" is (21) where that fits."""

    @property
    def has_targets(self) -> bool:  # type: ignore[override]
        return self.estimator != "M1" or bool(self.terms)

    @property
    def is_mass_imputation(self) -> bool:
        return self.replacement and self.estimator == "M1"

    @property
    def columns(self) -> Names:
        return columns_of(self.covariates + self.terms)

    @property
    def own_terms(self) -> tuple[Term, ...]:
        return self.terms

    @property
    def reference_sample(self) -> str | None:
        return self.reference


class Mixed(SourceStep):
    """Marella's estimator: impute `study` in the reference survey, and model there who is among the volunteers."""

    title: ClassVar[str] = "Mixed imputation"
    weights_volunteers: ClassVar[bool] = True
    kind: Literal["mixed-imputation"] = "mixed-imputation"
    reference: str | None = None
    covariates: tuple[Term, ...] = ()
    study: tuple[Term, ...] = ()
    members: Selector = Selector()
    """The units of the reference survey that are also among the volunteers."""
    metric: Literal["standardized", "euclidean"] = "standardized"
    intercept: bool = True
    form: Literal["inverse", "empirical-likelihood"] = "inverse"
    """The inverse propensities as they are, or their fitted values given the covariates and study variables."""
    seed: Seed = 1

    @property
    def columns(self) -> Names:
        return columns_of(self.covariates + self.study)

    @property
    def reserved_columns(self) -> Reasons:
        return {self.members.column: MARKS_ROWS}

    @property
    def reference_sample(self) -> str | None:
        return self.reference
