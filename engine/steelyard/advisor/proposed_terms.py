"""The variables that a sample shares with a totals file or a frame, in a form that the sample can be raked to."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from steelyard.project.base import Names
from steelyard.project.data import Bands, HouseholdSize
from steelyard.project.steps import Term
from steelyard.tables.derive import band_labels
from steelyard.tables.labels import match
from steelyard.tables.summary import ColumnSummary
from steelyard.tables.table import Table
from steelyard.targets.mapping import TargetBlock, TargetMap
from steelyard.targets.margin import Margin
from steelyard.words import listed

THIN = 10
"""A cell with fewer respondents is not proposed."""
_MOST_CATEGORIES = 20
_MOST_BANDS = 6
_MOST_FROM_A_FRAME = 5
_AGE = r"(?i)(^|[\W_])(age|agea|alter|[aâ]ge|edad|idade|et[aà]|leeftijd|wiek|[aå]lder)($|[\W_])"


@dataclass(frozen=True)
class Offer:
    term: Term
    bands: tuple[Bands | HouseholdSize, ...] = ()
    """The new variables that the term needs."""
    remark: str = ""
    likely: bool = True
    """Whether it is ticked at first."""


Trial = Callable[[Sequence[Offer], Names], Mapping[str, Margin]]
"""Sets the targets of these offers within those groups, and gives the margins by their terms' names."""


def from_totals(
    terms: Sequence[Term], table: Table, columns: Mapping[str, ColumnSummary], mapping: TargetMap | None, trial: Trial
) -> tuple[list[Offer], Names]:
    """An offer for each of the file's terms, and the groups to weight separately."""
    counted = {name for term in terms for name in term.by}
    made = (_bands_for_rows(name, table, mapping) for name in counted if _is_measure(columns[name]))
    bands = {one.source: one for one in made if one}
    offers = [_banded(term, bands) for term in terms]
    within = _separate_groups(mapping.blocks if mapping else (), offers, trial)
    if within:
        offers = [_narrowed(offer, [name for name in offer.term.by if name not in within]) for offer in offers]
    margins = trial(offers, within)
    thinned = [part for offer in offers for part in _or_its_margins(offer, margins.get(offer.term.name))]
    return _without_repeats(thinned, margins), within


def from_frame(
    table: Table, columns: Mapping[str, ColumnSummary], frame: Mapping[str, ColumnSummary], taken: Collection[str]
) -> list[Offer]:
    """Return offers for the columns that the sample shares with a frame.

    A frame often holds study variables too, so only a few plain groupings are ticked.
    """
    offers: list[Offer] = []
    for name, theirs in match(columns, list(frame)).items():
        column = columns[name]
        if name in taken or column.distinct < 2 or column.kind == "text":
            continue
        if _is_measure(column) and re.search(_AGE, name) and (bands := _bands(name, table, None)):
            offer = _banded(Term(by=(name,)), {name: bands})
        elif _is_measure(column):
            offer = Offer(Term(numeric=name), likely=False)
        elif min(column.counts) < THIN or column.distinct < frame[theirs].distinct:
            offer = Offer(Term(by=(name,)), remark="Some categories have few respondents, or none.", likely=False)
        else:
            offer = Offer(Term(by=(name,)), likely=column.distinct <= _MOST_CATEGORIES)
        if column.blanks or frame[theirs].blanks:
            offer = replace(offer, remark="It has blanks.", likely=False)
        if sum(earlier.likely for earlier in offers) == _MOST_FROM_A_FRAME:
            offer = replace(offer, likely=False)
        offers.append(offer)
    return sorted(offers, key=lambda offer: not offer.likely)


def _is_measure(column: ColumnSummary) -> bool:
    return column.kind == "number" and column.distinct > _MOST_CATEGORIES


def _bands_for_rows(name: str, table: Table, mapping: TargetMap | None) -> Bands | None:
    """Wider bands where the file's rows for a number, such as single years of age, are too fine for the sample."""
    if mapping is None:
        return None
    places = {i: block.by.index(name) for i, block in enumerate(mapping.blocks) if name in block.by}
    labels: dict[int, set[str]] = defaultdict(set)
    for fate in mapping.fates.values():
        if fate.kind == "spare" and fate.block in places and fate.category:
            labels[fate.block].add(fate.category[places[fate.block]])
    starts = [_starts(found) for found in labels.values()]
    if not starts:
        return None
    values = table[name].parsed[0]
    values = values[np.isfinite(values)]
    finest = sorted(edge for edge in max(starts, key=len) if values.min() < edge)
    counts = np.bincount(np.searchsorted(finest, values, side="right"), minlength=len(finest) + 1)
    is_by_single_values = sum(label.isdigit() for found in labels.values() for label in found) > _MOST_CATEGORIES
    if not is_by_single_values and counts.min() >= THIN:
        return None
    return _bands(name, table, set.intersection(*starts))


