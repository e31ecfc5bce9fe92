"""Codes for no answer: finding those that nobody has declared, and applying those that are declared."""

import re
from collections.abc import Iterable
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from steelyard.arrays import Floats, Ints
from steelyard.problems import Refusal
from steelyard.tables import numbers
from steelyard.tables.column import Column
from steelyard.tables.labels import folded

_HIGH_CODE = re.compile(r"[789]|9+[5-9]|7{2,}|8{2,}|6{3,}")
_LOW_CODE = re.compile(r"-([1-9]|9+\d|5{2,}|6{2,}|7{2,}|8{2,})")
_NO_ANSWER = re.compile(
    r"\b(do(n'?t|es ?n'?t| not|es not) (know|apply|remember|recall)|can('?t|not) (say|choose|remember)|not sure"
    r"|refus(ed|al)|no (answer|response|reply|opinion)|not (applicable|asked|answered|stated|ascertained|in universe)"
    r"|inapplicable|(prefer|rather) not|wei(ss|s) (es )?nicht|keine (angabe|antwort)|verweigert|trifft nicht zu$"
    r"|ne sai[st] pas|sans réponse|non-réponse|no sabe|no contesta|não sabe|não responde|non sa|non risponde"
    r"|weet (het )?niet|geen antwoord|ve[td] (ikke|inte|ej)|en osaa sanoa|nie wiem)\b"
    r"|^\W*(dk|na|n/a|dk/na|dk/ref|ns/nc|nsp|niu|iap|missing|unknown|skipped|declined|refus)\W*$"
)

_known: WeakKeyDictionary[Column, tuple[str, ...]] = WeakKeyDictionary()


def with_missing(column: Column, codes: Iterable[str]) -> Column:
    """Return the column with these codes counted as blank. Each is a figure, however written, a text or a label."""
    codes = tuple(codes)
    texts, labels, wanted = column.distinct[1], column.dictionary.value_labels, set(map(folded, codes))
    figures = numbers.parse(pa.array(codes, pa.string()), ".")
    is_code = np.isin(numbers.parse(texts, column.origin.decimal or "."), figures)
    is_text = pc.is_in(pc.utf8_lower(texts), pa.array([code.strip().lower() for code in codes], texts.type))
    found = set(texts.filter(pc.or_(is_code, is_text)).to_pylist())
    found |= {code for code, label in labels.items() if folded(label) in wanted}
    found |= {label for label, code in column.dictionary.former_codes.items() if folded(code) in wanted}
    dictionary = replace(column.dictionary, missing_codes=column.dictionary.missing_codes | found)
    return replace(column, dictionary=dictionary, named=column.named - found - {labels.get(code) for code in found})


def suspect_codes(column: Column) -> tuple[str, ...]:
    """Return the numbers of a column that look like codes for no answer, by their label or by lying apart."""
    if column not in _known:
        _known[column] = _suspects(column)
    return _known[column]


def no_answer_labels(column: Column) -> tuple[str, ...]:
    """Return the categories that seem to stand for no answer, by their wording or by their code."""
    categories, suspects = column.categories, suspect_codes(column)
    return tuple(
        label
        for label in categories.labels
        if categories.aliases.get(label, label) in suspects or _NO_ANSWER.search(folded(label))
    )


def evident_codes(column: Column) -> tuple[str, ...]:
    """Return the numbers whose label says that they are no answer, and that lie outside the range of the answers.

    "Not sure" in the middle of a scale may be meant as a point on it.
    """
    labels, suspects = column.dictionary.value_labels, suspect_codes(column)
    told = [code for code in suspects if _NO_ANSWER.search(folded(labels.get(code, "")))]
    if not told:
        return ()
    values = column.parsed[0]
    answers = values[np.isfinite(values) & ~np.isin(values, [float(code) for code in suspects])]
    return tuple(code for code in told if not len(answers) or not answers.min() < float(code) < answers.max())


def _suspects(column: Column) -> tuple[str, ...]:
    try:
        parsed = column.parsed[0]
    except Refusal:
        return ()
    labels = column.dictionary.value_labels
    told = [code for code, label in labels.items() if _NO_ANSWER.search(folded(label))]
    is_finite = np.isfinite(parsed)
    finite = parsed if is_finite.all() else parsed[is_finite]
    if not (len(finite) and (told or _ends_in_codes(finite))):
        return ()
    values, counts = np.unique(finite, return_counts=True)
    is_suspect = np.isin(values, numbers.parse(pa.array(told, pa.string()), "."))
    for find in (_high_codes, _low_codes):
        apart = find(values[~is_suspect], counts[~is_suspect]).tolist()
        # A label such as "99 or more" says that the figure is meant.
        is_suspect |= np.isin(values, [v for v in apart if not re.search(r"\d", labels.get(numbers.code_text(v), ""))])
    return tuple(numbers.code_text(value) for value in values[is_suspect].tolist())


def _ends_in_codes(values: Floats) -> bool:
    """Whether the largest or the smallest value is written like a code. If neither is, none can lie apart as one."""
    highest, lowest = (numbers.code_text(float(end)) for end in (values.max(), values.min()))
    return bool(_HIGH_CODE.fullmatch(highest) or _LOW_CODE.fullmatch(lowest))


def _run(values: Floats, pattern: re.Pattern[str]) -> int:
    """Count the leading values that are written like codes, leaving at least one value."""
    count = 0
    while count < len(values) - 1 and pattern.fullmatch(numbers.code_text(float(values[count]))):
        count += 1
    return count


def _high_codes(values: Floats, counts: Ints) -> Floats:
    """Return the largest of the rising values, as far as they are written like codes and stand apart."""
    for cut in range(len(values) - _run(values[::-1], _HIGH_CODE), len(values)):
        rest, gap = values[:cut], values[cut] - values[cut - 1]
        if values[cut] < 10:
            # A scale ends on a common answer, whereas a count, such as of children, thins out.
            is_scale = len(rest) > 1 and not (rest % 1).any() and counts[cut - 1] >= max(5, 0.03 * counts.sum())
            is_apart = is_scale and gap >= 2
        else:
            is_heap = counts[cut:].sum() >= 3 and len(rest) > 1 and gap > 5 * np.median(np.diff(rest[-6:]))
            is_apart = is_heap or gap > max(np.ptp(rest) / 2, 5)
        if is_apart:
            return values[cut:]
    return values[:0]


def _low_codes(values: Floats, counts: Ints) -> Floats:
    """Return the smallest of the rising values, as far as they are written like codes and stand apart."""
    for cut in range(_run(values, _LOW_CODE), 0, -1):
        rest, gap = values[cut:], values[cut] - values[cut - 1]
        if rest[-1] == -values[0] and rest[-1] < 10 and gap <= 2:  # a scale such as −3 to 3
            continue
        are_only_negatives = rest[0] >= 0 and (gap >= 2 or (cut <= 3 and rest[-1] >= -4 * values[0]))
        if are_only_negatives or gap > max(np.ptp(rest) / 2, 2):
            return values[:cut]
    return values[:0]
