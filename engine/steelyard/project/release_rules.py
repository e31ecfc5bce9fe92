"""Which figures are too weak to publish."""

from typing import Annotated, Literal

from pydantic import Field

from steelyard.project.base import Model, Positive

Standard = Literal["none", "cv", "nchs"]
Size = Annotated[int, Field(ge=1, le=10**9)]


class ReleaseRules(Model):
    """They apply to every estimate and crosstab. The limits on the base hold besides any standard."""

    standard: Standard = "none"
    minimum_base: Size | None = None
    """A figure with a smaller base is withheld."""
    caution_base: Size | None = None
    """A figure with a smaller base is flagged."""
    base: Literal["unweighted", "effective"] = "unweighted"
    caution_cv: Positive = 0.165
    maximum_cv: Positive = 0.333
    """Under the standard "cv", a figure is flagged above the first limit and withheld above this one."""

    @property
    def limits_base(self) -> bool:
        return self.minimum_base is not None or self.caution_base is not None

    @property
    def are_set(self) -> bool:
        return self.standard != "none" or self.limits_base
