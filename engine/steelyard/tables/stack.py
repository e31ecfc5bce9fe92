"""Putting several samples' files under one another, so that a column means the same in all of them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from steelyard.problems import Problem, Refusal, note, refusal
from steelyard.tables import numbers
from steelyard.tables.column import Column, Dictionary, Origin, as_text, is_text
from steelyard.tables.labels import match
from steelyard.tables.table import Table
from steelyard.words import listed, quoted

_MOST_RESPELLED = 2_000


def paired(table: Table, pairs: Mapping[str, str], main: Table) -> Table:
    """Give columns the names that they have in `main`. Names that differ only in case need no pair."""
    for name in pairs.values():
        if list(pairs.values()).count(name) > 1:
            message = f"Several columns of {table.origin.file} are paired with {quoted(name)}. Keep one pair."
            raise refusal("paired-twice", message)
    free = [name for name in main.columns if name not in pairs.values()]
    names = match([name for name in table.columns if name not in pairs], free) | dict(pairs)
    copies = [replace(table[theirs], name=main[ours].name) for theirs, ours in names.items() if theirs != ours]
    return table.with_columns(*copies)


def stack(tables: Sequence[Table]) -> Table:
    """A column that a file lacks is blank in its rows."""
    files = tuple(table.origin.file for table in tables)
    origin = Origin(
        " + ".join(files),
        np.concatenate([table.origin.rows for table in tables]),
        decimal_is_set=True,
        files=files,
        file_of=np.repeat(np.arange(len(tables)), [len(table) for table in tables]),
    )
    columns, respelled = {}, list[str]()
    for name in dict.fromkeys(name for table in tables for name in table.columns):
        columns[name] = _stacked(name, tables, origin, respelled)
    notes = [one for table in tables for one in table.notes]
    if respelled:
        message = (
            f"The files spell or code {listed(respelled, 20)} differently. Categories that were recognised as the same "
            "take the first file's spelling; any others keep their own, unless they are recoded."
        )
        notes.append(note("respelled-samples", message, ("other_samples",)))
    sets = {one.name: one for table in reversed(tables) for one in table.response_sets}
    return Table(columns, origin, tables[0].detected, notes=tuple(notes), response_sets=tuple(sets.values()))


def _stacked(name: str, tables: Sequence[Table], origin: Origin, respelled: list[str]) -> Column:
    parts = {position: table[name] for position, table in enumerate(tables) if name in table}
    lacking = frozenset(range(len(tables))).difference(parts)
    doubts: list[Problem] = []
    if not any(_has_commas(part) and part.tick_separator for part in parts.values()):
        parts = {position: _with_decimal_point(part, doubts) for position, part in parts.items()}
    first, *others = parts.values()
    dictionary = first.dictionary
    if any(_coding(other.dictionary) != _coding(dictionary) for other in others):
        parts = {position: _without_missing_codes(part) for position, part in parts.items()}
        dictionary = next(iter(parts.values())).dictionary
    for position in list(parts)[1:]:
        known = [part for earlier, part in parts.items() if earlier < position]
        changes, dictionary = _spellings(parts[position], known, dictionary)
        if changes:
            parts[position] = _rewritten(parts[position], changes)
            if name not in respelled:
                respelled.append(name)
        parts[position] = replace(parts[position], dictionary=dictionary)
    kind = _common_type([part.values.type for part in parts.values()])
    pieces = [
        _as(parts[position].values, kind) if position in parts else pa.nulls(len(table), kind)
        for position, table in enumerate(tables)
    ]
    own = replace(origin, lacking=lacking) if lacking else origin
    return Column(name, pa.concat_arrays(pieces), own, dictionary, ambiguity=next(iter(doubts), None))


def _has_commas(column: Column) -> bool:
    return not column.is_stored_as_number and bool(pc.any(pc.match_substring(as_text(column.values), ",")).as_py())


def _coding(dictionary: Dictionary) -> object:
    return dictionary.missing_codes, dictionary.missing_ranges


def _with_texts(column: Column, texts: pa.Array) -> Column:
    return replace(column, values=texts.take(column.distinct[0]))


def _rewritten(column: Column, changes: Mapping[str, str]) -> Column:
    texts = [changes.get(text, text) for text in column.distinct[1].to_pylist()]
    return _with_texts(column, pa.array(texts, pa.large_string()))


def _with_decimal_point(column: Column, doubts: list[Problem]) -> Column:
    """Each file has its own decimal mark. Where that is in doubt, the doubt stays with the column.

    Only the marks change and never the digits, since 10.1 and 10.10 may be two codes.
    """
    kind = column.values.type
    if not is_text(kind.value_type if pa.types.is_dictionary(kind) else kind):
        return column
    marks = r"\d,|,\d" if column.origin.decimal == "." else r"\d[.,]|[.,]\d"
    if not pc.any(pc.match_substring_regex(as_text(column.values), marks)).as_py():
        return column
    texts = as_text(column.distinct[1])
    try:
        mark = column.decimal_mark(texts)
    except Refusal as refused:
        doubts += refused.problems
        return column
    plain = pc.replace_substring(pc.replace_substring(texts, "," if mark == "." else ".", ""), ",", ".")
    return _with_texts(column, pc.if_else(np.isnan(numbers.parse(texts, mark)), texts, plain))


def _without_missing_codes(column: Column) -> Column:
    """Return the column with its missing codes made blank, since they may be answers in another file."""
    dictionary = column.dictionary
    if not (dictionary.missing_codes or dictionary.missing_ranges):
        return column
    labels = {code: label for code, label in dictionary.value_labels.items() if not dictionary.is_missing(code)}
    plain = replace(dictionary, value_labels=labels, missing_codes=frozenset(), missing_ranges=())
    rows = pa.array(np.arange(len(column)), mask=column.blank)
    return replace(column, values=column.values.take(rows), dictionary=plain)


def _spellings(column: Column, earlier: Sequence[Column], dictionary: Dictionary) -> tuple[dict[str, str], Dictionary]:
    """The codes to change so that categories agree with the earlier files', and the labels of all of them."""
    own = column.dictionary.value_labels
    is_measure = all(part.is_stored_as_number for part in (column, *earlier)) and own == dictionary.value_labels
    is_long = any(len(part.distinct[1]) > _MOST_RESPELLED for part in (column, *earlier))
    if is_measure or (is_long and not (own and dictionary.value_labels)):
        return {}, dictionary
    known = [one for part in earlier for one in _labelled(part).items()]
    ours = {label: code for code, label in dictionary.value_labels.items()} | {label: code for code, label in known}
    theirs = _labelled(column)
    our_codes = {label: code for label, code in ours.items() if label != code}
    their_codes = {label: code for code, label in theirs.items() if label != code}
    pairs = match(theirs.values(), list(ours), our_codes, their_codes)
    changes, labels, taken = {}, dict(dictionary.value_labels), set(ours.values())
    for code, label in theirs.items():
        if label in pairs:
            changes[code] = ours[pairs[label]]
        elif label != code and code in taken:
            changes[code] = label
        elif label != code:
            labels[code] = label
    changes = {old: new for old, new in changes.items() if old != new}
    # A code that another of this file's categories moves into must not stay where it is.
    for code in theirs.keys() & set(changes.values()) - changes.keys():
        changes[code] = f"{theirs[code]} ({column.origin.file})"
    has_words_among_codes = bool(changes and labels and not our_codes)
    is_sorted_by_label = dictionary.is_sorted_by_label or (has_words_among_codes and not all(map(str.isdigit, ours)))
    return changes, replace(dictionary, value_labels=labels, is_sorted_by_label=is_sorted_by_label)


def _labelled(column: Column) -> dict[str, str]:
    """The label of each code that occurs."""
    categories = column.categories
    return {categories.aliases.get(label, label): label for label in categories.labels}


def _common_type(kinds: Sequence[pa.DataType]) -> pa.DataType:
    if all(kind == kinds[0] for kind in kinds) and not pa.types.is_dictionary(kinds[0]):
        return kinds[0]
    if all(pa.types.is_floating(kind) for kind in kinds):
        return pa.float64()
    return pa.int64() if all(pa.types.is_signed_integer(kind) for kind in kinds) else pa.large_string()


def _as(values: pa.Array, kind: pa.DataType) -> pa.Array:
    return as_text(values).cast(kind) if is_text(kind) else values.cast(kind)
