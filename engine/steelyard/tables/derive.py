"""Derived variables: bands, recodes, crossings, missing codes and the rules for blanks."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from steelyard import limits
from steelyard.arrays import Floats, Ints, Mask, weighted_quantiles
from steelyard.problems import Address, Problem, Refusal, located, note, refusal, warning
from steelyard.project.base import names_of
from steelyard.project.data import (
    Bands,
    Blanks,
    Crossing,
    HouseholdSize,
    MissingCodes,
    MultipleResponse,
    Recode,
    Variable,
)
from steelyard.tables.column import BLANK_MARKERS, Categories, Column, Dictionary, as_text, from_codes
from steelyard.tables.doubts import number_doubts
from steelyard.tables.household_size import size_in_frame, size_in_sample
from steelyard.tables.households import Households, Nesting, group_households
from steelyard.tables.labels import match
from steelyard.tables.missing import with_missing
from steelyard.tables.numbers import code_text, typed_number
from steelyard.tables.ranges import ranges_of
from steelyard.tables.response_sets import grouped, grouping_doubts, with_sets
from steelyard.tables.table import Table
from steelyard.words import counted, listed, quoted

BLANK_LABEL = "(blank)"


class _SettledRecode(Recode):
    """Knows the sample's categories, so that a file that spells them otherwise, or gives codes, is recoded alike."""

    labels: tuple[str, ...]
    codes: dict[str, str]


class _SettledCodes(MissingCodes):
    """Knows each column's value labels, so that a file that has only the codes, or only the labels, follows too."""

    spellings: dict[str, tuple[str, ...]]


def sources(variable: Variable) -> tuple[str, ...]:
    if isinstance(variable, MissingCodes):
        return variable.columns
    if isinstance(variable, Crossing | MultipleResponse):
        return variable.sources
    if isinstance(variable, HouseholdSize):
        return names_of(variable.per)
    if isinstance(variable, Blanks):
        return (variable.name, *variable.within, *names_of(variable.per))
    return (variable.source or variable.name,)


def old_labels(recode: Recode) -> dict[str, str]:
    """The sample's categories from before a recode, each with its code."""
    if not isinstance(recode, _SettledRecode):
        return {}
    return {label: recode.codes.get(label, label) for label in recode.labels}


def needed(names: Iterable[str], variables: Sequence[Variable]) -> set[str]:
    """These names, and every name that they are derived from."""
    found = set(names)
    for variable in reversed(variables):
        if variable.name in found and not isinstance(variable, MissingCodes):
            found.update(sources(variable))
    return found


def shaping(names: Collection[str], variables: Sequence[Variable]) -> list[Variable]:
    """Return the variables that make or change a column with one of these names."""
    return [
        one
        for one in variables
        if any(name in names for name in (one.columns if isinstance(one, MissingCodes) else (one.name,)))
    ]


def with_named(table: Table, named: Mapping[str, frozenset[str]]) -> Table:
    """Let texts such as NA be categories in the columns whose targets name them."""
    changed = []
    for name, labels in named.items():
        if name in table:
            column = table[name]
            dictionary = column.dictionary
            missing = {code for code in dictionary.value_labels if dictionary.is_missing(code)}
            doubtful = BLANK_MARKERS | missing | {dictionary.value_labels[code] for code in missing}
            kept = {label for label in labels if label in doubtful or dictionary.is_missing(label)}
            kept |= set(match(labels, sorted(doubtful)).values())
            if kept - column.named:
                changed.append(replace(column, named=column.named | kept))
    return table.with_columns(*changed) if changed else table


