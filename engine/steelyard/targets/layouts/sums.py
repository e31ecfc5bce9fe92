"""Finding the figures that add others up, by arithmetic first and by their labels last."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

from steelyard.tables.layout import is_total
from steelyard.tables.ranges import Range, gaps, ranges_of
from steelyard.tables.table import Key
from steelyard.targets.layouts import lexicon
from steelyard.targets.layouts.records import ROUNDING, Figure, Ledger, adds_up, is_whole_share, last_digit
from steelyard.targets.scales import NumberScale
from steelyard.words import quoted

_CHECKED = "A sum of other figures, which add up to it."
_LONGEST_RUN = 400
"""The most neighbouring labels that are tried as the parts of a subtotal."""
_NEAR_ITS_PARTS = (0.97, 1.03)
"""Neighbours are checked as a subtotal's parts only while their sum is between these multiples of it."""
_NEAR_ITS_COVER = (0.98, 1.02)
"""Allows for rounding when a range's figure is compared with those of the ranges inside it and around it."""
_TELLING_DIGITS = 5
"""Figures with this many significant digits between them do not agree by chance."""
_FAR_BELOW_ITS_PARTS = 0.7
"""A total under this share of its parts' sum may be a percentage of something else, rather than a wrong sum."""
_LARGEST_PERCENTAGE = 100.5
_NEARLY_THE_LARGEST = 0.9
_MOST_SHARES = 50
"""This many labels or more are not taken for percentages merely because they make up 100."""


@dataclass
class Sums:
    """What is left of a block once one variable's sums are taken out."""

    figures: list[Figure]
    coarser: list[Figure] = field(default_factory=list)
    """Totals over the variable that its categories do not give, so that they are targets in their own right."""
    wrong: list[tuple[Figure, list[Figure]]] = field(default_factory=list)
    """Sums that their parts do not add up to, each with those parts."""
    by_chance: list[Figure] = field(default_factory=list)
    """Sums that are not called so, and whose round figures could agree by coincidence."""
    entangled: list[Figure] = field(default_factory=list)
    """Ranges that overlap those kept and also cover what no other does, so that they can be neither used nor spared."""


def _by_others(figures: Sequence[Figure], position: int) -> list[dict[str, Figure]]:
    """For each combination of the other variables, this one's figures by label."""
    lines: dict[Key, dict[str, Figure]] = defaultdict(dict)
    for figure in figures:
        lines[figure.key[:position] + figure.key[position + 1 :]][figure.key[position]] = figure
    return list(lines.values())


def without_overlaps(
    figures: list[Figure], position: int, scale: NumberScale, labels: list[str], ledger: Ledger
) -> Sums:
    """Where ranges overlap, as 0-4 does with 0, 1 and 2, keep the set that suits the sample's bands best."""
    ranges = ranges_of(labels)
    if len(_tiling(ranges, scale)) == len(ranges):
        return Sums(figures)
    found, digit = Sums([]), last_digit(figure.value for figure in figures)
    plans: dict[tuple[str, ...], dict[str, list[str]]] = {}
    for line in _by_others(figures, position):
        present = tuple(label for label in line if label in ranges)
        if present not in plans:
            plans[present] = _overlapping({label: ranges[label] for label in present}, scale)
        for label, figure in line.items():
            if (inside := plans[present].get(label)) is None:
                found.figures.append(figure)
            elif not inside and not _could_be_covered(figure, label, line, ranges, plans[present]):
                found.figures.append(figure)
                found.entangled.append(figure)
            elif not inside:
                ledger.enter([figure], "left-out", "Its range overlaps those that are used.")
            elif adds_up(figure.value, [line[part].value for part in inside], digit, ROUNDING):
                ledger.enter([figure], "sum", _CHECKED)
            else:
                found.wrong.append((figure, [line[part] for part in inside]))
    return found


def _could_be_covered(
    figure: Figure, label: str, line: dict[str, Figure], ranges: dict[str, Range], left_out: Collection[str]
) -> bool:
    """Whether the ranges that are kept cover this one, and its figure lies between those inside and those around it."""
    whole = ranges[label]
    met = [other for other in line if other in ranges and other not in left_out and ranges[other].meets(whole)]
    most = sum(line[other].value for other in met)
    least = sum(line[other].value for other in met if whole.holds(ranges[other]))
    is_covered = not gaps(whole, [ranges[other] for other in met])
    return is_covered and _NEAR_ITS_COVER[0] * least <= figure.value <= _NEAR_ITS_COVER[1] * most


