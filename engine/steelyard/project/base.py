"""What every part of the project file has in common."""

from typing import Annotated, ClassVar

from pydantic import BaseModel, ConfigDict, Field

Names = tuple[str, ...]
Finite = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Share = Annotated[float, Field(gt=0, lt=1)]
Seed = Annotated[int, Field(ge=0)]


class Model(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True, defer_build=True)


class Step(Model):
    has_targets: ClassVar[bool] = False
    """Its `terms` have totals to meet, and so belong on the Targets page."""

    @property
    def links_samples(self) -> bool:
        """Whether it says how several samples relate."""
        return False


class SourceStep(Step):
    """A step on several samples."""

    @property
    def links_samples(self) -> bool:
        return True


class Selector(Model):
    """The rows whose `column` holds one of `values`."""

    column: str = ""
    values: Names = ()
