"""Cells that hold several labels, such as Male!!Estimate, "sex: Male" or "Males 18-29"."""

import re

from steelyard.tables.ranges import is_band, stated
from steelyard.targets.layouts import lexicon
from steelyard.targets.layouts.vocabulary import Vocabulary, unmarked

_SEPARATOR = re.compile(r"!!|(?<=[^*\s]) ?\* ?(?=[^*\s])| ?\| ?|; | × | > (?!\d)")
_BREAK = re.compile(r" [-–/] |[,:/] ?|[ _.]|(?<=[^\W\d])-|(?<=[^\W\d]{2})(?=\d)|(?<=^[^\W\d])(?=\d)")
_LONGEST = 300


def parts_of(text: str, known: Vocabulary, has_ages: bool = False) -> list[tuple[str, str]]:
    """Each label in a cell, after the name that the cell gives its variable, if any.

    With `has_ages`, a bare number beside a category is a label and not a footnote mark.
    """
    if text.isdigit() or len(text) > _LONGEST or known.is_spelled_so(text) or known.named(text):
        return [("", text)]
    parts = []
    for piece in filter(None, map(str.strip, _SEPARATOR.split(text))):
        name, _, value = (one.strip() for one in re.sub(r"\s*=", ":", piece, count=1).partition(":"))
        if value and (known.named(name) or (name.isalpha() and len(name) > 2 and not known.is_category(name))):
            parts.append((name, value))
        else:
            parts += [("", one) for one in _at_categories(piece, known, has_ages)]
    return parts or [("", text)]


def _at_categories(text: str, known: Vocabulary, has_ages: bool) -> list[str]:
    """Split where a category or a sum meets another variable's category, a range or a year."""
    if known.is_spelled_so(unmarked(text)) or lexicon.is_sum(text):
        return [text]
    for found in _BREAK.finditer(text):
        first, second = text[: found.start()].strip(), text[found.end() :].strip()
        for category, rest in ((first, second), (second, first)):
            is_plain = known.is_category(category) and not any(map(str.isdigit, category))
            if not rest or not (is_plain or lexicon.is_sum(category)):
                continue
            is_age = is_band(rest) or (has_ages and rest is second and stated(rest) is not None)
            is_other = known.is_category(rest) and not known.owners(rest) & known.owners(category)
            if is_age or is_other or (is_plain and (lexicon.is_year(rest) or lexicon.is_sum(rest))):
                return [*_at_categories(first, known, has_ages), *_at_categories(second, known, has_ages)]
            if is_plain and lexicon.is_not_a_target(rest):
                return [first, second]
    return [text]
