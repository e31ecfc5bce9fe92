"""Making an estimate's statistic from the sample's columns."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from steelyard.arrays import Floats, Mask
from steelyard.estimation.filled import Filled
from steelyard.estimation.item_imputation import fit_item
from steelyard.estimation.kinds import BUILDERS, Observed
from steelyard.estimation.statistics import Domains, Statistic
from steelyard.problems import APPEND, Address, Problem, Refusal, note, refusal, setting, warning
from steelyard.project.data import Blanks
from steelyard.project.model import Estimate
from steelyard.project.statistics import Setting, statistics_taking
from steelyard.tables.column import Column
from steelyard.tables.subpopulation import rows_inside
from steelyard.tables.table import Table
from steelyard.words import counted, listed, quoted


def not_asked(spec: Estimate, table: Table, weights: Floats, where: Address) -> Problem | None:
    """Return a warning if one of the estimate's columns is absent or empty, as when this wave did not ask it."""
    _check_settings(spec, where)
    left_out = f"The estimate {quoted(spec.title)} is left out."
    for name in spec.columns:
        try:
            column = table[name]
        except Refusal as refused:
            absent = refused.problems[0]
            return replace(absent, message=f"{absent.wording} {left_out}", where=where, severity="warning")
        blank = np.isnan(column.parsed[0]) if column.is_stored_as_number and not column.named else column.blank
        if not (~blank & (weights != 0)).any():
            return warning("not-asked", f"{name} is blank in every row with a weight. {left_out}", where)
    return None


def with_counts(spec: Estimate, table: Table, where: Address, notes: list[Problem]) -> Estimate:
    """Return the estimate with `counts` set if it is the total of a variable that holds no numbers.

    Numbers are added up unless counts are asked for, even if they are codes. Numbers mixed with text are refused.
    """
    if spec.counts or "counts" not in spec.traits.settings:
        return spec
    column = table[spec.variable]
    values, stray = column.parsed
    if len(stray) and np.isnan(values).all():
        counting = spec.model_copy(update={"counts": True})
        _check_settings(counting, where)
        return counting
    fix = setting("Count each category", (*where, "counts"), True)
    try:
        column.numbers  # noqa: B018
    except Refusal as refused:
        raise Refusal(*(replace(one, fixes=(*one.fixes, fix)) for one in refused.problems)) from None
    if column.dictionary.value_labels and column.dictionary.value_labels.keys() >= set(column.answers):
        message = f"{spec.subject} adds up the codes behind the labels of {column.name}."
        notes.append(note("total-of-codes", message, where, [fix]))
    return spec


def bind(
    spec: Estimate,
    table: Table,
    weights: Floats,
    where: Address,
    notes: list[Problem],
    has_reference: bool = False,
    zeroed: Mask | None = None,
) -> Statistic:
    """Return the statistic that `spec` asks for, on the rows of its subpopulation that have a weight and a value.

    Domains without such a row are left out. Warnings about rows with blanks are added to `notes`. The `zeroed` rows
    have no weight but stay in their domains, since the variance needs their values.
    """
    _check_settings(spec, where)
    column, weighted = table[spec.variable], weights != 0
    cells = table.cells(spec.by)
    inside = rows_inside(table, spec.where, (*where, "where"), notes, weighted)
    y = column.categories.codes * 1.0 if spec.has_categories else column.numbers
    x = table[spec.denominator].numbers if spec.denominator else None
    blank = column.categories.blank if spec.has_categories else np.isnan(y)
    blank = blank if x is None else blank | np.isnan(x)
    if item := fit_item(spec, table, weights, zeroed, inside & ~cells.blank, where, notes):
        blank = blank & ~item.imputed
    unused = blank | ~inside
    left_out = unused | ~weighted
    codes = np.where(left_out, len(cells.keys), cells.codes) if left_out.any() else cells.codes
    present = np.bincount(codes, minlength=len(cells.keys) + 1)[:-1] > 0
    if not present.any():
        message = f"No row with a weight has a value in every column of {spec.title}, so it is left out."
        raise Refusal(warning("no-values", message, where))
    if zeroed is not None:
        codes = np.where(zeroed & ~unused & np.append(present, False)[cells.codes], cells.codes, codes)
    if not present.all():
        codes = np.append(np.cumsum(present) - 1, present.sum())[codes]
    domains = Domains(codes, [label for label, kept in zip(cells.labels, present, strict=True) if kept])
    categorical = [table[name] for name in spec.by]
    if spec.has_categories:
        categorical.append(column)
    notes += _not_in_every_file(spec, table, weighted, where)
    notes += _left_out(spec, weighted & inside & (blank | cells.blank), categorical, where)
    notes += _outside_for_a_blank(spec, table, weighted & ~inside, where)
    if item:
        return Filled(domains, weights, item, spec.traits.is_total)
    if unused.any():
        y, x = np.where(unused, 0.0, y), None if x is None else np.where(unused, 0.0, x)
    on_variable = [one for one in spec.where if one.column == spec.variable]
    possible = rows_inside(table, on_variable, where, []) if on_variable else None
    observed = Observed(spec, column, domains, weights, y, x, where, notes, has_reference, possible)
    return BUILDERS[spec.statistic](observed)


