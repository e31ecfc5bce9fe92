"""A figure with its labels understood, and the ledger of what became of each."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from steelyard.tables.table import Key
from steelyard.targets.layouts.labels import Labels
from steelyard.targets.mapping import Cell, Fate, FateKind

ROUNDING = 0.001
"""How far a published sum may be from its parts, as a share of it, beyond the rounding of the last digit."""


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


@dataclass
class Ledger:
    fates: dict[Cell, Fate] = field(default_factory=dict)

    def enter(self, figures: Iterable[Figure], kind: FateKind, reason: str) -> None:
        fate = Fate(kind, reason)
        self.fates.update((cell, fate) for figure in figures for cell in figure.cells)


def last_digit(values: Iterable[float]) -> float:
    """The unit that these values seem to be rounded to: 1 for whole numbers, 0.1 for tenths, and so on."""
    some = [value for _, value in zip(range(50), values, strict=False) if math.isfinite(value)]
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
