"""What a run found."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from steelyard.analysis.reuse import Parts
from steelyard.design.survey import Survey
from steelyard.estimation.release import Flag
from steelyard.estimation.replication import Relay, Replication
from steelyard.estimation.table import Estimated, flattened
from steelyard.exhibits import Section
from steelyard.problems import Problem, errors
from steelyard.progress import Progress
from steelyard.project.model import Project
from steelyard.tables.table import Table
from steelyard.tables.workspace import Inputs
from steelyard.targets.mapping import TargetMap
from steelyard.targets.margin import Margin
from steelyard.targets.merging import Mergeable
from steelyard.targets.population import KnownPopulation
from steelyard.weighting.chain import Weighting

if TYPE_CHECKING:
    from steelyard.crosstabs.records import TableSet
    from steelyard.small_area.records import SmallAreas


@dataclass(eq=False)
class Analysis:
    """Filled in as far as the run got; `problems` says why it stopped."""

    project: Project
    problems: list[Problem] = field(default_factory=list)
    inputs: Inputs = field(default_factory=dict)
    table: Table | None = None
    """The sample with as many of its joins, variables and filters as could be applied."""
    survey: Survey | None = None
    margins: list[Margin] = field(default_factory=list)
    mergeable: list[Mergeable] = field(default_factory=list)
    population: KnownPopulation | None = None
    mapping: TargetMap | None = None
    """What became of each figure of the totals file. Present once that file and the sample have been read."""
    weighting: Weighting | None = None
    """Present only if the weights meet every target and bound."""
    estimates: tuple[Estimated, ...] = ()
    small_areas: dict[int, "SmallAreas"] = field(default_factory=dict)
    """By the estimate's position in the project."""
    crosstabs: tuple["TableSet", ...] = ()
    replication: Replication | None = None
    """Present if the variance method has replicates and its settings are sound. They are made when asked for."""
    relay: Relay = field(default_factory=Relay)
    """What the steps report their progress to."""
    rerun: Callable[[Project, Progress], "Analysis"] | None = None
    """Weights another project on the same files, to try a repair or another estimator."""
    probe: Callable[[Project, Progress], "Analysis"] | None = None
    """Like `rerun`, but it does not find out why a solver failed, which can take many linear programmes."""
    run_scheme: Callable[[Project, Progress], "Analysis"] | None = None
    """Weights another of the project's schemes, which is remembered under its own name."""
    parts: Parts = field(default_factory=Parts)
    """What earlier runs have made from the same weighting."""

    @property
    def errors(self) -> list[Problem]:
        return errors(self.problems)

    @property
    def withheld_variables(self) -> set[str]:
        """The variables with a withheld figure for the whole sample, which the diagnostics must not show instead."""
        tables = (table for own in self.crosstabs for table in own.tables)
        of_totals = {table.variable for table in tables if (table.flags[:, 0] == Flag.WITHHELD).any()}
        overall = (one for one in flattened(self.estimates) if not one.spec.by)
        return of_totals | {one.spec.variable for one in overall if one.is_withheld.any()}


@dataclass(frozen=True)
class Review:
    """An analysis in words, tables and charts. It takes time, so it is made only for a reader."""

    problems: tuple[Problem, ...] = ()
    """The analysis's problems and the warnings about its weights."""
    designs: tuple[str, ...] = ()
    """For each sample, such as "3 strata, 200 rows, design weights add up to 6,194"."""
    headline: str = ""
    """Such as "183 respondents · effective n 171 · efficiency 93% · weights 30.7 to 53.9"."""
    fitness: Literal["fit", "doubtful", "none"] = "none"
    verdict: tuple[str, ...] = ()
    """A few sentences on whether the weights are fit to use."""
    diagnostics: tuple[Section, ...] = ()
    estimates: dict[int, Section] = field(default_factory=dict)
    """By position in the project: unweighted, design-weighted and final figures, as a table and a plot."""
    small_areas: dict[int, Section] = field(default_factory=dict)
    """By position in the project: an estimate's modelled figures beside its direct ones."""
    caveat: str = ""
    """A sentence to go with the estimates, on bias that their intervals do not allow for."""
    methods: str = ""
    """A paragraph for a publication."""
