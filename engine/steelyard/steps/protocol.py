"""What every step is given, and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from steelyard.arrays import Floats, Ints, Mask
from steelyard.calibration.regression import Regression
from steelyard.design.survey import Survey
from steelyard.exhibits import Section
from steelyard.gradient import Gradient
from steelyard.problems import Address, Problem, refusal
from steelyard.progress import Progress
from steelyard.project.model import Project, Variance
from steelyard.project.steps import Term
from steelyard.targets.margin import Findings
from steelyard.targets.population import KnownPopulation
from steelyard.words import counted

if TYPE_CHECKING:
    from steelyard.steps.calibrate.step import Calibration
    from steelyard.steps.dual_frame.step import Combination
    from steelyard.steps.fitted import FittedModel
    from steelyard.steps.outcomes import OutcomeCodes

Effort = Literal["repair", "explain", "fail"]
"""On a failure: look for repairs too, only for the cause, or for neither."""
History = Sequence[Floats]
"""The design weights, then the weights after each step so far. For replicates, each is rows × replicates."""


@dataclass(frozen=True, eq=False)
class Response:
    """How a step makes up for rows that drop out."""

    respondents: Mask
    units: tuple[Ints, int] | None = None
    """Codes and their count, where several rows respond as one."""
    cause: Literal["nonresponse", "subsampling", "unknown eligibility"] = "nonresponse"
    terms: tuple[Term, ...] = ()
    """What the step takes response to depend on."""
    factors: Floats | None = None
    """The respondents' factors, if not outgoing ÷ incoming weight."""
    scale: float = 1.0
    """What the step multiplies all weights by, apart from `factors`."""
    propensities: Floats | None = None
    """For respondents and nonrespondents alike, where the step has them."""
    only: bool = False
    """The file holds no nonrespondents, so its sampling fractions count the nonresponse in already."""
    shares: Floats | None = None
    """Each row's share of its unit, where each unit counts once."""
    lacks_rosters: bool = False
    """Nonresponding households have one row whatever their size."""

    @property
    def counts(self) -> Floats:
        """What each row counts for in a response rate."""
        return np.ones(len(self.respondents)) if self.shares is None else self.shares


@dataclass(frozen=True, eq=False)
class Imputed:
    """Whose answers a step gives to the units of a reference survey."""

    units: Ints
    donors: Ints
    """The volunteer of each of `units`."""
    size: int
    """The number of units in the reference survey, with those that found no volunteer."""
    covariates: tuple[str, ...]
    """The columns that they were matched on."""


@dataclass(frozen=True)
class Pullback:
    """The derivatives of statistics by the weights that a step used."""

    incoming: Gradient
    """The derivative by the step's incoming weights."""
    earlier: tuple[tuple[int, Gradient], ...] = ()
    """Derivatives by weights of the history that the step took targets from."""
    residual: Gradient | None = None
    """What the step's model leaves unexplained, from which the nonresponse variance follows."""
    by_target_error: Floats | None = None
    """The derivatives by the step's `target_errors`, as errors × statistics."""


@dataclass(frozen=True, eq=False)
class CellRefit:
    """A step that multiplies each row's weight by its cell's factor, and needs only the cells' sums to find those."""

    cells: Ints
    count: int
    incoming: Floats
    """The full sample's incoming weights, with 0 in the rows that get no weight."""
    factors: Callable[[Floats], Floats]
    """From the sums of replicates' incoming weights to their factors, both cells × replicates. NaN where one fails."""


