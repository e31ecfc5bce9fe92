"""The settings for combining samples from two overlapping frames."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from steelyard.project.base import MARKS_ROWS, Model, Names, Positive, Reasons, Selector, SourceStep

FrameMethod = Literal["fixed", "hartley", "pml", "single-frame"]
Size = Annotated[float, Field(ge=0, allow_inf_nan=False)]
"""0 while it is still to be given."""

AVERAGE = 0.5


class Telephones(Model):
    """What telephone selection probabilities follow from. A column that is not chosen counts as 1."""

    landline: Literal["main", "second"] = "main"
    """The sample that was drawn from the landline frame."""
    landline_numbers: Positive | None = None
    mobile_numbers: Positive | None = None
    lines: str | None = None
    adults: str | None = None
    mobiles: str | None = None


class CombineFrames(SourceStep):
    """Pairs of settings have the main sample's frame first. What `method` does not need serves the comparison."""

    title: ClassVar[str] = "Combine two frames"
    combines_frames: ClassVar[bool] = True
    kind: Literal["combine-frames"] = "combine-frames"
    reference: str | None = None
    """The sample from the second frame, where there are several others."""
    overlap: Selector = Selector()
    method: FrameMethod = "fixed"
    theta: Annotated[float, Field(ge=0, le=1)] | None = None
    """The main sample's share of the overlap. 0 and 1 are screening."""
    variable: str | None = None
    category: str | None = None
    statistic: Literal["total", "mean"] = "total"
    frame_sizes: tuple[Size, Size] | None = None
    probabilities: tuple[str, str] | None = None
    telephones: Telephones | None = None
    duplicates_removed: bool = False
    unit: str | None = None
    """A column by which a unit that was drawn from both frames is found, and then kept only in the main sample."""

    @property
    def fixed_theta(self) -> float:
        return AVERAGE if self.theta is None else self.theta

    @property
    def is_screening(self) -> bool:
        return self.method == "fixed" and self.theta in (0, 1)

    @property
    def has_sizes(self) -> bool:
        return bool(self.frame_sizes and all(self.frame_sizes))

    @property
    def has_probabilities(self) -> bool:
        return self.telephones is not None or any(self.probabilities or ())

    def using(
        self, method: FrameMethod, theta: float | None = None, duplicates_removed: bool = False
    ) -> "CombineFrames":
        """Another estimator on the same information."""
        return self.model_copy(update={"method": method, "theta": theta, "duplicates_removed": duplicates_removed})

    @property
    def columns(self) -> Names:
        return ()

    @property
    def reserved_columns(self) -> Reasons:
        return {self.overlap.column: MARKS_ROWS}

    @property
    def reference_sample(self) -> str | None:
        return self.reference
