"""One of several sets of figures for the same categories, and what arithmetic and headings say of it."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from steelyard.problems import Problem
from steelyard.tables.layout import is_total
from steelyard.tables.table import Key
from steelyard.targets.layouts import lexicon
from steelyard.targets.layouts.labels import SIDE, Label
from steelyard.targets.layouts.records import ROUNDING, Figure, adds_up, is_whole_share, last_digit


@dataclass(eq=False)
class Option:
    label: Label | None
    figures: list[Figure]
    question: Problem | None = None
    """One that is still open among its own figures."""

    @cached_property
    def values(self) -> dict[Key, float]:
        return {figure.key: figure.value for figure in reversed(self.figures)}

    @property
    def text(self) -> str:
        return self.label.text if self.label else ""

    @cached_property
    def is_shares(self) -> bool:
        return all(figure.is_percent for figure in self.figures) or is_whole_share(sum(self.values.values()))


def are_versions(options: Sequence[Option], names: Sequence[str]) -> bool:
    """Whether they look like the same population at other times or by other measures, and not like its parts."""
    first = options[0].values
    are_alike = all(
        math.isclose(value, first.get(key, 0), rel_tol=0.1) for one in options for key, value in one.values.items()
    )
    are_sexes = all(lexicon.has(name, lexicon.MEN | lexicon.WOMEN) for name in names)
    return any(map(_is_period_or_measure, names)) or (are_alike and not are_sexes)


def _is_period_or_measure(text: str) -> bool:
    return lexicon.has_year(text) or lexicon.has(text, lexicon.TIME) or lexicon.is_measure(text)


def repeats(option: Option, original: Option) -> bool:
    theirs, ours = original.values, option.values
    if not ours.keys() <= theirs.keys():
        return False
    if all(math.isclose(value, theirs[key], rel_tol=1e-9) for key, value in ours.items()):
        return not option.question
    if not option.is_shares:
        return False
    width = len(next(iter(ours)))
    groupings = [(), *((i,) for i in range(width)), *(tuple(set(range(width)) - {i}) for i in range(width))]
    return any(are_proportional(ours, theirs, kept) for kept in dict.fromkeys(groupings) if len(kept) < max(width, 1))


def are_proportional(shares: dict[Key, float], counts: dict[Key, float], within: tuple[int, ...] = ()) -> bool:
    """Whether the shares are the counts' but for rounding, in each category of the variables `within`."""
    groups: dict[Key, list[Key]] = defaultdict(list)
    for key in shares:
        groups[tuple(key[i] for i in within)].append(key)
    digit = last_digit(shares.values())
    for keys in groups.values():
        whole, base = sum(shares[key] for key in keys), sum(counts[key] for key in keys)
        allowed = min(digit, 0.01 * whole) + 1e-6 * whole
        if not (base > 0 and all(abs(shares[key] - counts[key] * whole / base) <= allowed for key in keys)):
            return False
    return True


def arithmetic_total(options: list[Option]) -> Option | None:
    """The option that the others add up to, once or, where there are several breakdowns or levels, several times."""
    total = max(options, key=lambda one: sum(value for value in one.values.values() if value > 0))
    others = [one for one in options if one is not total]
    if len(others) < 2 or any(2 * len(one.values.keys() & total.values.keys()) <= len(one.values) for one in others):
        return None
    parts: dict[Key, list[float]] = defaultdict(list)
    for one in others:
        for key in one.values.keys() & total.values.keys():
            parts[key].append(one.values[key])
    digit = last_digit(total.values.values())
    sums = [sum(map(sum, parts.values())), sum(total.values[key] for key in parts)]
    times = round(sums[0] / sums[1]) if math.isfinite(sum(sums)) and sums[1] else 0
    if 0 < 2 * times <= len(others) and all(
        adds_up(times * total.values[key], own, digit, ROUNDING) for key, own in parts.items()
    ):
        return total
    for size in range(2, len(others) if len(others) < 50 else 0):  # the first breakdown may be followed by others
        for some in (others[:size], others[-size:]):
            if all(adds_up(v, [one.values.get(key, 0) for one in some], digit) for key, v in total.values.items()):
                return total
    return None


def _is_called_total(text: str) -> bool:
    """Persons may stand beside households, so only the arithmetic makes them a total."""
    return (lexicon.is_sum(text) and not lexicon.is_only(text, lexicon.PERSONS)) or is_total(text.partition(" ")[0])


def plainly_meant(options: list[Option]) -> Option | None:
    """The one that is headed as the target or as the total, or that the others are indented under."""

    def only(found: list[Option]) -> Option | None:
        return found[0] if len(found) == 1 else None

    def could_be_total(option: Option) -> bool:
        """A total is above its parts or, in percent, between them."""
        ours = option.values
        others = [one for one in options if one is not option]
        if not option.is_shares:
            return all(not one.is_shares and all(v <= ours.get(k, 0) for k, v in one.values.items()) for one in others)
        spans = {key: [one.values.get(key, value) for one in others] for key, value in ours.items()}
        return len(others) > 1 and all(min(spans[key]) <= value <= max(spans[key]) for key, value in ours.items())

    is_outline = all(one.label is None or one.label.group.slot[0] == SIDE for one in options)
    parent = only([one for one in options if one.label is None]) if is_outline else None
    if parent and not parent.is_shares and could_be_total(parent):
        return parent
    targets = [one for one in options if lexicon.has(one.text, lexicon.TARGET)]
    target = only(targets)
    if target and lexicon.is_only(target.text, lexicon.TARGET) and not lexicon.is_sum(target.text):
        return target
    total = only([one for one in options if _is_called_total(one.text)])
    if total and could_be_total(total):
        return total
    for words in (lexicon.COUNT | (lexicon.TOTAL - lexicon.PERSONS), lexicon.PERCENT):
        if best := only([one for one in options if lexicon.is_only(one.text, words)]):
            others = [one for one in options if one is not best]
            is_contested = any(is_whole_share(sum(one.values.values())) or lexicon.has_year(one.text) for one in others)
            return None if targets or is_contested else best
    return None
