"""The project: where the data are, how the sample was drawn, which steps to run and what to estimate."""

from typing import Annotated, Literal

from pydantic import Field

from steelyard import limits
from steelyard.problems import Address
from steelyard.project.base import Identifier, Model, Names, Positive, Seed, Share
from steelyard.project.crosstabs import Crosstab
from steelyard.project.data import OtherSample, Population, ReplicateType, Sample, Seen, Variable
from steelyard.project.item_imputation import FillBlanks
from steelyard.project.kinds import StepSpec
from steelyard.project.misclassification import Misclassification
from steelyard.project.release_rules import ReleaseRules
from steelyard.project.simulation import Simulation
from steelyard.project.small_area import AreaModel, SmallArea
from steelyard.project.statistics import STATISTICS, Statistic, Traits
from steelyard.project.steps import Term
from steelyard.project.subpopulation import Condition, in_words
from steelyard.words import capitalised

FORMAT = 1

FileFormat = Literal["csv", "excel", "spss", "stata", "parquet"]
VarianceMethod = Literal["linearization", "two-phase", "jackknife", "bootstrap", "brr", "supplied"]

METHOD_SETTINGS: dict[VarianceMethod, tuple[str, ...]] = {
    "linearization": ("residual_weights",),
    "two-phase": (),
    "jackknife": ("replicates", "seed"),
    "bootstrap": ("replicates", "seed"),
    "brr": ("fay",),
    "supplied": ("prefix", "type", "fay", "scale", "multipliers"),
}
"""What each method takes besides the confidence level and the kind of interval. A run refuses any other setting."""


class Variance(Model):
    method: VarianceMethod = "linearization"
    residual_weights: Literal["exact", "input"] = "exact"
    confidence: Share = 0.95
    intervals: Literal["corrected", "classic"] = "corrected"
    replicates: Annotated[int, Field(ge=2, le=limits.REPLICATES)] | None = None
    """For the jackknife, the most there may be before units are dropped in groups."""
    seed: Annotated[Seed, Field(lt=2**63)] | None = None
    fay: Annotated[float, Field(ge=0, lt=1)] | None = None
    prefix: str | None = None
    """Supplied replicate weights are the columns named by this and a number."""
    type: ReplicateType | None = None
    scale: Positive | tuple[Positive, ...] | None = None
    """For all supplied replicates or for each, where no type settles it."""
    multipliers: bool = False
    """Whether the supplied columns are factors of the design weight."""

    @property
    def uses_replicates(self) -> bool:
        return self.method not in ("linearization", "two-phase")


class Imputation(Model):
    """A normal regression that fills in the nonrespondents who were not followed up."""

    terms: tuple[Term, ...] = ()
    fit: Literal["follow-up", "all"] = "follow-up"
    """The respondents that it is fitted to."""
    count: Annotated[int, Field(ge=2, le=1000)] = 20
    seed: Seed = 1