def _starts(labels: Iterable[str]) -> set[float]:
    """Return the numbers at which these ranges begin.

    The lowest is left out, since its figure may be an upper end, as in "Under 30".
    """
    firsts = sorted(float(found[0]) for label in labels if (found := re.search(r"\d+(\.\d+)?", label)))
    return set(firsts[1:])


def _bands(name: str, table: Table, edges: Collection[float] | None) -> Bands | None:
    """Bands of about equal size, cut only at `edges` and at round numbers where there are enough of those."""
    values = table[name].parsed[0]
    values = np.sort(values[np.isfinite(values)])
    inner = [
        edge for edge in sorted(set(values.tolist()) if edges is None else edges) if values[0] < edge <= values[-1]
    ]
    round_ones = [edge for edge in inner if edge % 5 == 0]
    allowed = np.array(round_ones if len(round_ones) >= 3 else inner)
    if not len(allowed):
        return None
    below, count = np.searchsorted(values, allowed), min(_MOST_BANDS, max(2, len(values) // (5 * THIN)))
    cuts = sorted({float(allowed[np.abs(below - len(values) * k / count).argmin()]) for k in range(1, count)})
    title = f"{name} band"
    while title in table:
        title += "s"
    labels = band_labels(cuts, bool((values % 1 == 0).all()))
    return Bands(name=title, source=name, cuts=tuple(cuts), labels=labels)


def _banded(term: Term, bands: Mapping[str, Bands]) -> Offer:
    used = tuple(bands[name] for name in term.by if name in bands)
    by = tuple(bands[name].name if name in bands else name for name in term.by)
    remark = f"Bands of {listed(one.source for one in used)}, chosen to suit the sample." if used else ""
    return Offer(term.model_copy(update={"by": by}), used, remark)


def _narrowed(offer: Offer, by: Sequence[str]) -> Offer:
    bands = tuple(one for one in offer.bands if one.name in by)
    return Offer(offer.term.model_copy(update={"by": tuple(by)}), bands, offer.remark if bands else "")


def _separate_groups(blocks: Sequence[TargetBlock], offers: Sequence[Offer], trial: Trial) -> Names:
    """The variables in each of whose categories the shares add up, such as a country, if its own are not given."""
    usable = [block for block in blocks if block.question is None]
    names = dict.fromkeys(name for block in usable for name in block.within)
    # Two rows by two columns can add up both ways, so a group must be one that all such blocks have.
    shared = (name for name in names if all(name in block.by for block in usable if block.within))
    others = {name: [block for block in usable if name in block.by and not block.within] for name in shared}
    # A block with a typing slip adds up in most of the groups only, which a trial finds.
    margins = trial(offers, ()).values() if any(others.values()) else ()
    nested = {(name, frozenset(margin.by)) for margin in margins for name in margin.nested_in}
    return tuple(name for name, rest in others.items() if all((name, frozenset(one.by)) in nested for one in rest))


def _or_its_margins(offer: Offer, margin: Margin | None) -> list[Offer]:
    """A crossing with empty or thin cells gives way to its margins, of which two stay crossed if they can."""
    if margin is None or len(offer.term.by) < 2 or offer.term.numeric:
        return [offer]
    thin = int((margin.rows[margin.given > 0] < THIN).sum())
    if not thin:
        return [offer]
    remark = f"Fewer than {THIN} respondents in {thin:,} of its {len(margin.labels):,} cells."
    kept = next((pair for pair in combinations(offer.term.by, 2) if _is_well_filled(margin, pair)), ())
    parts: list[Names] = [kept, *((name,) for name in offer.term.by if name not in kept)]
    return [*(_narrowed(offer, part) for part in parts if part), replace(offer, remark=remark, likely=False)]


def _is_well_filled(margin: Margin, names: Names) -> bool:
    """Whether these of its variables, crossed within the groups that are weighted separately, have no thin cell."""
    places = [i for i, name in enumerate(margin.by) if name in names or name not in margin.term.by]
    rows: dict[Names, float] = defaultdict(float)
    for label, count in zip(margin.labels, margin.rows.tolist(), strict=True):
        rows[tuple(part for i, part in enumerate(label.split("*")) if i in places)] += count
    return min(rows.values()) >= THIN


def _without_repeats(offers: Sequence[Offer], margins: Mapping[str, Margin]) -> list[Offer]:
    """Each term once, and unticked where a crossing implies it. The size is implied only by counts."""
    distinct = list({(frozenset(one.term.by), one.term.numeric, one.term.per): one for one in offers}.values())

    def implies(wide: Term, narrow: Term) -> bool:
        is_counted = wide.name in margins and margins[wide.name].unit == "count"
        is_alike = (wide.numeric, wide.per) == (narrow.numeric, narrow.per) and narrow.unit != "mean"
        return is_alike and set(narrow.by) < set(wide.by) and is_counted

    result = []
    for offer in distinct:
        wider = next((other for other in distinct if other.likely and implies(other.term, offer.term)), None)
        remark = f"It follows from {' × '.join(wider.term.columns)}." if wider else offer.remark
        result.append(replace(offer, remark=remark, likely=offer.likely and wider is None))
    return sorted(result, key=lambda offer: not offer.likely)
