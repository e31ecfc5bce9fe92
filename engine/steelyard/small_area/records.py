"""What a small-area model is given, what it returns, and what a run keeps of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from steelyard.arrays import Floats, Ints, Mask, divide
from steelyard.estimation.table import Estimated
from steelyard.problems import Address, Problem
from steelyard.progress import Progress
from steelyard.project.model import Estimate
from steelyard.project.small_area import AreaModel, SmallArea
from steelyard.tables.table import Key, Table
from steelyard.targets.population import KnownPopulation
from steelyard.weighting.chain import Weighting


@dataclass(frozen=True, eq=False)
class Areas:
    """Every area of the population, sampled or not, spelled as in the sample where that has it."""

    keys: tuple[Key, ...]
    labels: list[str]
    sizes: Floats | None
    """The population of each, if the table of areas or the frame gives it."""
    table: Table | None
    """The table of areas, with its rows in this order. None if the areas come from the frame or the sample."""

    def __len__(self) -> int:
        return len(self.keys)


@dataclass(frozen=True, eq=False, kw_only=True)
class Task:
    """One figure to model in every area: an estimate, or one category of it. A total is modelled as its mean."""

    spec: Estimate
    settings: SmallArea
    where: Address
    """The address of the settings."""
    areas: Areas
    category: str
    area_of: Ints
    """Each row's position in `areas`, or `len(areas)` for a row that the estimate does not use."""
    y: Floats
    """Each row's value. For a category it is 1 or 0."""
    weights: Floats
    """Each row's final weight, or 0 if the estimate does not use it."""
    direct: Floats
    """By area, like all that follow, and NaN without a sample."""
    variance: Floats
    """Of `direct`, by the project's variance method. NaN where the sample cannot measure it."""
    is_exact: Mask
    """The area was enumerated in full, so it keeps its direct figure whatever the model returns."""
    rows: Floats
    effective: Floats
    """Kish's (Σw)² ÷ Σw²."""
    clusters: Floats
    """The first-stage units that hold the area's rows."""
    confidence: float
    weighting: Weighting
    population: KnownPopulation
    progress: Progress
    problems: list[Problem]
    """For the model's warnings and notes."""


@dataclass(frozen=True)
class Coefficient:
    name: str
    estimate: float
    se: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    """A model's result, with an entry for each area of its task, before any benchmarking."""

    estimate: Floats
    mse: Floats
    shrinkage: Floats
    """The weight of the area's own sample, from 0 (the regression alone) to 1 (the direct figure alone)."""
    residual: Floats
    """Direct figure minus regression, in standard deviations. NaN without a sample."""
    coefficients: tuple[Coefficient, ...]
    area_sd: float
    """The standard deviation of the areas' effects, on the scale of the coefficients."""
    limits: tuple[Floats, Floats] | None = None
    """Unset, they are estimate ± z·√mse, on the logit scale for a share."""
    is_share: bool = False
    """The figures lie between 0 and 1, so benchmarking shifts them on the logit scale."""
    direct_variance: Floats | None = None
    """The variances that the model gave the direct figures, if not the task's."""
    remarks: tuple[str, ...] = ()
    """Sentences on how it was fitted, for the page and the report."""


@dataclass(frozen=True)
class Parameters:
    """Those of one category's model. `category` is empty for a statistic without categories."""

    category: str
    coefficients: tuple[Coefficient, ...]
    area_sd: float


@dataclass(frozen=True, eq=False, kw_only=True)
class SmallAreas:
    """An estimate's modelled figures. Each array has an entry for each row of `modelled`, and is NaN if withheld."""

    position: int
    model: AreaModel
    direct: Estimated
    """In the rows of `modelled`. An area without a sample has n = 0 and no figures."""
    modelled: Estimated
    """Its `se` is the root mean squared error. It also stands beside the estimate, and so in estimates.csv."""
    direct_se: Floats
    """The direct figure's standard error as the model took it, which may be smoothed."""
    shrinkage: Floats
    residual: Floats
    parameters: tuple[Parameters, ...]
    remarks: tuple[str, ...] = field(default=())
    is_pair: bool = False
    """Its two categories are opposites, so each one's figures mirror the other's."""
    names: Mapping[str, str] = field(default_factory=dict)
    """The areas' names by their labels, if the table of areas has a column of names."""

    @property
    def telling_rows(self) -> slice:
        """The rows that say all there is to say: of a pair, those of the rarer category."""
        if not self.is_pair:
            return slice(None)
        first, second = np.nansum(self.modelled.estimate.reshape(-1, 2), axis=0)
        return slice(0 if first <= second else 1, None, 2)

    @property
    def gain(self) -> Floats:
        """The share by which the modelled figure's error is below the direct one's."""
        return 1 - divide(self.modelled.se, self.direct_se, np.nan)
