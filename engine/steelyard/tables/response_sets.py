"""Giving each multiple-response set that a file or the project declares a column of tick lists."""

import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pyarrow as pa

from steelyard import limits
from steelyard.arrays import Mask
from steelyard.problems import Address, Problem, warning
from steelyard.project.data import MultipleResponse
from steelyard.tables.column import Column, Dictionary
from steelyard.tables.labels import match
from steelyard.tables.table import ResponseSet, Table, distinct_names
from steelyard.words import listed, quoted


def with_sets(table: Table, sets: Iterable[ResponseSet]) -> Table:
    """Add a column for each set, named like it. A row is blank where all of the set's columns are."""
    columns = []
    for one in sets:
        members = [table[name] for name in one.columns if name in table]
        is_taken = one.name in table and not table[one.name].dictionary.options
        if members and not is_taken and all(len(member.distinct[1]) <= limits.CATEGORIES for member in members):
            columns.append(_as_lists(one, members, table))
    return table.with_columns(*columns) if columns else table


def grouped(table: Table, spec: MultipleResponse) -> Column:
    """Return one column of tick lists for a question's columns. What their labels start with becomes its label."""
    members = [table[name] for name in spec.sources]
    labels = [member.dictionary.label for member in members]
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*labels, strict=False))
    title = ""
    if start := re.match(r"(.+)(: | [-–] |(?<=\?) )", "".join(letters[0] for letters in shared)):
        title = start[1].strip()
        members = [
            replace(member, dictionary=replace(member.dictionary, label=label[start.end() :].strip()))
            for member, label in zip(members, labels, strict=True)
        ]
    return _as_lists(ResponseSet(spec.name, spec.sources, title, spec.ticked), members, table)


def grouping_doubts(table: Table, spec: MultipleResponse, where: Address) -> list[Problem]:
    """Return warnings if the columns do not read as ticked or not ticked."""
    members, found = [table[name] for name in spec.sources], []
    if not any(rows.any() for rows in _counted(members, spec.ticked).values()):
        message = f"No column of {spec.name} is ever {quoted(spec.ticked)}. Give the value that means ticked."
        found.append(warning("unknown-value", message, where))
    if varied := [member.name for member in members if len(member.categories.labels) > 2]:
        message = (
            f"There are more than two answers in {listed(varied)}. In {spec.name}, all but {quoted(spec.ticked)} "
            "count as not ticked. Declare any codes for no answer as missing."
        )
        found.append(warning("not-yes-or-no", message, where))
    return found


def _as_lists(spec: ResponseSet, members: list[Column], table: Table) -> Column:
    options = _named(members) if spec.counted is None else _counted(members, spec.counted)
    answered = np.logical_or.reduce([~member.blank for member in members])
    patterns, codes = np.unique(np.column_stack([answered, *options.values()]), axis=0, return_inverse=True)
    texts = []
    for is_answered, *ticked in patterns.tolist():
        text = ";".join(str(number) for number, is_ticked in enumerate(ticked, 1) if is_ticked)
        texts.append((text or "no ticks") if is_answered else "")
    labels = {str(number): label for number, label in enumerate(options, 1)}
    values = pa.array(texts, pa.large_string()).take(codes.ravel())
    return Column(spec.name, values, table.origin, Dictionary(spec.label, options=labels))


def _counted(members: list[Column], code: str) -> dict[str, Mask]:
    """Return the rows that ticked each option, where each column is one."""
    options = {}
    for label, member in zip(distinct_names(m.dictionary.label or m.name for m in members), members, strict=True):
        categories = member.categories
        stored = [categories.aliases.get(name, name) for name in categories.labels]
        position = -1
        for spellings in (list(categories.labels), stored):
            if found := match([code], spellings):
                position = spellings.index(found[code])
        options[label] = categories.codes == position
    return options


def _named(members: list[Column]) -> dict[str, Mask]:
    """Return the rows that ticked each option, where the columns hold a first choice, a second and so on."""
    options: dict[str, Mask] = {}
    for member in members:
        for code, label in enumerate(member.categories.labels):
            options[label] = (member.categories.codes == code) | options.get(label, False)
    return options
