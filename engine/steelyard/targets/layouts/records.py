"""A figure with its labels understood, and the ledger of what became of each."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from steelyard.problems import Problem
from steelyard.project.base import Names
from steelyard.project.steps import Term
from steelyard.tables.table import Key, joined
from steelyard.targets.layouts.labels import PLACE, Labels
from steelyard.targets.mapping import Cell, Fate, FateKind

ROUNDING = 0.001
"""How far a published sum may be from its parts, as a share of it, beyond the rounding of the last digit."""


_CONFIDENTIAL_BASES = (10, 5, 3)
"""Offices round counts to multiples of these, each cell on its own, to protect small groups."""
NO_VARIABLE = "Its labels are not the categories of a variable in the sample."
Subject = tuple[Names, str | None]
"""The variables of a block, and the column that it holds totals of, if it does not hold counts."""
Counted = Literal["persons", "households"]


class Figure(NamedTuple):
    key: Key
    """A category of each of its block's variables."""
    value: float
    """NaN if the cell cannot be read."""
    is_percent: bool
    context: Labels
    """Its labels that are no category: a year, a sheet, "Target", or a breakdown that the sample lacks."""
    cells: tuple[Cell, ...]
    """More than one where figures were added up."""


@dataclass(eq=False)
class FigureBlock:
    subject: Subject
    figures: list[Figure]
    question: Problem | None = None
    notes: list[Problem] = field(default_factory=list)
    counts: Counted | None = None
    """What its headings say, in a project with households."""
    is_mean: bool = False

    @property
    def name(self) -> str:
        names, numeric = self.subject
        per = "household" if self.counts == "households" else None
        return Term(by=names, numeric=numeric, per=per, unit="mean" if self.is_mean else None).name

    @property
    def values(self) -> dict[Key, float]:
        return {figure.key: figure.value for figure in self.figures}


@dataclass
class Ledger:
    fates: dict[Cell, Fate] = field(default_factory=dict)

    def enter(self, figures: Iterable[Figure], kind: FateKind, reason: str) -> None:
        fate = Fate(kind, reason)
        self.fates.update((cell, fate) for figure in figures for cell in figure.cells)


def name_of(subject: Subject) -> str:
    names, numeric = subject
    if numeric:
        return f"{numeric} by {joined(names)}" if names else numeric
    return joined(names) or "population size"


def labels_at(figures: Iterable[Figure], position: int) -> list[str]:
    return list(dict.fromkeys(figure.key[position] for figure in figures))


def panel_name(figure: Figure) -> str:
    return next(label.text for label in figure.context if label.group.slot == (PLACE, 0))


def last_digit(values: Iterable[float]) -> float:
    """The unit that these values seem to be rounded to: 1 for whole numbers, 0.1 for tenths, and so on."""
    some = [value for _, value in zip(range(50), values, strict=False) if math.isfinite(value)]
    for base in _CONFIDENTIAL_BASES if len(some) >= 20 else ():
        if not any(value % base for value in some):
            return 2.0 * base  # random rounding may go to the further multiple
    for digits in range(5):
        if all(abs(value - round(value, digits)) < 1e-9 for value in some):
            return 10.0**-digits
    return 0.0


def adds_up(total: float, parts: Sequence[float], digit: float, slack: float = 0.0) -> bool:
    """Whether the parts give the total, but for rounding to `digit` and a share `slack`."""
    rounding = min(digit * (len(parts) + 1) / 2, 0.025 * abs(total))
    return abs(total - sum(parts)) <= rounding + (slack + 1e-9) * abs(total)


def is_whole_share(total: float) -> bool:
    return abs(total - 100) <= 2 or abs(total - 1) <= 0.02
