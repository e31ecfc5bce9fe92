"""What every part of the project file has in common."""

from abc import abstractmethod
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, Field

if TYPE_CHECKING:
    from steelyard.project.steps import Calibrate, Nonresponse, Subsample, Term, Trim

Names = tuple[str, ...]
Identifier = str | Names
"""The column that identifies a row or a household, or several that do so together."""
Finite = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Share = Annotated[float, Field(gt=0, lt=1)]
Seed = Annotated[int, Field(ge=0)]

Reasons = dict[str | None, str]
"""A sentence for each column. None and "" stand for a column that is not chosen yet."""

MARKS_ROWS = "It tells who took part."
IDENTIFIES = "It is an identifier."
OF_DESIGN = "It is part of the design."


def names_of(identifier: Identifier | None) -> Names:
    """Return an identifier's columns, which are none if it is not chosen."""
    return tuple(filter(None, [identifier] if isinstance(identifier, str) else identifier or ()))


class Model(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True, defer_build=True)


class Step(Model):
    """The settings of one step, and all that the rest of the program may ask about it.

    A new kind must give `kind`, `title`, `columns` and `treats_nonresponse`. The other members have the answer
    that suits a step without the property in question.
    """

    title: ClassVar[str]
    """Its name in the window."""
    has_targets: ClassVar[bool] = False
    """Its `terms` have totals to meet, and so belong on the Targets page."""
    only_scales: ClassVar[bool] = False
    """It changes nothing but the sum of the weights, overall or by group."""
    caps_weights: ClassVar[bool] = False
    """It limits extreme weights, so no cap is suggested."""
    codes_outcomes: ClassVar[bool] = False
    """It says who responded, so later steps need no column for that."""
    combines_frames: ClassVar[bool] = False
    """Before it, the design weights count some units twice."""
    weights_volunteers: ClassVar[bool] = False
    """It takes the respondents to have chosen themselves, rather than to be a probability sample."""
    links_waves: ClassVar[bool] = False
    """It takes the rows for the waves of a rotating panel."""

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        if "kind" in cls.model_fields and "title" not in vars(cls):
            raise TypeError(f"{cls.__name__} must declare its title.")

    @property
    def heading(self) -> str:
        """Its name in a chain, where its settings can make it more exact than `title`."""
        return self.title

    @property
    @abstractmethod
    def columns(self) -> Names:
        """The variables that it weights by. The diagnostics call every other variable unused."""

    @property
    @abstractmethod
    def treats_nonresponse(self) -> bool:
        """Whether it gives the weight of nonrespondents, or of rows left out of a subsample, to the other rows."""

    @property
    def own_terms(self) -> "tuple[Term, ...]":
        """Its `terms` setting, if it has one."""
        return ()

    @property
    def separate_within(self) -> Names:
        """The columns whose categories it weights separately."""
        return ()

    @property
    def wave_column(self) -> str | None:
        """The column that tells a panel's waves apart, where they are not separate samples."""
        return None

    @property
    def reserved_columns(self) -> Reasons:
        """The columns that have another job in it than to be weighted by, each with the reason."""
        return {}

    @property
    def links_samples(self) -> bool:
        """Whether it says how several samples relate."""
        return False

    @property
    def reference_sample(self) -> str | None:
        """Its `reference` setting, if it has one: the name of another sample."""
        return None

    @property
    def takes_targets_from_reference(self) -> bool:
        """Whether its terms at sample level are estimated from that other sample."""
        return False

    @property
    def scales_away_from_population(self) -> bool:
        """Whether it scales the weights to another sum than the population size."""
        return False

    @property
    def scales_to_size(self) -> bool:
        """Whether it scales the weights to a given size, and not to the number of rows."""
        return False

    @property
    def trimming(self) -> "Trim | None":
        """The settings of the trimming that it makes."""
        return None

    @property
    def calibration(self) -> "Calibrate | None":
        """The settings of the ordinary calibration that it is, whose distance and bounds a fix may change."""
        return None

    @property
    def advised(self) -> "Calibrate | Nonresponse | None":
        """The settings for which the advisor can rank variables."""
        return None

    @property
    def follow_up(self) -> "Subsample | None":
        """The follow-up of nonrespondents that it stands for, which multiple imputation needs."""
        return None

    @property
    def beyond_simulation(self) -> str | None:
        """What it needs that a simulation does not draw, in words."""
        return "several samples" if self.links_samples else None

    def with_response(self, column: str, yes: str, no: str) -> Self:
        """Return the step as it runs in a simulation, where `column` says who responded."""
        if self.treats_nonresponse:
            raise NotImplementedError(f"{type(self).__name__} treats nonresponse, so it must define with_response.")
        return self


class SourceStep(Step):
    """A step on several samples."""

    @property
    def links_samples(self) -> bool:
        return True

    @property
    def treats_nonresponse(self) -> bool:
        return False


class Selector(Model):
    """The rows whose `column` holds one of `values`."""

    column: str = ""
    values: Names = ()
