"""The repairs for a category that has no target because another category's target includes it.

Only the analyst knows which one does, so every category is offered, and none is advised.
"""

from collections.abc import Sequence

import numpy as np

from steelyard.problems import CountAs, Fix
from steelyard.targets.terms import CodedTerm
from steelyard.words import quoted


def counting_as(term: CodedTerm, positions: Sequence[int]) -> list[Fix]:
    """Offer each category with a target as the one that these cells count as, in all their groups at once."""
    margin, categories = term.margin, term.mergeable(len(term.within))
    variable = _new_variable(term, positions[0])

    def split(position: int) -> tuple[tuple[str, ...], str]:
        """Return what a cell must share with its partner, and its own name."""
        key = term.keys[position]
        if variable is None:
            return term.group(position), term.own_label(position)
        return (*key[:variable], *key[variable + 1 :]), key[variable]

    ours = split(positions[0])[1]
    if variable is not None:
        positions = [i for i in np.flatnonzero(margin.rows > 0).tolist() if split(i)[1] == ours]
    partners: dict[str, dict[tuple[str, ...], str]] = {}
    for position in np.flatnonzero((margin.rows > 0) & ~np.isnan(margin.goal)).tolist():
        place, name = split(position)
        partners.setdefault(name, {})[place] = margin.labels[position]
    cells = {split(i)[0]: margin.labels[i] for i in positions}
    fixes: list[Fix] = []
    for partner, labels in partners.items():
        if pairs := [(label, labels[place]) for place, label in cells.items() if place in labels]:
            merge = categories.fix(*pairs)
            fixes.append(
                CountAs(f"Count {quoted(ours)} as {quoted(partner)}", merge.edits, merge.record, ours, partner)
            )
    return fixes


def _new_variable(term: CodedTerm, position: int) -> int | None:
    """In a crossing, find the variable whose category in this cell has no target in any cell."""
    own = range(len(term.within), len(term.by))
    if len(own) < 2 or any(len(key) < len(term.by) for key in term.keys):
        return None
    targeted = [key for key, goal in zip(term.keys, term.margin.goal, strict=True) if not np.isnan(goal)]
    return next((i for i in own if all(key[i] != term.keys[position][i] for key in targeted)), None)
