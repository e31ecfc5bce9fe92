"""The project's files, their design and the variables derived from them."""

from typing import Annotated, Literal

from pydantic import Field

from steelyard.project.base import Finite, Identifier, Model, Names, Positive, Seed, Selector, names_of

Lonely = Literal["fail", "certainty", "average", "center", "collapse"]
ReplicateType = Literal["bootstrap", "brr", "jackknife", "paired-jackknife", "successive-difference", "other"]


class FixedColumn(Model):
    """A column of fixed-width text. Positions count from 1, and both ends are included."""

    name: Annotated[str, Field(min_length=1)]
    start: Annotated[int, Field(ge=1, le=10_000_000)]
    end: Annotated[int, Field(ge=1, le=10_000_000)]
    decimals: Annotated[int, Field(ge=0, le=99)] = 0
    """Implied decimals: with 2, 1250 is 12.5."""


class Reading(Model):
    """Overrides for what is otherwise detected."""

    sheet: str | None = None
    encoding: str | None = None
    separator: Annotated[str, Field(pattern=r"^[\t !#-~]$")] | None = None
    decimal: Literal[".", ","] | None = None
    header_row: Annotated[int, Field(ge=1)] | None = None
    layout: Annotated[tuple[FixedColumn, ...], Field(min_length=1)] | None = None
    """Makes a text file fixed-width."""
    member: str | None = None
    """The file to read in a zip archive."""


class ReplicateColumns(Model):
    """The replicate weights that come with one sample: the columns named by `prefix` and a number."""

    prefix: str | None = None
    type: ReplicateType | None = None
    fay: Annotated[float, Field(ge=0, lt=1)] | None = None
    scale: Positive | tuple[Positive, ...] | None = None
    """For all replicates or for each, where no type settles it."""
    multipliers: bool = False
    """Whether the columns are factors of the design weight."""


class DesignSpec(Model):
    weight: str | None = None
    probability: str | None = None
    strata: Names = ()
    clusters: Names = ()
    population_sizes: Names = ()
    lonely: Lonely = "fail"
    collapse_within: str | None = None
    """A lonely stratum is joined only to a stratum with the same value of this column."""
    replicates: ReplicateColumns | None = None
    """They give this sample's part of the variance, in place of its strata and clusters."""
    poisson: bool = False
    """Each unit or cluster was drawn on its own, so the sample's size is random."""
    household: Identifier | None = None
    """What identifies a household, or any other unit above the row."""

    @property
    def columns(self) -> Names:
        stages = (*self.strata, *self.clusters, *self.population_sizes)
        return tuple(
            filter(None, (self.weight, self.probability, self.collapse_within, *stages, *names_of(self.household)))
        )


class Join(Model):
    path: str
    reading: Reading = Reading()
    key: Identifier = ""
    other_key: Identifier | None = None


class Filter(Selector):
    exclude: bool = False


class Sample(Model):
    name: Annotated[str, Field(min_length=1)] = "main"
    path: str = ""
    id: Identifier | None = None
    reading: Reading = Reading()
    design: DesignSpec = DesignSpec()
    joins: tuple[Join, ...] = ()
    filters: tuple[Filter, ...] = ()
    columns: dict[str, str] = Field(default_factory=dict)
    """Its columns that go by another name in the project, and that name."""


class OtherSample(Sample):
    """A second frame, a reference survey or another wave. Without a `path`, its filters pick rows of the main file."""

    name: Annotated[str, Field(min_length=1)]


class Correction(Model):
    """What the analyst says of a range of the totals file: its labels are `variable`'s, or it is left out."""

    sheet: str = ""
    cells: Annotated[str, Field(pattern=r"^[A-Z]{1,3}[1-9]\d{0,6}(:[A-Z]{1,3}[1-9]\d{0,6})?$")]
    variable: str | None = None
    check: str | None = None
    """A digest of the labels in and beside the range, which tells whether a changed file still has them there."""


class Unsampled(Selector):
    """Categories of the population that the sample lacks. They are left out of the targets, unless `counted`."""

    counted: bool = False


class Population(Model):
    totals: str | None = None
    totals_reading: Reading = Reading()
    frame: str | None = None
    frame_reading: Reading = Reading()
    frame_weight: str | None = None
    frame_kind: Literal["sample", "counts"] | None = None
    """What a frame with a weight column is. Unless this says otherwise, it is a sample."""
    size: Positive | None = None
    choose: Names = ()
    """Labels of sheets, headings or rows, which settle the totals file's alternatives."""
    add_up: Names = ()
    """Breakdowns of the totals file that the sample lacks and that are summed, each by its heading or a label."""
    corrections: tuple[Correction, ...] = ()
    unsampled: tuple[Unsampled, ...] = ()

    @property
    def frame_is_sample(self) -> bool:
        return bool(self.frame_weight) and self.frame_kind != "counts"


class Bands(Model):
    """A band runs from one cut point up to, but not including, the next."""

    kind: Literal["bands"] = "bands"
    name: str
    source: str
    cuts: tuple[Finite, ...] = ()
    quantiles: Annotated[int, Field(ge=2, le=100)] | None = None
    labels: Names = ()


class Recode(Model):
    """Without a `source`, the variable is recoded in place."""

    kind: Literal["recode"] = "recode"
    name: str
    source: str | None = None
    categories: dict[str, str] = Field(default_factory=dict)


class Crossing(Model):
    kind: Literal["cross"] = "cross"
    name: str
    sources: Annotated[Names, Field(min_length=2)]


class MultipleResponse(Model):
    """One question on which several options can be ticked, made from a column for each option."""

    kind: Literal["multiple"] = "multiple"
    name: str
    sources: Annotated[Names, Field(min_length=2)]
    ticked: str = "1"
    """The code or label that means that the option was ticked."""


class HouseholdSize(Model):
    """The number of rows in each row's household, before any filter."""

    kind: Literal["size"] = "size"
    name: str
    per: Identifier
    top: Annotated[int, Field(ge=2, le=1000)] | None = None
    """Households of this size and larger form one category, such as 4+."""


class Blanks(Model):
    kind: Literal["blanks"] = "blanks"
    name: str
    rule: Literal["category", "merge", "hot-deck", "ignore", "drop", "household"]
    into: str | None = None
    within: Names = ()
    seed: Seed = 1
    per: Identifier | None = None
    """The household whose members share the value: "household" copies it among them, and "hot-deck" draws it once."""


class MissingCodes(Model):
    """Codes or labels that stand for no answer, and so count as blank in each of the columns."""

    kind: Literal["missing"] = "missing"
    columns: Annotated[Names, Field(min_length=1)]
    codes: Names = ()

    @property
    def name(self) -> str:
        """The first of the columns. It makes no new one."""
        return self.columns[0]


Variable = Annotated[
    Bands | Recode | Crossing | Blanks | MissingCodes | HouseholdSize | MultipleResponse, Field(discriminator="kind")
]


class Seen(Model):
    """What an input looked like when the project was saved, so that a change is noticed."""

    sha256: str
    rows: int | None = None
    columns: Names = ()
    categories: dict[str, Names] = Field(default_factory=dict)
    labels: dict[str, str] = Field(default_factory=dict)
    value_labels: dict[str, dict[str, str]] = Field(default_factory=dict)
    renamed: dict[str, str] = Field(default_factory=dict)
    """The project's name for each column that went by another."""
