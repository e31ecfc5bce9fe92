"""Pairing a new wave's columns and categories with the last wave's: the likely pairs, and the edits that make them."""

from collections.abc import Iterable, Mapping, Sequence
from difflib import SequenceMatcher

from steelyard.analysis.differences import MOST_CATEGORIES, ColumnChange, Differences
from steelyard.problems import Edit, before
from steelyard.project.data import Bands, Blanks, Crossing, MultipleResponse, Recode, Seen
from steelyard.project.model import Project
from steelyard.tables.column import Column
from steelyard.tables.derive import sources
from steelyard.tables.labels import folded, match, suggest
from steelyard.tables.table import Table, distinct_names

_ALIKE = 0.6
_CLEAR_LEAD = 0.1


def likely_columns(seen: Seen, table: Table, found: Differences, wanted: Iterable[ColumnChange]) -> dict[str, str]:
    """Return, by the project's name, the column that name, label and categories clearly point to, where one does."""
    relabelled = [one.now for one in found.columns if one.labels and one.now]
    scores = {
        (one.name, name): _likeness(seen, one.before, table[name])
        for one in wanted
        for name in dict.fromkeys([*found.new_columns, *relabelled, *filter(None, [one.now])])
    }
    likely = {}
    for (ours, theirs), score in scores.items():
        rivals = (other for (a, b), other in scores.items() if (a == ours) != (b == theirs))
        if score and all(score - other >= _CLEAR_LEAD for other in rivals):
            likely[ours] = theirs
    return likely


def _likeness(seen: Seen, old: str, column: Column) -> float:
    """Add up the evidence. A label counts double, since names such as q5 and q6 are alike by chance."""
    label = _alike(seen.labels.get(old, ""), column.dictionary.label)
    shared = 0.0
    if old in seen.categories and column.groups[1] <= MOST_CATEGORIES:
        ours, theirs = ({folded(one) for one in labels} for labels in (seen.categories[old], column.categories.labels))
        shared = len(ours & theirs) / max(len(ours), len(theirs), 1)
    return _alike(old, column.name) + 2 * label + (shared if shared >= 0.5 else 0.0)


def _alike(first: str, second: str) -> float:
    ratio = SequenceMatcher(None, folded(first), folded(second)).ratio() if first and second else 0.0
    return ratio if ratio >= _ALIKE else 0.0


def likely_categories(seen: Seen, change: ColumnChange) -> dict[str, str]:
    """Return the earlier category that each new one probably is: by spelling, or else by its code."""
    old_codes = seen.value_labels.get(change.before, {})
    by_code = old_codes | {now: label for _, label, now in change.codes}
    likely = match(change.new, change.gone)
    for label in change.new:
        free = [one for one in change.gone if one not in likely.values()]
        alike = suggest(label, free)
        guesses = [by_code[label]] if by_code.get(label) in free and not change.has_swapped_codes else alike
        if label not in likely and len(guesses) == 1:
            likely[label] = guesses[0]
    return likely


def column_pairing(project: Project, table: Table, pairs: Mapping[str, str | None]) -> Edit:
    """Return the edit after which each of these names of the project reads the given column, or its own again.

    Where the file uses such a name for another question, that column is set aside as "name (new)".
    """
    names = dict(project.sample.columns)
    for ours in pairs:
        names = {a: b for a, b in names.items() if b != ours and (a, b) != (ours, _set_aside(ours, table))}
    names |= {theirs: ours for ours, theirs in pairs.items() if theirs and theirs != ours}
    displaced = {ours: _set_aside(ours, table) for ours in names.values() if ours in table and ours not in names}
    return ("sample", "columns"), names | displaced


def _set_aside(name: str, table: Table) -> str:
    return distinct_names([*table.columns, f"{name} (new)"])[-1]


def paired_categories(project: Project, change: ColumnChange) -> dict[str, str]:
    """Return the new categories that already count as earlier ones."""
    return _pairing_recode(project, change)[1]


def category_pairing(project: Project, change: ColumnChange, pairs: Mapping[str, str | None]) -> Edit:
    """Return the edit after which each new category counts as the given earlier one, or as itself again.

    The pairs are a recode, which goes before the other variables that read the column's categories.
    """
    position, existing = _pairing_recode(project, change)
    categories = {new: old for new, old in {**existing, **pairs}.items() if old}
    recode = Recode(name=change.name, categories=categories) if categories else None
    return ("variables", position if existing else before(position)), recode


def _pairing_recode(project: Project, change: ColumnChange) -> tuple[int, dict[str, str]]:
    """Return where the recode with the pairs belongs, and its pairs if it is there."""
    for position, one in enumerate(project.variables):
        if isinstance(one, Recode | Crossing | MultipleResponse | Bands | Blanks) and change.name in sources(one):
            pairs = one.categories if isinstance(one, Recode) and one.name == change.name else {}
            return position, pairs if _all_among(pairs, change.new, change.gone) else {}
    return len(project.variables), {}


def _all_among(pairs: Mapping[str, str], new: Sequence[str], gone: Sequence[str]) -> bool:
    return all(theirs in new and ours in gone for theirs, ours in pairs.items())
