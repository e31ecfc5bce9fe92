"""What a margin's targets leave of the population for the categories that have none."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from steelyard.targets.gaps import ROUNDING_OF_PERCENTAGES
from steelyard.targets.nesting import parts
from steelyard.targets.terms import CodedTerm, Shared
from steelyard.words import number


@dataclass(frozen=True)
class Remainder:
    """How a margin's targets compare with the whole, in the margin's unit and for one group of it."""

    stated: float
    whole: float | None
    """What the targets should add up to. None if nothing says."""
    sign: str
    takers: int
    """How many categories have respondents and no target."""
    is_on_sample_scale: bool
    """Whether the targets are about as large as the incoming weights of their categories."""

    @property
    def left(self) -> float:
        return (self.whole or 0.0) - self.stated

    @property
    def is_nothing(self) -> bool:
        """Whether the targets already count everyone, up to rounding."""
        return self.whole is not None and abs(self.left) <= ROUNDING_OF_PERCENTAGES * self.whole

    def shown(self, figure: float) -> str:
        return number(figure, 6 if self.sign else 9) + self.sign


def remainder(term: CodedTerm, position: int, terms: Sequence[CodedTerm], shared: Shared) -> Remainder:
    """Return what the targets leave over in the group of the category at `position`."""
    margin = term.margin
    codes = parts(term, (*shared.within, *margin.nested_in))[0] if margin.nested_in else term.groups
    among, untargeted = codes == codes[position], np.isnan(margin.given)
    stated = float(np.nansum(margin.given[among])) + (0.0 if shared.within else term.aligned.blank)
    held = float(margin.start[among & ~untargeted].sum())
    takers = int((among & untargeted & (margin.rows > 0)).sum())
    if margin.unit == "percent":
        return Remainder(stated, 100.0, "%", takers, False)
    whole = stated if margin.source == "frame" else _size(term, int(term.groups[position]), terms, shared)
    return Remainder(stated, whole, "", takers, held / 2 <= stated <= 2 * held)


def _size(term: CodedTerm, group: int, terms: Sequence[CodedTerm], shared: Shared) -> float | None:
    """The group's size as typed, or by another margin that counts everyone."""
    if shared.size and not shared.within:
        return shared.size
    for other in terms:
        margin, among = other.margin, other.groups == group
        is_counted = other.is_count and margin.unit == "count" and margin.source not in (None, "sample")
        if other is not term and is_counted and not np.isnan(margin.given[among & (margin.rows > 0)]).any():
            return float(np.nansum(margin.given[among])) + (0.0 if shared.within else other.aligned.blank)
    return None
