"""Making an estimate's statistic from the sample's columns."""

from collections.abc import Iterator

import numpy as np

from steelyard import limits
from steelyard.arrays import Floats, Mask
from steelyard.estimation.statistics import Domains, Gini, Proportions, Quantile, Ratio, Statistic, Total
from steelyard.problems import APPEND, Address, Problem, note, refusal, setting, warning
from steelyard.project.data import Blanks
from steelyard.project.model import Estimate
from steelyard.tables.column import Column
from steelyard.tables.table import Table
from steelyard.words import counted, listed, quoted


def bind(spec: Estimate, table: Table, weights: Floats, where: Address, notes: list[Problem]) -> Statistic:
    _check_settings(spec, where)
    column, weighted = table[spec.variable], weights != 0
    cells = table.cells(spec.by)
    y = column.categories.codes * 1.0 if spec.statistic == "proportion" else column.numbers
    x = table[spec.denominator].numbers if spec.denominator else None
    blank = column.categories.blank if spec.statistic == "proportion" else np.isnan(y)
    blank = blank if x is None else blank | np.isnan(x)
    codes = np.where(weighted & ~blank, cells.codes, len(cells.keys))
    present = np.bincount(codes, minlength=len(cells.keys) + 1)[:-1] > 0
    if not present.any():
        raise refusal("no-values", f"No row with a weight has a value for {spec.title}. Choose other columns.")
    if not present.all():
        codes = np.append(np.cumsum(present) - 1, present.sum())[codes]
    domains = Domains(codes, [label for label, kept in zip(cells.labels, present, strict=True) if kept])
    categorical = [table[name] for name in spec.by] + [column] * (spec.statistic == "proportion")
    notes += _not_in_every_file(spec, table, weighted, where)
    notes += _left_out(spec, weighted & (blank | cells.blank), categorical, where)
    y = np.where(blank, 0.0, y)
    match spec.statistic:
        case "total":
            return Total(domains, weights, y)
        case "mean" | "ratio":
            return Ratio(domains, weights, y, None if x is None else np.where(blank, 0.0, x))
        case "quantile":
            return Quantile(domains, weights, y, spec.probability or 0.5)
        case "gini":
            if (y[weighted] < 0).any():
                notes.append(
                    warning("negative-values", f"{column.name} has negative values, so its Gini can pass 1.", where)
                )
            return Gini(domains, weights, y)
        case "proportion":
            labels = column.categories.labels
            if (count := len(labels) * len(domains.labels)) > limits.ESTIMATES:
                raise refusal("too-large", f"{spec.title} has {count:,} cells; the limit is {limits.ESTIMATES:,}.")
            return Proportions(domains, weights, y.astype(np.intp), labels)


def _check_settings(spec: Estimate, where: Address) -> None:
    if not spec.variable:
        raise refusal("incomplete", "Choose the variable to estimate.", (*where, "variable"))
    if spec.statistic == "ratio" and not spec.denominator:
        raise refusal("incomplete", f"Choose the denominator of {spec.title}.", (*where, "denominator"))
    if spec.versus is not None and not spec.by:
        fixes = [setting("Remove the differences", (*where, "versus"), None)]
        raise refusal("unused-setting", f"{spec.title} has no domains to compare.", (*where, "versus"), fixes)
    if spec.decompose and (spec.versus is None or spec.statistic not in ("mean", "ratio")):
        message = f"Only differences of a mean or a ratio can be decomposed, and {spec.title} has none."
        fixes = [setting("Remove the decomposition", (*where, "decompose"), None)]
        raise refusal("unused-setting", message, (*where, "decompose"), fixes)
    for key, statistic in (("denominator", "ratio"), ("probability", "quantile")):
        if getattr(spec, key) is not None and spec.statistic != statistic:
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
    message = f"{spec.title} leaves out {counted(int(rows.sum()), 'row')} with a blank{f' or {texts}' * bool(hiding)}."
    fixes = [
        setting(f"Make them categories of {c.name}", ("variables", APPEND), Blanks(name=c.name, rule="category"))
        for c in hiding
    ]
    return [(warning if spec.statistic == "total" else note)("rows-left-out", message, where, fixes)]
