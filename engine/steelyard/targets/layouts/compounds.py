"""Cells that hold several labels, such as Male!!Estimate, "sex: Male", "Males 18-29" or "Urban male"."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

from steelyard.tables.ranges import is_band, stated
from steelyard.targets.layouts import lexicon
from steelyard.targets.layouts.vocabulary import Vocabulary, unmarked

Part = tuple[str, str]
"""The name that a cell gives a label's variable, if any, and the label."""

_SEPARATOR = re.compile(r"!!|(?<=[^*\s]) ?\* ?(?=[^*\s])| ?\| ?|; | × | > (?!\d)")
_COLON = re.compile(r" ?(?<![<>])[:=] +|(?<![\d<>])[:=](?=\S)")
_UNDERSCORE = re.compile(r"(?<!\d)_|_(?!\d)")
_BREAK = re.compile(r" [-–/] |[,/] ?|\s+|[_.]|(?<=[^\W\d])-|(?<=[^\W\d])(?=\d)")
_WORD_AND_RANGE = re.compile(r"([^\W\d_]+)[ _]?(\d.*)")
_CODE = re.compile(r"\w|[^\W\d]*\d\w*")
_LONGEST, _MOST_BREAKS = 300, 12


def split_labels(texts: Iterable[str], known: Vocabulary) -> dict[str, list[Part]]:
    """The labels in each of the cells of one row or column."""
    texts = [text for text in dict.fromkeys(texts) if text]
    separator = _SEPARATOR
    for mark in (" / ", " - ", ","):  # these also stand inside labels, so they part them only if they do so in all
        pieces = [text.split(mark) for text in texts]
        recurs = len({own[-1] for own in pieces}) < len(texts) and len({own[0] for own in pieces}) < len(texts)
        if recurs and all(len(own) == len(pieces[0]) > 1 and not own[0].isdigit() for own in pieces):
            separator = re.compile(f"{_SEPARATOR.pattern}|{mark}")
    parts = {text: list(_at_marks(text, separator, known)) or [("", text)] for text in ("", *texts)}
    labels = {label for own in parts.values() for _, label in own if not label.isdigit()}
    divided = _at_categories([label for label in labels if not _is_whole(label, known)], known)
    divided |= _before_ranges(label for label in labels - divided.keys() if not known.is_spelled_so(unmarked(label)))
    if not divided:
        return parts
    return {
        text: [(name, one) for name, label in own for one in divided.get(label, [label])] for text, own in parts.items()
    }


def _before_ranges(texts: Iterable[str]) -> dict[str, list[str]]:
    """Split labels such as m_18_34 and f_18_34, in which the same ranges follow different words."""
    found = [one for text in texts if (one := _WORD_AND_RANGE.fullmatch(text)) and stated(one[2])]
    prefixes: dict[str, set[str]] = defaultdict(set)
    for one in found:
        prefixes[one[2]].add(one[1])
    shared = {rest for rest, words in prefixes.items() if len(words) > 1}
    return {one[0]: [one[1], one[2]] for one in found} if 2 * len(shared) > len(prefixes) > 2 else {}


def _is_whole(text: str, known: Vocabulary) -> bool:
    return (
        len(text) > _LONGEST or known.is_spelled_so(unmarked(text)) or bool(known.named(text)) or lexicon.is_sum(text)
    )


def _at_marks(text: str, separator: re.Pattern[str], known: Vocabulary) -> Iterator[Part]:
    if text.isalnum() or (_is_whole(text, known) and not (lexicon.is_sum(text) and re.search(r"[:/!|]\W*\w", text))):
        return
    for piece in filter(None, map(str.strip, separator.split(text))):
        name = ""
        steps = [step for step in _COLON.split(piece) if step]
        while steps:
            step = steps.pop(0)
            if steps and known.named(step) and not known.is_category(step):
                name = step
            elif steps and _CODE.fullmatch(step) and not lexicon.is_year(step) and (step.isascii() or len(step) > 1):
                steps[0] = f"{step}: {steps[0]}"  # a code before its label
            else:
                is_several = "_" in step and re.search(r"\d", step) and stated(step) is None
                yield from ((name, one) for one in (_UNDERSCORE.split(step) if is_several else [step]) if one)
                name = ""


def _at_categories(texts: list[str], known: Vocabulary) -> dict[str, list[str]]:
    """Split where a category meets the rest of a label, if that rest is known or stands with another category too."""
    ways = {text: list(_ways(text, known)) for text in texts if _BREAK.search(text)}
    beside: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for own in ways.values():
        for category, rest, _ in own:
            for owner in known.owners(category):
                beside[rest][owner].add(category)
    divided = {}
    for text, own in ways.items():
        for category, rest, in_order in own:
            recurs = any(len(categories) > 1 for categories in beside[rest].values())
            is_other = known.is_category(rest) and not known.owners(rest) & known.owners(category)
            if recurs or is_other or is_band(rest):
                divided[text] = in_order
                break
    again = (
        _at_categories([one for own in divided.values() for one in own if not _is_whole(one, known)], known)
        if divided
        else {}
    )
    return {text: [part for one in own for part in again.get(one, [one])] for text, own in divided.items()}


def _ways(text: str, known: Vocabulary) -> Iterator[tuple[str, str, list[str]]]:
    """Each category or sum that the text begins or ends with: it, the rest, and both in their order."""
    for found in list(_BREAK.finditer(text))[:_MOST_BREAKS]:
        first, second = text[: found.start()].strip(), text[found.end() :].strip()
        for category, rest in ((first, second), (second, first)):
            is_code = rest is first and bool(re.fullmatch(r"\d{1,3}\W*", rest)) and not is_band(rest)
            if not lexicon.words_of(rest) or is_code or any(map(str.isdigit, category)):
                continue
            is_measured = lexicon.is_measure(rest) and not (lexicon.has_year(rest) or lexicon.is_not_a_target(rest))
            if not is_measured and (known.is_plainly_category(category) or lexicon.is_sum(category)):
                yield category, rest, [first, second]
