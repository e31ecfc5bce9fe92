"""Setting a listing's categories beside the sample's."""

from collections import defaultdict
from dataclasses import dataclass, field

from steelyard.project.base import Names
from steelyard.tables.labels import match, suggest
from steelyard.tables.table import Key, Table, joined
from steelyard.targets.listing import Listing, means_do_not_add_up
from steelyard.targets.mapping import Cell
from steelyard.targets.margin import Stranger


@dataclass(frozen=True)
class Aligned:
    values: dict[Key, float]
    """In the sample's spelling, wherever it has the category."""
    blank: float
    """What the source has under a blank."""
    strangers: list[Stranger]
    respelled: list[tuple[str, str]]
    """Their label and ours, where the two differ."""
    cells: dict[Key, list[Cell]] = field(default_factory=dict)
    """Where in the totals file each value stands."""


def align(listing: Listing, table: Table, within: Names, by: Names, groups: tuple[Key, ...]) -> Aligned:
    """Keys are by `by`, which starts with `within`. A listing without those variables applies to each group."""
    pairs, strangers = [], []
    for name in listing.variables:
        ours, theirs = table[name].categories, [label for label in listing.labels(name) if label]
        pairs.append(match(theirs, ours.labels, ours.aliases, listing.codes.get(name)))
        taken = set(pairs[-1].values())
        free = [label for label in ours.labels if label not in taken]
        left = [label for label in theirs if label not in pairs[-1]]
        strangers += [
            Stranger(name, label, suggest(label, free) if i < 50 else [], free) for i, label in enumerate(left)
        ]
    whole = {joined(key): key for key in table.cells(listing.variables).keys}
    values: dict[Key, float] = defaultdict(float)
    blank, added = 0.0, 0
    cells: dict[Key, list[Cell]] = defaultdict(list)
    sources = listing.cells or [()] * len(listing.keys)
    for key, value, own in zip(listing.keys, listing.values.tolist(), sources, strict=True):
        if "" in key:
            blank += value
            continue
        key = whole.get(joined(key)) or (
            tuple(p.get(label, label) for p, label in zip(pairs, key, strict=True)) if len(key) == len(pairs) else key
        )
        if listing.variables == by or len(key) != len(pairs):
            values[key] += value
            cells[key] += own
            added += 1
            continue
        stated = dict(zip(listing.variables, key, strict=True))
        for group in groups:
            labels = dict(zip(within, group, strict=True))
            if all(stated.get(name, label) == label for name, label in labels.items()):
                in_group = tuple((labels | stated)[name] for name in by)
                values[in_group] += value
                cells[in_group] += own
                added += 1
    if listing.unit == "mean" and added > len(values):
        raise means_do_not_add_up(listing.numeric, listing.origin)
    respelled = [(theirs, ours) for found in pairs for theirs, ours in found.items() if theirs != ours]
    return Aligned(values, blank, strangers, [*listing.respelled, *respelled], cells)