def _overlapping(ranges: dict[str, Range], scale: NumberScale) -> dict[str, list[str]]:
    """The labels to leave out, each with the kept ones that make it up exactly, if any do."""
    kept = _tiling(ranges, scale)
    plan = {}
    for label in ranges.keys() - kept:
        whole = ranges[label]
        parts = [other for other in kept if whole.meets(ranges[other])]
        is_exact = parts and (max(ranges[parts[0]].low, 0), ranges[parts[-1]].high) == (max(whole.low, 0), whole.high)
        plan[label] = parts if is_exact else []
    return plan


def _tiling(ranges: dict[str, Range], scale: NumberScale) -> list[str]:
    """Return the best set of ranges that do not overlap, in order, by weighted interval scheduling.

    The best covers the most, then crosses the fewest of the sample's band edges, then has the most ranges. A column of
    numbers without bands prefers bands to single years.
    """
    labels = sorted(ranges, key=lambda label: ranges[label].high)
    highs = [ranges[label].high for label in labels]
    ends = sorted({end for one in ranges.values() for end in one if math.isfinite(end)})
    wants_bands = not scale.edges and sum(not one.is_single for one in ranges.values()) > 2
    # best[k] is the best choice among the first k ranges: its merit, its last range, and the entry that it extends.
    best: list[tuple[tuple[float, int, int], int, int]] = [((0, 0, 0), -1, 0)]
    for i, label in enumerate(labels):
        one = ranges[label]
        length = min(one.high, ends[-1] + 1) - max(one.low, min(ends[0] - 1, 0) if ends[0] <= 0 else 0)
        crossed = sum(one.low < edge < one.high for edge in scale.edges)
        before = bisect_right(highs, one.low, 0, i)
        covered, edges, fineness = best[before][0]
        merit = (covered + length, edges - crossed, fineness + (-1 if wants_bands and one.is_single else 1))
        best.append((merit, i, before) if merit > best[-1][0] else best[-1])
    chosen, (_, last, before) = [], best[-1]
    while last >= 0:
        chosen.append(labels[last])
        _, last, before = best[before]
    return chosen[::-1]


class _Lines:
    """One variable's figures, for each combination of the others."""

    def __init__(self, figures: list[Figure], position: int) -> None:
        self.lines = _by_others(figures, position)
        self.sizes: dict[str, float] = defaultdict(float)
        for figure in figures:
            self.sizes[figure.key[position]] += figure.value
        self._digit = last_digit(figure.value for figure in figures)

    def pairs(self, total: str, parts: Collection[str]) -> Iterator[tuple[Figure, list[Figure]]]:
        for line in self.lines:
            if total in line:
                yield line[total], [line[part] for part in parts if part in line]

    def is_sum(self, total: str, parts: Collection[str], slack: float = 0.0) -> bool:
        """Whether `parts` add up to `total` in at least three quarters of the other variables' combinations.

        The few that are off are taken for slips in a true sum.
        """
        checks = [
            adds_up(whole.value, [one.value for one in some], self._digit, slack)
            for whole, some in self.pairs(total, parts)
            if some
        ]
        return bool(checks) and sum(checks) >= len(checks) - len(checks) // 4

    def is_beyond_chance(self, *labels: str) -> bool:
        """Whether an exact agreement with these labels' figures can hardly be a coincidence."""
        values = {line[label].value for line in self.lines for label in labels if label in line}
        return sum(len(f"{value:.12g}".replace(".", "").strip("0")) for value in values) >= _TELLING_DIGITS

    def are_shares(self, labels: Collection[str]) -> bool:
        """Whether these labels together make up 100%, so that none of them can be a sum of the others."""
        sums = [sum(line[label].value for label in labels if label in line) for line in self.lines]
        return is_whole_share(sum(sums)) or all(map(is_whole_share, sums))

    def figures(self, label: str) -> list[Figure]:
        return [line[label] for line in self.lines if label in line]


