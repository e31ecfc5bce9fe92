"""A term's categories with their targets, as the window and the report show them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from steelyard.arrays import Floats, Ints, divide
from steelyard.problems import Address, Problem
from steelyard.project.base import Names
from steelyard.project.steps import Term
from steelyard.targets.mapping import Cell
from steelyard.targets.merging import Mergeable
from steelyard.words import number, percent

Unit = Literal["count", "percent", "mean"]


@dataclass(frozen=True)
class Stranger:
    """A category that the targets have and the sample has not."""

    variable: str
    label: str
    suggestions: list[str]
    """The likeliest of `candidates`."""
    candidates: list[str]
    """The sample's categories that have no target."""


@dataclass(frozen=True, eq=False)
class Unanswered:
    """The rows that a blank leaves out of a margin. They keep a weight."""

    rows: float
    start: float
    final: float
    spread: Floats
    """The part of their final weight that `Margin.final` counts towards each category."""


@dataclass(eq=False)
class Margin:
    """Filled in as far as the run got. A figure that is not known is NaN."""

    where: Address
    """The term's address: ("steps", step, "terms", term)."""
    term: Term
    by: Names
    """The step's `within` variables, then the term's."""
    name: str
    labels: list[str]
    """The sample's categories, then those that only the targets have. They are the keys of `Term.targets`."""
    rows: Floats
    """How many respondents each category has, or responding households if the term counts those."""
    start: Floats
    """Totals under the step's incoming weights."""
    given: Floats
    """The targets as stated, in `unit`."""
    goal: Floats
    """The targets as totals, after any rescaling."""
    result: Floats
    """Totals under the step's outgoing weights."""
    final: Floats
    """Totals under the final weights, but for any scaling."""
    unit: Unit = "count"
    source: Literal["typed", "totals", "frame", "sample"] | None = None
    origin: str = ""
    """The source in words, such as "typed" or "the frame register.csv"."""
    unmatched: list[Stranger] = field(default_factory=list)
    left_out: float = 0.0
    """The share of the source's population that was left out as not surveyed, such as children."""
    cells: list[list[Cell]] = field(default_factory=list)
    """For each category, the cells of the totals file that its target came from."""
    unsurveyed: Mapping[Cell, str] = field(default_factory=dict)
    """The cells that were left out, each with the reason."""
    is_scaled: bool = False
    """Whether `given` did not add up as it should, and was scaled."""
    nested_in: Names = ()
    """The variables in each of whose categories the given percentages add up to 100, beyond `within`."""
    is_ratio: bool = False
    """Whether `start`, `goal`, `result` and `final` are means or percentages, as `unit` says, instead of totals."""
    groups: Ints | None = None
    """Each category's `within` group."""
    unanswered: Unanswered | None = None

    @property
    def among_answers(self) -> "Margin":
        """The margin of those who answered: `final` has the sums of their weights, and `goal` is scaled to them."""
        if self.unanswered is None:
            return self
        spread = self.unanswered.spread
        return replace(self, goal=self.goal - spread, final=self.final - spread, unanswered=None)

    def against_target(self, position: int) -> str:
        """Return a category's final figure beside its target, as in "15.1% against 20.5%"."""
        own = self.among_answers
        if self.term.by and not (self.term.numeric or self.is_ratio):
            group = slice(None) if self.groups is None else self.groups == self.groups[position]
            reached, wanted = (percent(float(divide(one, one[group].sum())[position])) for one in (own.final, own.goal))
            if np.isfinite(own.goal[group]).all() and reached != wanted:
                return f"{reached} against {wanted}"
        sign = "%" if self.is_ratio and self.unit == "percent" else ""
        return f"{number(own.final[position], 6)}{sign} against {number(own.goal[position], 6)}{sign}"

    @property
    def row_noun(self) -> str:
        """What `rows` counts, in the singular."""
        return "household" if self.term.per else "respondent"

    @property
    def is_moved_later(self) -> bool:
        """Whether later steps take the final weights off a target."""
        is_moved = np.abs(self.final - self.result) > 1e-8 * np.abs(self.start)
        return bool(self.misses(self.final)[is_moved].any())

    def misses(self, totals: Floats) -> Floats:
        """Return (total − target)/|target|, dividing by the starting total instead where the target is 0.

        A miss within rounding, and a category without a target, give 0.
        """
        shares = np.nan_to_num(
            divide(totals - self.goal, np.where(self.goal == 0, np.abs(self.start), np.abs(self.goal)))
        )
        return np.where(
            np.abs(totals - self.goal) > 1e-8 * np.maximum(np.abs(self.goal), np.abs(self.start)), shares, 0.0
        )


@dataclass(frozen=True, eq=False)
class Findings:
    """What the steps add to as they go, so that it is there even if one of them refuses."""

    problems: list[Problem] = field(default_factory=list)
    """Warnings and notes. A step raises its errors."""
    margins: list[Margin] = field(default_factory=list)
    mergeable: list[Mergeable] = field(default_factory=list)
