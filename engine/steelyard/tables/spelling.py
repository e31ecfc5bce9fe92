"""Joining the spellings of one answer that was typed by hand, where the targets show that they are one."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace

import pyarrow as pa

from steelyard import limits
from steelyard.problems import note
from steelyard.tables.column import Column
from steelyard.tables.labels import without_stop
from steelyard.tables.table import Table
from steelyard.words import listed, quoted


def respelled(table: Table, targets: Mapping[str, Collection[str]], spared: Collection[str]) -> Table:
    """Join answers that differ only in case or a final full stop, if exactly one target fits them.

    `targets` are the labels that have one, by column. An answer in `spared` has a rule of its own, and stays.
    """
    for name, labels in targets.items():
        if name in table and (changes := _changes(table[name], labels, spared)):
            column = table[name]
            codes, texts = column.distinct
            spelled = pa.array([changes.get(text, text) for text in texts.to_pylist()], pa.large_string())
            is_ordered = getattr(column.values.type, "ordered", False)
            values = pa.DictionaryArray.from_arrays(codes, spelled, ordered=is_ordered, safe=False)
            pairs = listed((f"{quoted(old)} as {quoted(new)}" for old, new in changes.items()), 20)
            message = f"{name} reads {pairs}, since they differ only in how they were typed and one target fits them."
            told = replace(note("respelled-answers", message, ("variables",)), subject=name)
            table = table.with_columns(replace(column, values=values)).noting(told)
    return table


def _changes(column: Column, targets: Collection[str], spared: Collection[str]) -> dict[str, str]:
    is_coded = column.is_stored_as_number or column.dictionary.value_labels
    if is_coded or len(column.distinct[1]) > limits.CATEGORIES:
        return {}
    answers, fitting = defaultdict(list), defaultdict(list)
    for label in column.categories.labels:
        answers[without_stop(label)].append(label)
    if len(answers) == len(column.categories.labels):
        return {}
    counts = dict(zip(column.categories.labels, column.categories.counts.tolist(), strict=False))
    for label in targets:
        fitting[without_stop(label)].append(label)
    changes: dict[str, str] = {}
    for key, spellings in answers.items():
        if len(spellings) > 1 and len(fitting[key]) == 1:
            kept = fitting[key][0] if fitting[key][0] in counts else max(spellings, key=counts.__getitem__)
            changes |= {label: kept for label in spellings if label != kept and label not in spared}
    return changes
