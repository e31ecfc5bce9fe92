"""Making an estimate's statistic from the sample's columns."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from steelyard.arrays import Floats, Mask
from steelyard.estimation.kinds import BUILDERS, Observed
from steelyard.estimation.statistics import Domains, Statistic
from steelyard.problems import APPEND, Address, Problem, Refusal, note, refusal, setting, warning
from steelyard.project.data import Blanks
from steelyard.project.model import Estimate
from steelyard.project.statistics import Setting, statistics_taking
from steelyard.tables.column import Column
from steelyard.tables.table import Table
from steelyard.words import counted, listed, quoted


def not_asked(spec: Estimate, table: Table, weights: Floats, where: Address) -> Problem | None:
    """Return a warning if one of the estimate's columns is absent or empty, as when this wave did not ask it."""
    _check_settings(spec, where)
    left_out = f"The estimate {quoted(spec.title)} is left out."
    for name in filter(None, (spec.variable, spec.denominator, *spec.by)):
        try:
            column = table[name]
        except Refusal as refused:
            absent = refused.problems[0]
            return replace(absent, message=f"{absent.wording} {left_out}", where=where, severity="warning")
        blank = np.isnan(column.parsed[0]) if column.is_stored_as_number and not column.named else column.blank
        if blank[weights != 0].all():
            return warning("not-asked", f"{name} is blank in every row with a weight. {left_out}", where)
    return None


def bind(
    spec: Estimate,
    table: Table,
    weights: Floats,
    where: Address,
    notes: list[Problem],
    has_reference: bool = False,
    zeroed: Mask | None = None,
) -> Statistic:
    """Return the statistic that `spec` asks for, on the rows that have a weight and a value.

    Domains without such a row are left out. Warnings about rows with blanks are added to `notes`. The `zeroed` rows
    have no weight but stay in their domains, since the variance needs their values.
    """
    _check_settings(spec, where)
    column, weighted = table[spec.variable], weights != 0
    cells = table.cells(spec.by)
    y = column.categories.codes * 1.0 if spec.traits.is_share else column.numbers
    x = table[spec.denominator].numbers if spec.denominator else None
    blank = column.categories.blank if spec.traits.is_share else np.isnan(y)
    blank = blank if x is None else blank | np.isnan(x)
    codes = np.where(weighted & ~blank, cells.codes, len(cells.keys))
    present = np.bincount(codes, minlength=len(cells.keys) + 1)[:-1] > 0
    if not present.any():
        message = f"No row with a weight has a value in every column of {spec.title}, so it is left out."
        raise Refusal(warning("no-values", message, where))
    if zeroed is not None:
        codes = np.where(zeroed & ~blank & np.append(present, False)[cells.codes], cells.codes, codes)
    if not present.all():
        codes = np.append(np.cumsum(present) - 1, present.sum())[codes]
    domains = Domains(codes, [label for label, kept in zip(cells.labels, present, strict=True) if kept])
    categorical = [table[name] for name in spec.by]
    if spec.traits.is_share:
        categorical.append(column)
    notes += _not_in_every_file(spec, table, weighted, where)
    notes += _left_out(spec, weighted & (blank | cells.blank), categorical, where)
    y = np.where(blank, 0.0, y)
    x = None if x is None else np.where(blank, 0.0, x)
    return BUILDERS[spec.statistic](Observed(spec, column, domains, weights, y, x, where, notes, has_reference))


def _check_settings(spec: Estimate, where: Address) -> None:
    if not spec.variable:
        raise refusal("incomplete", "Choose the variable to estimate.", (*where, "variable"))
    if "denominator" in spec.traits.settings and not spec.denominator:
        raise refusal("incomplete", f"Choose the denominator of {spec.title}.", (*where, "denominator"))
    if spec.versus is not None and not spec.by:
        fixes = [setting("Remove the differences", (*where, "versus"), None)]
        raise refusal("unused-setting", f"{spec.title} has no domains to compare.", (*where, "versus"), fixes)
    if spec.decompose and (spec.versus is None or "decompose" not in spec.traits.settings):
        message = f"Only differences of a mean or a ratio can be decomposed, and {spec.title} has none."
        fixes = [setting("Remove the decomposition", (*where, "decompose"), None)]
        raise refusal("unused-setting", message, (*where, "decompose"), fixes)
    given: dict[Setting, object] = {"denominator": spec.denominator, "probability": spec.probability}
    for key, value in given.items():
        if value is not None and key not in spec.traits.settings:
            statistic = " or a ".join(statistics_taking(key))
            message = f"{spec.title} has a {key}, which only a {statistic} takes. Remove it."
            raise refusal("unused-setting", message, (*where, key), [setting(f"Remove the {key}", (*where, key), None)])


def _not_in_every_file(spec: Estimate, table: Table, weighted: Mask, where: Address) -> Iterator[Problem]:
    for name in filter(None, (spec.variable, spec.denominator, *spec.by)):
        column = table[name]
        if column.origin.lacking and (files := column.origin.files_without(weighted & column.blank)):
            message = f"{listed(files)} has no column {quoted(name)}, so {spec.title} leaves out its rows."
            yield warning("not-in-every-sample", f"{message} Pair the columns on the Data page.", where)


def _left_out(spec: Estimate, rows: Mask, categorical: list[Column], where: Address) -> list[Problem]:
    if not rows.any():
        return []
    hiding = [column for column in categorical if column.categories.hidden]
    texts = listed(dict.fromkeys(quoted(text) for column in hiding for text in column.categories.hidden))
    missing = f"a blank or {texts}" if hiding else "a blank"
    message = f"{spec.title} leaves out {counted(int(rows.sum()), spec.noun)} with {missing}."
    fixes = [
        setting(f"Make them categories of {c.name}", ("variables", APPEND), Blanks(name=c.name, rule="category"))
        for c in hiding
    ]
    may_be_an_answer = any("None" in column.categories.hidden for column in hiding)
    if may_be_an_answer:
        message += ' If "None" is an answer, make it a category.'
    return [(warning if spec.traits.is_total or may_be_an_answer else note)("rows-left-out", message, where, fixes)]