def _outside_for_a_blank(spec: Estimate, table: Table, outside: Mask, where: Address) -> Iterator[Problem]:
    for name in dict.fromkeys(one.column for one in spec.where if "" not in one.values):
        if count := int((outside & table[name].blank).sum()):
            message = f"{spec.subject} leaves out {counted(count, spec.noun)} with a blank in {name}."
            yield note("blank-outside", message, where)


def _check_settings(spec: Estimate, where: Address) -> None:
    if not spec.variable:
        raise refusal("incomplete", "Choose the variable to estimate.", (*where, "variable"))
    if "denominator" in spec.traits.settings and not spec.denominator:
        raise refusal("incomplete", f"Choose the denominator of {spec.title}.", (*where, "denominator"))
    if spec.versus is not None and not spec.by:
        fixes = [setting("Remove the differences", (*where, "versus"), None)]
        raise refusal("unused-setting", f"{spec.subject} has no domains to compare.", (*where, "versus"), fixes)
    if spec.decompose and (spec.versus is None or "decompose" not in spec.traits.settings):
        message = f"Only differences of a mean or a ratio can be decomposed, and {spec.title} has none."
        fixes = [setting("Remove the decomposition", (*where, "decompose"), None)]
        raise refusal("unused-setting", message, (*where, "decompose"), fixes)
    if spec.overall and not spec.by:
        at = (*where, "overall")
        message = f"{spec.subject} has no domains, so it is an overall figure already."
        raise refusal("unused-setting", message, at, [setting("Remove the overall row", at, None)])
    if spec.counts and "counts" not in spec.traits.settings:
        at = (*where, "counts")
        message = f"Only a total can count each category, and {spec.title} is none."
        raise refusal("unused-setting", message, at, [setting("Remove the counts", at, None)])
    if spec.counts and spec.imputation:
        at = (*where, "imputation")
        message = f"Multiple imputation fills in numbers, but {spec.title} counts categories."
        raise refusal("unused-setting", message, at, [setting("Do without imputation", at, None)])
    given: dict[Setting, object] = {"denominator": spec.denominator, "probability": spec.probability}
    for key, value in given.items():
        if value is not None and key not in spec.traits.settings:
            statistic = " or a ".join(statistics_taking(key))
            message = f"{spec.subject} has a {key}, which only a {statistic} takes. Remove it."
            raise refusal("unused-setting", message, (*where, key), [setting(f"Remove the {key}", (*where, key), None)])


def _not_in_every_file(spec: Estimate, table: Table, weighted: Mask, where: Address) -> Iterator[Problem]:
    for name in spec.columns:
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
    message = f"{spec.subject} leaves out {counted(int(rows.sum()), spec.noun)} with {missing}."
    fixes = [
        setting(f"Make them categories of {c.name}", ("variables", APPEND), Blanks(name=c.name, rule="category"))
        for c in hiding
    ]
    may_be_an_answer = any("None" in column.categories.hidden for column in hiding)
    if may_be_an_answer:
        message += ' If "None" is an answer, make it a category.'
    return [(warning if spec.traits.is_total or may_be_an_answer else note)("rows-left-out", message, where, fixes)]
