"""Finding one sample's replicate weights among the columns of all samples."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from steelyard.arrays import Floats, Ints, Mask
from steelyard.design.own_replicates import OwnReplicates
from steelyard.design.stages import Design
from steelyard.design.supplied import Supplied, numbered_columns
from steelyard.problems import Address, Problem, Refusal, note, refusal, setting, warning
from steelyard.project.data import ReplicateColumns, Sample
from steelyard.tables.column import Column
from steelyard.tables.table import Table
from steelyard.words import quoted

_FEWEST_EVIDENT = 8
_MOST_INSPECTED = 40
_SUCCESSIVE_DIFFERENCES = ("pwgtp", "wgtp")
"""The American Community Survey's prefixes, for persons and for households."""


def with_own_replicates(
    design: Design, table: Table, members: Mask, sample: Sample, where: Address, notes: list[Problem]
) -> Design:
    """Return the sample's design with the replicates that it names. `members` are the sample's rows in `table`.

    Replicates that cannot be used do not stop the weights: they become the design's obstacles. One of several samples
    that names none gets a warning if it evidently has some.
    """
    spec, at, is_alone = sample.design, (*where, "design", "replicates"), bool(members.all())
    if spec.replicates is None:
        if not is_alone and design.is_weighted:
            notes += _unused(table, np.flatnonzero(members), design.weights, sample, at)
        return design
    rows = np.flatnonzero(members)
    own = table if is_alone else _numbered(table, rows, spec.weight)
    try:
        _require_whole_set(own, spec.replicates, spec.weight, (*at, "prefix"))
        replicates = Supplied(own, design, spec.replicates, at, spec.weight, (*where, "design", "weight"))
    except Refusal as refused:
        return replace(design, obstacles=tuple(refused.problems))
    notes += replicates.doubts()
    if spec.population_sizes or spec.poisson:
        message = f"The replicate weights of {quoted(sample.name)} alone give its variance, with no further correction."
        notes.append(note("supplied-replicates", message, at))
    named = replicates if is_alone else replicates.of_sample(sample.name)
    return replace(design, supplied=(OwnReplicates(((np.arange(len(rows)), named),)),))


def _part(table: Table, names: Sequence[str], rows: Ints) -> Table:
    return Table({name: table[name] for name in names}, table.origin).take(rows)


def _numbered(table: Table, rows: Ints, weight: str | None) -> Table:
    """Return the sample's numbered columns, without those that only other samples fill."""
    part = _part(table, [name for name in table.columns if name[-1:].isdigit() and name != weight], rows)
    return Table({name: column for name, column in part.columns.items() if _is_filled(column)}, part.origin)


def _is_filled(column: Column) -> bool:
    return not column.blank.all()


def _require_whole_set(table: Table, spec: ReplicateColumns, weight: str | None, where: Address) -> None:
    """Refuse the first file's spelling of a prefix, if it covers only some of this sample's replicates."""
    sets = numbered_columns(table.columns, weight)
    if spec.prefix is None or spec.prefix not in sets:
        return
    for prefix, names in sets.items():
        if prefix.casefold() == spec.prefix.casefold() and len(names) > len(sets[spec.prefix]):
            whole = f"{names[0]} to {names[-1]}"
            message = (
                f"The prefix {quoted(spec.prefix)} leaves out some of the replicate weights {whole}. Use them all."
            )
            raise refusal("no-replicate-columns", message, where, [setting(f"Use {whole}", where, prefix)])


def _unused(table: Table, rows: Ints, weights: Floats, sample: Sample, where: Address) -> list[Problem]:
    weight = sample.design.weight
    if not any(len(names) >= _FEWEST_EVIDENT for names in numbered_columns(table.columns, weight).values()):
        return []
    own = _numbered(table, rows, weight)
    for prefix, names in sorted(numbered_columns(own.columns, weight).items(), key=lambda item: -len(item[1])):
        if len(names) < _FEWEST_EVIDENT:
            break
        try:
            values = np.nan_to_num(np.column_stack([own[name].numbers for name in names[:_MOST_INSPECTED]]))
        except Refusal:
            continue
        are_weights = _vary_around(values, weights)
        if are_weights or ("rep" in prefix.casefold() and _vary_around(values * weights[:, None], weights)):
            is_known = prefix.casefold() in _SUCCESSIVE_DIFFERENCES
            spec = ReplicateColumns(
                prefix=prefix, type="successive-difference" if is_known else None, multipliers=not are_weights
            )
            message = (
                f"{names[0]} to {names[-1]} look like replicate weights of {quoted(sample.name)}, but are not used. "
                "Standard errors may then miss how that sample was drawn and weighted."
            )
            return [warning("unused-replicates", message, where, [setting("Use them", where, spec)])]
    return []


def _vary_around(values: Floats, weights: Floats) -> bool:
    """Tell whether columns behave as replicates: each has about the weights' sum, and each row about its weight."""
    has_weight = weights > 0
    sums, means = values.sum(axis=0) / weights.sum(), values[has_weight].mean(axis=1) / weights[has_weight]
    return bool(np.median(np.abs(sums - 1)) < 0.1 and np.median(np.abs(means - 1)) < 0.3)