def derive_sample(
    table: Table,
    variables: Sequence[Variable],
    optional: Collection[str] = (),
    nesting: Nesting | None = None,
    samples_of: Callable[[Table], Ints | None] | None = None,
) -> tuple[Table, tuple[Variable, ...]]:
    """Add the variables. Also returns them with cut points and labels settled, to apply to frames and totals.

    A variable named in `optional` is left out, with a warning, if this wave did not ask what it is made from.
    `nesting`, and `samples_of` for each row's sample, tell households apart.
    """
    settled: list[Variable] = []
    table = with_sets(table, table.response_sets)
    for position, variable in enumerate(variables):
        with located("variables", position):
            if isinstance(variable, MissingCodes):
                table, variable = _declare(table, variable, position)
                settled.append(variable)
                continue
            if variable.name in optional and (lack := _not_asked(table, variable, ("variables", position))):
                table = table.noting(lack)
                settled.append(variable)
                continue
            is_new = variable.name not in sources(variable) or isinstance(variable, HouseholdSize)
            if is_new and variable.name in table:
                raise refusal("name-taken", f"There is already a column {quoted(variable.name)}. Choose another name.")
            if isinstance(variable, HouseholdSize):
                samples = samples_of(table) if samples_of else None
                later = [one.name for one in variables[position + 1 :]]
                table, variable = size_in_sample(table, variable, nesting or Nesting(), samples, later, position)
                settled.append(variable)
                continue
            if isinstance(variable, Bands):
                variable = _settle(variable, table[variable.source])
                table = table.noting(*number_doubts(table, variable.source, settled, ("variables", position)))
            if isinstance(variable, Blanks) and variable.per:
                samples = samples_of(table) if samples_of else None
                households = group_households(table, variable.per, nesting or Nesting(), samples)
                column = _fill_by_household(table, variable, households)
                # A frame has no design, so it needs every column that told the households apart.
                variable = variable.model_copy(update={"per": tuple(one.name for one in households.identifying)})
            else:
                column = _derive(table, variable)
            column = _with_filled(column, table, variable)
            if isinstance(variable, Recode):
                old = _before(table[variable.source or variable.name], variable)
                known = {"labels": old.labels, "codes": dict(old.aliases)}
                variable = _SettledRecode.model_validate(variable.model_dump() | known)
            table = table.noting(*_notes(variable, table, position)).with_columns(column)
            settled.append(variable)
    return table, tuple(settled)


def _with_filled(column: Column, table: Table, variable: Variable) -> Column:
    """Mark the rows that a rule for blanks filled, in this variable or in those it is made from."""
    marks = [filled for name in sources(variable) if (filled := table[name].filled) is not None]
    if isinstance(variable, Blanks):
        marks.append(table[variable.name].blank & ~column.blank)
    return replace(column, filled=np.any(marks, axis=0)) if marks else column


def derive_frame(table: Table, variables: Sequence[Variable]) -> Table:
    """Add those variables that the frame has the sources for and does not hold already."""
    for variable in variables:
        held = variable.name in table and variable.name not in sources(variable)
        if isinstance(variable, MissingCodes):
            codes = variable.spellings if isinstance(variable, _SettledCodes) else {}
            present = (table[name] for name in variable.columns if name in table)
            table = table.with_columns(*(with_missing(one, codes.get(one.name, variable.codes)) for one in present))
        elif not held and all(name in table for name in sources(variable)):
            table = table.with_columns(_derive(table, variable))
    return table


def may_be_left_out(table: Table, variables: Sequence[Variable]) -> set[str]:
    """Return the names of the variables for which being optional can make a difference in this table."""
    return {
        one.name
        for position, one in enumerate(variables)
        if not isinstance(one, MissingCodes)
        and (shaping(sources(one), variables[:position]) or _not_asked(table, one, ()))
    }


def _not_asked(table: Table, variable: Variable, where: Address) -> Problem | None:
    for name in sources(variable):
        try:
            column = table[name]
        except Refusal as refused:
            return replace(refused.problems[0], where=where, severity="warning")
        has_rule_for_blanks = isinstance(variable, Blanks) and variable.rule not in ("hot-deck", "household")
        if column.blank.all() and not (has_rule_for_blanks or isinstance(variable, Recode)):
            return warning("not-asked", f"{name} is blank in every row, so {variable.name} cannot be made.", where)
    return None


