"""Recognising tick lists: cells such as 1,3 or Radio;TV that name every option that a respondent chose."""

import re
from collections.abc import Sequence

MOST_OPTIONS = 100
_SEPARATORS = ";|,"
_CODE = re.compile(r"\d{1,3}")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(,\d\d)*(,\d{3})+")


def options_in(text: str, separator: str) -> list[str]:
    return [option for part in text.split(separator) if (option := part.strip())]


def separator_of(texts: Sequence[str], comma_is_decimal: bool) -> str | None:
    """Return the mark between the options, if a column's distinct answers are tick lists.

    `comma_is_decimal` says that the analyst has chosen the decimal comma, which settles a cell such as 1,3.
    """
    separator = next((mark for mark in _SEPARATORS if any(mark in text for text in texts)), None)
    if separator is None:
        return None
    answers = [options_in(text, separator) for text in texts]
    options = {option for answer in answers for option in answer}
    lists = [answer for answer in answers if len(answer) > 1]
    if not lists or len(options) > MOST_OPTIONS or any(len(set(answer)) < len(answer) for answer in lists):
        return None
    alone = {answer[0] for answer in answers if len(answer) == 1}
    listed = {option for answer in lists for option in answer}
    if not all(_CODE.fullmatch(option) for option in listed):
        # A comma is also part of ordinary labels, such as "Yes, often".
        if separator == "," and any(", " in text for text in texts):
            return separator if listed <= alone and len(lists) >= 3 else None
        is_known = listed <= alone or (len(lists) >= 2 and 2 * len(listed & alone) >= len(listed))
        return separator if is_known else None
    if separator != ",":
        return separator
    if any(_THOUSANDS.fullmatch(text) for text in texts):
        return None
    no_numbers = sum(text.count(",") > 1 or ", " in text for text in texts)
    if 10 * no_numbers >= len(lists):  # fewer are slips among decimals
        return separator
    return separator if not comma_is_decimal and _pairs_are_ticks(lists, alone) else None


def _pairs_are_ticks(pairs: Sequence[list[str]], alone: set[str]) -> bool:
    """Tell pairs such as 1,3 from decimals: options rise, and those after the comma are answers in their own right."""
    leading = alone | {pair[0] for pair in pairs}
    is_varied = len(pairs) >= 3 and len({pair[-1] for pair in pairs} & leading) >= 2
    return all(map(_rises, pairs)) and (is_varied or _only_combine(pairs, alone))


def _only_combine(pairs: Sequence[list[str]], alone: set[str]) -> bool:
    """Whether the pairs are made of just the answers that stand alone, as with 1, 2 and 1,2."""
    return {option for pair in pairs for option in pair} == alone


def _rises(pair: Sequence[str]) -> bool:
    return not pair[1].startswith("0") and 0 < int(pair[0]) < int(pair[1])


def could_be_pairs(texts: Sequence[str]) -> bool:
    """Whether figures that are read with a decimal comma could all be one or two ticks, too."""
    if not all(re.fullmatch(r"\d\d?(,\d\d?)?", text) for text in texts):
        return False
    pairs = [text.split(",") for text in texts if "," in text]
    alone = {text for text in texts if "," not in text}
    is_varied = len({pair[1] for pair in pairs}) > 1
    return bool(pairs) and all(map(_rises, pairs)) and (is_varied or _only_combine(pairs, alone))
