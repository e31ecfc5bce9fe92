"""A sample's variable whose categories are numbers or ranges of them, such as age in years or in bands."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from steelyard import limits
from steelyard.problems import Refusal
from steelyard.project.data import Bands, Recode, Variable
from steelyard.tables.column import Column
from steelyard.tables.derive import old_labels
from steelyard.tables.numbers import looks_numeric
from steelyard.tables.ranges import Range, is_band, ranges_of
from steelyard.targets.layouts import lexicon

OLDEST = 130
"""A higher age is a code, for a total or for no answer."""
_MOST_CODES = 60
_AGE_WORDS = frozenset(lexicon.words_of("y years yrs jahre ans años anni anos jaar år lat let лет 歳 岁 세"))


@dataclass(frozen=True)
class NumberScale:
    bands: dict[str, Range]
    """The categories that are ranges. Of a column of numbers, only top codes such as 85+."""
    values: Range | None
    """From the lowest to the highest, if the column holds numbers."""
    edges: frozenset[float]
    """Where its own bands, or those derived from it, begin and end."""
    is_age: bool
    is_measurement: bool = False
    """It has too many values to be a variable's codes."""


def scale_of(column: Column, variables: Sequence[Variable]) -> NumberScale | None:
    """Return the numbers or ranges that a column holds, or None if its categories are neither."""
    is_named_age = lexicon.has(f"{column.name} {column.dictionary.label}", lexicon.AGE)
    is_short = len(column.distinct[1]) <= limits.CATEGORIES
    labels = column.categories.labels if is_short else ()
    texts = [label for label in labels if not looks_numeric(label)]
    if is_short and 2 * len(texts) >= len(labels):
        recodes = (one for one in variables if isinstance(one, Recode) and one.name == column.name)
        bands = _bands(labels) or next(filter(None, (_bands(old_labels(recode)) for recode in recodes)), None)
        if bands is None:
            return None
        has_age_words = any(lexicon.has(label, _AGE_WORDS) for label in bands)
        is_age = is_named_age or (are_ages(bands.values()) and (has_age_words or _are_adult_bands(bands.values())))
        return NumberScale(bands, None, _edges(bands.values()), is_age)
    try:
        numbers = column.parsed[0]
    except Refusal:
        return None
    if not (numbers := numbers[np.isfinite(numbers)]).size:
        return None
    values = Range(float(numbers.min()), math.floor(numbers.max()) + 1)
    bands = {label: one for label, one in ranges_of(texts).items() if is_band(label)}
    cuts = {cut for one in variables if isinstance(one, Bands) and one.source == column.name for cut in one.cuts}
    looks_like_age = 12 <= values.low <= 25 and 60 <= values.high <= 111 and 25 <= len(labels) <= 100
    is_age = (is_named_age and values.high <= 1000) or looks_like_age
    return NumberScale(bands, values, _edges(bands.values()) | cuts, is_age, not is_short or len(labels) > _MOST_CODES)


def _bands(labels: Collection[str]) -> dict[str, Range] | None:
    if len(labels) > 200 or not any(map(is_band, labels)):
        return None
    found = {label: one.in_whole_numbers() for label, one in ranges_of(labels).items()}
    apart = all(first.high <= second.low for first, second in pairwise(sorted(found.values())))
    return found if apart and 2 * len(found) >= len(labels) else None


def _edges(ranges: Collection[Range]) -> frozenset[float]:
    return frozenset(end for one in ranges for end in one if math.isfinite(end))


def are_ages(ranges: Collection[Range]) -> bool:
    """Whether they run as people's ages do: from youth or before, to middle age or beyond."""
    lows = [one.low for one in ranges]
    return len(lows) > 1 and min(lows) <= 25 and 35 <= max(lows) <= 125


def _are_adult_bands(ranges: Collection[Range]) -> bool:
    """Whether the ranges look like bands of adults' ages, unlike size classes such as 10-19, 20-49 and 50-249."""
    lows = sorted(one.low for one in ranges)
    return len(lows) > 2 and (13 <= lows[0] <= 21 or (math.isinf(lows[0]) and 20 < lows[1] <= 35)) and lows[-1] <= 90