def _declare(table: Table, spec: MissingCodes, position: int) -> tuple[Table, MissingCodes]:
    """Count the codes as blank in the sample. A column that this wave lacks is only warned of."""
    where, spellings, counts = ("variables", position), {}, []
    for name in spec.columns:
        try:
            old = table[name]
        except Refusal as refused:
            table = table.noting(*(replace(one, where=where, severity="warning") for one in refused.problems))
            continue
        column = with_missing(old, spec.codes)
        added, labels = column.dictionary.missing_codes - old.dictionary.missing_codes, old.dictionary.value_labels
        spellings[name] = (
            *spec.codes,
            *(text for code in sorted(added & labels.keys()) for text in (code, labels[code])),
        )
        counts.append(f"{name} ({counted(int((column.blank & ~old.blank).sum()), 'row')})")
        table = table.with_columns(column)
    table = with_sets(table, [one for one in table.response_sets if spellings.keys() & set(one.columns)])
    if counts and spec.codes:
        message = f"{listed(map(quoted, spec.codes), 20, 'or')} counts as no answer in {listed(counts, 20)}."
        table = table.noting(note("variable-missing", message, where))
    return table, _SettledCodes(columns=spec.columns, codes=spec.codes, spellings=spellings)


def _derive(table: Table, variable: Bands | Recode | Crossing | Blanks | HouseholdSize | MultipleResponse) -> Column:
    if isinstance(variable, MultipleResponse):
        return grouped(table, variable)
    if isinstance(variable, HouseholdSize):
        return size_in_frame(table, variable)
    if isinstance(variable, Crossing):
        cells = table.cells(variable.sources)
        return from_codes(variable.name, cells.codes, [*cells.labels, ""], table.origin)
    if isinstance(variable, Blanks):
        return _apply_blank_rule(table, variable)
    column = table[variable.source or variable.name]
    if isinstance(variable, Recode):
        return _recode(column, variable)
    values = _to_band(column, variable.cuts)
    codes = np.where(np.isnan(values), len(variable.labels), np.searchsorted(variable.cuts, values, side="right"))
    return from_codes(variable.name, codes, [*variable.labels, ""], table.origin)


def _to_band(column: Column, cuts: Sequence[float]) -> Floats:
    """The column's numbers. A range such as 85+ counts as one of its own, unless a cut point divides it."""
    values, stray = column.parsed
    if not len(stray) or column.tick_separator or len(column.distinct[1]) > limits.CATEGORIES:
        return column.numbers
    categories = column.categories
    ranges = ranges_of(categories.labels)
    values = values.copy()
    for code in np.unique(categories.codes[stray]).tolist():
        label = categories.labels[code] if code < len(categories.labels) else ""
        if label not in ranges:
            return column.numbers
        low, high = ranges[label]
        if crossed := [cut for cut in cuts if low < cut < high]:
            message = (
                f"{column.name} {quoted(label)} in {column.origin.file} reaches across the cut point "
                f"{code_text(crossed[0])}, and nothing tells how it divides. Move it, or give finer figures."
            )
            raise refusal("straddles-band", message, subject=label)
        values[categories.codes == code] = low if np.isfinite(low) else high - 1
    return values


def _settle(bands: Bands, column: Column) -> Bands:
    values = _to_band(column, ())
    values = values[~np.isnan(values)]
    if bool(bands.cuts) == bool(bands.quantiles) or not len(values):
        raise refusal(
            "incomplete", f"{bands.name} needs numbers, and either cut points or a number of quantile groups."
        )
    cuts = list(bands.cuts)
    if bands.quantiles:
        tops = weighted_quantiles(values, np.ones(len(values)), np.arange(1, bands.quantiles) / bands.quantiles)
        cuts = sorted({float(values[values > top].min()) for top in tops if top < values.max()})
    if not cuts or any(a >= b for a, b in pairwise(cuts)):
        raise refusal("invalid-cuts", f"The cut points of {bands.name} must rise, and {column.name} must vary.")
    labels = bands.labels or band_labels(cuts, bool((values % 1 == 0).all()))
    if len(set(labels) - {""}) != len(cuts) + 1 or len(labels) != len(cuts) + 1:
        raise refusal(
            "invalid-labels", f"{bands.name} has {len(cuts) + 1} bands, so it needs as many different labels."
        )
    return bands.model_copy(update={"cuts": tuple(cuts), "labels": tuple(labels), "quantiles": None})


