"""A term's categories with their targets, as the window and the report show them."""

from dataclasses import dataclass, field
from typing import Literal

from steelyard.arrays import Floats
from steelyard.problems import Address
from steelyard.project.steps import Term

Unit = Literal["count", "percent"]


@dataclass(eq=False)
class Margin:
    """Filled in as far as the run got. A figure that is not known is NaN."""

    where: Address
    """The term's address: ("steps", step, "terms", term)."""
    term: Term
    name: str
    labels: list[str]
    """The sample's categories, then those that only the targets have. They are the keys of `Term.targets`."""
    rows: Floats
    """How many respondents each category has."""
    start: Floats
    """Totals under the step's incoming weights."""
    given: Floats
    """The targets as stated, in `unit`."""
    goal: Floats
    """The targets as totals, after any rescaling."""
    result: Floats
    """Totals under the step's outgoing weights."""
    unit: Unit = "count"
    source: Literal["typed", "totals", "frame", "sample"] | None = None
    origin: str = ""
    """The source in words, such as "typed" or "the frame register.csv"."""
    unmatched: dict[str, list[str]] = field(default_factory=dict)
    """Each of the targets' categories that the sample lacks, with the sample's likeliest counterparts."""
