"""The project: where the data are, how the sample was drawn, which steps to run and what to estimate."""

from typing import Annotated, Literal

from pydantic import Field

from steelyard.project.base import Model, Names, Share
from steelyard.project.data import Population, Sample, Seen, Variable
from steelyard.project.steps import StepSpec

FORMAT = 1

FileFormat = Literal["csv", "excel", "spss", "stata", "parquet"]
Statistic = Literal["mean", "total", "proportion", "ratio", "quantile", "gini"]


class Variance(Model):
    method: Literal["linearization", "two-phase", "jackknife", "bootstrap", "brr", "supplied"] = "linearization"
    residual_weights: Literal["exact", "input"] = "exact"
    confidence: Share = 0.95


class Estimate(Model):
    name: str = ""
    statistic: Statistic = "mean"
    variable: str = ""
    denominator: str | None = None
    probability: Share | None = None
    by: Names = ()
    versus: str | None = None
    """A domain. Each other domain's difference from it is added."""

    @property
    def title(self) -> str:
        if self.name:
            return self.name
        subject = f"{self.variable} / {self.denominator}" if self.denominator else self.variable
        kind = f"quantile {self.probability or 0.5:g}" if self.statistic == "quantile" else self.statistic
        return f"{kind} of {subject}" + (f" by {'*'.join(self.by)}" if self.by else "")


class Output(Model):
    weight_column: Annotated[str, Field(min_length=1)] = "final_weight"
    format: FileFormat | None = None
    append: bool | None = None
    """Whether the weight is added to the sample's own columns. Unset, both follow the sample's file."""


class Project(Model):
    format: Literal[1] = 1
    title: str = ""
    sample: Sample = Sample()
    population: Population = Population()
    variables: tuple[Variable, ...] = ()
    steps: tuple[StepSpec, ...] = ()
    variance: Variance = Variance()
    estimates: tuple[Estimate, ...] = ()
    output: Output = Output()
    repairs: Names = ()
    seen: dict[str, Seen] = Field(default_factory=dict)