def band_labels(cuts: Sequence[float], whole: bool) -> tuple[str, ...]:
    def inner(low: float, high: float) -> str:
        if whole and low % 1 == high % 1 == 0 and low >= 0:
            return code_text(low) if high - low == 1 else f"{code_text(low)}-{code_text(high - 1)}"
        return f"{code_text(low)} to under {code_text(high)}"

    return (f"under {code_text(cuts[0])}", *(inner(a, b) for a, b in pairwise(cuts)), f"{code_text(cuts[-1])}+")


def recoded_labels(recode: Recode, labels: Sequence[str], codes: Mapping[str, str] | None = None) -> list[str]:
    if isinstance(recode, _SettledRecode):
        final = set(recode.categories.values()).difference(recode.labels)
        spelling = match([label for label in labels if label not in final], recode.labels, recode.codes, codes)
        own = dict(zip(recode.labels, _renamed(recode, recode.labels, recode.codes), strict=True))
        others = _renamed(recode, labels, codes)
        return [own[spelling[a]] if a in spelling else b for a, b in zip(labels, others, strict=True)]
    return _renamed(recode, labels, codes)


def _renamed(recode: Recode, labels: Sequence[str], codes: Mapping[str, str] | None) -> list[str]:
    pairs = match(recode.categories, labels, codes)
    new = {ours: recode.categories[theirs].strip() for theirs, ours in pairs.items()}
    return [new.get(label, label) for label in labels]


def _before(column: Column, recode: Recode) -> Categories:
    return replace(column, named=column.named | frozenset(recode.categories)).categories


def _recode(column: Column, recode: Recode) -> Column:
    old = _before(column, recode)
    labels = recoded_labels(recode, old.labels, old.aliases)
    derived = from_codes(recode.name, old.codes, [*labels, ""], column.origin, column.dictionary.label)
    dictionary = _carried(column, labels)
    if recode.name == column.name:
        dictionary = replace(dictionary, former_codes=_with_codes_of_renamed(dictionary.former_codes, old, labels))
    return replace(derived, blank_rule=column.blank_rule, dictionary=dictionary)


def _with_codes_of_renamed(codes: Mapping[str, str], old: Categories, labels: Sequence[str]) -> dict[str, str]:
    """Add the code of each category that was only renamed, so that a filter by code still finds it."""
    uses, taken = Counter(labels), set(codes.values())
    renamed = {
        new: code
        for label, new in zip(old.labels, labels, strict=True)
        if new and uses[new] == 1 and (code := old.aliases.get(label)) and code not in taken
    }
    return renamed | dict(codes)


def _carried(column: Column, labels: Sequence[str]) -> Dictionary:
    """Keep the codes behind unchanged value labels, so that targets given by code still match."""
    kept = {label: code for code, label in column.dictionary.value_labels.items() if label in labels}
    return Dictionary(column.dictionary.label, former_codes=kept)


def _apply_blank_rule(table: Table, rule: Blanks) -> Column:
    column = table[rule.name]
    if rule.per:
        if not column.blank.any():
            return column
        return _fill_by_household(table, rule, group_households(table, rule.per, Nesting()))
    if rule.rule == "household":
        raise refusal("incomplete", f"Choose the columns that identify the households that share {rule.name}.")
    if rule.rule in ("ignore", "drop"):
        return replace(column, blank_rule=rule.rule)
    if rule.rule == "hot-deck":
        return replace(column, values=column.values.take(_hot_deck(table, rule, ~column.blank, column.blank)))
    if rule.rule == "category":
        hidden = column.categories.hidden
        old, filler = replace(column, named=column.named | frozenset(hidden)).categories, BLANK_LABEL
    elif rule.into is None:
        raise refusal("incomplete", f"Choose the category that the blanks of {rule.name} go into.")
    elif rule.into not in column.dictionary.value_labels.values() and (number := typed_number(rule.into)) is not None:
        return _filled_with_number(column, rule.into, number)
    else:
        old = column.categories
        filler = match([rule.into], old.labels, old.aliases).get(rule.into, rule.into)
    derived = from_codes(rule.name, old.codes, [*old.labels, filler], column.origin)
    return replace(derived, dictionary=_carried(column, old.labels))