class Estimate(Model):
    name: str = ""
    statistic: Statistic = "mean"
    variable: str = ""
    denominator: str | None = None
    probability: Share | None = None
    by: Names = ()
    per: Identifier | None = None
    """The household, or other unit above the row, over which the statistic is taken instead of rows."""
    versus: str | None = None
    """A domain. Each other domain's difference from it is added."""
    decompose: Names = ()
    """Groups over which those differences are split into within-group and composition effects."""
    imputation: Imputation | None = None
    fill_blanks: FillBlanks | None = None
    """The model that imputes the blanks of a yes/no variable, which are otherwise left out."""
    where: tuple[Condition, ...] = ()
    """The subpopulation. The other rows stay in the design."""
    overall: bool = False
    """Whether the figure for all domains together is added."""
    counts: bool = False
    """Whether a total counts the rows of each category. A variable of text is counted without being asked."""
    subgroups: Names = ()
    """Groups over which a Gini coefficient is split."""
    misclassification: Misclassification | None = None
    """Errors in the classes of `by`, for which corrected totals are added."""
    small_area: SmallArea | None = None

    @property
    def traits(self) -> Traits:
        return STATISTICS[self.statistic]

    @property
    def has_categories(self) -> bool:
        """Whether there is a figure for each category of the variable, which is otherwise a number."""
        return self.traits.is_share or self.counts

    @property
    def columns(self) -> Names:
        """Those that decide which rows it rests on."""
        own = (self.variable, self.denominator, *self.by, *(one.column for one in self.where))
        return (*filter(None, own), *(self.fill_blanks.columns if self.fill_blanks else ()))

    @property
    def held_constant(self) -> Names:
        """The columns of which its conditions allow a single value."""
        return tuple(one.column for one in self.where if len(one.values) == 1)

    @property
    def noun(self) -> str:
        """What the estimate counts."""
        return "household" if self.per else "row"

    @property
    def plain(self) -> "Estimate":
        """Without the results that stand beside it."""
        return self.model_copy(
            update={"decompose": (), "subgroups": (), "misclassification": None, "imputation": None, "small_area": None}
        )

    @property
    def area_model(self) -> AreaModel:
        """The model that its `small_area` names, or else the default for its statistic."""
        chosen = self.small_area.model if self.small_area else None
        return chosen or ("logit" if self.traits.is_share else "area")

    @property
    def title(self) -> str:
        """Its name in estimates.csv and in messages."""
        return self.name or self._described(self._kind, "*")

    @property
    def heading(self) -> str:
        """Its name above tables and charts."""
        units = "among households" if self.traits.is_share else "per household"
        return self.name or self._described("median" if self.is_median else self._kind, " × ", units)

    @property
    def subject(self) -> str:
        """Its name at the start of a sentence or a heading. A name that the analyst gave stays as it is."""
        return self.name or capitalised(self.heading)

    @property
    def is_median(self) -> bool:
        return "probability" in self.traits.settings and self.probability in (None, 0.5)

    @property
    def _kind(self) -> str:
        if "probability" in self.traits.settings:
            return f"{self.statistic} {self.probability or 0.5:g}"
        return self.statistic

    def _described(self, kind: str, crossing: str, units: str = "per household") -> str:
        text = f"{kind} of {self.variable}"
        if self.denominator:
            text += f" / {self.denominator}"
        if self.fill_blanks:
            text += " (blanks imputed)"
        if self.per:
            text += f" {units}"
        if self.by:
            text += f" by {crossing.join(self.by)}"
        return f"{text} where {in_words(self.where)}" if self.where else text


class Output(Model):
    weight_column: Annotated[str, Field(min_length=1)] = "final_weight"
    format: FileFormat | None = None
    append: bool | None = None
    """Whether the weight is added to the sample's own columns. Unset, both follow the sample's file."""
    added_columns: bool = False
    """Whether an appended file also gets the joined and derived columns."""
    replicates: bool = False
    """Whether the files of a run include the replicate weights."""
    replicate_format: FileFormat = "csv"
    households: bool = False
    """Whether the files of a run include one with a row for each household."""
    imputed: Names = ()
    """The variables whose values, as mass imputation gave them to the reference survey, get a file."""


class Scheme(Model):
    """A way of weighting that is kept beside the chosen one."""

    name: Annotated[str, Field(min_length=1)]
    steps: tuple[StepSpec, ...] = ()
    repairs: Names = ()


class Project(Model):
    format: Literal[1] = 1
    title: str = ""
    sample: Sample = Sample()
    other_samples: tuple[OtherSample, ...] = ()
    population: Population = Population()
    variables: tuple[Variable, ...] = ()
    scheme: Annotated[str, Field(min_length=1)] = "Main"
    """The name of the chosen scheme, to which `steps` and `repairs` belong."""
    steps: tuple[StepSpec, ...] = ()
    other_schemes: tuple[Scheme, ...] = ()
    variance: Variance = Variance()
    estimates: tuple[Estimate, ...] = ()
    crosstabs: tuple[Crosstab, ...] = ()
    release: ReleaseRules = ReleaseRules()
    output: Output = Output()
    simulation: Simulation = Simulation()
    repairs: Names = ()
    seen: dict[str, Seen] = Field(default_factory=dict)

    @property
    def samples(self) -> dict[Address, Sample]:
        """By address, the main one first."""
        return {("sample",): self.sample} | {("other_samples", i): one for i, one in enumerate(self.other_samples)}