def without_sums(
    figures: list[Figure], position: int, known: Collection[str], is_complete: bool, ledger: Ledger
) -> Sums:
    """Take out the sums among the labels that are not `known`. `is_complete` says that no category lacks a figure."""
    labels = list(dict.fromkeys(figure.key[position] for figure in figures))
    strangers = [label for label in labels if label not in known]
    if not strangers:
        return Sums(figures)
    table = _Lines(figures, position)
    # A number is a value that nobody in the sample has, unless the arithmetic leaves no doubt that it is a code.
    known = {*known, *(label for label in strangers if label.isdigit() and not table.is_beyond_chance(label))}
    strangers = [label for label in strangers if label not in known]
    ours = [label for label in labels if label in known]
    sums, outside = _sums_of_known(table, ours, strangers, is_complete)
    for label, total in outside.items():
        ledger.enter(table.figures(label), "left-out", f"Another breakdown: the sample's categories make up {total}.")
    left = [label for label in labels if label not in sums and label not in outside]
    for label in sorted((label for label in left if label not in known), key=table.sizes.__getitem__):
        if parts := _parts_of(table, label, left, is_complete, table.are_shares(ours)):
            sums[label] = parts
            left.remove(label)
    worded = [label for label in left if label not in known and _is_worded_sum(table, label)]
    left = [label for label in left if label not in worded]
    kept = set(left)
    found = Sums([figure for figure in figures if figure.key[position] in kept])
    unsure = (label for label in sums if not (lexicon.has(label, lexicon.TOTAL) or table.is_beyond_chance(label)))
    found.by_chance = [table.figures(label)[0] for label in unsure if not table.are_shares(ours)]
    for label, parts in (sums | dict.fromkeys(worded, left)).items():
        is_a_share = table.sizes[label] < _FAR_BELOW_ITS_PARTS * sum(table.sizes[part] for part in parts)
        for whole, some in table.pairs(label, parts):
            values = [one.value for one in some]
            if some and adds_up(whole.value, values, last_digit(values), ROUNDING):
                ledger.enter([whole], "sum", _CHECKED)
            elif not some or not is_complete or (is_a_share and whole.value <= _LARGEST_PERCENTAGE):
                found.coarser.append(whole._replace(key=whole.key[:position] + whole.key[position + 1 :]))
            else:
                found.wrong.append((whole, some))
    return found


def _is_worded_sum(table: _Lines, label: str) -> bool:
    """A label such as "All" or "T" is taken at its word only if its figures are not plainly those of a part."""
    if is_total(label):
        return True
    return lexicon.is_sum(label) and table.sizes[label] >= _NEARLY_THE_LARGEST * max(table.sizes.values())


def _sums_of_known(
    table: _Lines, ours: list[str], strangers: list[str], is_complete: bool
) -> tuple[dict[str, list[str]], dict[str, str]]:
    """Sort the labels that the sample lacks into totals of its categories and parts of another breakdown.

    Returns each total with its parts, and each label of another breakdown with a name for the whole that it divides.
    """
    if not ours or (len(ours) < 2 and not is_complete) or table.are_shares([*ours, *strangers]):
        return {}, {}
    size = sum(table.sizes[label] for label in ours)

    def may_be_total(label: str) -> bool:
        return lexicon.is_sum(label) or (len(ours) > 1 and (is_complete or table.is_beyond_chance(label)))

    totals = [label for label in strangers if may_be_total(label) and table.is_sum(label, ours)]
    others = [label for label in strangers if label not in totals]
    rest = sum(table.sizes[label] for label in others)
    if any(table.sizes[label] > (1 + ROUNDING) * size for label in others):
        return dict.fromkeys(totals, ours), {}
    if totals and (any(map(lexicon.is_sum, totals)) or rest >= (1 - ROUNDING) * size):
        return dict.fromkeys(totals, ours), dict.fromkeys(others, quoted(totals[0]))
    is_second_breakdown = is_complete and len(ours) > 1 and len(others) > 1 and math.isclose(rest, size, rel_tol=1e-9)
    if is_second_breakdown and (table.is_beyond_chance(*others) or table.are_shares(ours)):
        return {}, dict.fromkeys(others, "the same whole")
    return dict.fromkeys(totals, ours), {}


def _parts_of(table: _Lines, label: str, labels: list[str], is_complete: bool, is_all_known: bool) -> list[str]:
    """The labels that this one adds up: all the others, or a run that stands right before or after it.

    `is_all_known` says that the sample's categories make up the whole, so that this label can be no further one.
    """
    at, size = labels.index(label), table.sizes[label]
    others = labels[:at] + labels[at + 1 :]
    is_worded = lexicon.has(label, lexicon.TOTAL)
    is_sure = is_worded or is_all_known or table.is_beyond_chance(label)
    if not size > 0 or (not is_worded and len(labels) < _MOST_SHARES and table.are_shares(labels)):
        return []
    is_largest = size >= max(table.sizes[other] for other in labels)
    if is_largest and len(others) > 1 and (is_sure or is_complete) and table.is_sum(label, others, ROUNDING):
        return others
    if not is_sure:
        return []
    following, preceding = labels[at + 1 : at + _LONGEST_RUN], labels[max(at - _LONGEST_RUN, 0) : at][::-1]
    least, most = (multiple * size for multiple in _NEAR_ITS_PARTS)
    for run in (following, preceding):
        reached = 0.0
        for count, other in enumerate(run, 1):
            reached += table.sizes[other]
            if reached > most:
                break
            if not reached > least or (count == 1 and table.are_shares([label])):
                continue
            if table.is_sum(label, run[:count]):
                return run[:count]
    return []
