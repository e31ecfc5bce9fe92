"""Labels that stand for a range of numbers, such as 18-29, Under 30, 65 and over or Y_GE65, in any language.

A label is read among its siblings: they tell whether 18-30 includes 30, and which way an unknown word points.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal, NamedTuple

from steelyard.tables.labels import folded
from steelyard.tables.numbers import code_text


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_BELOW = _words(
    "< ≤ lt le under below less fewer younger up upto until unter weniger jünger bis moins jusqu menos menor menores "
    "hasta meno fino até jonger minder tot yngre alle poniżej méně до моложе младше менее"
)
_ABOVE = _words(
    "+ > ≥ ge gt over above more older plus from greater ab über älter mehr más mas mayor mayores desde mais più piu "
    "oltre ouder meer äldre ældre eldre derover över yli więcej více старше более"
)
_INCLUDING = _words("≤ ≥ le ge up upto bis jusqu hasta fino até from ab desde")
"""Before a number, these include it. Other words do so only after it, as in "65 and over"."""
_EXCLUDING = _words("under unter below less moins menos 未満 미만")
_SIGNS = {
    "以上": "+",
    "이상": "+",
    "以下": " le",
    "이하": " le",
    "未満": " 未満 ",
    "미만": " 미만 ",
    "<=": "≤",
    ">=": "≥",
}
_CODE_OR_NOTE = re.compile(
    r"^(\w*\d\w*: |\d{1,2} ?[=:)]|\d{1,2}\. |[\[(]\d{1,2}[\])]) ?(?=.*\d)|(?<=\S) ?(\(\d\)|\[\d\]| \d\))$"
)
_INTERVAL = re.compile(r"([(\[])(-?\d{1,15}(?:\.\d+)?|-inf), ?(\d{1,15}(?:\.\d+)?|inf)([)\]])", re.I)
_OPEN_ENDED = re.compile(r"y_open|open[- ]ended.*")
_MONTHS = _words("month months monat monate mois mes meses mês mesi")
"""Infants' ages, among ages in years."""
_LONGEST_LABEL = 1000
_MOST_WORDS = 7


class Range(NamedTuple):
    """From `low` up to, but not including, `high`. An open end is infinite."""

    low: float
    high: float

    @property
    def is_single(self) -> bool:
        return self.high - self.low == 1

    def in_whole_numbers(self) -> "Range":
        """With an edge just above a whole number, as "over 17" has, moved up to the next."""
        return Range(*(math.ceil(end) if math.isfinite(end) and 0 < end % 1 < 1e-6 else end for end in self))

    def holds(self, other: "Range") -> bool:
        return self.low <= other.low and other.high <= self.high

    def meets(self, other: "Range") -> bool:
        return self.low < other.high and other.low < self.high

    def __str__(self) -> str:
        if math.isinf(self.low):
            return f"under {code_text(self.high)}"
        if math.isinf(self.high):
            return f"{code_text(self.low)}+"
        if self.low % 1 or self.high % 1 or self.low < 0:
            return f"{code_text(self.low)} to under {code_text(self.high)}"
        return code_text(self.low) if self.is_single else f"{code_text(self.low)}-{code_text(self.high - 1)}"


Shape = Literal["single", "closed", "below", "above"]


class Stated(NamedTuple):
    """A label read alone."""

    shape: Shape
    first: float
    last: float
    includes_last: bool
    words: frozenset[str]
    excludes_first: bool = False
    """As in "over 15 up to 30"."""


@lru_cache(16384)
def stated(label: str) -> Stated | None:
    """None unless the label has one or two numbers and few words."""
    if len(label) > _LONGEST_LABEL:
        return None
    if interval := _INTERVAL.fullmatch(label):
        first, last = float(interval[2]), float(interval[3])
        shape: Shape = "below" if math.isinf(first) else "above" if math.isinf(last) else "closed"
        first, last = (last, last) if shape == "below" else (first, first) if shape == "above" else (first, last)
        includes = interval[1] == "[" if shape == "above" else interval[4] == "]"
        return Stated(shape, first, last, includes, frozenset(), interval[1] == "(" and interval[4] == "]")
    text = _CODE_OR_NOTE.sub("", folded(label))
    for sign, plain in _SIGNS.items():
        text = text.replace(sign, plain)
    text = re.sub(r"(?<=\d)[,. '](?=\d{3}(?!\d))", "", text)
    text = re.sub(r"(?<![\d.])(\d{1,3})(?=( to |-)\W?\d+k\b)", r"\1k", text)  # 25-50k
    text = re.sub(r"(?<=\d)k\b", "000", text)
    found = list(re.finditer(r"\d{1,15}(?:[.,]\d{1,6})?", text))
    words = frozenset(re.findall(r"[^\W\d_]+|[+<>≤≥]", text))
    if len(found) not in (1, 2) or len(words) > _MOST_WORDS or (len(found) == 1 and words & _MONTHS):
        return None
    first, last = (float(one[0].replace(",", ".")) for one in (found[0], found[-1]))
    if len(found) == 2:
        link = text[found[0].end() : found[1].start()]
        between = re.findall(r"[^\W\d_]+|[.,] ", link)
        if not (first < last and link.strip(" .") and len(between) < 4 and not {". ", ", "} & set(between)):
            return None
        excludes_first = not (_ABOVE - _INCLUDING).isdisjoint(re.findall(r"[^\W\d_]+|>", text[: found[0].start()]))
        return Stated("closed", first, last, words.isdisjoint(_EXCLUDING), words, excludes_first)
    before, after = text[: found[0].start()], text[found[0].end() :]
    below, above = words & (_BELOW | _EXCLUDING), words & _ABOVE
    if above or re.match(r" ?[-~](x|w|\.\.+)?( |$)", after):
        leads = any(word in before for word in above - {"+"})
        return Stated("above", first, first, not leads or bool(above & _INCLUDING), words)
    if below:
        leads = any(word in before for word in below) or bool(below & {"未満", "미만"})
        return Stated("below", first, first, not leads or bool(below & _INCLUDING), words)
    if before == "-":
        return Stated("single", -first, -first, True, words)
    return Stated("single", first, first, True, words)


