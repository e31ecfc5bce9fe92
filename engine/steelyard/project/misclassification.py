"""What is known of the errors in the variable that makes a total's domains."""

from pydantic import Field

from steelyard.project.base import Finite, Model


class MatrixRow(Model):
    """How the units of one true class are recorded."""

    true_class: str
    recorded: dict[str, Finite] = Field(default_factory=dict)
    """The chance of each recorded class. One that is not named has none."""
    group: str = ""
    """The category of `within` that the row is for."""


class Misclassification(Model):
    """The chances come from `matrix` or from `audit`."""

    matrix: tuple[MatrixRow, ...] = ()
    audit: str | None = None
    """The column with the true class, which is blank in the rows that were not audited."""
    weight: str | None = None
    """The audited rows' weights, if they were not a simple random subsample."""
    within: str | None = None
    """A column whose categories each have their own chances."""
