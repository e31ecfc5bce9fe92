"""Warnings about a column that is used as a number, but may hold something else."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import pyarrow.compute as pc

from steelyard import limits
from steelyard.problems import Address, Fix, Problem, Refusal, before, setting
from steelyard.project.data import Bands, Crossing, HouseholdSize, MissingCodes, MultipleResponse, Recode, Variable
from steelyard.tables.column import Column
from steelyard.tables.missing import suspect_codes
from steelyard.tables.table import Table
from steelyard.tables.ticks import could_be_pairs
from steelyard.words import listed, quoted

_MOST_CELLS_SEARCHED = 5_000_000


def number_doubts(table: Table, name: str, variables: Sequence[Variable], where: Address) -> Iterator[Problem]:
    """Yield the warnings for using a column as a number. `variables` are those that `table` has been through."""
    column = table[name]
    if codes := suspect_codes(column):
        labels = column.dictionary.value_labels
        shown = listed(f"{code} ({quoted(labels[code])})" if code in labels else code for code in codes)
        what = "looks like a code" if len(codes) == 1 else "look like codes"
        message = f"{name} is used as a number, with {shown}, which {what} for no answer. If so, declare that."
        yield Problem("undeclared-missing", message, where, _declaring(table, name, codes, variables), "warning", name)
    if _has_doubtful_commas(column):
        message = (
            f"The commas in {name} are read as decimal marks. If they separate ticked options, as in 1,3, "
            "the column is no number: choose another."
        )
        yield Problem("commas-as-decimals", message, where, (), "warning", name)


def _has_doubtful_commas(column: Column) -> bool:
    if column.is_stored_as_number or (column.origin.decimal_is_set and column.origin.decimal == "."):
        return False
    texts = column.distinct[1]
    if not pc.any(pc.match_substring(texts, ",")).as_py():
        return False
    try:
        if len(column.parsed[1]) or column.decimal_mark(texts) != ",":
            return False
    except Refusal:
        return False
    return column.origin.decimal == "." or (len(texts) <= limits.CATEGORIES and could_be_pairs(column.answers))


def place_for_codes(name: str, variables: Sequence[Variable]) -> int:
    """Return where a column's missing codes go: once it is made, and before its bands and its rule for blanks."""
    making = (Bands, Crossing, HouseholdSize, MultipleResponse, Recode)
    return max(
        (after for after, one in enumerate(variables, 1) if isinstance(one, making) and one.name == name), default=0
    )


def _declaring(table: Table, name: str, codes: tuple[str, ...], variables: Sequence[Variable]) -> tuple[Fix, ...]:
    """Offer to declare the codes in this column, and in every column of the file where they are suspect too."""
    position = place_for_codes(name, variables)
    place = ("variables", before(position))
    fixes = [setting(f"Count {listed(codes)} as missing", place, MissingCodes(columns=(name,), codes=codes))]
    if position or len(table) * len(table.columns) > _MOST_CELLS_SEARCHED:
        return tuple(fixes)
    derived = {one.name for one in variables if place_for_codes(one.name, variables)}
    alike: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for other, column in table.columns.items():
        if other not in derived and (shared := tuple(code for code in suspect_codes(column) if code in codes)):
            alike[shared].append(other)
    if len(names := [other for group in alike.values() for other in group]) > 1:
        edits = tuple((place, MissingCodes(columns=tuple(group), codes=shared)) for shared, group in alike.items())
        fixes.append(Fix(f"Do so in {listed(names, 3)}", edits))
    return tuple(fixes)