class Adjustment(ABC):
    """A step, run on the full sample. Each kind is made from its settings and a `Context`."""

    title: str
    """A name for the method, such as "Raking"."""
    description: str
    """A sentence in the past tense for the report's methods paragraph."""
    weights: Floats
    response: Response | None = None
    counts_population: bool | None = None
    """Whether its weights add up to a population, so that totals mean something. None if it leaves that as it was."""
    survey: Survey | None = None
    """For later steps and the estimates, where this one adds columns or links rows. Rows and design weights stay."""
    zeroed: Mask | None = None
    """Respondents whose weight a bound has brought to 0. They still count in residuals' fits and in replicates."""
    donors: Ints | None = None
    """Where it hands weights from row to row: for each row, the one whose selection its weight then depends on."""
    imputed: Imputed | None = None
    fitted_model: "FittedModel | None" = None
    """Its regression of a yes-or-no variable, whose coefficients the report lists."""
    bias_risk: str = ""
    """When the step leaves a bias that intervals do not allow for, as a clause that follows "if"."""

    carries_zeroed: ClassVar[bool] = False
    """It hands on the replicate weights and derivatives of an earlier step's `zeroed` rows, as scaling does too."""
    only_scales: ClassVar[bool] = False
    """It changes nothing but the sum of the weights, so earlier steps' targets still hold in proportion."""

    @property
    def calibration(self) -> "Calibration | None":
        """The calibration that it makes, with its targets. It takes the place of earlier ones."""
        return None

    @property
    def regression(self) -> Regression | None:
        """The fit that its derivative takes residuals from, whose leverage the intervals allow for."""
        return None

    @property
    def outcome_codes(self) -> "OutcomeCodes | None":
        """Who responded, if it settles that for later steps."""
        return None

    @property
    def combination(self) -> "Combination | None":
        """The combination of two frames that it makes."""
        return None

    @property
    def target_errors(self) -> int:
        """How many independent errors of variance 1 its targets have, apart from this survey's sampling error."""
        return 0

    def with_moved_targets(self, moves: Floats) -> "Adjustment":
        """Return the step for replicates in which those errors take these values, as errors × replicates."""
        return self

    @abstractmethod
    def repeat(self, history: History) -> Floats:
        """Run the step on replicates, with the full sample's groups and bounds. A replicate that fails is NaN."""

    def cell_refit(self) -> CellRefit | None:
        """Return a quicker way to what `repeat` gives, if the step has one."""
        return None

    @abstractmethod
    def pull_back(self, gradient: Gradient) -> Pullback:
        """Turn derivatives by the outgoing weights into derivatives by the incoming ones."""

    def sections(self) -> list[Section]:
        """The step's own diagnostics."""
        return []

    def own_variance(self, later: Sequence["Adjustment"]) -> Callable[[Gradient], Floats] | None:
        """A published estimator that takes the place of linearisation, given derivatives by the final weights."""
        return None

    def followed_by(self, later: Sequence["Adjustment"]) -> None:  # noqa: B027
        """Learn which steps come after this one, once all have run.

        Here and in `check_later`, set attributes of the step or its margins, but change nothing else in place: that
        is all that is undone when the step is reused before other steps.
        """

    def check_later(self, later: Sequence["Adjustment"]) -> list[Problem]:
        """Whether the steps after this one kept what it promised."""
        return []

    def check_project(self, project: Project) -> list[Problem]:
        """Whether the project's estimates make sense after this step."""
        return []


def zeroed_after(steps: Sequence[Adjustment]) -> Mask | None:
    """Return the `zeroed` rows that are still carried along at the end of these steps."""
    return next((step.zeroed for step in reversed(steps) if not step.only_scales), None)


@dataclass(frozen=True, eq=False)
class Context:
    """What a step is given: the survey, the population, the variance settings and the steps before it."""

    survey: Survey
    population: KnownPopulation
    variance: Variance
    progress: Progress
    earlier: tuple[Adjustment, ...] = ()
    findings: Findings = field(default_factory=Findings)
    effort: Effort = "repair"
    references: tuple[str, ...] = ()
    """The samples that any step of the chain uses as its reference survey."""

    @property
    def problems(self) -> list[Problem]:
        return self.findings.problems

    @property
    def where(self) -> Address:
        return "steps", len(self.earlier)

    @property
    def history(self) -> list[Floats]:
        return [self.survey.design.weights, *(step.weights for step in self.earlier)]

    @property
    def incoming(self) -> Floats:
        return self.history[-1]

    def require_no_negative_weights(self) -> None:
        negative = np.flatnonzero(self.incoming < 0)
        if len(negative):
            raise refusal(
                "negative-incoming-weight",
                f"Step {len(self.earlier) + 1} needs weights that are not negative, but the steps before it leave "
                f"{counted(len(negative), 'negative weight')}: {self.survey.table.origin.place(negative)}. "
                "Change the step that causes them, for instance to raking or a bounded method.",
            )
