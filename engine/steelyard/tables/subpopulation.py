"""Finding the rows of a subpopulation."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from steelyard import limits
from steelyard.arrays import Floats, Mask
from steelyard.mentions import private
from steelyard.problems import Address, Problem, Refusal, located, refusal, setting, warning
from steelyard.project.base import Selector
from steelyard.project.subpopulation import Condition, in_words
from steelyard.tables.column import Column
from steelyard.tables.labels import match, suggest
from steelyard.tables.numbers import code_text
from steelyard.tables.ranges import Range, is_band, ranges_of, stated
from steelyard.tables.rows import selected
from steelyard.tables.table import Table
from steelyard.words import listed, quoted


def rows_inside(
    table: Table, conditions: Sequence[Condition], where: Address, notes: list[Problem], among: Mask | None = None
) -> Mask:
    """Return the rows that meet every condition, which without conditions are all rows.

    `where` is the address of the list of conditions. A value that its column lacks adds a warning to `notes`. If no
    row is inside, or none of `among`, the `Refusal` holds only a warning, since the next wave may well have such rows.
    """
    inside = np.ones(len(table), dtype=np.bool_)
    for position, condition in enumerate(conditions):
        with located(*where, position):
            inside &= _meeting(table, condition, (*where, position), notes)
    if conditions and not (inside if among is None else inside & among).any():
        rows = "rows with a weight" if inside.any() else "rows"
        message = f"There are no {rows} where {in_words(conditions)}, so the figures for them are left out."
        raise Refusal(warning("empty-subpopulation", f"{message} Widen or remove a condition.", where))
    return inside


def _meeting(table: Table, condition: Condition, where: Address, notes: list[Problem]) -> Mask:
    if not condition.column:
        raise refusal("incomplete", "Choose the column of this condition, or remove the condition.")
    column = table[condition.column]
    if condition.values and condition.has_limits:
        message = f"The condition on {column.name} has both values and limits. Keep one of the two."
        raise refusal("unused-setting", message, fixes=[setting("Keep the limits", (*where, "values"), None)])
    if condition.has_limits:
        return _within_limits(column, condition, where)
    if not condition.values:
        raise refusal("incomplete", f"Choose the values or the limits of {column.name}, or remove the condition.")
    notes += _lacking(column, condition, where)
    if ticks := column.ticks:
        chosen = set(match(condition.values, ticks.options, _option_codes(column)).values())
        ticked = ticks.patterns[:, [option in chosen for option in ticks.options]].any(axis=1)
        return np.where(column.blank, "" in condition.values, np.asarray(ticked)[ticks.codes])
    return selected(table, Selector(column=column.name, values=condition.values), "the subpopulation")


def _option_codes(column: Column) -> dict[str, str]:
    labels = column.dictionary.options or column.dictionary.value_labels
    return {label: code for code, label in labels.items()}


def _lacking(column: Column, condition: Condition, where: Address) -> list[Problem]:
    """Warn of the condition's values that no row has."""
    values, known = [value for value in condition.values if value], tuple[str, ...]()
    if column.ticks:
        known = column.ticks.options
        found = set(match(values, known, _option_codes(column)))
    elif len(column.distinct[1]) > limits.CATEGORIES:
        found = set(column.answers)
    else:
        if set(values) & set(column.categories.hidden):
            column = replace(column, named=column.named | frozenset(values))
        known = column.categories.labels
        found = set(match(values, known, column.categories.aliases))
    if not (lacking := [value for value in values if value not in found]):
        return []
    message = f"{column.name} is never {listed(map(quoted, lacking), joiner='or')} in {column.origin.file}."
    if known:
        message += private(f" It has {listed(map(quoted, known))}.")
    fixes = [
        setting(f"Use {quoted(other)}", (*where, "values"), [other if v == value else v for v in condition.values])
        for value in lacking[:2]
        for other in suggest(value, known)[:1]
    ]
    return [warning("unknown-value", f"{message} Correct the condition.", where, fixes)]


def _within_limits(column: Column, condition: Condition, where: Address) -> Mask:
    low = -math.inf if condition.min is None else condition.min
    high = math.inf if condition.max is None else condition.max
    if low > high:
        message = f"The lower limit of {column.name}, {code_text(low)}, is above its upper limit, {code_text(high)}."
        swap = setting("Swap the limits", where, Condition(column=column.name, min=high, max=low))
        raise refusal("limits-reversed", message, fixes=[swap])
    least, most = _extents(column)
    inside = (least >= low) & (most <= high)
    divided = np.flatnonzero(~inside & (most >= low) & (least <= high))
    if len(divided):
        row = int(divided[0])
        message = (
            f"{column.name} has the band {quoted(column.text(row))}, which reaches across the limit "
            f"{code_text(low if least[row] < low else high)}, and nothing tells how it divides. "
            "Move the limit to the edge of a band, or choose values instead."
        )
        raise refusal("straddles-band", message)
    return inside


def _extents(column: Column) -> tuple[Floats, Floats]:
    """Return the least and the most that each row's value can be. They differ for a band, and are NaN for a blank."""
    if column.tick_separator:
        raise refusal("limits-on-text", f"{column.name} lists ticked options, so it has no limits. Choose options.")
    values, stray = column.parsed
    least, most, is_text = values.copy(), values.copy(), np.zeros(len(values), dtype=np.bool_)
    is_text[stray] = True
    if (len(stray) or column.dictionary.value_labels) and len(column.distinct[1]) <= limits.CATEGORIES:
        categories = column.categories
        ranges = ranges_of(categories.labels) if any(map(is_band, categories.labels)) else {}
        for code, label in enumerate(categories.labels):
            if label not in ranges or not ((rows := categories.codes == code)[stray].any() or is_band(label)):
                continue
            first, last = _ends(label, ranges[label])
            if ((values[rows] < first) | (values[rows] > ranges[label].high)).any():
                message = (
                    f"{column.name} holds codes for bands such as {quoted(label)}, so limits could mean the codes "
                    "or the bands. Choose values instead."
                )
                raise refusal("limits-on-codes", message)
            least[rows], most[rows], is_text[rows] = first, last, False
    if len(texts := np.flatnonzero(is_text)):
        message = (
            f"Limits need numbers, but {column.name} has {quoted(column.text(int(texts[0])))} in "
            f"{column.origin.place(texts[:1])}. Choose values instead, or declare the text as a missing code."
        )
        raise refusal("limits-on-text", message)
    return least, most


def _ends(label: str, band: Range) -> tuple[float, float]:
    """Return a band's least and greatest value: 64 for 60-64, and just below 20 for "10 to under 20"."""
    read = stated(label)
    stops_short = read is not None and read.shape == "closed" and (not read.includes_last or read.last == band.high)
    if math.isinf(band.high):
        return band.low, band.high
    return band.low, math.nextafter(band.high, -math.inf) if stops_short or band.high % 1 else band.high - 1