def _filled_with_number(column: Column, text: str, number: float) -> Column:
    """The column stays usable both as numbers and as categories."""
    dictionary = replace(column.dictionary, missing_codes=frozenset(), missing_ranges=())
    if column.is_stored_as_number:
        values = pc.if_else(column.blank, number, column.values.cast(pa.float64(), safe=False))
        return replace(column, values=values, dictionary=dictionary)
    filler = text.replace(".", column.origin.decimal or ".")
    if len(column.distinct[1]) <= limits.CATEGORIES and not dictionary.value_labels:
        filler = match([text], column.categories.labels).get(text, filler)
    return replace(column, values=pc.if_else(column.blank, filler, as_text(column.values)), dictionary=dictionary)


def _fill_by_household(table: Table, rule: Blanks, households: Households) -> Column:
    """Give each blank its household's value. A hot deck draws a donor household for each one that has no value."""
    if rule.rule not in ("household", "hot-deck"):
        message = f"The rule {quoted(rule.rule)} for blanks of {rule.name} does not go by household. Remove its per."
        raise refusal("unused-setting", message)
    column, rows = table[rule.name], np.arange(len(table))
    households.require_same(column, ~column.blank)
    has_value = (households.sizes(~column.blank) > 0)[households.codes]
    standing_for = households.one_of(~column.blank | ~has_value)[households.codes]
    if rule.rule == "hot-deck":
        stands = standing_for == rows
        standing_for = _hot_deck(table, rule, stands & has_value, stands & ~has_value)[standing_for]
    else:
        standing_for = np.where(has_value, standing_for, rows)
    return replace(column, values=column.values.take(np.where(column.blank, standing_for, rows)))


def _hot_deck(table: Table, rule: Blanks, giving: Mask, blank: Mask) -> Ints:
    """Return the row that each takes its value from: for a `blank`, a random `giving` row of its `within` cell."""
    classes = table.cells(rule.within)
    donors = np.flatnonzero(giving)
    donors = donors[np.argsort(classes.codes[donors], kind="stable")]
    counts = np.bincount(classes.codes[donors], minlength=len(classes.keys) + 1)
    wanting = classes.codes[blank]
    if (counts[wanting] == 0).any():
        cell = [*classes.labels, BLANK_LABEL][wanting[counts[wanting] == 0][0]]
        place = f" where {'*'.join(rule.within)} is {quoted(cell)}" if rule.within else ""
        raise refusal(
            "no-donor", f"{rule.name} is blank in every row{place}, so nothing can fill it. Choose another rule."
        )
    generator = np.random.default_rng([rule.seed, *rule.name.encode()])
    rows = np.arange(len(table))
    rows[blank] = donors[(np.cumsum(counts) - counts)[wanting] + generator.integers(counts[wanting])]
    return rows


def _notes(
    variable: Bands | Recode | Crossing | Blanks | MultipleResponse, before: Table, position: int
) -> list[Problem]:
    if isinstance(variable, MultipleResponse):
        return grouping_doubts(before, variable, ("variables", position))
    if isinstance(variable, Bands):
        message = f"{variable.name} is {variable.source}, divided at {listed(map(code_text, variable.cuts), 20)}."
    elif isinstance(variable, Crossing):
        message = f"{variable.name} crosses {listed(variable.sources)}."
    elif isinstance(variable, Recode):
        changes = (f"{quoted(a)} as {quoted(b) if b else 'blank'}" for a, b in variable.categories.items() if a != b)
        message = f"{variable.name} counts {listed(changes, 20) or 'every category as it is'}."
    else:
        donors = "households, once for each" if variable.per else "rows"
        outcome = {
            "household": "filled from the household's other members where they have a value",
            "category": "kept as their own category",
            "merge": f"counted as {quoted(variable.into or '')}",
            "hot-deck": f"filled from random other {donors} (hot deck, seed {variable.seed})",
            "ignore": "left out of its margins",
            "drop": "given weight 0 where the variable is used for weighting",
        }[variable.rule]
        message = f"{variable.name} has {counted(int(before[variable.name].blank.sum()), 'blank')}, {outcome}."
    return [note(f"variable-{variable.kind}", message, ("variables", position))]
