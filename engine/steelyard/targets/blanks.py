"""Blanks in a variable that a step needs: their stated rule is applied, or one is asked for."""

from collections.abc import Iterable

import numpy as np

from steelyard.arrays import Mask
from steelyard.problems import APPEND, Address, Fix, Problem, setting
from steelyard.project.data import Blanks
from steelyard.tables.column import Column
from steelyard.tables.table import Table
from steelyard.words import listed, quoted


def blank_rows(column: Column, is_numeric: bool) -> Mask:
    return np.isnan(column.numbers) if is_numeric else column.categories.blank


def without_blanks(
    table: Table,
    columns: Iterable[tuple[str, bool]],
    rows: Mask,
    where: Address,
    problems: list[Problem],
    may_ignore: bool = False,
) -> Mask:
    """The rows left by the rule "drop". `columns` are names, each with whether it is used as a number."""
    kept = rows
    for name, is_numeric in columns:
        column = table[name]
        blank = blank_rows(column, is_numeric)
        ignorable = may_ignore and not is_numeric
        if not blank.any() or (column.blank_rule == "ignore" and ignorable):
            continue
        if lacking := column.origin.files_without(blank & rows):
            message = f"{listed(lacking)} has no column {quoted(name)}, and the weighting needs it."
            advice = "Pair the columns on the Data page, or choose another variable."
            problems.append(Problem("not-in-every-sample", f"{message} {advice}", where, subject=name))
        elif column.blank_rule == "drop":
            kept = kept & ~blank
        elif (found := np.flatnonzero(blank & rows)).size and not any(p.subject == name for p in problems):
            hidden = () if is_numeric else column.categories.hidden
            marked = f" ({listed(map(quoted, hidden))} counts as blank)" if hidden else ""
            advice = "They cannot be left out here; choose another rule." if column.blank_rule else "Choose a rule."
            message = f"{name} is blank in {column.origin.place(found)}{marked}, and the weighting needs it. {advice}"
            fixes = blank_fixes(column, is_numeric, ignorable)
            problems.append(Problem("blank-weighting-variable", message, where, fixes, subject=name))
    return kept


def blank_fixes(column: Column, is_numeric: bool, may_ignore: bool) -> tuple[Fix, ...]:
    name = column.name
    if is_numeric:
        rules = {"Count them as 0": Blanks(name=name, rule="merge", into="0")}
    else:
        rules = {"Make them a category": Blanks(name=name, rule="category")}
        if labels := column.categories.labels:
            commonest = labels[int(column.categories.counts[:-1].argmax())]
            rules[f"Merge into {quoted(commonest)}"] = Blanks(name=name, rule="merge", into=commonest)
    rules["Fill at random"] = Blanks(name=name, rule="hot-deck")
    if may_ignore:
        rules["Leave out of this margin"] = Blanks(name=name, rule="ignore")
    rules["Drop those rows"] = Blanks(name=name, rule="drop")
    return tuple(setting(label, ("variables", APPEND), rule) for label, rule in rules.items())
