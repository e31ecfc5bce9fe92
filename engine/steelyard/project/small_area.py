"""The settings of a model that steadies an estimate by area."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from steelyard.project.base import Identifier, Model, Seed
from steelyard.project.data import Reading
from steelyard.project.steps import Term

AreaModel = Literal["area", "logit", "beta"]


class SmallArea(Model):
    name: str = ""
    """The name of the modelled figures. Unset, it is the estimate's, followed by "modelled"."""
    model: AreaModel | None = None
    """Unset, it is "logit" for a proportion and "area" for any other statistic."""
    covariates: str | None = None
    """A file with a row for each area. Without one, the areas and their covariates come from the frame."""
    reading: Reading = Reading()
    key: Identifier | None = None
    """The columns of that file that name the area, if they are not called as in the estimate's `by`."""
    area_size: str | None = None
    """The column of that file that holds each area's population size."""
    terms: tuple[Term, ...] = ()
    category: str | None = None
    """The one category that is modelled. Unset, each has a model of its own."""
    smooth: bool = True
    """Whether the direct variances are replaced by a curve through them."""
    penalty: bool = True
    """Whether the fit keeps the variance between areas away from 0."""
    benchmark: bool = False
    """Whether the areas are made to add up to the weighted overall figure."""
    draws: Annotated[int, Field(ge=20, le=10_000)] | None = None
    """The bootstrap's. Unset, they are 500 for a Gini coefficient and 200 otherwise."""
    seed: Annotated[Seed, Field(lt=2**63)] = 1
    rate_size: str | None = None
    """The column that holds the sample size behind each row's rate. Unset, all rates are equally precise."""
    effect: Literal["row", "area"] | None = None
    """What has a random effect in a beta regression. Unset, it is the row if `rate_size` is given, else the area."""
    waive_minimum_base: bool = False
    """Whether the modelled figures are shown in areas whose sample is below the release rules' minimum base."""


@dataclass(frozen=True, kw_only=True)
class ModelTraits:
    title: str
    """Its name in the window and the report."""
    settings: tuple[str, ...]
    """Which of `OPTIONAL_SETTINGS` it takes. A run refuses the others."""


OPTIONAL_SETTINGS = ("smooth", "penalty", "draws", "seed", "rate_size", "effect")
AREA_MODELS: dict[AreaModel, ModelTraits] = {
    "area": ModelTraits(title="Fay–Herriot", settings=("smooth", "penalty", "draws", "seed")),
    "logit": ModelTraits(title="Logit best predictor", settings=("penalty", "draws", "seed")),
    "beta": ModelTraits(title="Beta regression", settings=("penalty", "draws", "seed", "rate_size", "effect")),
}