def is_band(label: str) -> bool:
    """Whether it plainly spans more than one number."""
    found = stated(label)
    return found is not None and found.shape != "single"


def ranges_of(labels: Iterable[str]) -> dict[str, Range]:
    """The range of each label that has one."""
    labels = list(labels)
    read = _with_open_ends({label: found for label in labels if (found := stated(label))})
    if any(one.excludes_first for one in read.values()):
        return {label: _closed_above(one) for label, one in read.items()}
    beginning = [one for one in read.values() if one.shape != "below" and (one.shape != "above" or one.includes_last)]
    starts = {one.first for one in beginning}
    band_starts = {one.first for one in beginning if one.shape != "single"}
    closed = [one for one in read.values() if one.shape == "closed"]
    # In 18-30, 30-45 the bands share their edges, so each stops short of its second number.
    shares_edges = sum(one.last in band_starts for one in closed) > sum(one.last + 1 in starts for one in closed)

    def end(one: Stated) -> float:
        if one.last % 1:
            following = [start for start in starts if one.last <= start <= one.last + 1 and start > one.first]
            return min(following, default=math.nextafter(one.last, math.inf) if one.includes_last else one.last)
        if one.shape == "single":
            return one.last + 1
        if one.last in starts and (one.last + 1 not in starts or one.shape == "below"):
            return one.last
        if one.shape == "below" and one.last + 1 in starts:
            return one.last + 1
        return one.last + 1 if one.includes_last and not shares_edges else one.last

    ranges = {
        label: Range(-math.inf if one.shape == "below" else one.first, end(one))
        for label, one in read.items()
        if one.shape != "above"
    }
    ends = {one.high for one in ranges.values()}
    for label, one in read.items():
        if one.shape == "above":
            follows = one.first + 1 in ends and not (one.includes_last and one.first in ends)
            starts_after = follows or not (one.includes_last or one.first in ends)
            ranges[label] = Range(one.first + 1 if starts_after else one.first, math.inf)
    for label in labels:
        if ends and _OPEN_ENDED.fullmatch(folded(label)):
            ranges[label] = Range(max(ends), math.inf)
    return {label: ranges[label] for label in labels if label in ranges}


def _closed_above(one: Stated) -> Range:
    """Return a band's range, in a set of bands that each take in their upper edge and not their lower."""
    first, last = (math.nextafter(end, math.inf) for end in (one.first, one.last))
    if one.shape == "above":
        return Range(first, math.inf)
    return Range(-math.inf if one.shape == "below" else first if one.excludes_first else one.first, last)


def _with_open_ends(read: dict[str, Stated]) -> dict[str, Stated]:
    """The lowest or highest label is open if it has words that no other has, as "alle 18" has beside "18-29"."""
    uses = Counter(word for one in read.values() for word in one.words)
    has_bands = any(one.shape == "closed" for one in read.values())
    if not has_bands and len(read) < 20:
        return read
    lowest, highest = min(one.first for one in read.values()), max(one.last for one in read.values())
    changed = {}
    for label, one in read.items():
        if one.shape != "single":
            continue
        if one.first < 0 and has_bands and min(o.first for o in read.values() if o is not one) + one.first in (0, 1):
            changed[label] = Stated("below", -one.first, -one.first, True, one.words)  # written as -17
        elif any(uses[word] == 1 for word in one.words) and one.first > 0 and one.first in (lowest, highest):
            changed[label] = one._replace(shape="above" if one.first == highest else "below")
    return read | changed


def gaps(whole: Range, parts: Iterable[Range]) -> list[Range]:
    """What the parts leave uncovered, except at an open end."""
    found, reached = [], whole.low
    for part in sorted(parts):
        if part.low > reached and math.isfinite(reached):
            found.append(Range(reached, part.low))
        reached = max(reached, part.high)
    return [*found, Range(reached, whole.high)] if reached < whole.high < math.inf else found
