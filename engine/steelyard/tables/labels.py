"""Matching one file's spelling of categories to another's."""

import datetime as dt
import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from functools import lru_cache

_DASHES = re.compile(r"\s*[-‐‑‒–—―−]\s*")
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]


@lru_cache(4096)
def folded(text: str) -> str:
    """The same across case, spaces, kinds of dash and quote, and Unicode forms."""
    text = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", text).casefold())
    text = re.sub("[\u200b\ufeff\u00ad]", "", text).replace("’", "'").replace("“", '"').replace("”", '"')
    return _DASHES.sub("-", " ".join(text.split())).removeprefix("'")


def without_stop(text: str) -> str:
    """Return the folded text without a final full stop."""
    return folded(text).removesuffix(".").rstrip()


@lru_cache(4096)
def _as_number(text: str) -> str:
    text = folded(text)
    text = {"true": "1", "false": "0"}.get(text, text)
    if re.fullmatch(r"[+-]?\d+([.,]\d*)?", text) and not re.fullmatch(r".*,\d{3}", text):
        whole, _, fraction = f"{Decimal(text.replace(',', '.')):f}".partition(".")
        return f"{whole}.{fraction.rstrip('0')}"
    return text


@lru_cache(4096)
def _date_parts(text: str) -> list[int]:
    """The month and the other numbers of what looks like a date."""
    text = folded(text)
    if found := re.fullmatch(r"(\d{4})-(\d\d)-(\d\d)( 00:00:00)?", text):
        year, month, day = (int(part) for part in found.groups()[:3])
        return [month, day, year] if 1 <= month <= 12 and year >= dt.MINYEAR else []
    if found := re.fullmatch(r"(\d\d?)[./](\d\d?)[./](\d{4}|\d\d)", text):
        return [int(part) for part in found.groups()]
    words = re.fullmatch(r"(\d\d?)[-. ]+([a-z]{3})\.?|([a-z]{3})[-. ]+(\d\d?)", text)
    month_name = words and (words[2] or words[3])
    return [_MONTHS.index(month_name) + 1, int(words[1] or words[4])] if words and month_name in _MONTHS else []


def _was_band(date: str, band: str) -> bool:
    """A spreadsheet reads 1-5 as a day and a month, and 10-14 perhaps as a month and a year."""
    ends = re.fullmatch(r"(\d\d?)[-/](\d\d?)", folded(band))
    parts = _date_parts(date) if ends else []
    if not (ends and parts):
        return False
    pair = sorted(int(end) for end in ends.groups())
    as_month_and_year = len(parts) == 3 and 1 in parts[:2] and sorted([max(parts[:2]), parts[2] % 100]) == pair
    return sorted(parts[:2]) == pair or as_month_and_year


def match(
    theirs: Iterable[str],
    ours: Sequence[str],
    our_codes: Mapping[str, str] | None = None,
    their_codes: Mapping[str, str] | None = None,
) -> dict[str, str]:
    """Pair each of their labels with one of ours, by ever looser rules.

    A rule pairs two labels only if no other label on either side is equal to them under it, so two distinct
    categories are never joined. `our_codes` and `their_codes` give the stored code behind a value label.
    """
    theirs, known = list(dict.fromkeys(theirs)), set(ours)
    pairs = {label: label for label in theirs if label in known}
    if len(pairs) == len(theirs):
        return pairs
    our_codes, their_codes = our_codes or {}, their_codes or {}
    rules: list[tuple[Callable[[str], str], Callable[[str], str]]] = [(folded, folded), (_as_number, _as_number)]
    rules.append((without_stop, without_stop))
    if bool(our_codes) != bool(their_codes):  # where both have labels, equal codes with other labels prove nothing
        rules.append((lambda t: _as_number(their_codes.get(t, t)), lambda t: _as_number(our_codes.get(t, t))))
    for their_key, our_key in rules:
        sides: dict[str, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
        for label in theirs:
            sides[their_key(label)][0].append(label)
        for label in ours:
            sides[our_key(label)][1].append(label)
        taken = set(pairs.values())
        for left, right in sides.values():
            if len(left) == len(right) == 1 and left[0] not in pairs and right[0] not in taken:
                pairs[left[0]] = right[0]
    taken = set(pairs.values())
    left, right = [t for t in theirs if t not in pairs][:200], [label for label in ours if label not in taken][:200]
    dates = {label for label in (*left, *right) if _date_parts(label)}
    dated = [
        (a, b) for a in left for b in right if (a in dates and _was_band(a, b)) or (b in dates and _was_band(b, a))
    ]
    return pairs | {a: b for a, b in dated if sum(a == c or b == d for c, d in dated) == 1}


def _are_initials(short: str, name: str) -> bool:
    """Whether `short` is the initials of `name`, as "u.s.a." may be. Words of up to three letters may be skipped."""
    words = re.findall(r"[^\W\d_]+", name)
    forms = ("".join(word[0] for word in words if len(word) > least) for least in (0, 2, 3))
    letters = re.sub(r"[. ]", "", short)
    return len(letters) > 1 and letters in forms


def suggest(label: str, candidates: Sequence[str]) -> list[str]:
    """The likeliest candidates, for the analyst to confirm. Labels with other numbers in them are other categories."""
    text = folded(label)
    digits = [int(number) for number in re.findall(r"\d{1,30}", text)]

    def likeness(other: str) -> float:
        other = folded(other)
        theirs = [int(number) for number in re.findall(r"\d{1,30}", other)]
        if digits and theirs and (digits != theirs or text.isdigit() != other.isdigit()):
            return 0.0
        if len(candidates) == 1 and not (digits or theirs):
            return 1.0
        if _are_initials(text, other) or _are_initials(other, text):
            return 1.5
        bonus = 0.5 if digits == theirs != [] or other.startswith(text) or text.startswith(other) else 0.0
        return bonus + difflib.SequenceMatcher(None, text, other).ratio()

    ranked = sorted(((likeness(other), other) for other in candidates[:500]), reverse=True)
    return [other for score, other in ranked[:2] if score >= 0.5]
